"""A model as a document, and a document as a problem file."""

from __future__ import annotations

import copy
import json
import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from natext.errors import InputError
from natext.evidence.distributions import Distribution
from natext.evidence.fuzzy_sets import FuzzySet
from natext.evidence.moments import Moments
from natext.evidence.named import ENGINEERING
from natext.evidence.observations import Observations
from natext.evidence.protocol import Piece
from natext.evidence.random_sets import RandomSet
from natext.evidence.shapes import Density, Symmetric, Unimodal
from natext.expressions.gambles import Variable, merge_variables
from natext.expressions.intervals import Array
from natext.expressions.numbers import Extended, exact, extended
from natext.expressions.parse import is_name, parse_statements
from natext.expressions.previsions import Prevision, Statement
from natext.files.documents import FORMAT, model_from
from natext.files.output import write_whole
from natext.files.problems import MAX_BYTES
from natext.files.reading import at, brief
from natext.files.wording import Wording
from natext.model import Model

_BUILT_IN = (Moments, Distribution, Observations, RandomSet, FuzzySet, Unimodal, Symmetric, Density)
# Keys that would change each other's meaning in one table.
_EXCLUSIVE = {"mean", "sd", "distribution"}, {"samples", "intervals", "s"}


def document_of(model: Model, query: Prevision | str | None = None) -> dict[str, Any]:
    """The document of a model, which `model_from` reads back. The query is by default the model's own.

    Raises
    ------
    InputError
        For what a file cannot say, such as a Python function or a CDF given as a callable.

    Examples
    --------
    >>> from natext import E, P
    >>> X = Variable("X", 0, 50)
    >>> document_of(Model([E(X) == 2]), P(X >= 10))
    {'format': 1, 'query': 'P(X >= 10)', 'dependence': 'unknown', 'evidence': ['E(X) == 2'],
     'variables': {'X': {'range': [0.0, 50.0]}}}
    """
    question = None if query is None and model.query is None else model._question(query)
    variables = _variables(model, question)
    loaded = getattr(model, "_document", None)
    if loaded is not None and variables.keys() == model.variables.keys() and _is_unchanged(model, loaded):
        document, wording = copy.deepcopy(loaded), Wording(model._names)
        if question is not None and query is not None:
            document["query"] = wording.question(question)
        if not wording.definitions:
            return document
    wording, entries = Wording.of(variables), {name: _entry(variable) for name, variable in variables.items()}
    document = {"format": FORMAT, "title": model.title, "query": None, "dependence": model.dependence}
    document["target"] = model.target
    if model.system:
        modes = [wording.define(name, event) for name, event in model.system.modes.items()]
    lines: list[Any] = []
    for part in _parts(model.evidence):
        if isinstance(part, str):
            lines += (line for stated in parse_statements(part, model._names) for line in _lines(stated, wording))
        elif isinstance(part, Statement):
            lines += _lines(part, wording)
        else:
            _add(entries[part.variable.name], _keys(part))
    document["query"] = None if question is None else wording.question(question)
    document |= {"evidence": lines, "variables": entries, "define": wording.definitions}
    if model.system:
        document["system"] = {"modes": modes, "dependence": model.system.dependence}
    document = {key: value for key, value in document.items() if value not in (None, "", [], {})}
    with at("a problem file cannot say this model"):
        model_from(document)
    return document


def _is_unchanged(model: Model, document: Mapping[str, Any]) -> bool:
    """Whether the attributes that one may set on a loaded model are still the file's."""
    stated = (document.get("dependence", "unknown"), document.get("title", ""), document.get("target"))
    return stated == (model.dependence, model.title, model.target)


def _variables(model: Model, question: Prevision | None) -> dict[str, Variable]:
    """The variables, in the order in which the model would solve the question."""
    parts = [*([question.gamble, question.given] if question is not None else [])]
    parts += model.system.modes.values() if model.system else ()
    variables = merge_variables([model.variables, *(part._variables for part in parts if part is not None)])
    for name in variables:
        if not is_name(name):
            raise InputError(f"a problem file cannot name a variable {name!r}; use letters, digits and _")
    return variables if model._is_ordered else dict(sorted(variables.items(), key=lambda item: item[1]._order))


def _entry(variable: Variable) -> dict[str, Any]:
    if variable._is_flag:
        return {"event": True}
    return {} if variable._range == (-math.inf, math.inf) else {"range": list(map(_exactly, variable._range))}


def _parts(items: Iterable[Any]) -> Iterator[Any]:
    """Evidence unfolded down to statements and the built-in kinds. The model has checked that this ends."""
    for item in items:
        kind = next((kind for kind in _BUILT_IN if isinstance(item, kind)), None)
        methods = ("assessments", "focal_sets")
        is_built_in = kind and all(getattr(type(item), name, None) is getattr(kind, name, None) for name in methods)
        if is_built_in or isinstance(item, Statement | str):
            yield item
        elif isinstance(item, Piece):
            raise InputError(f"a problem file cannot say the evidence on {item.variable.name}, which is Python code")
        else:
            yield from _parts(item.assessments() if hasattr(item, "assessments") else ())
            yield from _parts([item.focal_sets()] if hasattr(item, "focal_sets") else ())


def _lines(statement: Statement, wording: Wording) -> Iterator[Any]:
    text = wording.statement(statement)
    if statement.belief is None:
        yield text
    else:
        yield {"statement": text, "belief": _span(statement.belief)}


def _number(value: Extended) -> float:
    if not isinstance(value, float) and exact(float(value)) != value:
        raise InputError(f"a problem file holds decimals here, so it cannot say {value} exactly")
    return float(value)


def _exactly(value: Extended) -> float | str:
    """A decimal, or else a fraction as text."""
    return (
        float(value)
        if isinstance(value, float) or exact(float(value)) == value
        else f"{value.numerator}/{value.denominator}"
    )


def _exact_span(lo: float, hi: float) -> Any:
    ends = [_exactly(extended(end)) for end in (lo, hi)]
    return ends[0] if lo == hi else ends


def _rows(item: Observations | RandomSet, weights: Array) -> tuple[list[list[Any]], list[Any]]:
    intervals, listed = item.intervals.tolist(), weights.tolist()
    for row, (*ends, weight) in item._fractions.items():
        intervals[row], listed[row] = list(map(_exactly, ends)), _exactly(weight)
    return intervals, listed


def _span(ends: tuple[Extended, Extended]) -> float | list[float]:
    return _number(ends[0]) if ends[0] == ends[1] else [_number(end) for end in ends]


def _keys(item: Any) -> dict[str, Any]:
    match item:
        case Moments():
            return {key: _span(ends) for key, ends in (("mean", item._mean), ("sd", item._sd)) if ends}
        case Distribution():
            return _family(item) | {key: True for key in ("parametric", "trusted") if getattr(item, key)}
        case Observations():
            if np.array_equal(*item.intervals.T) and not item._fractions:
                keys, counts = {"samples": item.intervals[:, 0].tolist()}, item.counts.tolist()
            else:
                intervals, counts = _rows(item, item.counts)
                keys = {"intervals": intervals}
            return keys | ({} if (item.counts == 1).all() else {"counts": counts}) | {"s": item.s}
        case RandomSet():
            return dict(zip(("intervals", "masses"), _rows(item, item.masses), strict=True))
        case FuzzySet():
            a, b, c, d = (_exactly(extended(corner)) for corner in item.corners)
            return {"fuzzy": [a, b, d] if b == c else [a, b, c, d]}
        case Density():
            on = {} if item._on == item.variable._range else {"density_on": list(map(_number, item._on))}
            return {"density": list(map(_number, item._bounds))} | on
        case _:
            return {"mode" if isinstance(item, Unimodal) else "symmetric": _number(item.landmarks[0])}


def _family(item: Distribution) -> dict[str, Any]:
    if isinstance(item.family, str):
        return {"distribution": item.family} | {name: _exact_span(*ends) for name, ends in item.parameters.items()}
    from natext.evidence.from_scipy import name_and_parameters

    if (known := name_and_parameters(item.family)) is None:
        raise InputError(f"a problem file cannot say {item}; give the family by name, with its parameters")
    name, given = known
    if name in ENGINEERING:  # only uniform, whose name in a file takes low and high
        low = exact(given.get("loc", 0.0))
        given = {"low": float(low), "high": float(low + exact(given.get("scale", 1.0)))}
    return {"distribution": name} | given


def _add(entry: dict[str, Any], keys: dict[str, Any]) -> None:
    if entry.keys() & keys.keys() or any(group & entry.keys() and group & keys.keys() for group in _EXCLUSIVE):
        entry.setdefault("also", []).append(keys)
    else:
        entry.update(keys)


def write_problem(document: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a document as a problem file, which `load` reads back."""
    sections = {key: value for key, value in document.items() if isinstance(value, Mapping)}
    lines = [_assignment(key, value) for key, value in document.items() if key not in sections]
    for name, table in sections.items():
        lines += ["", f"[{_key(name)}]", *(_assignment(key, value) for key, value in table.items())]
    with at(str(path)):
        try:
            content = "\n".join([*lines, ""]).lstrip("\n").encode()
            if len(content) > MAX_BYTES:
                raise InputError(f"the file would pass the limit of {MAX_BYTES // 10**6} MB; keep the data in a table")
        except UnicodeError as error:
            raise InputError(f"cannot write the file: {error}") from None
    write_whole(path, content)


def _assignment(key: str, value: Any) -> str:
    if key == "evidence" and isinstance(value, list):
        return "".join(["evidence = [\n", *(f"  {_toml(line)},\n" for line in value), "]"])
    return f"{_key(key)} = {_toml(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: Any) -> str:
    match value:
        case bool():
            return str(value).lower()
        case str():
            # JSON's escapes are TOML's too.
            text = json.dumps(value, ensure_ascii=False)
            return re.sub("[\x7f\ufeff]", lambda match: f"\\u{ord(match[0]):04x}", text)
        case numbers.Integral():
            return str(int(value))
        case float():
            return repr(float(value))
        case list() | tuple():
            return f"[{', '.join(map(_toml, value))}]"
        case Mapping():
            return f"{{ {', '.join(f'{_key(k)} = {_toml(v)}' for k, v in value.items())} }}" if value else "{}"
    raise InputError(f"a problem file cannot hold {brief(value)}")
