"""A problem in a form that can be edited, sent to another process, and made a model again."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from natext.core.problem import _is_rounded
from natext.errors import InputError
from natext.evidence.protocol import Piece, unfold
from natext.expressions.gambles import Event, EventVariable, Variable, wrap
from natext.expressions.parse import parse_statements
from natext.expressions.previsions import Prevision, Statement
from natext.files import writing
from natext.files.documents import checked_top, model_from
from natext.files.reading import Keys
from natext.files.values import folded
from natext.files.variables import entry_of, read_variable
from natext.model import Model
from natext.structures.systems import System


@dataclass(frozen=True)
class Draft:
    """A problem's document. A line of evidence that is None is left out, and the others keep their numbers.

    Unless ``is_text``, the problem is one that a file cannot say, and the document holds its statements, query,
    system and some of its evidence as Python objects. ``question`` replaces the query, the system and the target.
    """

    document: Mapping[str, Any]
    is_text: bool = True
    question: Prevision | None = None

    @staticmethod
    def of(model: Model, query: Prevision | str | None) -> Draft:
        if not isinstance(model, Model):
            raise InputError(f"expected a Model, not {model!r}")
        question = model._question(query)
        try:
            document, is_text = _in_text(model, question), True
        except InputError:
            document, is_text = _with_objects(model, question), False
        if not isinstance(question.gamble, Event):
            document.pop("target", None)  # it is for a probability
        return Draft(document, is_text)

    def asking(self, question: Prevision) -> Draft:
        return replace(self, question=question)

    def get(self, keys: Keys) -> Any:
        found: Any = self.document
        for key in keys:
            found = found[key]
        return found

    def put(self, keys: Keys, value: Any) -> Draft:
        return replace(self, document=_put(self.document, keys, value))

    def tables(self) -> Iterator[tuple[str, Keys, dict[str, Any]]]:
        """Each table that describes a variable, with the variable's name and the keys that lead to it."""
        for name, entry in self.document["variables"].items():
            if isinstance(entry, dict) and not entry.get("event"):
                yield name, ("variables", name), entry
                for index, table in enumerate(entry.get("also", ())):
                    yield name, ("variables", name, "also", index), table

    def model(self) -> Model:
        document = {**self.document, "evidence": [line for line in self.document["evidence"] if line is not None]}
        if self.question is not None:
            document = {key: value for key, value in document.items() if key not in ("query", "system", "target")}
        model = model_from(document) if self.is_text else _from_objects(document)
        if self.question is not None:
            model.query = _rebound_question(self.question, model.variables)
        return model

    @property
    def digest(self) -> str:
        """The same for the same problem in any process. Python code counts only by its name."""
        content = {key: value for key, value in self.document.items() if key != "title"}
        return hashlib.sha256(json.dumps([content, self.question], default=_described).encode()).hexdigest()


def _described(item: Any) -> str:
    if isinstance(item, Statement):
        return repr((item, item.lower, item.upper, item.belief))
    return (
        repr((item.variable, item.variable._range, getattr(item.content, "reason", "")))
        if isinstance(item, Piece)
        else repr(item)
    )


def _put(container: Any, keys: Keys, value: Any) -> Any:
    copied: Any = dict(container) if isinstance(container, Mapping) else list(container)
    copied[keys[0]] = _put(container[keys[0]], keys[1:], value) if keys[1:] else value
    return copied


def _in_text(model: Model, question: Prevision) -> dict[str, Any]:
    document = writing.document_of(model, question)
    # An exact number of many digits may read back as a rounded one, which is given room.
    if model._document is None:
        rounded = [sum(map(_is_rounded, own.statements)) for own in (model, model_from(document))]
        if rounded[0] != rounded[1]:
            raise InputError("the text is not exact")
    return _regular(document)


def _regular(document: Mapping[str, Any]) -> dict[str, Any]:
    """The document with its keys in one case, its evidence in a list, and a range for every variable."""
    top = checked_top(document)
    lines = top.get("evidence", [])
    top["evidence"] = [
        folded(line, ("statement", "belief")) if isinstance(line, dict) else line
        for line in ([lines] if isinstance(lines, str) else lines)
    ]
    top["variables"] = {name: _regular_entry(entry) for name, entry in top["variables"].items()}
    return top


def _regular_entry(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    entry = entry_of(value)
    if "also" in entry:
        entry["also"] = list(map(entry_of, entry["also"]))
    return entry if entry.get("event") else {"range": [float("-inf"), float("inf")]} | entry


def _with_objects(model: Model, question: Prevision) -> dict[str, Any]:
    entries = {name: writing._entry(variable) for name, variable in model._problem(question)[1].items()}
    lines: list[Any] = []
    for item in model.evidence:
        try:
            parts = [p if isinstance(p, Statement | str) else (p, writing._keys(p)) for p in writing._parts([item])]
        except InputError:
            parts = list(unfold(item))  # type: ignore[arg-type]
        for part in parts:
            if isinstance(part, tuple):
                writing._add(entries[part[0].variable.name], part[1])
            else:
                lines += parse_statements(part, model._names) if isinstance(part, str) else [part]
    return {
        "variables": {name: _regular_entry(entry) for name, entry in entries.items()},
        "evidence": lines,
        "query": question,
        **{key: getattr(model, key) for key in ("dependence", "title", "target", "system")},
    }


def _from_objects(document: Mapping[str, Any]) -> Model:
    variables: dict[str, Variable] = {}
    evidence: list[Any] = []
    for name, entry in document["variables"].items():
        variable: Any
        variable, found = read_variable(name, entry)
        variables[name] = variable._variable if isinstance(variable, EventVariable) else variable
        evidence += found
    for line in document["evidence"]:
        if isinstance(line, Statement):
            line = replace(line, gamble=_rebound(line.gamble, variables), given=_rebound(line.given, variables))
        evidence.append(line)
    system, query = document.get("system"), document.get("query")
    if system is not None:
        system = System({name: _rebound(mode, variables) for name, mode in system.modes.items()}, system.dependence)
    return Model(
        evidence,
        document["dependence"],
        variables=variables.values(),
        query=None if query is None else _rebound_question(query, variables),
        title=document["title"],
        system=system,
        target=document.get("target"),
    )


def _rebound(expression: Any, variables: Mapping[str, Variable]) -> Any:
    """The expression on the new variables, whose ranges may differ."""
    if expression is None:
        return None
    return wrap(expression._node, {name: variables.get(name, old) for name, old in expression._variables.items()})


def _rebound_question(question: Prevision, variables: Mapping[str, Variable]) -> Prevision:
    return Prevision(_rebound(question.gamble, variables), repr(question), given=_rebound(question.given, variables))
