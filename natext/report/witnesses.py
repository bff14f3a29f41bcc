"""A witness over the failure region."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from natext.errors import InputError
from natext.expressions.evaluate import evaluate
from natext.expressions.intervals import Array
from natext.expressions.nodes import COMPARISONS, Node, constant, substitute, variable
from natext.report import canvas
from natext.report.atoms import Atoms, Scene, Span, atoms_of, calls_function, depth_in, state_text, states_of, widened
from natext.report.canvas import BLUE, GREY, LITERAL, PALE_GREY, PALE_RED, RED
from natext.result import Result
from natext.text import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED = 12
_MOST_DRAWN = 300  # more atoms than this are merged, cell by cell
_CELLS = 36
_PIXELS = 200
_MOST_STATES = 12
_FEWEST_DRAWS = 20
_DRAWN = ("\0across", "\0up")  # names that no variable has


@dataclass(frozen=True, eq=False)
class _Picture:
    """The atoms in the plot's coordinates, and the question as a function of those, if it is one."""

    coordinates: Array  # [axis, atom]
    weights: Array
    fails: Array
    limits: Sequence[Span]
    shapes: dict[str, Node]
    is_sample: bool


def plot_witness(
    result: Result,
    ax: Axes | None = None,
    *,
    bound: str | None = None,
    variables: Sequence[Any] | None = None,
    limits: ArrayLike | None = None,
    failure: str | None = None,
    call_functions: bool = False,
) -> Axes:
    """Draw the distribution that attains a bound, over the region of failure.

    Atoms in the region are red, however near its edge they lie. Atoms off the chart are triangles at its border.
    Event variables and the modes of a system are drawn as their likeliest states.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        By default, those of a new figure.
    bound : {"lower", "upper"}, optional
        By default, the one with the most failure.
    variables : one or two variables or names, optional
        By default those of the question, or if there are more than two, the sides of its comparison.
    limits : one (low, high) for each axis, optional
        The window. The region is shaded only within it, so set it here and not on the Axes afterwards.
    failure : {"event", "complement"}, optional
        Which to shade. By default the event if there is a target, and otherwise the less likely of the two.
    call_functions : bool, default False
        Whether a Python function in the question may be evaluated, at every atom and on a 200 x 200 grid.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from natext import E, Model, P, Variable
    >>> X = Variable("X", 0)
    >>> result = Model([E(X) == 2]).bounds(P(X >= 10))
    >>> plot_witness(result, Figure().subplots()).get_legend().get_texts()[0].get_text()
    'X >= 10 is true'
    """
    canvas.require(result, Result, "plot_witness")
    scene = Scene.of(result, failure)
    side, chosen = scene.side(bound), _chosen(scene, variables)
    witness, ax = getattr(result, f"{side}_witness"), canvas.axes_for(ax)
    if witness is None:
        return canvas.message(ax, f"No witness was found for the {side} bound of {result.query}.")
    atoms = atoms_of(witness, {*scene.names, *chosen})
    if not atoms.points or not atoms.points.keys() >= set(chosen):
        return canvas.message(ax, f"The witness of the {side} bound has no atoms to draw. {witness.note}")
    can_evaluate = atoms.points.keys() >= set(scene.names) and (
        call_functions or not calls_function(scene.gamble, scene.given)
    )
    event = scene.failure if can_evaluate else None
    fails = np.zeros(len(atoms.weights), bool) if event is None else atoms.values(event) > 0
    if not chosen and atoms.points.keys() <= scene.flags:
        _draw_states(ax, scene, atoms, fails)
    else:
        axes = [variable(name) for name in chosen] or _default_axes(scene, atoms, can_evaluate)
        picture = _picture(scene, atoms, axes, fails, can_evaluate)
        picture = picture if limits is None else replace(picture, limits=_spans(limits, len(axes)))
        _draw_question(ax, picture)
        up = _draw_line(ax, picture) if len(axes) == 1 else _draw_plane(ax, picture)
        canvas.label(ax, x=_axis_text(scene, axes[0]), y=up or _axis_text(scene, axes[1]))
        if event is not None:
            _add_legend(ax, scene, picture)
    attained = getattr(result, f"{side}_attained")
    value = "≈ 1" if 0 < 1 - attained < 1e-12 else f"= {figure(attained, 0, 4)}"
    remarks = ["sampled for drawing"] * atoms.is_sample or [result.guarantee] * (result.guarantee != "certified")
    ax.set_title(
        f"Witness of the {side} bound{''.join(f', {remark}' for remark in remarks)}\n"
        f"{canvas.short(result.query, 40)} {value}",
        fontsize="medium",
        **LITERAL,
    )
    return ax


def _chosen(scene: Scene, variables: Any) -> list[str]:
    if variables is None:
        return []
    names = [scene.name_of(own) for own in (variables if isinstance(variables, list | tuple) else [variables])]
    if not 1 <= len(names) == len(set(names)) <= 2:
        raise InputError(f"variables must be one variable or two different ones, not {variables!r}")
    return names


def _spans(limits: ArrayLike, count: int) -> list[Span]:
    with contextlib.suppress(TypeError, ValueError):
        spans = np.array(limits, dtype=float).reshape(count, 2)
        if np.isfinite(spans).all() and (spans[:, 0] < spans[:, 1]).all():
            return [(low, high) for low, high in spans.tolist()]
    raise InputError(f"limits must be a finite (low, high) for {'each' if count > 1 else 'the'} axis, not {limits!r}")


def _axis_text(scene: Scene, node: Node) -> str:
    """The name that the user defined for an expression, if there is one."""
    defined = (name for name, own in scene.result._model._names.items() if own._node is node)
    return next(defined, None) or repr(node)


def _default_axes(scene: Scene, atoms: Atoms, can_evaluate: bool) -> list[Node]:
    names = [name for name in scene.names if name in atoms.points]
    if len(names) > 2:
        names = [name for name in names if atoms.points[name].min() < atoms.points[name].max()] or names
    if len(names) > 2 and can_evaluate:
        event = scene.gamble.args[0] if scene.gamble.op == "not" else scene.gamble
        if event.op in COMPARISONS and event.variables:
            return [side for side in event.args if side.variables]
        if not event.is_event:
            return [event]
    return [variable(name) for name in names[:2]]


def _picture(scene: Scene, atoms: Atoms, axes: list[Node], fails: Array, can_evaluate: bool) -> _Picture:
    coordinates = np.array([atoms.values(node) for node in axes])
    share = atoms.weights[fails].sum()
    tail = min(1e-3, share / 20) if share > 1e-13 else 1e-3
    windows = [scene.window(node, values, atoms.weights, tail) for node, values in zip(axes, coordinates, strict=True)]
    fixed = {
        variable(name): constant(Fraction(float(values[0])))
        for name, values in atoms.points.items()
        if values.min() == values.max() and np.isfinite(values[0])
    }
    replacements = fixed | {node: variable(name) for node, name in zip(axes, _DRAWN, strict=False)}
    wanted = {"failure": scene.failure, "given": scene.given, "gamble": None if scene.failure else scene.gamble}
    shapes = {key: substitute(node, replacements) for key, node in wanted.items() if node and can_evaluate}
    shapes = {key: node for key, node in shapes.items() if node.variables <= set(_DRAWN)}
    limits: Sequence[Span] = [canvas.padded(*window, 0.15) for window in windows]
    if (event := shapes.get("failure")) and not calls_function(event):
        ranges = [scene.range_of(node) for node in axes]
        limits = widened(limits, ranges, lambda wider: np.ptp(evaluate(event, _grid(wider, 40))) > 0)
    # Atoms off the chart get a margin of their own, so that they are not taken for neighbours of the others.
    limits = [
        (
            low - 0.25 * (high - low) * (atoms.weights[values < low].sum() > 2e-3),
            high + 0.25 * (high - low) * (atoms.weights[values > high].sum() > 2e-3),
        )
        for (low, high), values in zip(limits, coordinates, strict=True)
    ]
    known = ~np.isnan(coordinates).any(axis=0)
    return _Picture(coordinates[:, known], atoms.weights[known], fails[known], limits, shapes, atoms.is_sample)


def _grid(limits: Sequence[Span], count: int) -> dict[str, Array]:
    return dict(zip(_DRAWN, np.meshgrid(*(np.linspace(*ends, count) for ends in limits)), strict=False))


def _draw_question(ax: Axes, picture: _Picture) -> None:
    is_line = len(picture.limits) == 1
    grid = _grid(picture.limits, 10 * _PIXELS if is_line else _PIXELS)
    for key, node in picture.shapes.items():
        if key == "gamble":
            values = np.ma.masked_invalid(evaluate(node, grid))
            if not is_line and values.count() and values.max() > values.min():
                ax.clabel(ax.contour(*grid.values(), values, colors="#aaaaaa", linewidths=0.7), fontsize="x-small")
            continue
        depth = depth_in(node, grid) * (1 if key == "failure" else -1)
        colour = PALE_RED if key == "failure" else PALE_GREY
        if is_line:
            place = ax.get_xaxis_transform()
            ax.fill_between(grid[_DRAWN[0]], 0, 1, where=depth > 0, color=colour, transform=place, zorder=0)
        elif (depth > 0).any():
            depth = np.ma.masked_invalid(depth)
            ax.contourf(*grid.values(), depth, levels=[0, np.inf], colors=[colour], zorder=0)
            if key == "failure" and depth.min() < 0:
                ax.contour(*grid.values(), depth, levels=[0], colors=[RED], linewidths=0.8, zorder=1)
    ax.set_xlim(picture.limits[0])


def _merged(picture: _Picture, cells: int) -> tuple[Array, Array, Array, Array]:
    """The centre, weight, failure and way off the chart of the atoms in each cell, with failing ones kept apart."""
    low, high = np.array(picture.limits).T[:, :, None]
    clipped = np.clip(picture.coordinates, low, high)
    beyond = np.sign(picture.coordinates - clipped).astype(np.int64)
    keys = picture.fails.astype(np.int64)
    for places, off in zip((clipped - low) / (high - low), beyond, strict=True):
        keys = (keys * (cells + 1) + np.rint(places * cells).astype(np.int64)) * 3 + off + 1
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    shares = np.maximum(picture.weights, 1e-200)
    centres = [np.bincount(group, shares * values) / np.bincount(group, shares) for values in clipped]
    return np.array(centres), np.bincount(group, picture.weights), picture.fails[first], beyond[:, first]


def _weight_text(weight: float) -> str:
    return "≈ 0" if weight < 1e-14 else "≈ 1" if 0 < 1 - weight < 1e-6 else figure(weight, 0, 3)


def _marker(beyond: Array) -> str:
    return "<o>"[beyond[0] + 1] if beyond[0] or len(beyond) == 1 else "vo^"[beyond[1] + 1]


def _annotate(ax: Axes, spots: Array, weights: Array, fails: Array, beyond: Array, gaps: Array) -> None:
    """Write each atom's weight on the side that is free, the heaviest first."""
    places = (ax.transData + ax.transAxes.inverted()).transform(spots.T)
    taken: list[Array] = []
    for i in np.argsort(-weights)[:_MOST_LABELLED]:
        if weights[i] < 1e-6 * weights[fails].sum() and not beyond[:, i].any():
            continue
        text = _weight_text(weights[i]) + " far out" * bool(beyond[:, i].any())
        align = "left" if places[i, 0] < 0.07 else "right" if places[i, 0] > 0.93 else "center"
        for way in (-1,) if places[i, 1] > 0.86 else (1,) if places[i, 1] < 0.06 else (1, -1):
            place = places[i] + (0, way * (0.02 + gaps[i] / 250))
            if all((np.abs(place - other) > (0.14, 0.06)).any() for other in taken):
                taken.append(place)
                ax.annotate(
                    text,
                    tuple(spots[:, i]),
                    (0, way * gaps[i]),
                    textcoords="offset points",
                    ha=align,
                    va="bottom" if way > 0 else "top",
                    fontsize="small",
                    color=RED if fails[i] else BLUE,
                    annotation_clip=False,
                )
                break


def _draw_dots(ax: Axes, spots: Array, areas: Array, fails: Array, beyond: Array) -> None:
    markers = np.array([_marker(off) for off in beyond.T])
    for marker in dict.fromkeys(markers):
        own = np.flatnonzero(markers == marker)
        own = own[np.argsort(-areas[own], kind="stable")]  # light atoms go on top of heavy ones
        ax.scatter(
            spots[0, own],
            spots[1, own],
            s=areas[own] if marker == "o" else 55,
            c=np.where(fails[own], RED, BLUE).tolist(),
            marker=marker,
            edgecolors="white",
            linewidths=0.5,
            clip_on=False,
            zorder=3,
        )


def _draw_plane(ax: Axes, picture: _Picture) -> str:
    is_crowded = len(picture.weights) > _MOST_DRAWN
    spots, weights, fails, beyond = _merged(picture, _CELLS if is_crowded else 50)
    if is_crowded:
        rare = weights[fails].sum()
        is_seen = weights > np.where(beyond.any(axis=0), 1e-3, 1e-3 * min(rare if rare > 1e-13 else 1, 1e-2))
        spots, weights, fails, beyond = spots[:, is_seen], weights[is_seen], fails[is_seen], beyond[:, is_seen]
    is_few = len(weights) <= _MOST_LABELLED
    areas = 22 + 700 * weights if is_few else 7 + (50 if is_crowded else 130) * weights / weights.max()
    _draw_dots(ax, spots, areas, fails, beyond)
    ax.set(xlim=picture.limits[0], ylim=picture.limits[1])
    if is_few:
        _annotate(ax, spots, weights, fails, beyond, np.where(beyond.any(axis=0), 6, np.sqrt(areas) / 2 + 2))
    return ""


def _draw_line(ax: Axes, picture: _Picture) -> str:
    """Stems for a few atoms, and the CDF for many. Returns the title of the vertical axis."""
    spots, weights, fails, beyond = _merged(picture, 600)
    if len(weights) <= 40:
        tops = np.array([spots[0], weights])
        for x, weight, is_failure in zip(spots[0], weights, fails, strict=True):
            ax.plot([x, x], [0, weight], color=RED if is_failure else BLUE)
        _draw_dots(ax, tops, np.full(len(weights), 45.0), fails, beyond)
        ax.set(xlim=picture.limits[0], ylim=(0, 1.35 * weights.max()))
        _annotate(ax, tops, weights, fails, beyond, np.full(len(weights), 5.0))
        return "probability"
    order = np.argsort(spots[0], kind="stable")
    x = np.insert(picture.limits[0], 1, spots[0, order])
    weights, fails = np.pad(weights[order], 1), np.pad(fails[order], 1, "edge")
    rare = weights[fails].sum()
    is_tail = 0 < rare < 0.02 and fails[0] != fails[-1]
    is_above = is_tail and fails[-1]
    levels = np.cumsum(weights[::-1])[::-1] if is_above else np.cumsum(weights)
    if is_tail and picture.is_sample:
        # The curve stops where it would rest on too few draws.
        draws = picture.weights[np.argsort(picture.coordinates[0])[:: -1 if is_above else 1]]
        totals = np.cumsum(draws)
        levels[levels < totals[totals**2 <= _FEWEST_DRAWS * np.cumsum(draws**2)].max(initial=0)] = np.nan
    style = "steps-pre" if is_above else "steps-post"
    ax.plot(x, levels, color=BLUE, drawstyle=style)
    ax.plot(x, np.where(fails, levels, np.nan), color=RED, drawstyle=style)
    ax.set(yscale="log" if is_tail else "linear", ylim=(rare / 30, 2) if is_tail else (-0.03, 1.03))
    return "probability of this or more" if is_above else "cumulative probability"


def _add_legend(ax: Axes, scene: Scene, picture: _Picture) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    handles: list[Any] = [Line2D([], [], color=RED, marker="o", linestyle="", label="failure")]
    if "failure" in picture.shapes:
        handles = [Patch(facecolor=PALE_RED, edgecolor=RED, label="failure")]
    if "given" in picture.shapes:
        handles.append(Patch(facecolor=PALE_GREY, edgecolor=GREY, label="outside the condition"))
    _name_failure(ax, scene, handles, "best" if len(picture.limits) == 1 else _free_corner(picture))


def _free_corner(picture: _Picture) -> str:
    """Matplotlib's own choice counts atoms, and so would hide a heavy one to spare two light ones."""
    x, y = (
        (values - low) / (high - low) for values, (low, high) in zip(picture.coordinates, picture.limits, strict=True)
    )
    rows, columns = {"upper": y > 0.8, "lower": y < 0.2}, {"right": x > 0.45, "left": x < 0.55}
    weights = np.where(picture.fails, np.maximum(picture.weights, 1e-3), picture.weights)
    hidden = {f"{row} {column}": weights[rows[row] & columns[column]].sum() for row in rows for column in columns}
    return min(hidden, key=lambda corner: round(hidden[corner], 6))


def _name_failure(ax: Axes, scene: Scene, handles: list[Any], place: str = "lower left") -> None:
    canvas.legend(ax, handles, place)
    if box := ax.get_legend():
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        box.get_texts()[0].set_text(canvas.short(scene.failure_text) + ", in the condition" * bool(scene.given))


def _draw_states(ax: Axes, scene: Scene, atoms: Atoms, fails: Array) -> None:
    from matplotlib.patches import Patch

    names = [name for name in scene.names if name in atoms.points]
    first, weights = states_of(atoms, names)
    # Failing states are rare, but they are what the picture is for.
    failing = np.flatnonzero(fails[first])[: _MOST_STATES // 2]
    shown = np.sort([*dict.fromkeys([*failing, *range(min(len(first), _MOST_STATES))])][:_MOST_STATES])
    rows, lengths = np.arange(len(shown)), weights[shown]
    bars = ax.barh(rows, lengths, height=0.6, color=np.where(fails[first[shown]], RED, BLUE).tolist())
    ax.bar_label(bars, [_weight_text(weight) for weight in lengths], padding=3, fontsize="small")
    ax.set_yticks(rows, [state_text(atoms.points, names, index) for index in first[shown]], **LITERAL)
    if canvas.wants_log(lengths):
        low = lengths[lengths > 0].min() / 10
        ax.set(xscale="log", xlim=(low, (1 / low) ** 0.2))
        ax.set_xticks([tick for tick in ax.get_xticks() if low <= tick <= 1])
    else:
        ax.set_xlim(0, 1.2 * lengths.max())
    ax.set_ylim(len(rows) + 0.2, -0.6)
    if scene.failure is not None:
        _name_failure(ax, scene, [Patch(color=RED, label="failure")])
    more = f" ({len(shown)} of {len(first)} states)" * (len(shown) < len(first))
    canvas.label(ax, x=f"probability{more}", y="modes that occur" if scene.is_of_modes else "events that occur")
