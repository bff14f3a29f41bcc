"""Problem files in TOML."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from natext.errors import InputError, suggestion
from natext.evidence.distributions import Distribution
from natext.evidence.fuzzy_sets import FuzzySet
from natext.evidence.moments import Moments
from natext.evidence.observations import Observations
from natext.evidence.random_sets import RandomSet
from natext.evidence.shapes import Unimodal
from natext.expressions.gambles import Expression, Variable, as_expression
from natext.expressions.numbers import exact
from natext.expressions.parse import parse_expression, parse_query, parse_statements
from natext.files.reading import at
from natext.model import Model

_KEYS = ("format", "title", "query", "dependence", "evidence", "variables", "define")


def require_known(keys: Iterable[str], known: Iterable[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(
                f"unknown key {key!r}{suggestion(key, known) or '; the keys here are ' + ', '.join(known)}"
            )


def typed(value: Any, kind: type, what: str) -> Any:
    if not isinstance(value, kind):
        names = {str: "text in quotes", list: "a list in [...]", dict: "a table"}
        raise InputError(f"{what} must be {names[kind]}, not {value!r}")
    return value


def load(path: str | os.PathLike[str]) -> Model:
    """Read a problem file. The model's `bounds` answers the file's query."""
    with at(str(path)):
        try:
            document = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except (OSError, ValueError) as error:
            raise InputError(str(error)) from None
        return _model(document)


def _variable(name: str, entry: dict[str, Any]) -> tuple[Variable, list[Any]]:
    entry = dict(entry)
    variable = Variable(name, *entry.pop("range", ()))
    found: list[Any] = []
    if "mode" in entry:
        found.append(Unimodal(variable, entry.pop("mode")))
    if "distribution" in entry:
        found.append(Distribution(variable, entry.pop("distribution"), **entry))
    elif "masses" in entry:
        found.append(RandomSet(variable, **entry))
    elif "intervals" in entry or "samples" in entry:
        found.append(Observations(variable, entry.pop("intervals", None) or entry.pop("samples"), **entry))
    elif "fuzzy" in entry:
        found.append(FuzzySet(variable, entry["fuzzy"]))
    elif entry:
        found.append(Moments(variable, **entry))
    return variable, found


def _model(document: Mapping[str, Any]) -> Model:
    require_known(document, _KEYS)
    names: dict[str, Expression] = {}
    evidence: list[Any] = []
    for name, entry in typed(document.get("variables", {}), dict, "variables").items():
        with at(f"variables.{name}"):
            names[name], found = (
                _variable(name, entry) if isinstance(entry, dict) else (as_expression(exact(entry)), [])
            )
            evidence += found
    variables = [v for v in names.values() if isinstance(v, Variable)]
    for name, text in typed(document.get("define", {}), dict, "define").items():
        with at(f"define.{name}"):
            names[name] = parse_expression(text, names)
    for number, line in enumerate(typed(document.get("evidence", []), list, "evidence"), 1):
        with at(f"evidence {number}"):
            evidence += parse_statements(line, names)
    query = parse_query(document["query"], names)
    return Model(
        evidence,
        document.get("dependence", "unknown"),
        variables=variables,
        query=query,
        title=document.get("title", ""),
    )
