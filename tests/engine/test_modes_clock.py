import itertools
import time
from types import SimpleNamespace

import pytest

from natext.core.bracket import Bracket
from natext.engine.reductions.modes.method import _Mode
from natext.engine.run import Run


def order_of_steps(monkeypatch, seconds_a_step, share):
    """The signs of the steps that two endless searches take in two turns."""
    steps = []

    def minimise(sign, gap):
        while True:
            steps.append(sign)
            yield Bracket()

    monkeypatch.setattr(time, "monotonic", lambda: seconds_a_step * len(steps))
    run = Run(None, lambda problem, run: SimpleNamespace(minimise=minimise))
    mode = _Mode(SimpleNamespace(vacuous=lambda sign: Bracket()), run)
    mode.aim(lambda value: 0.0)
    for turn in (1, 2):
        list(mode.turn(turn, share))
    return [(sign, len(list(own))) for sign, own in itertools.groupby(steps)]


@pytest.mark.parametrize("seconds_a_step", [0.01, 1.0])
def test_turns_are_the_same_on_a_slower_clock(monkeypatch, seconds_a_step):
    fast = order_of_steps(monkeypatch, 1e-6, 1000.0)
    assert [sign for sign, _ in fast] == [1, -1, 1, -1]
    assert order_of_steps(monkeypatch, seconds_a_step, 1000.0) == fast


def test_slow_steps_do_not_starve_the_other_bound(monkeypatch):
    assert order_of_steps(monkeypatch, 1.0, 2.5) == [(1, 3), (-1, 3)] * 2
