"""Evidence, and the questions asked of it."""

from __future__ import annotations

import math
import numbers
import os
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from natext.backends import Backend, get_backend, write_mps
from natext.core.dependence import BY_NAME
from natext.core.problem import Modes, Problem
from natext.core.proofs import Infeasible
from natext.engine.executors import ExecutorFailed, as_executor
from natext.engine.provenance import advice
from natext.engine.routes import Router
from natext.engine.run import Run, Sampling, Tolerance
from natext.engine.solve import Outcome, solve
from natext.errors import InputError, SolverError, suggestion
from natext.evidence.protocol import Piece, unfold
from natext.expressions import clock
from natext.expressions.gambles import Event, EventVariable, Variable, as_flag, merge_variables
from natext.expressions.numbers import exact
from natext.expressions.parse import parse_query, parse_statements
from natext.expressions.previsions import Prevision, Statement
from natext.host import warn_unconverged
from natext.result import Result

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from natext.structures.systems import System

DEPENDENCE = ("unknown", "independent", "irrelevant", "random-set")
METHODS = ("auto", "lp", "grid", "sampling", "mean-value")


def one_of(value: object, choices: tuple[str, ...], what: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{what} must be one of {', '.join(choices)}, not {value!r}{suggestion(str(value), choices)}")
    return value


def _positive(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InputError(f"{what} must be a positive number, not {value!r}")
    return float(value)


class Model:
    """What is known about some variables.

    Parameters
    ----------
    evidence : iterable
        Statements, as Python objects or as text, and evidence such as Observations or Distribution.
    dependence : {"unknown", "independent", "irrelevant", "random-set"}
        What is assumed about how the variables relate.
    variables : iterable of Variable, optional
        Variables that text refers to. Their order is the order of ``irrelevant``.
    query : optional
        The question that `bounds` answers by default.
    title : str, optional
    system : System, optional
        Failure modes to bound one by one, and then to combine under a dependence of their own.
    target : float, optional
        The greatest acceptable value of the query, a probability of failure. The result then has a verdict.

    Examples
    --------
    >>> from natext import E, P
    >>> X = Variable("X", 0)
    >>> round(Model([E(X) == 2]).bounds(P(X >= 10)).upper, 4)  # Markov's inequality
    0.2
    """

    def __init__(
        self,
        evidence: Iterable[Any] = (),
        dependence: str = "unknown",
        *,
        variables: Iterable[Variable | EventVariable] = (),
        query: Prevision | str | None = None,
        title: str = "",
        system: System | None = None,
        target: float | None = None,
    ) -> None:
        if target is not None and not 0 <= exact(target, "target") <= 1:
            raise InputError(f"target is a required probability of failure, so it must be in [0, 1], not {target}")
        self.system, self.target = system, None if target is None else float(target)
        self.dependence = one_of(dependence, DEPENDENCE, "dependence")
        self.title = title
        self._document: dict[str, Any] | None = None  # that of the file it was read from
        self.evidence = (
            tuple(evidence) if isinstance(evidence, Iterable) and not isinstance(evidence, str) else (evidence,)
        )
        declared = [variable._variable if isinstance(variable, EventVariable) else variable for variable in variables]
        if not all(isinstance(variable, Variable) for variable in declared):
            raise InputError("variables must be a list of Variable objects")
        parts = [part for item in self.evidence for part in unfold(item)]
        self._pieces = [part for part in parts if isinstance(part, Piece)]
        used = merge_variables(part._variables for part in parts if isinstance(part, Statement))
        others = sorted(
            [*used.values(), *(piece.variable for piece in self._pieces)], key=lambda variable: variable._order
        )
        self.variables = merge_variables({variable.name: variable} for variable in [*declared, *others])
        self._is_ordered = bool(declared)
        self._names: dict[str, Any] = {name: as_flag(v) if v._is_flag else v for name, v in self.variables.items()}
        stated = (
            parse_statements(part, self._names) if isinstance(part, str) else [part]
            for part in parts
            if not isinstance(part, Piece)
        )
        self.statements = tuple(statement for group in stated for statement in group)
        self.query = None if query is None else self._question(query)

    def __repr__(self) -> str:
        return f"Model({list(self.evidence)}, dependence={self.dependence!r})"

    def _question(self, query: object) -> Prevision:
        if isinstance(query, str):
            return parse_query(query, self._names)
        question = self.query if query is None else query
        if question is None:
            raise InputError('there is no question; give one, or in a file write query = "P(...)" before any [section]')
        if not isinstance(question, Prevision):
            raise InputError(f"the question must be P(event) or E(expression), not {question!r}")
        return question

    def _problem(self, query: Prevision) -> tuple[Problem, dict[str, Variable]]:
        modes = self.system.modes if self.system else {}
        variables = merge_variables(
            [
                self.variables,
                *(part._variables for part in (query.gamble, query.given, *modes.values()) if part is not None),
            ]
        )
        if not self._is_ordered:
            variables = dict(sorted(variables.items(), key=lambda item: item[1]._order))
        kinds: dict[str, Any] = {
            kind: tuple(p.content for p in self._pieces if p.kind == kind) for kind in ("laws", "shapes", "families")
        }
        problem = Problem(
            query.gamble._node,
            {name: variable._range for name, variable in variables.items()},
            tuple(side for s in self.statements if s.belief in (None, (1, 1)) for side in s._unconditional()),
            BY_NAME[self.dependence],
            given=None if query.given is None else query.given._node,
            judgements=tuple(s for s in self.statements if s.belief not in (None, (1, 1))),
            system=Modes({name: event._node for name, event in modes.items()}, BY_NAME[self.system.dependence])
            if self.system
            else None,
            flags=frozenset(name for name, variable in variables.items() if variable._is_flag),
            **kinds,
        )
        for statement in self.statements:
            if self.dependence == "irrelevant" and len(statement._variables) > 1:
                raise InputError(
                    f"{statement} involves several variables, so the iterated bound of 'irrelevant' is undefined; "
                    "use 'independent' or 'unknown'"
                )
        return problem.checked(), variables

    def export(
        self,
        path: str | os.PathLike[str],
        query: Prevision | str | None = None,
        *,
        bound: str = "lower",
        points: int | None = None,
    ) -> None:
        """Write the LP of ``method="grid"`` as MPS. It is minimised, so for the upper bound the cost is negated.

        A grid that is too large is refused, with a number of points that fits. The file appears whole or not at all.
        """
        from natext.engine.reductions.grid import DEFAULT_POINTS, grid_program

        question, sign = self._question(query), 1 if one_of(bound, ("lower", "upper"), "bound") == "lower" else -1
        program, labels, unit = grid_program(
            self._problem(question)[0], DEFAULT_POINTS if points is None else points, sign
        )
        comments = [
            f"The {bound} bound of {question} is about {sign * unit!r} times the optimum.",
            "Columns are the masses at the grid's points, the last variable running fastest.",
        ]
        write_mps(
            program,
            path,
            comments=comments + [f"r{row}: {label}" for row, label in enumerate(labels) if label != labels[row - 1]],
        )

    def bounds(
        self,
        query: Prevision | str | None = None,
        *,
        rtol: float | None = None,
        time_limit: float = 30.0,
        backend: str | Backend = "highs",
        method: str = "auto",
        points: int | None = None,
        confidence: float = 0.999,
        seed: int = 0,
        executor: Executor | None = None,
        progress: Callable[[Result], None] | None = None,
    ) -> Result:
        """The least and greatest value of the query over all distributions that fit the evidence.

        Parameters
        ----------
        query : P(event), E(expression) or text
        rtol : float, default 1e-4
            The width at which a bracket has converged, relative to the bound, or to the lesser of p and 1 - p.
        time_limit : float
            Seconds. At the limit, or on Ctrl-C, the safe bracket so far is returned with a ConvergenceWarning.
        backend : str or Backend
        method : {"auto", "lp", "grid", "sampling", "mean-value"}
            "lp" goes through the backend even where a sweep is exact. "grid" is the plain discretised LP, an estimate.
            "sampling" is interval Monte Carlo, and "mean-value" the first-order estimate.
        points : int, default 101
            The grid's points for each variable.
        confidence : float, default 0.999
        seed : int, default 0
            These two apply where the answer needs sampling. The default rtol is then 1e-2.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Runs second-order subproblems and batches of samples. The answer is the same as without it.
        progress : callable, optional
            Called with the result so far as the search goes on.

        Raises
        ------
        ContradictionError
            If it is proved that no distribution fits the evidence.
        SolverError
            If the backend fails before anything is proved, or the executor fails.
        """
        started, question = time.monotonic(), self._question(query)
        tolerance = Tolerance(1e-4 if rtol is None else _positive(rtol, "rtol"), isinstance(question.gamble, Event))
        if not math.isfinite(tolerance.rtol):
            raise InputError("rtol must be finite")
        if not _positive(confidence, "confidence") < 1:
            raise InputError(f"confidence must be below 1, not {confidence}")
        if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
            raise InputError(f"seed must be a whole number that is not negative, not {seed!r}")
        if self.target is not None and not tolerance.is_probability:
            raise InputError(f"a target is a probability of failure, but the question is {question}")
        sampling = Sampling(float(confidence), int(seed), Sampling.rtol if rtol is None else tolerance.rtol)
        deadline = started + _positive(time_limit, "the time limit")
        executor = as_executor(executor)
        run = Run(get_backend(backend), _router(method, points), deadline, sampling=sampling, executor=executor)
        with clock.until(deadline + clock.GRACE):
            problem, variables = self._problem(question)
        guessed = [function.name for function in problem.functions if not function.is_certified]
        run.effort.is_estimate = bool(guessed) or any(piece.is_estimate for piece in self._pieces)
        run.effort.notes += [note for piece in self._pieces for note in piece.notes]
        run.effort.notes += [
            f"{name} has no enclosure, Lipschitz constant or monotonicity, so it was only sampled" for name in guessed
        ]

        def result(outcome: Outcome) -> Result:
            details: dict[str, Any] = {
                "s": {piece.variable.name: piece.s for piece in self._pieces if piece.s is not None},
                "evaluations": sum(function.evaluations for function in problem.functions),
            }
            return Result._of(
                outcome,
                run,
                tolerance,
                variables,
                query=repr(question),
                seconds=time.monotonic() - started,
                dependence=self.dependence,
                title=self.title,
                target=self.target,
                _model=self,
                _question=question,
                details={key: value for key, value in details.items() if value},
            )

        try:
            with np.errstate(under="ignore"):  # far tails underflow, and the caller may have made that an error
                outcome = solve(problem, run, tolerance, progress and (lambda outcome: progress(result(outcome))))
        except ExecutorFailed as error:
            raise SolverError(str(error)) from error.__cause__
        except Infeasible as error:
            if run.effort.is_estimate:
                raise SolverError(
                    "no distribution was found to fit, but with evidence that is only sampled that is no proof"
                ) from None
            from natext.explain.conflicts import contradiction

            raise contradiction(self, error.reasons, run.remaining, run.backend) from None
        if problem.given:  # the table would be that of the last trial question
            run.effort.sections.pop("second_order", None)
        final = result(outcome)
        if not final.converged and (method not in ("grid", "mean-value") or outcome.stopped):
            cause = outcome.stopped or "refining stopped helping"
            if final.lower_witness is None and final.upper_witness is None and not run.effort.is_estimate:
                cause += ", and no distribution that fits the evidence was found"
            claim = (
                "the estimate has not converged"
                if run.effort.is_estimate
                else "the bounds are safe but may not be sharp"
            )
            hint = advice(problem, method, is_out_of_time=run.expired, was_narrowing=outcome.was_narrowing)
            warn_unconverged(f"{claim}: {cause}. {hint}")
        return final


def _router(method: str, points: int | None) -> Router:
    if one_of(method, METHODS, "method") != "grid" and points is not None:
        raise InputError("points is an option of method 'grid'")
    return Router(method, () if points is None else (("points", points),))
