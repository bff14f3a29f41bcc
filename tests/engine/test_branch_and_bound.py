"""The driver alone, on a made-up knapsack whose answer comes from listing every choice."""

import itertools
import math
from fractions import Fraction

import pytest

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.engine.algorithms.branch_and_bound import BranchAndBound, Stop
from natext.engine.run import Run

ITEMS = [(31, 7), (47, 11), (25, 6), (37, 9), (19, 5), (28, 8), (9, 3)]  # (value, weight), the densest first
ROOM = 22
CHOICES = list(itertools.product((0, 1), repeat=len(ITEMS)))


def totals(choice):
    return [sum(item[k] for item, taken in zip(ITEMS, choice, strict=False) if taken) for k in (0, 1)]


LEAST = -max(value for value, weight in map(totals, CHOICES) if weight <= ROOM)


class Knapsack(BranchAndBound):
    """A region is the choices for the first items. Each proof names its region."""

    def __init__(self, room=ROOM, gap=0.0, deadline=math.inf):
        super().__init__((), Bracket(), lambda value: gap, Run(None, None, deadline))
        self.room = room

    def relax(self, node):
        value, weight = totals(node.region)
        left = Fraction(self.room - weight)
        for gain, size in ITEMS[len(node.region) :] if left >= 0 else ():
            share = min(1, left / size)
            value, left = value + share * gain, left - share * size
        bound = float(-math.floor(value)) if left >= 0 else math.inf
        # The relaxation's own inner end, which no member need attain.
        return Bracket(bound, bound, proofs.Recomputed(bound, "".join(map(str, node.region))))

    def attain(self, node):
        value, weight = totals(node.region)
        if weight <= self.room:
            yield Bracket(inner=-value, witness=node.region)

    def branch(self, node):
        return [(*node.region, 0), (*node.region, 1)] if len(node.region) < len(ITEMS) else Stop.INDIVISIBLE

    def prove(self, bound):
        return proofs.Parameters(bound, parts=self.leaf_proofs())


class Lazy(Knapsack):
    relaxes_when_taken = True


class Thorough(Knapsack):
    attains_when_made = True


@pytest.mark.parametrize("kind", [Knapsack, Lazy, Thorough])
def test_every_bracket_is_proved_and_attained_and_the_last_is_the_answer(kind):
    search = kind()
    found = list(search.brackets())
    assert (found[-1].outer, found[-1].inner, search.stopped) == (LEAST, LEAST, Stop.CLOSED)
    assert found[0].outer < LEAST
    assert search.round < len(CHOICES) / 2
    for before, after in itertools.pairwise(found):
        assert before.outer <= after.outer
        assert before.width >= after.width
    for bracket in found:
        if bracket.inner is not None:
            value, weight = totals(bracket.witness)
            assert (-value, weight <= ROOM) == (bracket.inner, True)
        parts = bracket.proof.parts
        assert bracket.outer == bracket.proof.bound == min(part.bound for part in parts)
        assert all(any("".join(map(str, choice)).startswith(part.why) for part in parts) for choice in CHOICES)


def test_a_wide_gap_ends_the_search_sooner():
    exact, rough = Knapsack(), Knapsack(gap=40.0)
    *_, last = rough.brackets()
    list(exact.brackets())
    assert rough.stopped is Stop.CLOSED
    assert last.outer <= LEAST <= last.inner <= last.outer + 40
    assert rough.round < exact.round


@pytest.mark.parametrize("kind", [Knapsack, Lazy])
def test_no_member_at_all_is_a_contradiction(kind):
    with pytest.raises(proofs.Infeasible) as caught:
        list(kind(room=-1).brackets())
    assert caught.value.proof.bound == math.inf


def test_the_limits_leave_a_safe_bracket():
    class Brief(Knapsack):
        most_rounds = 3

    for search, reason, count in ((Brief(), Stop.OUT_OF_ROUNDS, 3), (Knapsack(deadline=0.0), Stop.OUT_OF_TIME, 1)):
        found = list(search.brackets())
        assert (search.stopped, len(found)) == (reason, count)
        assert found[-1].outer < LEAST < found[-1].inner


def test_a_stuck_leaf_ends_the_search_only_once_it_is_the_lowest():
    class Shallow(Lazy):
        def branch(self, node):
            return Stop.STALLED if node.region else super().branch(node)

    search = Shallow()
    *_, last = search.brackets()
    assert search.stopped is Stop.STALLED
    # With the first item: 31 + 47 + 4/6 of 25. Without it: 47 + 25 + 5/9 of 37.
    assert [child.outer for child in search.root.children] == [-92, -94]
    assert last.outer == -94


@pytest.mark.parametrize("kind", [Knapsack, Lazy])
def test_a_single_part_is_relaxed_again_in_place(kind):
    class Refining(kind):
        def relax(self, node):
            return Bracket(LEAST - 3 + len(node.region), proof=proofs.Envelope(0.0))

        def attain(self, node):
            return [Bracket(inner=LEAST)]

        def branch(self, node):
            return [(*node.region, 0)]

    search = Refining()
    assert sorted({bracket.outer - LEAST for bracket in search.brackets()}) == [-3, -2, -1, 0]
    assert (search.stopped, search.root.children) == (Stop.CLOSED, [])
