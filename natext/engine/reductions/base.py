"""A problem restated as exactly one other."""

from __future__ import annotations

import abc
from collections.abc import Iterator

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.engine.run import Gap, Method, Run


class Reduction(abc.ABC):
    """`apply` gives the other problem, and `lift` turns each of its brackets into one of this problem's."""

    label = ""  # what the name of the route says of it, if anything
    is_one_sided = False  # whether each bound has a problem of its own; otherwise they share one method and its work

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self._methods: dict[int, Method] = {}

    @abc.abstractmethod
    def apply(self, problem: Problem, sign: int) -> Problem: ...

    def lift(self, bracket: Bracket, sign: int) -> Bracket:
        return bracket

    def method(self, sign: int) -> Method:
        key = sign if self.is_one_sided else 1
        if key not in self._methods:
            self._methods[key] = self.run.choose(self.apply(self.problem, key))
        return self._methods[key]

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.label, self.method(1).name]))

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        return (self.lift(bracket, sign) for bracket in self.method(sign).minimise(sign, gap))
