"""First-order subproblems as tasks that share nothing, so that any executor can run them."""

from __future__ import annotations

import contextlib
import io
import math
import pickle
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from natext.backends import Backend
from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.core.proofs import Infeasible
from natext.engine.executors import in_order
from natext.engine.run import Chooser, OutOfTime, Run, RunState, Sampling, Tolerance, is_closed
from natext.errors import SolverError
from natext.expressions.polynomials import Generator, Monomial, Poly

# Expressions are interned in tables that threads must not race on. Threads would only share one interpreter anyway.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Answer:
    """The outer end is infinite if the problem is inconsistent."""

    bracket: Bracket
    effort: RunState = field(default_factory=RunState)
    error: str = ""


@dataclass(frozen=True)
class Task:
    problem: Problem
    sign: int
    tolerance: Tolerance
    backend: Backend
    chooser: Chooser
    sampling: Sampling
    seconds: float
    deadline: float  # by the wall clock, which other processes share

    def solve(self) -> Answer:
        seconds = min(self.seconds, self.deadline - time.time())
        run = Run(self.backend, self.chooser, time.monotonic() + seconds, sampling=self.sampling)
        best = self.problem.vacuous(self.sign)
        try:
            for bracket in run.choose(self.problem).minimise(self.sign, self.tolerance) if seconds > 0 else ():
                best = best.merged(bracket)
                if is_closed(best, self.tolerance) or run.remaining < -1:
                    break
        except Infeasible as error:
            best = Bracket(math.inf, proof=error.proof)
        except OutOfTime:
            pass
        except SolverError as error:
            return Answer(best, run.effort, str(error))
        return Answer(best, run.effort)


def _poly(terms: Sequence[tuple[Monomial, Fraction]]) -> Poly:
    return Poly({tuple(sorted(monomial, key=lambda factor: factor[0].serial)): value for monomial, value in terms})


class _Pickler(pickle.Pickler):
    """Atoms are interned and ordered within a process, so they are built anew on arrival."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, Generator):
            return Generator, (item.kind, item.args, item.data)
        if isinstance(item, Poly):
            return _poly, (list(item.terms.items()),)
        return NotImplemented


def _packed(item: object) -> bytes | None:
    buffer = io.BytesIO()
    with contextlib.suppress(Exception):  # an object may refuse with any kind
        _Pickler(buffer).dump(item)
        return buffer.getvalue()
    return None


def _solve_packed(names: Sequence[str], message: bytes) -> bytes | None:
    with _ONE_AT_A_TIME:
        # The order in which coordinates were made steers the arithmetic, so it follows the sender's.
        _coordinates = [Generator("coordinate", (), name) for name in names]
        return _packed(pickle.loads(message).solve())


class Dispatcher:
    """Runs the subproblems of one bound, on the run's executor if it has one."""

    def __init__(self, problem: Problem, sign: int) -> None:
        self.sign, self.count = sign, 0
        self.errors: list[str] = []
        coordinates = (Generator("coordinate", (), name) for name in problem.ranges)
        self._coordinates = sorted(coordinates, key=lambda atom: atom.serial)
        self._is_portable = not problem.functions  # their calls are counted against one budget

    def _task(self, problem: Problem, tolerance: Tolerance, seconds: float, run: Run) -> Task:
        self.count += 1
        # The risks of all sampled subproblems, of both bounds, add up to no more than that of the answer.
        risk = (1 - run.sampling.confidence) / (2 * self.count * (self.count + 1))
        sampling = replace(run.sampling, confidence=1 - risk, seed=run.sampling.seed + self.count)
        return Task(
            problem, self.sign, tolerance, run.backend, run.chooser, sampling, seconds, time.time() + run.remaining
        )

    def solve(self, jobs: Sequence[tuple[Problem, Tolerance]], seconds: float, run: Run) -> Iterator[Bracket]:
        """The brackets in the order of the jobs, each of which may take that many seconds."""
        for answer in self._answers([self._task(*job, seconds, run) for job in jobs], run):
            run.effort.lp_solves += answer.effort.lp_solves
            run.effort.iterations += answer.effort.iterations
            run.effort.samples += answer.effort.samples
            run.effort.is_estimate |= answer.effort.is_estimate
            run.effort.is_statistical |= answer.effort.is_statistical
            run.effort.notes += [note for note in answer.effort.notes if note not in run.effort.notes]
            self.errors += [answer.error] * bool(answer.error)
            yield answer.bracket

    def _answers(self, tasks: Sequence[Task], run: Run) -> Iterator[Answer]:
        messages = [_packed(task) for task in tasks] if run.executor and self._is_portable else [None]
        if run.executor is None or None in messages:
            note = "the subproblems cannot be sent to the executor, so they were solved in this process"
            run.effort.notes += [note] * (run.executor is not None and note not in run.effort.notes)
            yield from (task.solve() for task in tasks)
            return
        names = [atom.data for atom in self._coordinates]
        replies = list(in_order(run, _solve_packed, [(names, message) for message in messages]))
        yield from (pickle.loads(reply) if reply else task.solve() for task, reply in zip(tasks, replies, strict=True))
