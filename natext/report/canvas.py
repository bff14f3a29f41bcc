"""What all plots share: matplotlib loaded late, colours, and labels that stay text."""

from __future__ import annotations

import importlib
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from natext.errors import InputError
from natext.expressions.intervals import Array
from natext.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Blue and vermilion are from Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREY = "#0072b2", "#d55e00", "#666666"
PALE_BLUE, PALE_RED, PALE_GREY = "#cfe4f2", "#fbe1d1", "#e8e8e8"
SIDE_COLOURS = {"lower": BLUE, "upper": RED}

# Otherwise a name with two dollar signs would be read as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_TYPOGRAPHY = "\u00a0\u2009\u200c\u200d\u202f\u3000"


def require_matplotlib() -> None:
    try:
        for module in ("colors", "axes"):
            importlib.import_module(f"matplotlib.{module}")
    except ImportError:
        raise InputError('plots need matplotlib: run pip install ".[plot]" in a clone of natext') from None


def axes_for(ax: Axes | None) -> Axes:
    """The Axes given, or those of a new figure."""
    require_matplotlib()
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def require(value: object, kind: type, plot: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{plot} draws a {kind.__name__}, not {type(value).__name__}")


def short(text: object, most: int = 56) -> str:
    """The text cut to length, with control characters spelt out. Fixed spaces and joiners are ordinary writing."""
    shown = "".join(c if c in _TYPOGRAPHY else printable(c) for c in str(text)[: most + 1])
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def label(ax: Axes, *, x: object = "", y: object = "", title: str = "", remark: str = "") -> Axes:
    ax.set_xlabel(short(x), **LITERAL)
    ax.set_ylabel(short(y, 42), **LITERAL)
    if title or remark:
        ax.set_title("\n".join(short(line, 76) for line in (title, remark) if line), fontsize="medium", **LITERAL)
    return ax


def legend(ax: Axes, handles: Sequence[Any] | None = None, place: Any = "best") -> None:
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if handles:
        for text in ax.legend(handles=handles, fontsize="small", loc=place).get_texts():
            text.set(**LITERAL)


def message(ax: Axes, text: str) -> Axes:
    """Say why there is nothing to draw, so that a figure of many panels is not lost for one of them."""
    ax.set_axis_off()
    wrapped = textwrap.fill(short(text, 400), 50)
    ax.text(0.5, 0.5, wrapped, ha="center", va="center", color=GREY, transform=ax.transAxes, **LITERAL)
    return ax


def standing(guarantee: str, confidence: float | None, converged: bool) -> str:
    level = f" with confidence {confidence}" if confidence else ""
    return f"{guarantee}{level}, {'converged' if converged else 'not converged'}"


def wants_log(values: Array) -> bool:
    """Whether these are probabilities that span several decades."""
    known = values[~np.isnan(values)]
    positive = known[known > 0]
    return bool(len(positive) and known.min() >= 0 and known.max() <= 1 and positive.max() > 300 * positive.min())


def padded(low: float, high: float, share: float = 0.06) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    room = share * (high - low) if high - low > 1e-11 * size else 0.1 * size or 1.0
    return low - room, high + room
