"""Evidence, and the questions asked of it."""

from __future__ import annotations

import math
import numbers
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from natext.backends import Backend, get_backend
from natext.engine.problem import Problem
from natext.engine.program import Infeasible
from natext.engine.run import Run, Tolerance, is_closed
from natext.engine.solve import Outcome, chooser, solve
from natext.errors import ContradictionError, ConvergenceWarning, InputError, suggestion
from natext.expressions.definedness import require_defined
from natext.expressions.gambles import Event, Variable, merge_variables
from natext.expressions.parse import parse_query, parse_statements
from natext.expressions.previsions import Prevision, Statement
from natext.result import Certificate, Result, Witness

DEPENDENCE = ("unknown", "independent", "irrelevant", "random-set")
METHODS = ("auto", "lp")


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
        Statements, as Python objects or as text.
    dependence : {"unknown", "independent", "irrelevant", "random-set"}
        What is assumed about how the variables relate.
    variables : iterable of Variable, optional
        Variables that text refers to. Their order is the order of ``irrelevant``.
    query : optional
        The question that `bounds` answers by default.
    title : str, optional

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
        variables: Iterable[Variable] = (),
        query: Prevision | str | None = None,
        title: str = "",
    ) -> None:
        self.dependence = one_of(dependence, DEPENDENCE, "dependence")
        self.title = title
        items = [evidence] if isinstance(evidence, Statement | str) else list(evidence)
        declared = list(variables)
        if not all(isinstance(variable, Variable) for variable in declared):
            raise InputError("variables must be a list of Variable objects")
        for number, item in enumerate(items, 1):
            if not isinstance(item, Statement | str):
                hint = f"; did you mean P({item}) == 1?" if isinstance(item, Event) else ""
                raise InputError(f"evidence {number}, {item!r}, is not a statement{hint}")
        used = merge_variables(item.gamble._variables for item in items if isinstance(item, Statement))
        in_order = [*declared, *sorted(used.values(), key=lambda variable: variable._order)]
        self.variables = merge_variables({variable.name: variable} for variable in in_order)
        self._is_ordered = bool(declared)
        self._names: dict[str, Any] = dict(self.variables)
        self.evidence = tuple(s for item in items for s in (parse_statements(item, self._names) if isinstance(item, str) else [item]))
        self.query = None if query is None else self._question(query)

    def __repr__(self) -> str:
        return f"Model({list(self.evidence)}, dependence={self.dependence!r})"

    def _question(self, query: object) -> Prevision:
        if isinstance(query, str):
            return parse_query(query, self._names)
        if not isinstance(query, Prevision):
            raise InputError(f"the question must be P(event) or E(expression), not {query!r}")
        return query

    def _problem(self, query: Prevision) -> tuple[Problem, dict[str, Variable]]:
        variables = merge_variables([self.variables, query.gamble._variables])
        if not self._is_ordered:
            variables = dict(sorted(variables.items(), key=lambda item: item[1]._order))
        problem = Problem(query.gamble._node, {name: v._range for name, v in variables.items()}, self.evidence, self.dependence)
        for node in (problem.query, *(statement.gamble._node for statement in self.evidence)):
            require_defined(node, problem.box)
        for statement in self.evidence:
            if self.dependence == "irrelevant" and len(statement.gamble._node.variables) > 1:
                raise InputError(f"{statement} involves several variables, so the iterated bound of 'irrelevant' is undefined; use 'independent' or 'unknown'")
        return problem, variables

    def bounds(
        self,
        query: Prevision | str | None = None,
        *,
        rtol: float | None = None,
        time_limit: float = 30.0,
        backend: str | Backend = "highs",
        method: str = "auto",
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
        method : {"auto", "lp"}
            "lp" goes through the backend even where a sweep is exact.
        progress : callable, optional
            Called with the result so far as the search goes on.

        Raises
        ------
        ContradictionError
            If it is proved that no distribution fits the evidence.
        SolverError
            If the backend fails before anything is proved.
        """
        started = time.monotonic()
        question = self.query if query is None else self._question(query)
        if question is None:
            raise InputError("there is no question: pass P(event) or E(expression) to bounds")
        tolerance = Tolerance(1e-4 if rtol is None else _positive(rtol, "rtol"), isinstance(question.gamble, Event))
        if not math.isfinite(tolerance.rtol):
            raise InputError("rtol must be finite")
        choose = chooser(shortcuts=one_of(method, METHODS, "method") == "auto")
        run = Run(get_backend(backend), choose, started + _positive(time_limit, "the time limit"))
        problem, variables = self._problem(question)

        def result(outcome: Outcome) -> Result:
            ends: dict[str, Any] = {}
            for side, sign in (("lower", 1), ("upper", -1)):
                bracket = outcome.brackets[sign]
                ends[side] = sign * bracket.outer + 0.0
                ends[f"{side}_attained"] = None if bracket.inner is None else sign * bracket.inner + 0.0
                ends[f"{side}_witness"] = None if bracket.inner is None else Witness(bracket.witness)
                ends[f"{side}_certificate"] = bracket.proof and Certificate(bracket.proof, sign, variables)
            notes = ["bounds with more than 12 digits were given room for their rounding"] * outcome.lenient
            return Result(
                query=repr(question),
                guarantee="certified",
                converged=all(is_closed(bracket, tolerance) for bracket in outcome.brackets.values()),
                method=outcome.method,
                backend=run.backend.name,
                seconds=time.monotonic() - started,
                dependence=self.dependence,
                title=self.title,
                notes=tuple(notes),
                lp_solves=run.effort.lp_solves,
                iterations=run.effort.iterations,
                **ends,
            )

        try:
            outcome = solve(problem, run, tolerance, progress and (lambda outcome: progress(result(outcome))))
        except Infeasible as error:
            listed = "".join(f"\n  {statement}" for statement in error.statements)
            raise ContradictionError(f"the evidence contradicts itself; no distribution on the ranges satisfies:{listed}") from None
        final = result(outcome)
        if not final.converged:
            cause = outcome.stopped or "refining stopped helping"
            if final.lower_attained is None and final.upper_attained is None:
                cause += ", and no distribution that fits the evidence was found"
            warnings.warn(f"the bounds are safe but may not be sharp: {cause}", ConvergenceWarning, stacklevel=2)
        return final
