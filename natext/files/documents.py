"""A document, the content of a problem file as plain values, as a model."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from typing import Any

from natext.errors import InputError, suggestion
from natext.evidence.observations import Observations
from natext.expressions.extent import Allowance
from natext.expressions.gambles import Event, EventVariable, Expression, Variable, as_expression
from natext.expressions.numbers import exact
from natext.expressions.parse import is_name, names_in, parse_expression, parse_query, parse_statements
from natext.expressions.previsions import Prevision, Statement
from natext.files.reading import KeyedError, brief, under
from natext.files.values import folded, pair, require_known, typed
from natext.files.variables import read_variable
from natext.model import DEPENDENCE, Model, one_of
from natext.structures.systems import System

FORMAT = 1
MAX_VARIABLES = 1000
MAX_DEFINITIONS = 2000
MAX_STATEMENTS = 10_000

KEYS = ("format", "title", "query", "dependence", "target", "evidence", "variables", "define", "system", "encoding")

Names = dict[str, Expression]


def model_from(document: Mapping[str, Any]) -> Model:
    """The model that a document describes. Its data must be inline, as `read_document` leaves it.

    Examples
    --------
    >>> model = model_from({"query": "P(X >= 10)", "variables": {"X": {"range": [0, 50], "mean": 2}}})
    >>> round(model.bounds().upper, 4)
    0.2
    """
    return model_with_doubts(document, {})


def model_with_doubts(document: Mapping[str, Any], doubts: Mapping[str, list[str]]) -> Model:
    """As `model_from`, given the doubts about how each variable's tables were read."""
    top = checked_top(dict(document) if isinstance(document, Mapping) else document)
    names: Names = {}
    allowance = Allowance()
    evidence: list[Any] = []
    for name, entry in section(top, "variables", MAX_VARIABLES).items():
        with under("variables", name):
            names[name], found = read_variable(name, entry)
            evidence += found
        if doubts.get(name):
            next(item for item in found if isinstance(item, Observations))._doubts = tuple(doubts[name])
    variables = [value for value in names.values() if isinstance(value, Variable | EventVariable)]
    _define(section(top, "define", MAX_DEFINITIONS), names, allowance)
    with under("evidence"):
        evidence += _statements(top.get("evidence", []), names, allowance)
    with under("system"):
        system = _system(top["system"], names) if "system" in top else None
    with under("query"):
        query = _query(top, names, system)
    with under("dependence"):
        dependence = one_of(_word(top.get("dependence", "unknown")), DEPENDENCE, "dependence")
    with under("title"):
        title = typed(top.get("title", ""), str)
    with under("target"):
        target = Model(target=top.get("target")).target
        if target is not None and query is not None and not isinstance(query.gamble, Event):
            raise InputError(f"a target is a probability of failure, but the question is {query}")
    with under("variables"):
        model = Model(evidence, dependence, variables=variables, query=query, title=title, system=system, target=target)
    model._names.update(names)
    model._document = dict(document)  # type: ignore[attr-defined, unused-ignore]
    return model


def checked_top(document: Any) -> dict[str, Any]:
    """A copy of the top level of a document, with its format and its keys checked."""
    top = folded(document, KEYS)
    if (stated := top.get("format", FORMAT)) != FORMAT or isinstance(stated, bool):
        raise KeyedError(f"this version of natext reads format {FORMAT}, not {brief(stated)}", ("format",))
    require_known(top, KEYS)
    for name in ("variables", "define", "system"):
        for key, value in top[name].items() if isinstance(top.get(name), dict) else ():
            if _is_stray(name, key, value):
                raise KeyedError(f"{key} must come before the first [section] of the file", (name, key))
    if not top.get("variables"):
        raise InputError("there are no variables; list them under [variables]")
    return top


def _is_stray(section: str, key: str, value: Any) -> bool:
    """Whether a top-level key was written below a section's heading, where TOML makes it part of the section."""
    if section == "system":
        return key in KEYS and key != "dependence"
    if key == "evidence":
        return isinstance(value, list)
    if not isinstance(value, str):
        return False
    return (
        (section == "variables" and key in KEYS)
        or (key == "query" and value.lstrip().startswith(("P(", "E(")))
        or (key == "dependence" and value in DEPENDENCE)
    )


def section(top: Mapping[str, Any], key: str, limit: int) -> dict[str, Any]:
    """A table of named things."""
    with under(key):
        table = typed(top.get(key, {}), dict)
        if len(table) > limit:
            raise InputError(f"there are {len(table)} entries, and the limit is {limit}")
        for name in table:
            if not is_name(typed(name, str)):
                raise KeyedError(
                    f"{brief(name)} cannot be a name: use up to 200 letters, digits and _, with no digit first; "
                    "and, or, not and inf are taken",
                    (name,),
                )
    return table


def _word(value: Any) -> str:
    return "-".join(typed(value, str)[:100].lower().replace("_", " ").split())


def _define(definitions: dict[str, Any], names: Names, allowance: Allowance) -> None:
    uses: dict[str, list[str]] = {}
    for name, text in definitions.items():
        with under("define", name):
            if name in names:
                raise InputError(f"{name} is also under [variables]")
            if isinstance(text, bool) or not isinstance(text, int | float):
                uses[name] = names_in(typed(text, str), definitions)
                allowance.spend(len(str(text)) // 10)
            else:
                names[name] = as_expression(exact(text, "a constant"))
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        chain = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:5], "...", *cycle[-5:]])
        raise KeyedError(f"the definition is circular: {chain}", ("define", cycle[0])) from None
    # Those not yet read are listed too, so that a misspelling can be matched with them.
    names.update(dict.fromkeys(uses, as_expression(0)))
    for name in order:
        if name in uses:
            with under("define", name):
                names[name] = parse_expression(definitions[name], names, allowance)


def _statements(lines: Any, names: Names, allowance: Allowance) -> list[Statement]:
    lines = [lines] if isinstance(lines, str) else typed(lines, list)
    if len(lines) > MAX_STATEMENTS:
        raise InputError(f"there are {len(lines)} statements, and the limit is {MAX_STATEMENTS}")
    statements: list[Statement] = []
    for index, line in enumerate(lines):
        with under(index):
            statements += (_judgement if isinstance(line, dict) else _stated)(line, names, allowance)
            if len(statements) > MAX_STATEMENTS:
                raise InputError(f"this passes the limit of {MAX_STATEMENTS} statements")
    return statements


def _stated(text: Any, names: Names, allowance: Allowance) -> list[Statement]:
    return parse_statements(typed(text, str), names, allowance)


def _judgement(table: Any, names: Names, allowance: Allowance) -> list[Statement]:
    entry = folded(table, keys := ("statement", "belief"))
    require_known(entry, keys)
    if "statement" not in entry:
        raise InputError("the key statement is missing")
    with under("statement"):
        statements = _stated(entry["statement"], names, allowance)
    if "belief" not in entry:
        return statements
    with under("belief"):
        if len(statements) > 1:
            raise InputError(f"a belief is in one statement, but this text makes {len(statements)}; list them apart")
        belief = entry["belief"]
        return [statements[0].believed(*(pair(belief) if isinstance(belief, list) else [belief]))]


def _system(table: Any, names: Names) -> System:
    entry = folded(table, keys := ("modes", "dependence"))
    require_known(entry, keys)
    if not entry.get("modes"):
        raise InputError("list the failure modes, as in modes = ['bending', 'shear']")
    with under("modes"):
        listed = typed(entry["modes"], list)
    modes: dict[str, Event] = {}
    for index, name in enumerate(listed):
        with under("modes", index):
            if typed(name, str) not in names:
                raise InputError(f"unknown mode {brief(name)}{suggestion(name[:60], names) or '; name it in [define]'}")
            if not isinstance(event := names[name], Event):
                raise InputError(f"a mode is an event, such as R <= S, and {name} is not one")
            if name in modes:
                raise InputError(f"{name} is listed twice")
            modes[name] = event
    with under("modes"):
        System(modes)
    with under("dependence"):
        return System(modes, _word(entry.get("dependence", "unknown")))


def _query(top: Mapping[str, Any], names: Names, system: System | None) -> Prevision | None:
    if "query" in top:
        return parse_query(typed(top["query"], str), names)
    if system is None:
        return None
    return parse_query(f"P({' or '.join(system.modes)})", names)
