"""Plots of a learnt limit state. They need matplotlib, the extra ``plot``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from natext.errors import InputError
from natext.model import one_of
from natext.report import canvas
from natext.structures.learnt import CLASSES, LearntLimitState

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#f0a988", "#9cc7e4", "#eeeeee")
_MARKERS = {"limit": ("o", "test at the limit"), "failed": ("X", "test failed"), "not failed": ("^", "test held")}
_PIXELS = 400


def plot_regions(
    surface: LearntLimitState,
    ax: Axes | None = None,
    *,
    show: str = "classes",
    reallocate: str | None = None,
    labels: Sequence[str] = ("x", "y"),
) -> Axes:
    """Draw a limit state of two axes, with its tests.

    Parameters
    ----------
    surface : LearntLimitState
    ax : Axes, optional
        By default, those of a new figure.
    show : {"classes", "failed", "not failed", "unknown"}
        The class that has the most mass at each point, or the mass of one class.
    reallocate : {"proportional", "equal"}, optional
        Share out the unknown mass first.
    labels : pair of str
        The titles of the axes.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from natext.structures.labels import Covering
    >>> axes = [Covering.uniform(0, 1)] * 2
    >>> surface = LearntLimitState([[0.4, 0.5]], axes, fails_when=["low", "high"])
    >>> plot_regions(surface, Figure().subplots(), labels=["strength", "load"]).get_ylabel()
    'load'
    """
    if not isinstance(surface, LearntLimitState) or len(surface.coverings) != 2:
        raise InputError(f"plot_regions draws a LearntLimitState of two axes, not {surface!r}")
    if one_of(show, ("classes", *CLASSES), "show") == "unknown" and reallocate is not None:
        raise InputError("no unknown mass is left to show once it is reallocated")
    if isinstance(labels, str) or len(labels) != 2:
        raise InputError(f"labels must be the titles of the two axes, not {labels!r}")
    canvas.require_matplotlib()
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    across, up = surface.coverings
    x, y = np.meshgrid(*(c.low + (c.high - c.low) * (np.arange(_PIXELS) + 0.5) / _PIXELS for c in (across, up)))
    if show == "classes":
        names = surface.classify(x, y, reallocate=reallocate)
        values = np.argmax([names == name for name in CLASSES], axis=0) / 2
    elif reallocate is None:
        values = surface.masses(x, y)[CLASSES.index(show)]
    else:
        failed = surface.reallocated(x, y, reallocate=reallocate)
        values = failed if show == "failed" else 1 - failed
    ax = canvas.axes_for(ax)
    image = ax.imshow(
        values,
        cmap=ListedColormap(_COLOURS) if show == "classes" else "Oranges",
        vmin=0,
        vmax=1,
        extent=(across.low, across.high, up.low, up.high),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    if show != "classes":
        ax.figure.colorbar(image, ax=ax, label=f"mass of '{show}'")
    patches = [
        Patch(facecolor=colour, edgecolor="grey", label=name) for colour, name in zip(_COLOURS, CLASSES, strict=True)
    ]
    marks = [
        ax.scatter(*tests.T, marker=marker, color="black", edgecolors="white", label=label, zorder=3)
        for outcome, (marker, label) in _MARKERS.items()
        if len(tests := surface.tests[np.array(surface.outcomes) == outcome])
    ]
    ax.legend(handles=[*(patches if show == "classes" else []), *marks], loc="lower right", fontsize="small")
    return canvas.label(ax, x=labels[0], y=labels[1])
