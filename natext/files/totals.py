"""Rows that are figures about the other rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from natext.errors import InputError
from natext.expressions.intervals import Array
from natext.files.columns import Column
from natext.files.layout import Layout
from natext.files.reading import brief

_LONGEST_FOOTER = 10
_FEWEST_TERMS = 3
# A sum of so many rows that agrees in so many digits is no coincidence.
_SURE_TERMS, _SURE_DIGITS = 4, 3
_SAME = 1e-9

_TOTALS = r"(?:grand |sub[- ]?)?totals?|sum|summe|gesamt|suma|somme|totale|totaal|итого|всего|合計|合计|[Σ∑]"
_TOTAL = re.compile(rf"^(?:{_TOTALS})[: ]*$", re.IGNORECASE | re.MULTILINE)
_SUMMARY = re.compile(
    rf"(?:overall )?(?:{_TOTALS}|mean|average|avg\.?|median|min(?:imum)?|max(?:imum)?|sd|std\.?|std?\.? ?dev\.?"
    r"|standard deviation|variance|cov|count|mittelwert|durchschnitt|moyenne|media|promedio|среднее)"
    r"(?: value| of .*| ?\(.*\)| ?\[.*\])?[:= ]*",
    re.IGNORECASE,
)


def _remedy(rows: int) -> str:
    return f"leave it out with footer = {rows}, or keep it with footer = 0"


def require_no_summary(columns: Collection[Column], lines: Sequence[int]) -> None:
    """Refuse a row near the end that a word such as Total marks."""
    for back in range(min(_LONGEST_FOOTER, len(lines)), 0, -1):
        for column in columns:
            if _SUMMARY.fullmatch(label := column.cells[-back].strip()[:80]):
                raise InputError(f"line {lines[-back]}: {label!r} marks a summary, not an observation; {_remedy(back)}")


def _unlabelled_rows(column: Column) -> int:
    """How many rows at the end lack a cell in a column that gives every other row a label of its own."""
    if column.cells[-1].strip():
        return 0
    labelled = len(column.distinct)
    is_key = labelled >= _FEWEST_TERMS - 1 and all(map(str.strip, column.cells[:labelled]))
    lacking = len(column.cells) - labelled
    return lacking if is_key and lacking <= _LONGEST_FOOTER and not any(map(str.strip, column.cells[labelled:])) else 0


def _digits(value: float) -> int:
    return len(f"{abs(value):.11e}".partition("e")[0].replace(".", "").rstrip("0"))


def _is_rounded(figures: Array, exact: Array) -> bool:
    """Whether the figures are the exact ones, to the digits that they show."""
    pairs = zip(figures.tolist(), exact.tolist(), strict=True)
    return all(shown == float(f"{own:.{max(_digits(shown), _SURE_DIGITS)}g}") for shown, own in pairs)


def doubts_about_totals(
    others: Collection[Column], values: Array, lines: Sequence[int], layout: Layout
) -> Iterator[str]:
    """Look for subtotals, and for a total or a mean that has no label. Where that is sure, refuse it."""
    kept = 0 if layout.footer is None else _LONGEST_FOOTER
    for column in others:
        text = "\n".join(cell.strip().replace("\n", " ") for cell in column.cells[: -kept or None])
        if found := _TOTAL.search(text):
            line = lines[text.count("\n", 0, found.start())]
            yield f"line {line} was read as an observation, though it is labelled {brief(found[0])}"
    if layout.footer is not None:
        return
    lacking = max(map(_unlabelled_rows, others), default=0)
    back = lacking or 1
    terms, last = values[:-back, :2], values[-back, :2]
    if len(terms) < _FEWEST_TERMS - bool(lacking) or not np.isfinite(values).all():
        return
    with np.errstate(all="ignore"):
        total = terms.sum(axis=0)
    is_sum = (terms != 0).sum(axis=0).min() > 1 and np.allclose(last, total, rtol=_SAME, atol=0)
    doubt = f"line {lines[-back]} may be a summary, not an observation, as it"
    if lacking and (is_sum or _is_rounded(last, total) or _is_rounded(last, total / len(terms))):
        raise InputError(f"{doubt} has no label and is the sum or the mean of the rows above; {_remedy(back)}")
    if is_sum:
        message = f"{doubt} is the sum of the rows above; {_remedy(back)}"
        if len(terms) >= _SURE_TERMS and _digits(last[0]) >= _SURE_DIGITS and (terms > 0).all():
            raise InputError(message)
        yield message
