"""A problem in a form that can be sent to any process."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from natext.errors import InputError
from natext.files.problems import load
from natext.files.writing import document_of
from natext.model import Model


@dataclass(frozen=True, eq=False)
class Case:
    """A named problem. ``document`` is the content of its problem file, with any data tables inlined."""

    name: str
    document: Mapping[str, Any] = field(repr=False)
    family: str = ""
    size: int | None = None

    @staticmethod
    def of(problem: Case | Model | str | os.PathLike[str], name: str = "") -> Case:
        """The case of a problem file, or of a model with a query. By default its name is the path or the title.

        >>> from natext import E, P, Variable
        >>> X = Variable("X", 0)
        >>> Case.of(Model([E(X) == 2], query=P(X >= 10)), "Markov").name
        'Markov'
        """
        if isinstance(problem, Case):
            return Case(name or problem.name, problem.document, problem.family, problem.size)
        if isinstance(problem, Model):
            model, name = (
                problem,
                name or problem.title or ("the model" if problem.query is None else str(problem.query)),
            )
        elif isinstance(problem, str | os.PathLike):
            model, name = load(problem), name or os.fspath(problem)
        else:
            raise InputError(f"a problem is a path, a Model or a Case, not {problem!r}")
        if model.query is None:
            raise InputError(f"{name} has no query, so there is nothing to time")
        return Case(name, document_of(model))
