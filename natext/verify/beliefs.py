"""Second-order bounds: the patterns of true and false judgements, and the stages that average them.

A pattern is an integer with a bit for each judgement. Under unknown dependence the judgements keep their order.
Otherwise those on the first variable come first, then those on the second, and those on several variables last.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from natext.verify.balls import INF, Number
from natext.verify.gambles import ZERO
from natext.verify.limits import Unchecked, require, tick
from natext.verify.problems import Problem
from natext.verify.reading import Fact
from natext.verify.records import Record, earlier, fraction

_MOST_JUDGEMENTS = 20
_SIDES = {"below": 1, "above": -1}  # the side of the statement that a false piece denies


class Limit(NamedTuple):
    """``side * (is_true - level)`` has a mean of at least 0 over the patterns with ``pattern & mask == given``."""

    bit: int
    side: int
    level: Fraction
    mask: int
    given: int

    def at(self, pattern: int) -> Fraction:
        return self.side * ((pattern >> self.bit & 1) - self.level) if pattern & self.mask == self.given else ZERO


class Panel:
    def __init__(self, problem: Problem) -> None:
        self.problem, listed = problem, problem.judgements
        if len(listed) > _MOST_JUDGEMENTS or any(len({f.side for f in j.facts}) < len(j.facts) for j in listed):
            raise Unchecked("there are too many judgements, or one has several statements")
        own = [[j for j in listed if j.variables == {name}] for name in problem.spans]
        joint = [j for j in listed if len(j.variables) != 1]
        blocks = [] if problem.dependence == "unknown" else [block for block in own if block]
        self.judgements = [*itertools.chain(*blocks), *joint] if blocks else list(listed)
        self.edges = [0, *itertools.accumulate(map(len, blocks))]
        self.stages = list(itertools.pairwise(self.edges)) if blocks and not joint else [(0, len(listed))]

    def later(self, bit: int) -> int:
        """The bits of the later variables' judgements, given which the belief in this one still holds."""
        start = next((edge for edge in self.edges if edge > bit), self.edges[-1])
        return (1 << self.edges[-1]) - (1 << start)

    def choices(self, pattern: int) -> list[list[str]]:
        """Where each judgement's expectation may lie. Together the pieces cover every distribution."""
        return [
            ["true"]
            if pattern >> bit & 1
            else [piece for piece, side in _SIDES.items() if side in {f.side for f in j.facts}]
            for bit, j in enumerate(self.judgements)
        ]

    def facts(self, bit: int, piece: str | None) -> list[Fact]:
        stated = self.judgements[bit].facts
        if piece in (None, "true"):
            return list(stated) if piece else []
        return [fact.denial for fact in stated if fact.side == _SIDES[str(piece)]]

    def assuming(self, pieces: Sequence[str | None]) -> Problem:
        require(len(pieces) == len(self.judgements), "a case has the wrong number of judgements")
        return self.problem.assuming(fact for bit, piece in enumerate(pieces) for fact in self.facts(bit, piece))

    def _limits(self, stage: Record, start: int, stop: int) -> Iterator[Limit]:
        for entry in stage["limits"]:
            bit, side, level = earlier(entry["bit"], stop - start), entry["side"], fraction(entry["level"])
            belief, mask = self.judgements[start + bit].belief, earlier(entry["mask"], 1 << stop - start)
            is_stated = level <= belief.lo if side == 1 else side == -1 and level >= belief.hi
            require(is_stated, "a limit on a judgement's probability says more than its belief")
            require(not mask << start & ~self.later(start + bit), "a belief is taken to hold given what it does not")
            yield Limit(bit, int(side), level, mask, entry["given"])

    def bound(self, proof: Record, value: Callable[[Sequence[str]], Number]) -> Number:
        """What the multipliers of the beliefs prove, given a bound for each choice of pieces."""
        values = []
        for pattern in range(1 << len(self.judgements)):
            tick()
            values.append(min(map(value, itertools.product(*self.choices(pattern))), default=INF))
        require(len(proof["stages"]) == len(self.stages), "the stages do not match the judgements and the dependence")
        for stage, (start, stop) in zip(proof["stages"], self.stages, strict=True):
            limits, width = list(self._limits(stage, start, stop)), 1 << stop - start
            groups = [values[at : at + width] for at in range(0, len(values), width)]
            values = list(map(min, groups))
            for entry in stage["solutions"]:
                later = earlier(entry["later"], len(groups))
                values[later] = max(values[later], _least_mean(groups[later], limits, entry))
        return values[0]

    def require_fit(self, shares: Mapping[int, Fraction]) -> None:
        """Probabilities of patterns must give each judgement its belief, whatever holds of the later variables."""
        for bit, judgement in enumerate(self.judgements):
            mask, belief = self.later(bit), judgement.belief
            for given in {pattern & mask for pattern in shares}:
                own = {pattern: share for pattern, share in shares.items() if pattern & mask == given}
                chance = sum(share for pattern, share in own.items() if pattern >> bit & 1) / sum(own.values(), ZERO)
                require(belief.lo <= chance <= belief.hi, "the witness does not give a judgement its belief")


def _least_mean(values: Sequence[Number], limits: Sequence[Limit], solution: Record) -> Number:
    def charges(key: str, patterns: Sequence[int]) -> dict[int, Fraction]:
        shares = list(map(fraction, solution[key]))
        require(len(shares) in (0, len(limits)) and min(shares, default=0) >= 0, "a multiplier of a belief is negative")
        terms = [(share, limit) for share, limit in zip(shares, limits, strict=False) if share]
        return {p: sum((share * limit.at(p) for share, limit in terms), ZERO) for p in patterns}

    tick()
    possible = [pattern for pattern, value in enumerate(values) if value < INF]
    # Charges have a mean that is not negative. If none is positive, those that are negative have no probability.
    for key in ("barring", "multipliers"):
        found = charges(key, possible)
        if all(charge <= 0 for charge in found.values()):
            possible = [pattern for pattern in possible if not found[pattern]]
    return min((values[p] if values[p] == -INF else values[p] - found[p] for p in possible), default=INF)
