"""Unknown dependence, or a single variable: the natural extension itself."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.engine.algorithms.column_generation import Extension, require_strict_rows
from natext.engine.algorithms.master import NoFiniteAtoms
from natext.engine.run import Gap, Run


class Linear:
    name = "column generation"

    @staticmethod
    def accepts(problem: Problem) -> bool:
        if problem.laws or problem.shapes:
            return False
        return problem.dependence.allows_any or len(problem.ranges) <= 1 or not problem.rows

    def __init__(self, problem: Problem, run: Run) -> None:
        require_strict_rows(problem.program, run)
        self.problem = problem
        self.extension: Extension | None = None
        # An extreme member with mass at infinity can make the gamble infinite everywhere. The ranges then say all.
        with contextlib.suppress(NoFiniteAtoms):
            self.extension = Extension(problem.program, run)

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        vacuous = self.problem.vacuous(sign)
        return map(vacuous.merged, self.extension.minimise(sign, gap, vacuous.outer) if self.extension else [vacuous])
