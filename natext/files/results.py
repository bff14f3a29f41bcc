"""Results as self-contained JSON files."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import natext
from natext.errors import InputError
from natext.files.documents import model_from
from natext.files.output import write_whole
from natext.files.reading import at
from natext.files.saved_proofs import certificate_record, proof_from
from natext.files.saved_sections import SavedSecondOrder, ends_of, mode_table
from natext.files.saved_witnesses import factor_from, factor_record
from natext.files.writing import document_of
from natext.result import Certificate, Result, Witness, plain
from natext.verify.saved import read_saved

_SIDES = {"lower": 1, "upper": -1}
_LENIENT = "room for their rounding"
_COPIED = ("query", "guarantee", "converged", "method", "backend", "seconds", "dependence", "title")
_OPTIONAL = ("confidence", "target")
_OWN = ("format", "verdict", "natext", "lenient", "effort", "second_order_text", "problem", "witnesses", "certificates")


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result with its problem, data, witnesses and certificates. The file appears whole or not at all.

    Raises
    ------
    InputError
        If the file cannot be written, or the model holds Python code, which a file cannot say.

    Examples
    --------
    >>> import tempfile
    >>> from natext import E, Model, P, Variable
    >>> X = Variable("X", 0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_result(Model([E(X) == 2]).bounds(P(X >= 10)), f"{folder}/markov.json")
    ...     round(load_result(f"{folder}/markov.json").upper, 4)
    0.2
    """
    if not isinstance(result, Result) or result._model is None:
        raise InputError("only a result of Model.bounds or of load_result can be saved")
    with at(str(path)):
        text = _json(_content(result)) + "\n"
    write_whole(path, text.encode("ascii"))


def _content(result: Result) -> dict[str, Any]:
    model = result._model
    question = model._question(result._question)
    document = document_of(model, None if question is model.query else question)
    if model.dependence != result.dependence or model.target != result.target:
        raise InputError("the model was changed after this result was computed")
    if "query" not in document:  # a system's default question
        document = document_of(model, question)
    witnesses, certificates = {}, {}
    for side, sign in _SIDES.items():
        witness, certificate = getattr(result, f"{side}_witness"), getattr(result, f"{side}_certificate")
        witnesses[side] = witness and list(map(factor_record, witness._factors))
        certificates[side] = certificate and certificate_record(certificate._proof, sign, model, question)
    return result.to_dict() | {
        "natext": natext.__version__,
        "lenient": any(_LENIENT in note for note in result.notes),
        "effort": {"lp_solves": int(result.lp_solves), "iterations": int(result.iterations)},
        **({"second_order_text": repr(result.second_order)} if result.second_order else {}),
        "problem": plain(document),
        "witnesses": witnesses,
        "certificates": certificates,
    }


def _json(value: Any, indent: str = "") -> str:
    """Indented, but with each short table and each list of numbers on one line."""
    flat, inner = json.dumps(value, allow_nan=False), indent + " "
    if indent and len(flat) <= 100:
        return flat
    if isinstance(value, Mapping):
        lines = [f"{inner}{json.dumps(key)}: {_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        return "[\n" + ",\n".join(inner + _json(item, inner) for item in value) + f"\n{indent}]"
    return flat


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a saved result back. Nothing is solved, and nothing is checked: `verify_result` does that.

    Raises
    ------
    InputError
        If the file is not a saved result of a format that this version reads.
    """
    content = read_saved(path)
    with at(str(path)):
        try:
            return _result(content)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
            raise InputError(f"the saved result is damaged ({type(error).__name__}: {str(error)[:200]})") from None


def _with_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_infinities, value))
    return float(value) if value in ("inf", "-inf") else value


def _result(content: dict[str, Any]) -> Result:
    document = content["problem"]
    with at("problem"):
        model = model_from(document | {"variables": _with_infinities(document["variables"])})
        question = model._question(None)
    shapes = [piece.content for piece in model._pieces if piece.kind == "shapes"]
    flags = [name for name, variable in model.variables.items() if variable._is_flag]
    statements = {side.text: side for statement in model.statements for side in statement._unconditional()}
    found: dict[str, Any] = {key: content[key] for key in _COPIED} | ends_of(content)
    found |= {key: content.get(key) for key in _OPTIONAL}
    for side, sign in _SIDES.items():
        if (factors := content["witnesses"][side]) is not None:
            found[f"{side}_witness"] = Witness(tuple(factor_from(factor, shapes) for factor in factors), flags)
        if (record := content["certificates"][side]) is not None:
            found[f"{side}_certificate"] = Certificate(proof_from(record, statements), sign, model.variables)
    if "system" in content:
        found["system"] = mode_table(content["system"], (found["lower"], found["upper"]))
    if "second_order" in content:
        witnesses = {side: found.get(f"{side}_witness") for side in _SIDES}
        found["second_order"] = SavedSecondOrder(content["second_order"], content["second_order_text"], witnesses)
    known = {*_OWN, *(field.name for field in fields(Result))}
    return Result(
        **found,
        notes=tuple(content["notes"]),
        lp_solves=content["effort"]["lp_solves"],
        iterations=content["effort"]["iterations"],
        details={key: value for key, value in content.items() if key not in known},
        _model=model,
        _question=question,
    )
