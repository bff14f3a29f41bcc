"""The bounds at each of several values of one number."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from natext.engine.executors import as_executor
from natext.errors import ConvergenceWarning, InputError
from natext.explain.drafts import Draft
from natext.explain.numbers import find
from natext.explain.results import Point, Sweep
from natext.explain.sheets import Journal
from natext.explain.solving import Task, checked, completed, failure, finite
from natext.expressions.previsions import Prevision
from natext.model import Model

MAX_VALUES = 100_000

_DEFAULTS = {"rtol": None, "method": "auto", "points": None, "confidence": 0.999, "seed": 0}


@dataclass(frozen=True)
class Varied:
    """A problem for each value of a number. ``value`` is the one that it has now, if it has one."""

    name: str
    value: float | None
    at: Callable[[float], Draft]
    model: Model | None = None
    query: str = ""  # with ? in its place, if the number is in the query

    @staticmethod
    def of(problem: Model | Callable[[float], Model], number: str, query: Prevision | str | None) -> Varied:
        if callable(problem):
            return Varied(str(number), None, lambda value: Draft.of(problem(value), query))
        draft = Draft.of(problem, query)
        found = find(draft, number)
        text = ""
        if found.span and found.places == (("query",),):
            text = "?".join([draft.document["query"][: found.span[0]], draft.document["query"][found.span[1] :]])
        return Varied(found.name, found.value, lambda value: found.set(draft, value), draft.model(), text)


def sweep(
    problem: Model | Callable[[float], Model],
    number: str,
    values: Iterable[float],
    query: Prevision | str | None = None,
    *,
    executor: Executor | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[Point], None] | None = None,
    **options: Any,
) -> Sweep:
    """Bound a query at each value of one number.

    A value at which the evidence is contradictory, or which the number cannot take, gives a point with that status.

    Parameters
    ----------
    problem : Model, or a function from a value to a Model
    number : str
        Such as ``"s"``, ``"X.mean"``, ``"evidence[2].high"``, a constant's name, or a piece of the problem's text
        with ``?`` for the number. With a function it is only a label.
    values : iterable of float
    query : optional
        By default the model's own.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Solves the points. Those that it loses are solved in this process.
    output : path, optional
        A CSV file that gains each point as it is solved. Points that it already holds are not solved again.
    overwrite : bool, default False
        Whether to start the file afresh. Otherwise one that holds anything else is refused.
    progress : callable, optional
        Called with each new point.
    **options
        Those of `Model.bounds`. The time limit is for each point.

    Examples
    --------
    >>> from natext import E, P, Variable
    >>> X = Variable("X", 0)
    >>> sweep(Model([E(X) == 2]), "X >= ?", [4, 8, 16], P(X >= 10)).upper.round(3)
    array([0.5  , 0.25 , 0.125])
    """
    options, asked, executor = checked(options), checked_values(values), as_executor(executor)
    varied = Varied.of(problem, number, query)
    drafts: dict[float, Draft] = {}
    points: dict[float, Point] = {}
    for value in asked:
        try:
            drafts[value] = varied.at(value)
        except InputError as error:
            points[value] = failure(value, error)
    _require_valid(varied.name, points, asked)
    model = varied.model or next(iter(drafts.values())).model()
    wording, journal = varied.query or repr(model.query), None
    if output is not None:
        labels = {"number": varied.name, "query": wording}
        journal = Journal(output, labels, lambda value: _identity(varied, value, options), overwrite)
        limit = options.get("time_limit", 30.0)
        points |= {value: point for value, point in journal.points.items() if _is_final(point, limit)}
    notes: list[str] = []
    tasks = [Task(value, draft, options) for value, draft in drafts.items() if value not in points]
    with contextlib.closing(completed(tasks, executor, notes)) as answers:
        for point in answers:
            points[point.value] = point
            if journal and point.status != "invalid":
                journal.add(point)
            if progress:
                progress(point)
    _require_valid(varied.name, points, asked)
    ordered = tuple(points[value] for value in asked)
    if journal:
        for point in (point for point in ordered if point.status == "invalid"):
            journal.add(point)
        journal.rewrite(asked)
    result = Sweep(wording, varied.name, ordered, model.title, model.target, tuple(notes))
    if not result.converged and options.get("method") not in ("grid", "mean-value"):
        warnings.warn("at some values the bounds have not converged", ConvergenceWarning, stacklevel=2)
    return result


def checked_values(values: Iterable[float]) -> list[float]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"the values must be a list of numbers, not {values!r}")
    listed = [finite(value, "a value") + 0.0 for value, _ in zip(values, range(MAX_VALUES + 1), strict=False)]
    if not 0 < len(listed) <= MAX_VALUES:
        raise InputError(f"a sweep takes from 1 to {MAX_VALUES} values")
    return listed


def _require_valid(name: str, points: Mapping[float, Point], asked: list[float]) -> None:
    if all(value in points and points[value].status == "invalid" for value in asked):
        raise InputError(f"with {name} = {asked[0]:g}: {points[asked[0]].message}")


def _identity(varied: Varied, value: float, options: Mapping[str, Any]) -> str:
    """What the answer depends on. The solver and the time limit only decide how soon it is reached."""
    try:
        digest = varied.at(value).digest
    except InputError:
        digest = ""
    return digest + repr([options.get(key, default) for key, default in _DEFAULTS.items()])


def _is_final(point: Point, time_limit: float) -> bool:
    """Whether solving it again could add nothing."""
    if point.status == "solved":
        return point.converged or point.seconds >= 0.9 * time_limit
    return point.status == "contradiction"
