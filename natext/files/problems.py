"""Problem files in TOML."""

from __future__ import annotations

import contextlib
import graphlib
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from natext.errors import InputError, suggestion
from natext.expressions.gambles import Expression, Variable, as_expression
from natext.expressions.numbers import exact
from natext.expressions.parse import is_name, names_in, parse_expression, parse_query, parse_statements
from natext.files.reading import at
from natext.model import Model

_KEYS = ("format", "title", "query", "dependence", "evidence", "variables", "define")


def require_known(keys: Iterable[str], known: Iterable[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key {key!r}{suggestion(key, known) or '; the keys here are ' + ', '.join(known)}")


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


def _model(document: Mapping[str, Any]) -> Model:
    require_known(document, _KEYS)
    names: dict[str, Expression] = {}
    for name, entry in typed(document.get("variables", {}), dict, "variables").items():
        with at(f"variables.{name}"):
            names[name] = Variable(name, *entry.get("range", ())) if isinstance(entry, dict) else as_expression(exact(entry))
    evidence = []
    for number, line in enumerate(typed(document.get("evidence", []), list, "evidence"), 1):
        with at(f"evidence {number}"):
            evidence += parse_statements(line, names)
    query = parse_query(document["query"], names)
    return Model(evidence, document.get("dependence", "unknown"), variables=[v for v in names.values() if isinstance(v, Variable)], query=query)
