"""Results as self-contained JSON files."""

from __future__ import annotations

import math
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

import natext
from natext.errors import InputError
from natext.expressions import clock
from natext.expressions.previsions import Prevision
from natext.files.documents import model_from
from natext.files.json_text import Encoded, encoded
from natext.files.output import write_whole
from natext.files.reading import at
from natext.files.saved_proofs import certificate_record, proof_from
from natext.files.saved_sections import SavedSecondOrder, ends_of, mode_table
from natext.files.saved_witnesses import factor_from, factor_record
from natext.files.writing import document_of
from natext.model import Model
from natext.result import Certificate, Result, Witness
from natext.verify.saved import read_saved

_SIDES = {"lower": 1, "upper": -1}
_LENIENT = "room for their rounding"
_COPIED = ("query", "guarantee", "converged", "method", "backend", "seconds", "dependence", "title")
_OPTIONAL = ("confidence", "target")
_OWN = ("format", "verdict", "natext", "lenient", "effort", "second_order_text", "problem", "witnesses", "certificates")
_SHARE = 2 / 3  # of the time that is left, for one try at one proof or witness
_LEAST_SECONDS, _THINNING_SECONDS = 0.05, 0.15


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
    model = result._model
    with at(str(path)):
        if model.dependence != result.dependence or model.target != result.target:
            raise InputError("the model was changed after this result was computed")
        problem = encoded(_document(model, model._question(result._question)), 1)
    save_by(math.inf, result, problem, path)


def _document(model: Model, question: Prevision) -> dict[str, Any]:
    is_stated = question is model.query and (model._document is None or "query" in model._document)
    return document_of(model, None if is_stated else question)  # a system's default question is spelt out


def loaded_problem(model: Model) -> Encoded:
    """The problem of a model that has just been read from a file. With much data it is slow, so it is written first."""
    stated = model._document or {}
    return encoded(stated if "query" in stated else _document(model, model._question(None)), 1)


def _in_time(deadline: float, record: Callable[[], Any], least: float = _LEAST_SECONDS) -> Encoded | None:
    now = time.monotonic()
    try:
        with clock.until(now + max(_SHARE * (deadline - now), least)):
            return encoded(record(), 2)
    except clock.OutOfTime:
        return None


def _witness_record(witness: Witness, *, thin: bool) -> list[dict[str, Any]]:
    return [factor_record(factor, thin=thin) for factor in witness._factors]


def save_by(deadline: float, result: Result, problem: Encoded, path: str | os.PathLike[str]) -> None:
    """Write the answer and its problem, and as much of the proofs and witnesses as there is time for."""
    model, content = result._model, result.to_dict()
    content |= {
        "natext": natext.__version__,
        "lenient": any(_LENIENT in note for note in result.notes),
        "effort": {"lp_solves": int(result.lp_solves), "iterations": int(result.iterations)},
        **({"second_order_text": repr(result.second_order)} if result.second_order else {}),
        "problem": problem,
        "witnesses": dict.fromkeys(_SIDES),
        "certificates": dict.fromkeys(_SIDES),
    }
    losses = []
    with at(str(path)):
        for side in _SIDES:
            if certificate := getattr(result, f"{side}_certificate"):
                record = partial(certificate_record, certificate._proof, model)
                content["certificates"][side] = _in_time(deadline, record)
                if content["certificates"][side] is None:
                    losses.append(f"the {side} certificate was left out")
        for side in _SIDES:
            if witness := getattr(result, f"{side}_witness"):
                whole = _in_time(deadline, partial(_witness_record, witness, thin=False))
                thinned = partial(_witness_record, witness, thin=True)
                content["witnesses"][side] = whole or _in_time(deadline, thinned, _THINNING_SECONDS)
                if content["witnesses"][side] is None:
                    content["unsaved_witnesses"] = [*content.get("unsaved_witnesses", []), side]
                if whole is None:
                    losses.append(f"the {side} witness was {'thinned' if content['witnesses'][side] else 'left out'}")
    note = f"to save within the time limit, {' and '.join(losses)}"
    if losses:
        content["notes"].append(note)
    write_whole(path, f"{encoded(content)}\n".encode("ascii"))
    if losses:
        warnings.warn(f"{path}: {note}; the bounds and the problem are whole", stacklevel=2)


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
        found[f"{side}_route"] = content.get(f"{side}_route", content["method"])
        found[f"{side}_unused"] = tuple(content.get(f"{side}_unused", ()))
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
