"""The families that are certified, and their members."""

from __future__ import annotations

import functools
from dataclasses import dataclass

from natext.evidence.families.continuous import CONTINUOUS
from natext.evidence.families.discrete import DISCRETE
from natext.evidence.families.standard import Standard

TESTED = CONTINUOUS | DISCRETE


@dataclass(frozen=True)
class Member:
    """A tested family's member by name, which can be pickled where its functions cannot."""

    name: str
    shapes: tuple[float, ...]

    @property
    def standard(self) -> Standard:
        return _standard(self)


@functools.lru_cache(1024)
def _standard(member: Member) -> Standard:
    return TESTED[member.name].standard(*member.shapes)
