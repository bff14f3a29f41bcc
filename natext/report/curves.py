"""Plots of bounds as bands: along a sweep, a CDF or a search."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from natext.core.laws import Law
from natext.core.problem import common_to
from natext.errors import InputError
from natext.evidence.protocol import Piece, unfold
from natext.explain.results import CDFBounds, Point, Sweep
from natext.expressions.intervals import Array
from natext.model import one_of
from natext.report import canvas
from natext.report.atoms import INFINITE
from natext.report.canvas import BLUE, GREY, PALE_BLUE, SIDE_COLOURS
from natext.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 400
_TAIL = 1e-3  # of a continuous distribution, left out of the picture


def _column(items: Iterable[Any], key: str) -> Array:
    return np.array([getattr(item, key) for item in items], dtype=float)


def _noun(guarantee: str) -> str:
    return "estimate" if guarantee == "estimate" else "bound"


def _mark_gaps(ax: Axes, points: Iterable[Point]) -> None:
    words = {"contradiction": "the evidence contradicts itself", "invalid": "not a valid value", "failed": "not solved"}
    for (status, text), marker in zip(words.items(), "x+1", strict=True):
        if at := [point.value for point in points if point.status == status]:
            ax.plot(at, [0.03] * len(at), marker, color="black", transform=ax.get_xaxis_transform(), label=text)


def plot_sweep(sweep: Sweep, ax: Axes | None = None, *, log: bool | None = None) -> Axes:
    """Draw both bounds against the number that was swept, with the target if there is one.

    Only the marked values were solved. A bound off the scale, infinite or 0 on a log scale, is a triangle at the edge.

    Parameters
    ----------
    sweep : Sweep
    ax : Axes, optional
        By default, those of a new figure.
    log : bool, optional
        Whether the bounds have a log scale. By default, if they are probabilities that span several decades.
    """
    canvas.require(sweep, Sweep, "plot_sweep")
    ax = canvas.axes_for(ax)
    points = sorted((point for point in sweep.points if np.isfinite(point.value)), key=lambda point: point.value)
    x, ends = _column(points, "value"), {side: _column(points, side) for side in SIDE_COLOURS}
    values = np.concatenate([*ends.values(), [sweep.target] if sweep.target else []])
    # A bound that is a hair above 0 should not decide the scale.
    log = canvas.wants_log(np.where(np.abs(values) < 1e-13, 0, values)) if log is None else log and any(values > 0)
    seen = values[np.isfinite(values) & ((values > 0) | (not log))]
    limits = canvas.padded(seen.min(), seen.max()) if len(seen) else (0.0, 1.0)
    if log:
        ax.set_yscale("log")
        limits = (max(seen.min(), 1e-16 * seen.max()) / 4, seen.max() * 2)
    ax.fill_between(x, np.clip(ends["lower"], *limits), np.clip(ends["upper"], *limits), color=PALE_BLUE, linewidth=0)
    for side, colour in reversed(SIDE_COLOURS.items()):
        y = ends[side]
        inside = np.where((y < limits[0]) | (y > limits[1]), np.nan, y)
        ax.plot(x, inside, "o-", color=colour, markersize=3.5, label=f"{side} {_noun(sweep.guarantee)}")
        for is_off, edge, marker in ((y < limits[0], limits[0], "v"), (y > limits[1], limits[1], "^")):
            if is_off.any():
                text = f"{side} {_noun(sweep.guarantee)} is {y[is_off][np.abs(y[is_off]).argmax()]:.2g}"
                ax.plot(x[is_off], np.full(is_off.sum(), edge), marker, color=colour, clip_on=False, label=text)
    if loose := [point for point in points if not point.converged and point.status == "solved"]:
        attained = np.concatenate([_column(loose, f"{side}_attained") for side in SIDE_COLOURS])
        if np.isfinite(attained).any():
            at = np.tile(_column(loose, "value"), 2)
            ax.plot(at, attained, "o", color=GREY, fillstyle="none", label="attained, where not converged")
    if sweep.target is not None:
        ax.axhline(max(sweep.target, limits[0]), color="black", ls="--", lw=1, label=f"target {sweep.target:g}")
    _mark_gaps(ax, points)
    ax.set_ylim(limits)
    if len(x) > 2 and x[0] > 0 and x[-1] > 50 * x[0] and np.median(x) < x[-1] / 5:
        ax.set_xscale("log")
    canvas.legend(ax)
    confidence = min((point.confidence for point in points if point.confidence), default=None)
    remark = canvas.standing(sweep.guarantee, confidence, sweep.converged)
    return canvas.label(ax, x=sweep.number, y=sweep.query, title=sweep.title, remark=remark)


def _draw_band(ax: Axes, x: Array, lower: Array, upper: Array, noun: str, *, is_smooth: bool = False) -> None:
    """``lower`` and ``upper`` hold from each x up to the next, unless they are samples of smooth curves."""
    ax.fill_between(x, lower, upper, step=None if is_smooth else "post", color=PALE_BLUE, linewidth=0)
    for side, y in (("upper", upper), ("lower", lower)):
        ax.plot(
            x, y, drawstyle="default" if is_smooth else "steps-post", color=SIDE_COLOURS[side], label=f"{side} {noun}"
        )
    ax.set(xlim=(x[0], x[-1]), ylim=(-0.03, 1.03))


def plot_cdf(bounds: CDFBounds, ax: Axes | None = None) -> Axes:
    """Draw the bounds on a CDF as steps that hold for every x, with a dot where a value was solved.

    Parameters
    ----------
    bounds : CDFBounds
    ax : Axes, optional
    """
    canvas.require(bounds, CDFBounds, "plot_cdf")
    ax = canvas.axes_for(ax)
    solved = bounds.values[np.isfinite(bounds.values)]
    if not len(solved):
        return canvas.message(ax, "The CDF was not bounded at any finite value.")
    x = np.insert(canvas.padded(solved[0], solved[-1]), 1, solved)
    lower = np.fmax.accumulate(np.nan_to_num(bounds.at(x)[0]))
    upper = np.fmin.accumulate(np.nan_to_num(bounds.at(np.nextafter(x, np.inf))[1], nan=1)[::-1])[::-1]
    _draw_band(ax, x, lower, upper, _noun(bounds.guarantee))
    for side, colour in SIDE_COLOURS.items():
        ax.plot(bounds.values, getattr(bounds, side), "o", color=colour, markersize=3)
    canvas.legend(ax)
    remark = canvas.standing(bounds.guarantee, bounds.confidence, bounds.converged)
    return canvas.label(ax, x=bounds.expression, y="cumulative probability", title=bounds.title, remark=remark)


def laws_in(evidence: object) -> list[Law]:
    """The focal evidence in it. A family of distributions gives the p-box that encloses its members."""
    found: list[Any] = []
    for piece in unfold(evidence):
        if isinstance(piece, Piece) and piece.kind == "families":
            found += common_to(piece.content)
        elif isinstance(piece, Piece):
            found.append(piece.content)
    return [law for law in found if isinstance(law, Law)]


def plot_pbox(evidence: object, ax: Axes | None = None) -> Axes:
    """Draw the least and the greatest CDF that some evidence on one variable allows.

    Parameters
    ----------
    evidence : Observations, RandomSet, FuzzySet, Distribution, PBox, or anything with ``focal_sets()``
        For moments and other statements, bound the CDF first and use `plot_cdf`.
    ax : Axes, optional

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from natext import Observations, Variable
    >>> plot_pbox(Observations(Variable("load", 0, 60), [31, 35, 28]), Figure().subplots()).get_xlabel()
    'load'
    """
    laws = laws_in(evidence) if isinstance(evidence, Piece) or hasattr(evidence, "focal_sets") else []
    if len(laws) != 1:
        raise InputError(
            f"plot_pbox draws focal sets of one variable, such as Observations or a Distribution, not {evidence!r}; "
            "for other evidence use plot_cdf"
        )
    (law,), ax = laws, canvas.axes_for(ax)
    steps, marks = [], []
    for extreme in (law.extreme(1), law.extreme(-1)):
        atoms, weights = extreme.arrays()
        order = np.argsort(atoms[law.name], kind="stable")
        values, levels = atoms[law.name][order], np.cumsum(weights[order])
        steps.append((values, np.append(0.0, levels)))
        is_central = (levels > _TAIL) & (levels - weights[order] < 1 - _TAIL)
        marks.append(values[is_central & (np.abs(values) < INFINITE)])
    seen = np.unique(np.concatenate(marks))
    limits = canvas.padded(seen[0], seen[-1]) if len(seen) else (-1.0, 1.0)
    is_smooth = len(seen) > _MOST_STEPS
    x = np.linspace(*limits, _MOST_STEPS) if is_smooth else np.insert(limits, 1, seen)
    lower, upper = (levels[np.searchsorted(values, x, "right")] for values, levels in steps)
    if np.array_equal(lower, upper):
        ax.plot(x, lower, drawstyle="default" if is_smooth else "steps-post", color=BLUE)
        ax.set(xlim=limits, ylim=(-0.03, 1.03))
    else:
        _draw_band(ax, x, lower, upper, "CDF", is_smooth=is_smooth)
        canvas.legend(ax)
    title = law.reason if isinstance(evidence, Piece) else repr(evidence)
    return canvas.label(ax, x=law.name, y="cumulative probability", title=title)


def plot_convergence(history: Iterable[Result], ax: Axes | None = None, *, show: str = "widths") -> Axes:
    """Draw how the two brackets closed.

    Parameters
    ----------
    history : sequence of Result
        What ``Model.bounds(progress=history.append)`` collects.
    ax : Axes, optional
    show : {"widths", "brackets"}
        Each bracket's width on a log scale, or its two ends.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from natext import E, Model, P, Variable
    >>> X, history = Variable("X", 0), []
    >>> result = Model([E(X) == 2]).bounds(P(X >= 10), progress=history.append)
    >>> plot_convergence(history, Figure().subplots()).get_xlabel()
    'seconds'
    """
    results = list(history) if isinstance(history, Iterable) else []
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("plot_convergence draws the Results that bounds(progress=history.append) collects")
    one_of(show, ("widths", "brackets"), "show")
    ax, last, seconds = canvas.axes_for(ax), results[-1], _column(results, "seconds")
    ends = {side: (_column(results, side), _column(results, f"{side}_attained")) for side in SIDE_COLOURS}
    has_widths = any(np.isfinite(inner).any() and np.isfinite(outer).any() for outer, inner in ends.values())
    is_widths = show == "widths" and has_widths
    for side, (outer, inner) in ends.items():
        colour, name = SIDE_COLOURS[side], f"{side} {_noun(last.guarantee)}"
        style: dict[str, Any] = {"color": colour, "drawstyle": "steps-post", "markersize": 3}
        outer, inner = (np.where(np.isfinite(end), end, np.nan) for end in (outer, inner))
        if np.isnan(outer[-1]):
            name += f": {getattr(last, side)}"
        elif np.isnan(inner[-1]):
            name += ", with no witness"
        if is_widths:
            width = np.abs(outer - inner)
            if (width > 0).any() or width[-1] != 0:
                ax.plot(seconds, np.where(width > 0, width, np.nan), "o-", label=name, **style)
            if width[-1] == 0:
                at, place = seconds[np.argmax(width == 0)], ax.get_xaxis_transform()
                ax.plot(at, 0.03, "v", color=colour, transform=place, label=f"{side}: closed exactly")
        else:
            ax.plot(seconds, outer, "o-", label=name, **style)
            if np.isfinite(inner).any():
                ax.plot(seconds, inner, "--", label=f"{side}: attained", **style)
                ax.fill_between(seconds, outer, inner, step="post", color=colour, alpha=0.15, linewidth=0)
    if is_widths and any((np.nan_to_num(line.get_ydata()) > 0).any() for line in ax.lines if line.get_marker() == "o"):
        ax.set_yscale("log")
    elif not is_widths and last.lower >= 0 and 1e-15 < last.upper < 0.01 and 1 >= results[0].upper > 30 * last.upper:
        ax.set(yscale="log", ylim=(max(last.lower, 1e-4 * last.upper) / 30, 3 * results[0].upper))
    ax.set_xlim(0, 1.04 * seconds.max() or 1)
    canvas.legend(ax)
    remark = canvas.standing(last.guarantee, last.confidence, last.converged)
    y = "width of the bracket" if is_widths else last.query
    return canvas.label(ax, x="seconds", y=y, title=last.method, remark=remark)
