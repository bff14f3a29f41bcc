"""The report: one HTML page that needs no network and runs no script."""

from __future__ import annotations

import base64
import io
import math
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import natext
from natext.core.laws import FiniteLaw
from natext.errors import InputError
from natext.evidence.protocol import Piece, unfold
from natext.explain.results import Sensitivity
from natext.expressions.numbers import number_text
from natext.files.output import require_writable, write_whole
from natext.host import ignoring
from natext.report import canvas, fragments
from natext.report.atoms import Scene, calls_function
from natext.report.bars import plot_modes, plot_sensitivity
from natext.report.certificates import plot_certificate, why_no_envelope
from natext.report.curves import laws_in, plot_convergence, plot_pbox
from natext.report.fragments import SIDES
from natext.report.markup import MOST_ROWS, Markup, bullets, code, folded, table, tag
from natext.report.witnesses import plot_witness
from natext.result import Result

Drawing = Callable[[Any], Any]  # draws on the Axes

# matplotlib's settings are the whole process's. Threads that overlapped would restore each other's, and not the host's.
_ONE_AT_A_TIME = threading.Lock()
_MOST_PBOXES = 9
_SIZES = {"thirds": (3.9, 2.9), "halves": (5.2, 3.7), "wide": (8.0, 3.6)}  # inches, by class in page.css
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_DEPENDENCE = {
    "unknown": "Nothing is assumed about how the variables depend on each other.",
    "independent": "The variables are taken to be independent.",
    "irrelevant": "Learning the later variables is taken not to change what is known of the earlier ones.",
    "random-set": "The focal sets are taken to be independent, and nothing is assumed of the points within them.",
}


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    sensitivity: Sensitivity | None = None,
    history: Sequence[Result] = (),
    plots: bool = True,
) -> None:
    """Write one offline page with the evidence, the bounds, what drives them and the plots.

    Parameters
    ----------
    result : Result
    path : path
        A file that is already there is replaced, once the whole page is ready.
    sensitivity : Sensitivity, optional
        Without it the page has no rates. If all the evidence is statements, it lists those that each proof rests on.
    history : sequence of Result, optional
        What ``Model.bounds(progress=history.append)`` collects, for a plot of convergence.
    plots : bool, default True
        Plots need matplotlib.

    Examples
    --------
    >>> import tempfile
    >>> from natext import E, Model, P, Variable
    >>> X = Variable("X", 0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(Model([E(X) == 2]).bounds(P(X >= 10)), f"{folder}/markov.html")
    ...     os.listdir(folder)
    ['markov.html']
    """
    if not isinstance(result, Result) or result._model is None:
        raise InputError(f"write_report takes the Result of Model.bounds, not {type(result).__name__}")
    if not isinstance(sensitivity, Sensitivity | None):
        raise InputError(f"sensitivity must be a Sensitivity, not {type(sensitivity).__name__}")
    if not isinstance(history, Sequence) or not all(isinstance(step, Result) for step in history):
        raise InputError("history must be the list of Results that bounds(progress=history.append) collects")
    require_writable(target := Path(path))
    if plots:
        canvas.require_matplotlib()
    write_whole(target, _Page(result, sensitivity, history, plots).html().encode())


def _image(draw: Drawing, layout: str) -> Markup:
    from matplotlib import style
    from matplotlib.figure import Figure

    # The browser sets the text, so it can show any script that it has a font for.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "natext", "font.size": 9.5, "axes.formatter.limits": (-4, 5)}
    missing_glyphs = ignoring(r"natext\.report\.", "Glyph .* missing|Matplotlib currently does not support")
    with _ONE_AT_A_TIME, style.context(["default", settings]), missing_glyphs:
        figure, content = Figure(figsize=_SIZES[layout], layout="constrained"), io.BytesIO()
        ax = draw(figure.subplots())
        figure.savefig(content, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    words = ax.get_title().replace("\n", ": ") or ax.get_xlabel() or " ".join(text.get_text() for text in ax.texts)
    return tag("img", src=f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}", alt=words)


def _section(title: str, *children: object) -> Markup | None:
    return tag("section", tag("h2", title), *children) if any(children) else None


class _Page:
    def __init__(self, result: Result, sensitivity: Sensitivity | None, history: Sequence[Result], plots: bool) -> None:
        self.result, self.sensitivity, self.history, self.has_plots = result, sensitivity, history, plots
        self.model, self.scene = result._model, Scene.of(result)

    def html(self) -> str:
        result = self.result
        title = result.title or "Bounds from partial evidence"
        head = tag(
            "head",
            tag("meta", charset="utf-8"),
            tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
            tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
            tag("title", result.title or result.query),
            tag("style", Markup(resources.files("natext.report").joinpath("page.css").read_text("utf-8"))),
        )
        body = tag(
            "main",
            *(tag("h1", title), self.summary(), self.evidence(), self.bounds(), self.modes()),
            _section("Judgements", result.second_order and fragments.second_order_html(result.second_order)),
            *(self.drivers(), self.witnesses(), self.certificates(), self.computation()),
            tag("footer", f"Made by natext {natext.__version__}. Bounds are rounded outward."),
        )
        return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"

    def plots(self, drawings: Iterable[Drawing], layout: str = "halves") -> Markup | None:
        images = []
        for draw in drawings if self.has_plots else ():
            try:
                images.append(_image(draw, layout))
            except (ValueError, ArithmeticError) as error:  # such as a scale that floats cannot span
                warnings.warn(f"a plot was left out of the report: {error}", stacklevel=5)
                images.append(tag("p", f"A plot could not be drawn: {error}"))
        return tag("div", *images, class_=f"plots {layout}") if images else None

    def summary(self) -> Markup:
        result = self.result
        meanings = {
            "certified": ("Certified", "the bounds are proved for every distribution that fits the evidence."),
            "statistical": (
                "Statistical",
                f"the bounds come from sampling, and hold with confidence {result.confidence}.",
            ),
            "estimate": ("Estimate", "nothing is proved, and the true bounds may be wider."),
        }
        word, meaning = meanings[result.guarantee]
        doubt = "" if result.guarantee == "estimate" else ": the bounds are safe, but may not be sharp"
        return tag(
            "header",
            fragments.headline(result),
            fragments.verdict(result),
            tag("p", tag("strong", word), f": {meaning}"),
            None if result.converged else tag("p", tag("strong", "Not converged"), f"{doubt}."),
            class_="doubt" if result.guarantee == "estimate" or not result.converged else "sure",
        )

    def evidence(self) -> Markup | None:
        items = []
        for item in self.model.evidence:
            belief = getattr(item, "belief", None)
            ends = " to ".join(dict.fromkeys(map(number_text, belief))) if isinstance(belief, tuple) else ""
            items.append([code(item if isinstance(item, str) else repr(item)), ends])
        has_beliefs = any(belief for _, belief in items)
        ranges = [
            [code(name), "event" if own._is_flag else f"[{', '.join(map(number_text, own._range))}]"]
            for name, own in self.scene.variables.items()
            if math.isfinite(own.low) or math.isfinite(own.high)
        ]
        document = self.model._document or {}
        written = {name.strip(): text for name, text in document.get("define", {}).items()}
        defined = {name: own for name, own in self.model._names.items() if name not in self.model.variables}
        defined |= self.model.system.modes if self.model.system else {}
        definitions = [[code(name), code(written.get(name, own))] for name, own in defined.items()]
        focal = [part for item in self.model.evidence for part in _focal_parts(item)]
        return _section(
            "Evidence",
            table(["what is known", "belief"][: 1 + has_beliefs], [row[: 1 + has_beliefs] for row in items])
            if items
            else tag("p", "Only the ranges are known."),
            table(["variable", "range"], ranges) if ranges else None,
            table(["name", "definition"], definitions) if definitions else None,
            tag("p", _DEPENDENCE[self.result.dependence]) if len(self.scene.variables) > 1 else None,
            bullets(self.result.notes),
            self.plots(
                (partial(plot_pbox, part) for part in focal[:_MOST_PBOXES]), "thirds" if focal[2:] else "halves"
            ),
            tag("p", f"The first {_MOST_PBOXES} of {len(focal)} are drawn.")
            if self.has_plots and len(focal) > _MOST_PBOXES
            else None,
            *(_focal_sets(law) for part in focal for law in laws_in(part) if isinstance(law, FiniteLaw)),
        )

    def bounds(self) -> Markup | None:
        meaning = (
            "A distribution that fits the evidence, the witness, gives each attained value. "
            "The sharp bound lies between that and the safe one."
        )
        is_explained = self.result.guarantee == "certified" and (self.result.lower_witness or self.result.upper_witness)
        return _section("Bounds", fragments.bounds_table(self.result), tag("p", meaning) if is_explained else None)

    def modes(self) -> Markup | None:
        if not (system := self.result.system):
            return None
        return _section("Modes", fragments.modes_html(system), self.plots([partial(plot_modes, self.result)], "wide"))

    def drivers(self) -> Markup | None:
        blocks: list[object] = []
        found = self.sensitivity
        moving = [side for side in SIDES if found and any(rate.binds for rate in getattr(found, side))]
        if found:
            advice = "These rates are estimates. The greatest show which numbers are worth measuring better."
            blocks += [tag("p", advice) if moving else None, fragments.sensitivity_html(found)]
            ranked = [side for side in moving if sum(rate.binds for rate in getattr(found, side)) > 1]
            blocks.append(self.plots((partial(plot_sensitivity, found, bound=side) for side in ranked), "wide"))
        # A proof names the statements that it uses, but not all the distributions, data and shapes.
        for side in () if self.result._model._pieces else SIDES:
            certificate = getattr(self.result, f"{side}_certificate")
            if side not in moving and certificate and (reasons := certificate._proof.reasons()):
                blocks.append(table([f"the proof of the {side} bound rests on"], [[code(text)] for text in reasons]))
        return _section("What drives the bounds", *blocks)

    def witnesses(self) -> Markup | None:
        found = {side: witness for side in SIDES if (witness := getattr(self.result, f"{side}_witness"))}
        if not found:
            return _section("Witnesses", tag("p", "No distribution that fits the evidence was found or kept."))
        key = f" Red marks where {self.scene.failure_text}." * self.scene.gamble.is_event
        if not self.scene.flags.issuperset(self.scene.names):
            key += " Atoms off the chart are triangles at its border."
        return _section(
            "Witnesses",
            tag("p", "These distributions fit the evidence and give the attained values.", key * self.has_plots),
            *(tag("p", f"None was found for the {side} bound.") for side in SIDES if side not in found),
            self.plots(partial(plot_witness, self.result, bound=side) for side in found if self.scene.names),
            *(folded(f"Atoms for the {side} bound", fragments.witness_html(own)) for side, own in found.items()),
        )

    def certificates(self) -> Markup | None:
        blocks, drawn = [], []
        for side in SIDES:
            certificate = getattr(self.result, f"{side}_certificate")
            if reason := why_no_envelope(self.result, side):
                blocks.append(tag("p", reason))
            elif not certificate.terms:
                blocks.append(tag("p", f"The {side} bound needs no multipliers: {certificate.argument}."))
            else:
                way = "below" if side == "lower" else "above"
                text = f"The {side} bound is proved by an envelope that stays {way} the gamble, "
                blocks.append(tag("p", text, "and whose expectation the evidence bounds."))
                drawn += [side] * (not calls_function(self.scene.gamble, certificate.envelope._node))
            if certificate and (certificate.terms or certificate.parts):
                blocks.append(folded(f"Proof of the {side} bound", fragments.certificate_html(certificate)))
        plots = self.plots(partial(plot_certificate, self.result, bound=side) for side in drawn)
        return _section("Certificates", *blocks, plots)

    def computation(self) -> Markup | None:
        result = self.result
        facts = {"method": result.method, "LP solver": result.backend, "LPs solved": result.lp_solves}
        facts |= {"seconds": f"{result.seconds:.2g}"} | {k: v for k, v in result.details.items() if k != "s"}
        steps = {(own.lower, own.lower_attained, own.upper, own.upper_attained) for own in self.history}
        has_widths = any(len({step[i] for step in steps} - {None}) > 2 for i in (1, 3))
        views = ["brackets", "widths"][: 1 + has_widths]
        return _section(
            "Computation",
            table(list(facts), [list(facts.values())]),
            self.plots(partial(plot_convergence, self.history, show=show) for show in views if len(steps) > 3),
        )


def _focal_sets(law: FiniteLaw) -> Markup:
    rows = [
        [*(repr(float(end)).removesuffix(".0") for end in (low, high)), f"{weight / law.total:.6g}"]
        for low, high, weight in zip(law.lo[:MOST_ROWS], law.hi, law.weights, strict=False)
    ]
    more = tag("p", f"and {len(law.lo) - len(rows)} more") if len(law.lo) > len(rows) else None
    return folded(f"Focal sets of {law.name}", table(["from", "to", "mass"], rows), more)


def _focal_parts(item: object) -> list[object]:
    """The evidence itself if it is one p-box, and otherwise those of its pieces that are."""
    if hasattr(item, "focal_sets") and len(laws_in(item)) == 1:
        return [item]
    return [part for part in unfold(item) if isinstance(part, Piece) and len(laws_in(part)) == 1]
