"""Plain-text tables. Bounds are rounded outward, so a printed figure is as safe as the number behind it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from natext.text import attained_figures, digits_for, figure, printable, table

if TYPE_CHECKING:
    from natext.result import Result, Witness

_ATOMS_SHOWN, _UNUSED_SHOWN = 20, 3


class Displayed:
    """A value that shows as a table in a notebook."""

    def _repr_html_(self) -> str | None:
        from natext.report.fragments import notebook_html

        return notebook_html(self)


def routes_text(result: Result) -> list[str]:
    """A line for each safe end that another route than the result's own method proved."""
    lines = []
    for side in ("lower", "upper"):
        route, unused = getattr(result, f"{side}_route"), getattr(result, f"{side}_unused")
        if route not in ("", result.method, "ranges alone"):
            more = f"; and {len(unused) - _UNUSED_SHOWN} more" if len(unused) > _UNUSED_SHOWN else ""
            lines.append(
                f"{side} end: {route}" + (f". Not used: {'; '.join(unused[:_UNUSED_SHOWN])}{more}" if unused else "")
            )
    return lines


def result_text(result: Result) -> str:
    digits = digits_for(result.lower, result.upper)
    lower, upper = figure(result.lower, -1, digits), figure(result.upper, 1, digits)
    attained = attained_figures(result.lower_attained, result.upper_attained, digits)
    rows = [
        ["", "estimate" if result.guarantee == "estimate" else "safe", "attained"],
        ["lower", lower, attained[0]],
        ["upper", upper, attained[1]],
    ]
    guarantee = result.guarantee + (f" with confidence {result.confidence}" if result.confidence else "")
    state = f"{guarantee}, {'converged' if result.converged else 'not converged'}"
    lines = [printable(result.title)] * bool(result.title) + [
        f"{printable(result.query)} is in [{lower}, {upper}]",
        table(rows, "  "),
        f"{state}; dependence {result.dependence}; {result.method}; {result.backend}; {result.seconds:.2g} s",
    ]
    lines += map(printable, routes_text(result))
    if result.verdict:
        basis = {"statistical": ", as far as sampling shows", "estimate": ", by an estimate that may be unsafe"}
        caveat = " on this evidence" if result.verdict == "undecided" else basis.get(result.guarantee, "")
        lines.append(f"target {result.target:g}: {result.verdict}{caveat}")
    lines += [repr(result.system)] * bool(result.system)
    return "\n".join(lines + [f"note: {printable(note)}" for note in result.notes])


def witness_text(witness: Witness) -> str:
    blocks = []
    for factor in witness.factors:
        atoms, weights = factor.atoms, factor.weights
        shown = sorted(
            (-weights).argsort(kind="stable")[:_ATOMS_SHOWN], key=lambda i: [values[i] for values in atoms.values()]
        )
        rows = [
            [f"{weights[i]:.6g}", *(repr(float(values[i])).removesuffix(".0") for values in atoms.values())]
            for i in shown
        ]
        more = [f"  and {len(weights) - len(shown)} lighter atoms"] * (len(weights) > len(shown))
        blocks.append(
            "\n".join(
                [
                    table([["weight", *atoms], *rows], "  "),
                    *more,
                    *[f"  ({printable(factor.note)})"] * bool(factor.note),
                ]
            )
        )
    return "\nindependently of\n".join(blocks)
