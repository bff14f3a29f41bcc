"""Why a bound holds."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from natext.core.program import Axis, Row
from natext.errors import ContradictionError


@dataclass(frozen=True, eq=False)
class Proof:
    """Why ``bound`` is a lower bound.

    With multipliers: ``objective - sum(multiplier * row) >= bound`` at every point of the axes.
    Otherwise the argument says how the bound follows from the parts.
    """

    bound: float
    argument: str
    multipliers: tuple[tuple[Fraction, Row], ...] = ()
    axes: tuple[Axis, ...] = ()
    parts: tuple[Proof, ...] = ()
    rests_on: tuple[str, ...] = ()  # evidence that the argument uses, other than through multipliers
    is_pointwise: bool = False  # the inequality above is the whole proof
    assumes: Row | None = None  # the case that it covers, among the parts of another proof

    def premises(self) -> dict[Row, Fraction]:
        """The multipliers, carried back from combinations of rows to the rows that were combined."""
        total: dict[Row, Fraction] = {}
        waiting = list(self.multipliers)
        while waiting:
            weight, row = waiting.pop()
            waiting.extend((weight * share, part) for share, part in row.origin)
            if not row.origin:
                total[row] = total.get(row, Fraction(0)) + weight
        return {row: weight for row, weight in reversed(total.items()) if weight}

    def reasons(self) -> list[str]:
        """The evidence that it rests on, in the user's words."""
        rows, found = [*self.premises(), *(row for axis in self.axes for row in axis.narrowed_by)], []
        for row in rows:  # the list grows as rows are traced back
            rows += [*row.factors, *(part for _, part in row.origin)]
            if row.kind in ("statement", "law", "shape") and not row.origin:
                found.append(row.reason)
        return list(
            dict.fromkeys([*found, *self.rests_on, *(reason for part in self.parts for reason in part.reasons())])
        )


class Infeasible(ContradictionError):
    """A contradiction with its proof, in which the objective is zero and the bound is positive."""

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof)
        self.proof = proof

    @property
    def reasons(self) -> list[str]:
        return self.proof.reasons()
