"""The numbers of a problem: their names, their wording, and how to change them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from natext.errors import InputError, suggestion
from natext.evidence.protocol import Piece
from natext.explain.drafts import Draft
from natext.explain.numerals import Span, bounds_in, matches
from natext.explain.results import numeral
from natext.expressions.gambles import Expression
from natext.expressions.numbers import exact, extended
from natext.expressions.parse import is_name
from natext.expressions.previsions import E, Prevision, Statement
from natext.files.reading import Keys, brief

_DATA = ("samples", "intervals", "counts", "masses")
_ENDS = ("low", "high")
_MOST_LISTED = 12


@dataclass(frozen=True)
class Number:
    """A number of a draft, at each of the ``places``, or within the text there if it has a ``span``.

    ``side`` is 1 if raising it loosens the evidence, -1 if lowering it does, and otherwise 0. ``subject`` is the
    question that it bounds, if there is one. ``size`` is a spread or a width in the same units, or 0.
    """

    name: str
    label: str
    value: float
    places: tuple[Keys, ...]
    span: Span | None = None
    side: int = 0
    subject: Prevision | str | None = None
    size: float = 0.0
    is_default: bool = False  # the problem leaves it out, and it says nothing

    def set(self, draft: Draft, value: float) -> Draft:
        for keys in self.places:
            draft = draft.put(keys, self._changed(draft, keys, value))
        return draft

    def _changed(self, draft: Draft, keys: Keys, value: float) -> Any:
        if self.span is not None:
            text, (start, end) = draft.get(keys), self.span
            if start == end:
                return f"{text[:start]} {'-' if value < 0 else '+'} {numeral(abs(value))}{text[end:]}"
            return text[:start] + numeral(value) + text[end:]
        if not isinstance(self.subject, Prevision):
            return value
        statement = draft.get(keys)
        ends: dict[str, Any] = {
            end: extended(value) for end, side in (("lower", -1), ("upper", 1)) if self.side in (side, 0)
        }
        old, new = re.escape(numeral(self.value)), numeral(value)
        text, count = re.subn(rf"^{old}(?= [<>=])|(?<=[<>=] ){old}$", new, statement.text)
        return replace(statement, **ends, text=text if count == 1 else f"{statement} with {new} for {self.value:g}")


def line_text(line: Any) -> str:
    """A line of evidence in the user's words."""
    if isinstance(line, Piece):
        return getattr(line.content, "reason", "") or f"the evidence on {line.variable.name}"
    if isinstance(line, Statement):
        line = {"statement": line.text, "belief": line.belief and list(dict.fromkeys(map(float, line.belief)))}
    if isinstance(line, str):
        return " ".join(line.split())
    belief = line.get("belief")
    if belief is None:
        return line_text(line["statement"])
    ends = ", ".join(map(numeral, belief if isinstance(belief, list) else [belief]))
    return f"{line_text(line['statement'])} with belief {f'[{ends}]' if ',' in ends else ends}"


def numbers_of(draft: Draft) -> list[Number]:
    """The bounds and beliefs of statements, the numbers that describe variables other than data, and constants."""
    names = draft.model()._names
    found = [n for index, line in enumerate(draft.document["evidence"]) for n in _of_line(index, line, names)]
    # A range is built into evidence that is Python code.
    fixed = {line.variable.name for line in draft.document["evidence"] if isinstance(line, Piece)}
    for name, keys, table in draft.tables():
        found += _of_table(name, keys, {k: v for k, v in table.items() if k != "range" or name not in fixed})
    for section in ("variables", "define"):
        found += [
            Number(name, f"the constant {name}", float(names[name]._node.data), ((section, name),))
            for name in draft.document.get(section, {})
            if names[name]._node.op == "constant"
        ]
    return found


def _of_line(index: int, line: Any, names: Mapping[str, Expression]) -> Iterator[Number]:
    stem, keys = f"evidence[{index + 1}]", ("evidence", index)
    if isinstance(line, dict):
        label = f"the belief in {line_text(line['statement'])}"
        yield from _of_value(f"{stem}.belief", label, (*keys, "belief"), line.get("belief"))
        yield from _named(stem, _of_text(line["statement"], (*keys, "statement"), names), line_text(line["statement"]))
    elif isinstance(line, str):
        yield from _named(stem, _of_text(line, keys, names), line_text(line))
    elif isinstance(line, Statement):
        subject = E(line.gamble, given=line.given)
        ends = [(line.lower, 0)] if line.lower == line.upper else [(line.lower, -1), (line.upper, 1)]
        own = [Number("", "", float(end), (keys,), None, side, subject) for end, side in ends if math.isfinite(end)]
        yield from _named(stem, own, line.text)


def _of_text(text: str, keys: Keys, names: Mapping[str, Expression]) -> list[Number]:
    return [Number("", "", b.value, (keys,), b.span, b.side, b.subject) for b in bounds_in(text, names)]


def _named(stem: str, numbers: list[Number], text: str) -> Iterator[Number]:
    is_interval = sorted(n.side for n in numbers) == [-1, 1] and numbers[0].subject is not None
    is_interval = is_interval and repr(numbers[0].subject) == repr(numbers[1].subject)
    for position, number in enumerate(numbers, 1):
        if is_interval:
            end, width = _ENDS[number.side > 0], abs(numbers[0].value - numbers[1].value)
            yield replace(number, name=f"{stem}.{end}", label=f"the {end} end of {text}", size=width)
            continue
        is_margin = number.span is not None and number.span[0] == number.span[1]
        label = text if len(numbers) == 1 else f"bound {position} of {text}"
        label = f"a margin added to the right side of {label}" if is_margin else label
        yield replace(number, name=stem if len(numbers) == 1 else f"{stem}.{position}", label=label)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _of_value(name: str, label: str, keys: Keys, value: Any) -> Iterator[Number]:
    if _is_number(value):
        yield Number(name, label, float(value), (keys,))
    elif isinstance(value, list) and len(value) == 2:
        for index, end in enumerate(_ENDS):
            own = Number(f"{name}.{end}", f"the {end} end of {label}", float(value[index]), ((*keys, index),))
            yield replace(own, side=2 * index - 1, size=value[1] - value[0], is_default=math.isinf(own.value))


def _stem(name: str, keys: Keys) -> str:
    return f"{name}.also[{int(keys[3]) + 1}]" if keys[2:] else name


def _of_table(name: str, keys: Keys, table: dict[str, Any]) -> Iterator[Number]:
    stem = _stem(name, keys)
    if "masses" not in table and ("samples" in table or "intervals" in table):
        table = {"s": 1.0} | table
        if "error" not in table:
            yield Number(f"{stem}.error", f"the error of {name}", 0.0, ((*keys, "error"),), side=1, is_default=True)
    spread = next((table[key] for key in ("sd", "scale") if key in table), 0.0)
    spread = max(spread) if isinstance(spread, list) else spread
    for key, value in table.items():
        if key == "fuzzy":
            for index, corner in enumerate(value):
                label = f"corner {index + 1} of the fuzzy set of {name}"
                yield Number(
                    f"{stem}.fuzzy[{index + 1}]", label, corner, ((*keys, key, index),), size=value[-1] - value[0]
                )
        elif key not in (*_DATA, "also") and not (key == "error" and isinstance(value, list)):
            word = {"symmetric": "centre of symmetry", "density_on": "span of the density"}.get(key, key)
            for number in _of_value(f"{stem}.{key}", f"the {word} of {name}", (*keys, key), value):
                if key in ("mean", "loc", "mode", "symmetric") and spread:
                    number = replace(number, size=spread)
                yield replace(number, subject=f"E({name})") if key == "mean" and is_name(name) else number


def find(draft: Draft, name: str) -> Number:
    """The number that a user means by a name, by the place of a datum, or by some text with ? in its place."""
    if not isinstance(name, str):
        raise InputError(f"a number is named by text, such as 'X.mean', not by {brief(name)}")
    if "?" in name:
        return _by_pattern(draft, name)
    wanted, numbers = name.strip().removeprefix("variables.").removeprefix("define."), numbers_of(draft)
    by_name = {number.name: number for number in numbers}
    if wanted in by_name:
        return by_name[wanted]
    if wanted == "s":
        tables = [(keys, table) for _, keys, table in draft.tables() if "samples" in table or "intervals" in table]
        if own := [n for n in numbers if n.places[0] in [(*keys, "s") for keys, _ in tables]]:
            return Number("s", "s", own[0].value, tuple(number.places[0] for number in own), side=1)
    low, high = (by_name.get(f"{wanted.removesuffix('.middle')}.{end}") for end in _ENDS)
    if wanted.endswith(".middle") and low and high and math.isfinite(low.value - high.value):
        middle = (exact(low.value) + exact(high.value)) / 2
        return _Middle(wanted, low.label.replace("low end", "middle", 1), float(middle), (), ends=(low, high))
    if datum := _datum(draft, wanted):
        return datum
    near = [key for key in by_name if key.startswith(f"{wanted}.") or key.endswith(f".{wanted}")]
    near += [f"{wanted}.middle"] * (f"{wanted}.low" in near)
    listed = near or [number.name for number in numbers if not number.is_default]
    hint = "" if near else suggestion(wanted[:100], by_name)
    hint = hint or f"; there are {', '.join(listed[:_MOST_LISTED])}{' and more' * (len(listed) > _MOST_LISTED)}" * bool(
        listed
    )
    raise InputError(
        f"{brief(name)} is not one number of the problem{hint.rstrip('.')}"
        + ("" if hint.endswith("?") else ". A number in any text is named by a piece of it with ?, as in 'X >= ?'")
    )


def _datum(draft: Draft, name: str) -> Number | None:
    found = re.fullmatch(r"(.+)\.(\w+)\[([1-9][0-9]{0,8})\](?:\.(low|high))?", name)
    for variable, keys, table in draft.tables() if found else ():
        if found and _stem(variable, keys) == found[1] and found[2] in (*_DATA, "error") and found[2] in table:
            place = (*keys, found[2], int(found[3]) - 1, *([_ENDS.index(found[4])] if found[4] else []))
            try:
                return Number(name, name, float(draft.get(place)), (place,))
            except (IndexError, TypeError):
                return None
    return None


def _by_pattern(draft: Draft, pattern: str) -> Number:
    if pattern.count("?") > 1:
        raise InputError(f"{brief(pattern)} must have one ?, in the place of the number")
    if not draft.is_text:
        raise InputError("a model with Python code has no text to match; give a function from a value to a model")
    document = draft.document
    places: list[Keys] = [("query",), *(("define", name) for name in document.get("define", {}))]
    places += [
        ("evidence", index, *["statement"] * isinstance(line, dict)) for index, line in enumerate(document["evidence"])
    ]
    found = [
        _InText(pattern.strip(), pattern.strip(), value, (keys,), span)
        for keys in places
        if isinstance(text := draft.get(keys), str)
        for span, value in matches(pattern, text)
    ]
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(f"{brief(pattern)} matches no number in the query, the evidence or the definitions")
    texts = "; ".join(dict.fromkeys(brief(draft.get(number.places[0])) for number in found[:4]))
    raise InputError(f"{brief(pattern)} matches {len(found)} numbers, in {texts}; give more of the text")


@dataclass(frozen=True)
class _Middle(Number):
    """An interval that moves as a whole."""

    ends: tuple[Number, ...] = ()

    def set(self, draft: Draft, value: float) -> Draft:
        # In a text the later number goes first, so that the earlier one stays in its place. Otherwise the leading
        # end does, so that the two never cross.
        for end in sorted(self.ends, key=lambda end: end.span or (end.side * (value - self.value),), reverse=True):
            draft = end.set(draft, float(exact(end.value) + exact(value) - exact(self.value)))
        return draft


class _InText(Number):
    """A number that may be an operand, where a negative one needs brackets."""

    def _changed(self, draft: Draft, keys: Keys, value: float) -> Any:
        assert self.span is not None
        text = draft.get(keys)
        return text[: self.span[0]] + (f"({numeral(value)})" if value < 0 else numeral(value)) + text[self.span[1] :]
