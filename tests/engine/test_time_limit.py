"""The time limit, on a clock that moves only as work is done."""

import random
import time
from fractions import Fraction

import numpy as np
import pytest

from natext import ConvergenceWarning, Distribution, E, EventVariable, Function, Model, P, System, Variable, at_least
from natext.core.line import Cell
from natext.engine.algorithms.exact_simplex import solve_exactly
from natext.engine.solvers.events.decisions import Decisions
from natext.expressions import clock
from natext.expressions.intervals import Interval
from tests.checks import quietly

X, Y = Variable("X", 0, 1), Variable("Y", 0, 1)
UNIFORM = [Distribution(each, "uniform", low=0, high=1) for each in (X, Y)]
LIMIT, CALL = 2, 0.3


class Watch:
    now = 0.0

    def slow(self, function, seconds):
        def slowed(*args):
            self.now += seconds
            return function(*args)

        return slowed


@pytest.fixture
def watch(monkeypatch):
    watch = Watch()
    monkeypatch.setattr(time, "monotonic", lambda: watch.now)
    return watch


DECLARATIONS = [{}, {"monotone": [1, 1]}, {"lipschitz": 2}]


@pytest.mark.parametrize("method", ["auto", "lp", "grid", "sampling", "mean-value"])
@pytest.mark.parametrize("declared", DECLARATIONS)
def test_a_slow_function_is_not_called_after_the_limit(watch, method, declared):
    total = Function(watch.slow(np.add, CALL), vectorized=False, **declared)
    model, points = Model(UNIFORM, "independent"), 11 if method == "grid" else None
    with pytest.warns(ConvergenceWarning, match="time limit"):
        result = model.bounds(P(total(X, Y) > 1.5), method=method, points=points, time_limit=LIMIT)
    assert LIMIT <= watch.now <= LIMIT + 1 + CALL
    assert result.lower <= 1 / 8 <= result.upper
    assert result.details["evaluations"] == round(watch.now / CALL)


def test_a_slow_enclosure_is_not_called_after_the_limit(watch):
    same = Function(lambda x: x, enclosure=watch.slow(lambda x: x, CALL))
    result = quietly(Model([E(X) == 0.3]), E(same(X) ** 2), time_limit=LIMIT, rtol=1e-9)
    assert LIMIT <= watch.now <= LIMIT + 1 + CALL
    assert result.lower <= 0.09 and result.upper >= 0.3


def test_samples_drawn_before_the_limit_count(watch):
    total = Function(watch.slow(np.add, 0.01), vectorized=False)
    result = quietly(Model(UNIFORM, "independent"), P(total(X, Y) > 1.5), method="sampling", time_limit=60)
    assert watch.now <= 61 and 0.05 < result.lower <= 1 / 8 <= result.upper < 0.25


def test_the_spot_check_leaves_time_for_the_answer(watch):
    rising = Function(watch.slow(np.exp, CALL), monotone=["increasing"], vectorized=False)
    with clock.until(30):
        rising.spot_check([Interval(0.0, 1.0)])
    assert 0 < watch.now < 15


def fault_tree(dependence, **options):
    parts, draw = [EventVariable(f"c{i}") for i in range(40)], random.Random(0)
    top = at_least(1, *(at_least(3, *draw.sample(parts, 3)) for _ in range(60)))
    system = System({part.name: part for part in parts}, options["between"]) if options else None
    return Model([P(part).between(0.05, 0.1) for part in parts], dependence, query=P(top), system=system)


@pytest.mark.parametrize(
    ("dependence", "options"),
    [("unknown", {}), ("independent", {}), ("irrelevant", {}), ("unknown", {"between": "positive"})],
)
def test_a_decision_diagram_is_given_up(watch, monkeypatch, dependence, options):
    monkeypatch.setattr(Decisions, "_node", watch.slow(Decisions._node, 2e-4))
    with pytest.warns(ConvergenceWarning):
        result = fault_tree(dependence, **options).bounds(time_limit=LIMIT)
    assert LIMIT / 2 <= watch.now <= LIMIT + 1
    assert result.lower <= 0.05**3 * 60 and result.upper >= 0.1**3


def test_cutting_the_plane_is_given_up(watch, monkeypatch):
    monkeypatch.setattr(Cell, "sample", watch.slow(Cell.sample, 0.1))
    model = Model([P(X + Fraction(i, 3) * Y <= Fraction(i * i + 20, 50)) >= 0.1 for i in range(1, 9)])
    quietly(model, P(X + Y > 1.5), time_limit=0.5)
    assert 0.5 <= watch.now <= 1.5


def test_the_exact_simplex_stops_within_a_pivot(watch):
    def start_late():
        watch.now = 2
        return False

    with clock.until(1), pytest.raises(clock.OutOfTime):
        solve_exactly([[1, 1], [1, 2]], [1, Fraction(3, 2)], [True, True], expired=start_late)


def test_a_progress_callback_never_meets_the_deadline(watch):
    square, seen = Function(np.square), []

    def progress(result):
        watch.now = 100
        seen.append(square(X)(X=3))

    result = quietly(Model([E(X) == 0.3]), E(X**2), time_limit=LIMIT, progress=progress)
    assert seen and set(map(float, seen)) == {9} and result.lower <= 0.09
