"""Plots with one row for each mode of a system, or for each number that a bound moves with."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from natext.errors import InputError
from natext.explain.results import Sensitivity
from natext.model import one_of
from natext.report import canvas
from natext.report.canvas import BLUE, LITERAL, RED
from natext.result import Result
from natext.text import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 14


def plot_modes(result: Result, ax: Axes | None = None, *, log: bool | None = None) -> Axes:
    """Draw the bounds on each mode of a system and on the structure, with the governing mode in red.

    Parameters
    ----------
    result : Result
        Of a model with a ``system``. Of many modes, the likeliest are drawn.
    ax : Axes, optional
    log : bool, optional
        By default, if the bounds span several decades. A bound off the scale, such as 0, is a triangle at the edge.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from natext import E, Model, P, System, Variable
    >>> load, sag = Variable("load", 0), Variable("sag", 0)
    >>> model = Model([E(load) == 1, E(sag) == 1], system=System({"breaks": load >= 10, "sags": sag >= 5}))
    >>> ax = plot_modes(model.bounds(P((load >= 10) | (sag >= 5))), Figure().subplots())
    >>> [row.get_text() for row in ax.get_yticklabels()]
    ['sags (governs)', 'breaks', 'structure']
    """
    canvas.require(result, Result, "plot_modes")
    if not (system := result.system):
        raise InputError("this result has no modes; give the model a system")
    ax = canvas.axes_for(ax)
    names = sorted(system.modes, key=lambda name: (name != system.governing, -system.modes[name].upper))[:_MOST_ROWS]
    ends = np.array([*((system.modes[name].lower, system.modes[name].upper) for name in names), system.structure])
    ends = ends if system.structure[0] >= 0 and system.structure[1] <= 1 else ends[:-1]  # not a probability
    values = np.append(ends, [result.target] if result.target else [])
    log = canvas.wants_log(values) if log is None else log and any(values > 0)
    limits = canvas.padded(0, values.max(), 0.03)
    if log:
        ax.set_xscale("log")
        limits = (max(values[values > 0].min(), 1e-16 * values.max()) / 5, 3 * values.max())
    colours = [*(RED if name == system.governing else BLUE for name in names), "black"]
    for row, ((low, high), colour) in enumerate(zip(ends, colours, strict=False)):
        drawn = np.maximum([low, high], limits[0])
        ax.plot(drawn, [row, row], color=colour, lw=7, solid_capstyle="butt", marker="|", markersize=13, mew=1.5)
        if low < limits[0]:
            ax.plot(limits[0], row, "<", color=colour, markersize=13, clip_on=False)
        text, place = f"[{figure(low, -1, 3)}, {figure(high, 1, 3)}]", ax.get_yaxis_transform()
        ax.text(1.02, row, text, transform=place, va="center", fontsize="small")
    if result.target is not None:
        ax.axvline(max(result.target, limits[0]), color="black", ls="--", lw=1, label=f"target {result.target:g}")
        canvas.legend(ax)
    rows = [*(canvas.short(name, 24) + " (governs)" * (name == system.governing) for name in names), "structure"]
    ax.set_yticks(range(len(ends)), rows[: len(ends)], **LITERAL)
    ax.tick_params(axis="y", length=0, pad=10)
    ax.set(xlim=limits, ylim=(len(ends) - 0.4, -0.6))
    title = "Modes" if len(names) == len(system.modes) else f"{len(names)} of {len(system.modes)} modes"
    remark = canvas.standing(result.guarantee, result.confidence, result.converged)
    return canvas.label(ax, x="probability", title=f"{title}; dependence {system.dependence}", remark=remark)


def plot_sensitivity(sensitivity: Sensitivity, ax: Axes | None = None, *, bound: str = "upper") -> Axes:
    """Draw how far a bound moves for a rise of 1% in each number that binds, the greatest first.

    Parameters
    ----------
    sensitivity : Sensitivity
    ax : Axes, optional
    bound : {"upper", "lower"}
    """
    canvas.require(sensitivity, Sensitivity, "plot_sensitivity")
    rates = [rate for rate in getattr(sensitivity, one_of(bound, ("lower", "upper"), "bound")) if rate.binds]
    ax, shown = canvas.axes_for(ax), rates[:_MOST_ROWS]
    if not rates:
        return canvas.message(ax, f"The {bound} bound was not seen to move with any one number.")
    reach = 1.15 * max((abs(rate.effect) for rate in shown if math.isfinite(rate.effect)), default=1.0)
    lengths = np.clip([rate.effect for rate in shown], -reach, reach)
    bars = ax.barh(range(len(shown)), lengths, height=0.6, color=np.where(lengths > 0, RED, BLUE).tolist())
    texts = [f"{rate.effect:+.2g}" if math.isfinite(rate.effect) else "jumps" for rate in shown]
    ax.bar_label(bars, texts, padding=3, fontsize="small")
    ax.axvline(0, color="black", linewidth=0.8)
    lines = 2 if len(shown) <= 8 else 1
    rows = [textwrap.fill(canvas.short(rate.label, 36 * lines), 40) for rate in shown]
    ax.set_yticks(range(len(shown)), rows, fontsize="small", **LITERAL)
    ax.set(xlim=canvas.padded(min(lengths.min(), 0), max(lengths.max(), 0), 0.35), ylim=(len(shown) - 0.3, -0.7))
    ax.locator_params(axis="x", nbins=4)
    more = f"{len(shown)} of {len(rates)} numbers" * (len(shown) < len(rates))
    return canvas.label(ax, x="change for a rise of 1%", title=f"What moves the {bound} bound", remark=more)
