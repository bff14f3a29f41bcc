"""A certificate against the gamble that it bounds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from natext.errors import InputError
from natext.expressions.evaluate import evaluate
from natext.expressions.intervals import Array
from natext.expressions.nodes import Node, variable
from natext.expressions.numbers import exact
from natext.report import canvas
from natext.report.atoms import Atoms, Scene, Span, atoms_of, calls_function, state_text, states_of, widened
from natext.report.canvas import BLUE, LITERAL, PALE_BLUE, RED
from natext.result import Result
from natext.text import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 1200
_MOST_STATES = 16
_MOST_ATOMS = 40


def why_no_envelope(result: Result, side: str) -> str:
    """Empty if the proof of this bound is one envelope."""
    certificate = getattr(result, f"{side}_certificate")
    if not math.isfinite(getattr(result, side)):
        return f"The {side} bound is infinite, so there is nothing to prove."
    if certificate is None:
        reasons = {"statistical": ": it holds with the stated confidence", "estimate": ": it is an estimate"}
        return f"The {side} bound has no certificate{reasons.get(result.guarantee, '')}."
    if certificate.envelope is None:
        return f"The {side} bound is proved by an argument, not by one envelope: {certificate.argument}."
    return ""


def plot_certificate(
    result: Result,
    ax: Axes | None = None,
    *,
    bound: str | None = None,
    along: Any = None,
    at: Mapping[str, float] | None = None,
    call_functions: bool = False,
) -> Axes:
    """Draw the envelope that proves a bound, against the gamble that it never crosses.

    The evidence bounds the envelope's expectation, and so the gamble's. A sharp envelope touches the gamble at the
    witness's atoms. With several variables, the plot is a section through one atom.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        By default, those of a new figure.
    bound : {"lower", "upper"}, optional
        By default, the one with the most failure, as in `plot_witness`.
    along : variable or name, optional
        The horizontal axis. By default, the question's first variable.
    at : mapping from names to numbers, optional
        Where the other variables are held. By default, at the witness's heaviest atom.
    call_functions : bool, default False
        Whether a Python function in the problem may be evaluated, at about 1200 points.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from natext import E, Model, P, Variable
    >>> X = Variable("X", 0)
    >>> result = Model([E(X) == 2]).bounds(P(X >= 10))
    >>> [line.get_label() for line in plot_certificate(result, Figure().subplots()).lines]
    ['gamble', 'envelope', 'atoms of the witness']
    """
    canvas.require(result, Result, "plot_certificate")
    scene = Scene.of(result)
    side, chosen = scene.side(bound), None if along is None else scene.name_of(along)
    if at is not None and not isinstance(at, Mapping):
        raise InputError(f"at must map names to numbers, not {at!r}")
    held = {scene.name_of(name): float(exact(value, f"the value of {name}")) for name, value in (at or {}).items()}
    ax = canvas.axes_for(ax)
    if reason := why_no_envelope(result, side):
        return canvas.message(ax, reason)
    certificate, witness = getattr(result, f"{side}_certificate"), getattr(result, f"{side}_witness")
    envelope: Node = certificate.envelope._node
    names = [*scene.names, *sorted(envelope.variables - set(scene.names))]
    if not names:
        return canvas.message(ax, "The question is a constant.")
    if not call_functions and calls_function(scene.gamble, envelope):
        return canvas.message(ax, "The problem has a Python function. To evaluate it, pass call_functions=True.")
    atoms = None if witness is None else atoms_of(witness, names)
    atoms = atoms if atoms and atoms.points.keys() == set(names) else None
    ranges = {name: certificate.ranges.get(name) or scene.range_of(variable(name)) for name in names}
    if set(names) <= scene.flags:
        remark = _draw_states(ax, scene.gamble, envelope, ranges, atoms)
    else:
        for name, value in held.items():
            if name in ranges and not ranges[name][0] <= value <= ranges[name][1]:
                raise InputError(f"the certificate covers {name} in {list(ranges[name])}, not at {value:g}")
        if chosen and chosen not in names:
            raise InputError(f"neither the question nor the certificate involves {chosen}")
        across = chosen or next(name for name in names if name not in scene.flags)
        remark = _draw_section(ax, scene, envelope, ranges, atoms, across, held)
    canvas.legend(ax)
    claim = f"{'>=' if side == 'lower' else '<='} {figure(certificate.bound, -1 if side == 'lower' else 1, 4)}"
    title = f"Certificate that {canvas.short(result.query, 40)} {claim}"
    ax.set_title("\n".join(filter(None, [title, canvas.short(remark, 64)])), fontsize="medium", **LITERAL)
    return ax


def _draw_section(
    ax: Axes,
    scene: Scene,
    envelope: Node,
    ranges: Mapping[str, Span],
    atoms: Atoms | None,
    across: str,
    held: Mapping[str, float],
) -> str:
    node, (low, high) = variable(across), ranges[across]
    centre = {name: (lo + hi) / 2 if hi - lo < math.inf else min(max(0.0, lo), hi) for name, (lo, hi) in ranges.items()}
    values, weights = np.array([centre[across]]), np.ones(1)
    if atoms:
        values, weights = atoms.points[across], atoms.weights
        is_near = np.all([np.abs(x) < scene.horizon(variable(name)) for name, x in atoms.points.items()], axis=0)
        if is_near.any():
            centre = {name: float(x[np.argmax(weights * is_near)]) for name, x in atoms.points.items()}
    others = {name: held.get(name, centre[name]) for name in ranges if name != across}
    limits = canvas.padded(*scene.window(node, values, weights, 1e-13 if len(values) < _MOST_ATOMS else 1e-4), 0.25)
    if scene.gamble.is_event and not calls_function(scene.gamble):

        def has_edge(spans: Sequence[Span]) -> bool:
            return bool(np.ptp(evaluate(scene.gamble, {**others, across: np.linspace(*spans[0], 200)})) > 0)

        (limits,) = widened([limits], [(low, high)], has_edge)
    start, stop = max(limits[0], low), min(limits[1], high)
    x = np.linspace(start, stop, _POINTS)
    touching = np.empty(0)
    if atoms and len(values) <= _MOST_ATOMS:
        is_on = np.all([np.isclose(atoms.points[name], value, 1e-6, 0) for name, value in others.items()], axis=0)
        touching = values[is_on & (start <= values) & (values <= stop)]
        x = np.union1d(x, touching)
    gamble, cover = (evaluate(root, {**others, across: x}) for root in (scene.gamble, envelope))
    seen = gamble[np.isfinite(gamble)]
    bottom, top = (0.0, 1.0) if scene.gamble.is_event or not len(seen) else (seen.min(), seen.max())
    # An envelope may plunge far from the atoms, and that must not flatten the gamble.
    room = 0.7 * (top - bottom) or abs(top) or 1.0
    extent = np.clip(np.append(cover[np.isfinite(cover)], [bottom, top]), bottom - room, top + room)
    ax.fill_between(x, gamble, cover, color=PALE_BLUE, linewidth=0)
    ax.plot(x, gamble, color="black", linewidth=2.2, label="gamble")
    ax.plot(x, cover, color=BLUE, label="envelope")
    if len(touching):
        heights = evaluate(scene.gamble, {**others, across: touching})
        ax.plot(touching, heights, "o", color=RED, clip_on=False, label="atoms of the witness")
    ax.set(xlim=canvas.padded(start, stop, 0.02), ylim=canvas.padded(extent.min(), extent.max()))
    canvas.label(ax, x=across, y="indicator of the event" if scene.gamble.is_event else scene.gamble)
    return "section at " * bool(others) + ", ".join(f"{name} = {value:.4g}" for name, value in others.items())


def _draw_states(ax: Axes, gamble: Node, envelope: Node, ranges: Mapping[str, Span], atoms: Atoms | None) -> str:
    names = list(ranges)
    options = [sorted({float(end >= 0.5) for end in ends}) for ends in ranges.values()]
    total = math.prod(map(len, options))
    points: dict[str, Array]
    if atoms and total > _MOST_STATES:
        first = states_of(atoms, names)[0][:_MOST_STATES]
        points = {name: atoms.points[name][first] for name in names}
    else:
        states = sorted(itertools.islice(itertools.product(*options), _MOST_STATES), key=sum)
        points = dict(zip(names, np.array(states).T, strict=True))
    rows = np.arange(len(points[names[0]]))
    truth, cover = evaluate(gamble, points), evaluate(envelope, points)
    ax.hlines(rows, truth, cover, color=PALE_BLUE, linewidth=5, zorder=1)
    ax.plot(truth, rows, "|", color="black", markersize=14, markeredgewidth=2.2, label="gamble")
    ax.plot(cover, rows, "o", color=BLUE, label="envelope")
    ax.set_yticks(rows, [state_text(points, names, row) for row in range(len(rows))], **LITERAL)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    canvas.label(ax, x="value", y="events that occur")
    return f"{len(rows)} of {total} states" * (len(rows) < total)
