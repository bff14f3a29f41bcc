"""What a method knows of one bound."""

from __future__ import annotations

import math
from dataclasses import dataclass

from natext.core.proofs import Proof
from natext.core.witnesses import Factor


@dataclass(frozen=True, eq=False)
class Bracket:
    """``outer <= infimum <= inner``. The witness is the product of its factors, in the user's coordinates."""

    outer: float = -math.inf
    inner: float | None = None
    proof: Proof | None = None
    witness: tuple[Factor, ...] = ()

    def merged(self, other: Bracket) -> Bracket:
        """The better outer end and the better inner end of two brackets on one infimum."""
        proved = other if other.outer > self.outer or (other.outer == self.outer and not self.proof) else self
        attained = other if other.inner is not None and (self.inner is None or other.inner < self.inner) else self
        return Bracket(proved.outer, attained.inner, proved.proof, attained.witness)

    @property
    def width(self) -> float:
        if self.inner is None:
            return math.inf
        return 0.0 if self.inner == self.outer else self.inner - self.outer
