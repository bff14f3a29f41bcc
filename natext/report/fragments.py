"""Results as pieces of HTML, for a notebook and for the report. They need no matplotlib."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from natext.core.tables import ModeTable
from natext.explain.results import CDFBounds, Sensitivity, Sweep
from natext.expressions.numbers import nearest
from natext.files.saved_sections import SavedSecondOrder
from natext.report.canvas import short, standing
from natext.report.markup import Markup, bullets, code, folded, joined, table, tag
from natext.report.text import routes_text
from natext.result import Certificate, Result, Witness
from natext.second_order import SecondOrderReport
from natext.text import attained_figures, digits_for, figure

SIDES = ("lower", "upper")
_MOST_ATOMS = 20
_MOST_FACTORS = 12
_MOST_TERMS = 12
_MOST_PARTS = 8
_MOST_PATTERNS = 64


def headline(result: Result) -> Markup:
    digits = digits_for(result.lower, result.upper)
    ends = f"[{figure(result.lower, -1, digits)}, {figure(result.upper, 1, digits)}]"
    verb = " is estimated to be in " if result.guarantee == "estimate" else " is in "
    return tag("p", code(result.query), verb, tag("strong", ends), class_="answer")


def verdict(result: Result) -> Markup | None:
    if result.verdict is None:
        return None
    reasons = {
        "met": "the upper bound is within it",
        "not met": "even the lower bound exceeds it",
        "undecided": "it lies between the bounds",
    }
    doubt = " This is an estimate, with no promise." * (result.guarantee == "estimate")
    state = tag("strong", result.verdict, class_=result.verdict.replace(" ", "-"))
    return tag("p", f"Target {result.target:g}: ", state, f"; {reasons[result.verdict]}.{doubt}")


def bounds_table(result: Result) -> Markup:
    digits = digits_for(result.lower, result.upper)
    low, high = attained_figures(result.lower_attained, result.upper_attained, digits)
    rows = [["lower", figure(result.lower, -1, digits), low], ["upper", figure(result.upper, 1, digits), high]]
    return table(["bound", "estimate" if result.guarantee == "estimate" else "safe", "attained"], rows)


def witness_html(witness: Witness) -> Markup:
    blocks: list[object] = []
    for factor in witness.factors[:_MOST_FACTORS]:
        atoms, weights = factor.atoms, factor.weights
        blocks.append(tag("p", "independently of") if blocks else None)
        if factor.note and len(weights) > _MOST_ATOMS:  # a few of many fine slices would say nothing
            rows = [
                [code(name), figure(float(x[x.argsort()][(weights[x.argsort()].cumsum() >= 0.5).argmax()]), 0)]
                for name, x in atoms.items()
            ]
            blocks += [table(["variable", "median"], rows), tag("p", f"{len(weights)} atoms; {factor.note}.")]
            continue
        shown = sorted((-weights).argsort(kind="stable")[:_MOST_ATOMS], key=lambda i: [x[i] for x in atoms.values()])
        # In full, since an atom may lie a hair off an edge.
        cells = [[f"{weights[i]:.6g}", *(repr(float(x[i])).removesuffix(".0") for x in atoms.values())] for i in shown]
        remarks = [f"and {len(weights) - len(shown)} lighter atoms"] * (len(weights) > len(shown))
        blocks += [table(["weight", *atoms], cells), *(tag("p", text) for text in [*remarks, factor.note] if text)]
    more = len(witness.factors) - _MOST_FACTORS
    return joined([*blocks, tag("p", f"and {more} more independent parts") if more > 0 else None])


def certificate_html(certificate: Certificate, depth: int = 0) -> Markup:
    terms, parts = certificate.terms, certificate.parts
    rows = [
        [f"{nearest(term.multiplier):.6g}", code(term.reason), code(short(term.gamble, 120))]
        for term in terms[:_MOST_TERMS]
    ]
    shown = parts[:_MOST_PARTS] if depth < 2 else ()
    rest = [f"{len(terms) - len(rows)} more terms"] * (len(terms) > len(rows))
    rest += [f"{len(parts) - len(shown)} more parts"] * (len(parts) > len(shown))
    return joined(
        [
            tag("p", f"{certificate.argument[:1].upper()}{certificate.argument[1:]}."),
            table(["multiplier", "from", "gamble"], rows) if rows else None,
            bullets(certificate_html(part, depth + 1) for part in shown),
            tag("p", f"and {' and '.join(rest)}") if rest else None,
        ]
    )


def modes_html(system: ModeTable) -> Markup:
    rows = [
        [code(name), figure(own.lower, -1), figure(own.upper, 1), "governs" * (name == system.governing)]
        for name, own in system.modes.items()
    ]
    whole = ["structure", figure(system.structure[0], -1), figure(system.structure[1], 1), ""]
    rows.append([tag("strong", cell) for cell in whole])
    return joined(
        [table(["mode", "lower", "upper", ""], rows), tag("p", f"Dependence between modes: {system.dependence}.")]
    )


def second_order_html(report: SecondOrderReport | SavedSecondOrder) -> Markup:
    entries = report.table if isinstance(report, SavedSecondOrder) else report._entries(0, _MOST_PATTERNS)
    weights = [{own.true: f"{own.probability:.4g}" for own in getattr(report, f"{side}_scenarios")} for side in SIDES]
    rows = [
        [
            ", ".join(map(str, true)) or "none",
            *(["inconsistent", ""] if own.consistent is False else [figure(own.lower, -1), figure(own.upper, 1)]),
            *(side.get(true, "") for side in weights),
        ]
        for true, own in entries.items()
    ]
    some = " Only those of the worst cases are listed." * (2 ** len(report.judgements) > len(rows))
    return joined(
        [
            table(["", "judgement"], [[number, code(text)] for number, text in report.judgements.items()]),
            tag("p", f"Each pattern of true judgements has safe bounds of its own, not always sharp.{some}"),
            table(["true", "lower", "upper", "weight in lower", "weight in upper"], rows),
        ]
    )


def sensitivity_html(sensitivity: Sensitivity) -> Markup:
    blocks: list[object] = []
    for side in SIDES:
        rows = [
            [code(rate.label), code(rate.number), rate.text, figure(rate.effect, 0, 2)]
            for rate in getattr(sensitivity, side)
            if rate.binds
        ]
        moves = "moves with:" if rows else "was not seen to move with any one number."
        blocks.append(tag("p", f"The {side} bound {moves}"))
        blocks.append(table(["evidence", "number", "per unit", "per 1%"], rows) if rows else None)
    return joined([*blocks, bullets(sensitivity.notes)])


def _curve_html(curve: Sweep | CDFBounds) -> Markup:
    rows = []
    for point in curve.points:
        value = repr(point.value).removesuffix(".0")
        if point.lower is None or point.upper is None:
            rows.append([value, "-", "-", f"{point.status}: {point.message}"])
        else:
            digits, remark = digits_for(point.lower, point.upper), "" if point.converged else "not converged"
            rows.append([value, figure(point.lower, -1, digits), figure(point.upper, 1, digits), remark])
    if isinstance(curve, Sweep):
        confidence = min((point.confidence for point in curve.points if point.confidence), default=None)
        target = f"; target {curve.target:g}" if curve.target is not None else ""
        heading, caption = curve.number, tag("p", code(curve.query), " against ", code(curve.number), target)
    else:
        confidence, heading, caption = curve.confidence, "x", tag("p", "The CDF of ", code(curve.expression))
    state = tag("p", standing(curve.guarantee, confidence, curve.converged))
    return joined(
        [_title(curve.title), caption, table([heading, "lower", "upper", ""], rows), state, bullets(curve.notes)]
    )


def _title(title: str) -> Markup | None:
    return tag("p", tag("strong", title)) if title else None


def proofs(result: Result, side: str) -> Markup:
    """The witness and the certificate of one bound, folded away."""
    witness, certificate = getattr(result, f"{side}_witness"), getattr(result, f"{side}_certificate")
    return joined(
        [
            witness and folded(f"Witness of the {side} bound", witness_html(witness)),
            certificate and folded(f"Certificate of the {side} bound", certificate_html(certificate)),
        ]
    )


def _result_html(result: Result) -> Markup:
    state = tag("strong", standing(result.guarantee, result.confidence, result.converged))
    how = f"; dependence {result.dependence}; {result.method}; {result.backend}; {result.seconds:.2g} s"
    return joined(
        [
            *(_title(result.title), headline(result), bounds_table(result), tag("p", state, how), verdict(result)),
            result.system and modes_html(result.system),
            bullets([*routes_text(result), *result.notes]),
            result.second_order and folded("Judgements", second_order_html(result.second_order)),
            *(proofs(result, side) for side in SIDES),
        ]
    )


_RENDERERS: dict[type, Callable[[Any], Markup]] = {
    Result: _result_html,
    Witness: witness_html,
    Certificate: lambda own: joined([tag("p", f"Bound {own.bound!r}"), certificate_html(own)]),
    ModeTable: modes_html,
    SecondOrderReport: second_order_html,
    SavedSecondOrder: second_order_html,
    Sensitivity: lambda own: joined([tag("p", code(own.query)), sensitivity_html(own)]),
    Sweep: _curve_html,
    CDFBounds: _curve_html,
}


def notebook_html(value: object) -> str | None:
    """What ``_repr_html_`` returns. None, for a value with no table of its own, makes a notebook show its text."""
    if render := next((render for kind, render in _RENDERERS.items() if isinstance(value, kind)), None):
        # These classes keep MathJax from reading a title with dollar signs as a formula.
        return str.__str__(tag("div", render(value), class_="tex2jax_ignore mathjax_ignore"))
    return None
