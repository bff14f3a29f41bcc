"""An entry of [variables] as a variable and the evidence on it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Container, Iterator
from typing import Any

from natext.errors import InputError, suggestion
from natext.evidence.distributions import Distribution
from natext.evidence.fuzzy_sets import FuzzySet
from natext.evidence.moments import Moments
from natext.evidence.named import ENGINEERING
from natext.evidence.observations import Observations
from natext.evidence.random_sets import RandomSet
from natext.evidence.shapes import Density, Symmetric, Unimodal
from natext.expressions.gambles import EventVariable, Expression, Variable, as_expression
from natext.expressions.numbers import exact
from natext.files.reading import KeyedError, brief, under
from natext.files.values import folded, numbers, pair, pairs, require_known, typed, with_fractions

MAX_ALSO = 100

TABLE_KEYS = ("columns", "censoring", "header", "skip", "footer", "delimiter", "decimal", "encoding", "sheet")
_EVIDENCE_KEYS = (
    *("mean", "sd", "mode", "symmetric", "density", "density_on", "distribution", "parametric", "trusted"),
    *("intervals", "counts", "masses", "samples", "error", "s", "fuzzy", "data", *TABLE_KEYS),
)
_KEYS = ("range", "event", "also", *_EVIDENCE_KEYS)
_PARAMETERS = {name for forms in ENGINEERING.values() for form in forms for name in form.parameters}
_OBSERVED = ("samples", "intervals", "data")
_NEEDS = {
    **dict.fromkeys(("counts", "error", "s"), _OBSERVED),
    **dict.fromkeys(TABLE_KEYS, ("data",)),
    **{"masses": ("intervals",), "density_on": ("density",), "parametric": ("distribution",)},
    "trusted": ("distribution",),
}


def entry_of(table: Any) -> dict[str, Any]:
    """A copy of a variable's table, with its keys in lower case. SciPy's parameters keep their case."""
    return folded(table, {*_KEYS, *_PARAMETERS})


def ranged(name: str, entry: dict[str, Any]) -> Variable:
    if "range" not in entry:
        return Variable(name)
    with under("range"):
        low, high = pair(entry["range"])
        if low > high:
            raise InputError(f"the range {brief([low, high])} is reversed: the low end comes first")
        return Variable(name, low, high)


def read_variable(name: str, value: Any) -> tuple[Expression, list[Any]]:
    """What the name stands for, and the evidence on it."""
    if isinstance(value, list | str):
        hint = "write { range = [low, high] }" if isinstance(value, list) else "an expression belongs under [define]"
        raise InputError(f"expected a number or a table, not {brief(value)}; {hint}")
    if not isinstance(value, dict):
        return as_expression(exact(value, "a constant")), []
    entry = entry_of(value)
    with under("event"):
        is_event = typed(entry.pop("event", False), bool)
    if is_event:
        for key in entry:
            raise KeyedError(f"an event takes no other key; state P({name}) under evidence", (key,))
        return EventVariable(name), []
    variable = ranged(name, entry)
    entry.pop("range", None)
    with under("also"):
        further = typed(entry.pop("also", []), list)
        if len(further) > MAX_ALSO:
            raise InputError(f"there are {len(further)} tables, and the limit is {MAX_ALSO}")
    evidence = list(_evidence(variable, entry, _KEYS))
    for index, table in enumerate(further):
        with under("also", index):
            evidence += _evidence(variable, entry_of(table), _EVIDENCE_KEYS)
    return variable, evidence


def _parameters(entry: dict[str, Any]) -> dict[str, Any]:
    """Take a distribution's parameters out of the entry. One of SciPy's is called s."""
    shared = ("mean", "sd") if any(key in entry for key in _OBSERVED) else ("mean", "sd", "s")
    return {key: with_fractions(entry.pop(key)) for key in list(entry) if key not in _KEYS or key in shared}


def _evidence(variable: Variable, entry: dict[str, Any], known: tuple[str, ...]) -> Iterator[Any]:
    parameters = _parameters(entry) if "distribution" in entry else {}
    require_known(entry, known)
    for key, partners in _NEEDS.items():
        if key in entry and not any(partner in entry for partner in partners):
            raise KeyedError(f"{key} goes with {' or '.join(partners)}, which is missing", (key,))
    if "data" in entry:
        raise KeyedError("a table is found from the problem file's folder, so read the file with load", ("data",))
    if "distribution" in entry:
        yield _distribution(variable, entry, parameters)
    if moments := {key: entry[key] for key in ("mean", "sd") if key in entry}:
        with _blaming(moments):
            yield Moments(variable, **moments)
    if "masses" in entry:
        yield _random_set(variable, entry)
    elif "samples" in entry or "intervals" in entry:
        yield _observations(variable, entry)
    if "fuzzy" in entry:
        with under("fuzzy"):
            yield FuzzySet(variable, numbers(entry["fuzzy"]))
    for key, kind in (("mode", Unimodal), ("symmetric", Symmetric)):
        if key in entry:
            with under(key):
                yield kind(variable, entry[key])
    if "density" in entry:
        with under("density_on"):
            on = pair(entry["density_on"]) if "density_on" in entry else None
        with under("density"):
            yield Density(variable, *pair(entry["density"]), on=on)


@contextlib.contextmanager
def _blaming(keys: Container[str], otherwise: str | None = None) -> Iterator[None]:
    """Put an error under the key that its message begins with, or quotes."""
    try:
        yield
    except InputError as error:
        words = [*re.findall(r"^\w+", str(error)), *re.findall(r"parameter '(\w+)'", str(error))]
        key = next((word for word in words if word in keys), otherwise)
        raise KeyedError(str(error), (key,) if key else ()) from None


def _distribution(variable: Variable, entry: dict[str, Any], parameters: dict[str, Any]) -> Distribution:
    with under("distribution"):
        family = typed(entry["distribution"], str).strip().lower()[:100]
    options = {key: entry[key] for key in ("parametric", "trusted") if key in entry} | parameters
    try:
        with _blaming(options, "distribution"):
            return Distribution(variable, family, **options)
    except KeyedError as error:
        # What looks like an unknown parameter may be one of the variable's own keys, misspelt.
        (key,) = error.keys
        hint = suggestion(str(key)[:60], _KEYS) if key not in _KEYS and "parameter '" in error.reason else ""
        if not hint or "did you mean" in error.reason:
            raise
        raise KeyedError(f"unknown key {key!r}{hint}", error.keys) from None
    except (ArithmeticError, ValueError):
        raise KeyedError("the distribution cannot be computed with these parameters", ("distribution",)) from None


def _listed(entry: dict[str, Any], key: str) -> Any:
    with under(key):
        return pairs(entry[key]) if key == "intervals" else numbers(entry[key])


@contextlib.contextmanager
def _by_row(rows: str) -> Iterator[None]:
    """Put an error of random sets or observations under its list, and its position there."""
    try:
        yield
    except KeyedError:
        raise
    except InputError as error:
        found = re.search(r"\b(count|mass|error|s)(?:es)?\b(?: (\d+),)?", str(error))
        found = re.match(r"(observation|interval) (\d+),", str(error)) or found
        key = {"count": "counts", "mass": "masses", "error": "error", "s": "s"}.get(found[1] if found else "", rows)
        index = (int(found[2]) - 1,) if found and found[2] and key != "error" else ()
        raise KeyedError(str(error), (key, *index)) from None


def _random_set(variable: Variable, entry: dict[str, Any]) -> RandomSet:
    for key in ("counts", "error", "s", "samples"):
        if key in entry:
            raise KeyedError(f"{key} is for observations, but masses makes this a given random set", (key,))
    with _by_row("intervals"):
        return RandomSet(variable, _listed(entry, "intervals"), _listed(entry, "masses"))


def _observations(variable: Variable, entry: dict[str, Any]) -> Observations:
    if "samples" in entry and "intervals" in entry:
        raise KeyedError("give samples or intervals, not both; a sample x is the interval [x, x]", ("samples",))
    rows = "samples" if "samples" in entry else "intervals"
    options = {key: entry[key] for key in ("counts", "error", "s") if key in entry}
    for key in options.keys() - {"s"}:
        if key == "counts" or isinstance(options[key], list):
            options[key] = _listed(entry, key)
        else:
            with under(key):
                exact(options[key], key)
    with _by_row(rows):
        return Observations(variable, _listed(entry, rows), **options)
