"""What one computation shares: its solver, its clock and its target."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

from natext.backends import Backend, Session, Solution
from natext.core.bracket import Bracket
from natext.expressions import clock
from natext.expressions.clock import OutOfTime as OutOfTime

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from natext.core.problem import Problem

ABSOLUTE_TOLERANCE = 1e-12
_OVERTIME = 1.0  # seconds past its own deadline in which a subproblem may still finish its witness

# How wide a bracket may be, given the value of its bound.
Gap = Callable[[float], float]


@dataclass
class RunState:
    """What the methods did, and what they have to say about it."""

    lp_solves: int = 0
    iterations: int = 0
    is_estimate: bool = False
    is_statistical: bool = False
    samples: int = 0
    streams: list[Any] = field(default_factory=list)  # the sampled subproblems, which share the risk
    stopped: str = ""  # why a method gave up early
    notes: list[str] = field(default_factory=list)
    sections: dict[str, Any] = field(default_factory=dict)  # the tables "second_order" and "system"


@dataclass(frozen=True)
class Sampling:
    """All the statistical brackets of one answer hold together with probability ``confidence``."""

    confidence: float = 0.999
    seed: int = 0
    rtol: float = 1e-2


@dataclass(frozen=True)
class Run:
    backend: Backend
    chooser: Chooser
    deadline: float = math.inf
    effort: RunState = field(default_factory=RunState)
    sampling: Sampling = Sampling()
    executor: Executor | None = None
    memo: dict[Any, Any] = field(default_factory=dict)  # answers that several routes may ask for

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    @property
    def is_overdue(self) -> bool:
        """Whether even a witness must be given up, so as to hand back the proved end before the clock stops all."""
        return self.remaining < -_OVERTIME or clock.remaining() < clock.GRACE / 6

    def choose(self, problem: Problem) -> Method:
        """The method for a problem, so that one method can hand parts of its work to the others."""
        clock.check()
        return self.chooser(problem, self)

    def automatic(self) -> Run:
        """With the default routes, for a side question that the option ``method`` is not about."""
        return replace(self, chooser=self.chooser.automatic())

    def within(self, seconds: float) -> Run:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def solve(self, session: Session) -> Solution:
        clock.check()
        solution = session.solve(time_limit=max(self.remaining, 0.05))
        self.effort.lp_solves += 1
        self.effort.iterations += solution.iterations
        return solution


@dataclass(frozen=True)
class Tolerance:
    """The width at which a bracket has converged."""

    rtol: float
    is_probability: bool
    atol: float = ABSOLUTE_TOLERANCE

    def __call__(self, value: float) -> float:
        size = abs(value) if math.isfinite(value) else 0.0
        return self.rtol * (max(min(size, 1 - size), 0.0) if self.is_probability else size) + self.atol

    def scaled(self, factor: float) -> Tolerance:
        return replace(self, rtol=self.rtol * factor, atol=self.atol * factor)


def relative_part(gap: Gap, probability: float) -> float:
    """The gap for a probability, with no absolute tolerance to excuse a tail that is smaller still."""
    knee = 1e-7
    return (
        gap(probability)
        if abs(probability) >= knee
        else min(gap(probability), gap(math.copysign(knee, probability)) * abs(probability) / knee)
    )


def is_closed(bracket: Bracket, gap: Gap) -> bool:
    return bracket.inner is not None and bool(bracket.width <= min(gap(bracket.inner), gap(bracket.outer)))


def best_of(brackets: Iterable[Bracket], gap: Gap | None = None) -> Bracket:
    """Run a search to its end, or until its bracket is within the gap."""
    best = Bracket()
    for bracket in brackets:
        best = best.merged(bracket)
        if gap and is_closed(best, gap):
            break
    return best


class Chooser(Protocol):
    def __call__(self, problem: Problem, run: Run) -> Method: ...

    def automatic(self) -> Chooser: ...


class Method(Protocol):
    """One way to answer a problem. An instance serves both bounds, which may share work."""

    @property
    def name(self) -> str: ...

    @staticmethod
    def accepts(problem: Problem) -> bool: ...

    def __init__(self, problem: Problem, run: Run) -> None: ...

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        """Brackets on the infimum of ``sign`` times the query, as they are found. Each is valid on its own."""
