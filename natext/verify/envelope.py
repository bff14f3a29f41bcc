"""Lower bounds on a gamble at every point: exactly where it is piecewise polynomial, and otherwise on boxes."""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from natext.verify import polynomials
from natext.verify.balls import INF, Box, Enclosure, Interval, Number, enclose, point, summed
from natext.verify.cells import Cell, Span, along, pieces
from natext.verify.gambles import ZERO, Atom, Gamble, number, total
from natext.verify.limits import Unchecked

_MOST_BOXES = 40_000
_MOST_OPEN_STEPS = 4


def is_nonnegative(gamble: Gamble, spans: Mapping[str, Span]) -> bool:
    """False only if some point is negative. Raises Unchecked if that is not decided."""
    cell = Cell({name: spans[name] for name in sorted(gamble.variables)})
    if enclose(gamble, cell.box).lo >= 0:
        return True
    if is_logical(gamble):
        return _least_state(gamble, spans) >= 0
    return all(itertools.starmap(_on_piece, pieces(gamble, cell)))


def is_logical(gamble: Gamble) -> bool:
    """Whether it depends on the variables only through thresholds."""

    def is_switch(atom: Atom) -> bool:
        return atom.is_step and (len(atom.args[0].slopes) == 1 or all(map(is_switch, atom.args[0].atoms)))

    return all(map(is_switch, gamble.atoms))


def _least_state(gamble: Gamble, spans: Mapping[str, Span]) -> Fraction:
    """One variable at a time. Many states leave the same rest, which is then searched once."""

    @functools.cache
    def least(rest: Gamble) -> Fraction:
        name = next((name for name in spans if name in rest.variables), None)
        if name is None:
            return ZERO
        return min(own.constant + least(own - own.constant) for own, _ in along(rest, name, spans[name]))

    return gamble.constant + least(gamble - gamble.constant)


def _on_piece(gamble: Gamble, cell: Cell) -> bool:
    for atom in gamble.atoms:
        if atom.kind == "reciprocal" and (base := atom.args[0]).slopes:
            parts = gamble.coefficients(atom)
            cleared = total(part * base ** (len(parts) // 2 * 2 - power) for power, part in enumerate(parts))
            # An even power of the denominator keeps the sign, and hides it only where the denominator is zero.
            zero = cell.on(base, gamble)
            return _on_piece(cleared, cell) and (zero is None or _on_piece(*zero))
    verdict = polynomials.is_nonnegative(gamble, cell) if gamble.is_polynomial else None
    if verdict is not None:
        return verdict
    shadow = cell.projected(gamble.variables)
    assert shadow is not None
    return _on_boxes(gamble, shadow)


def _centred(gamble: Gamble, on: Enclosure) -> tuple[Number, dict[str, Fraction], str | None]:
    """A lower bound by the mean-value form, the point that it is taken about, and the side that costs it most."""
    centre, losses = {}, {}
    for name, side in on.box.items():
        slope = on.slope(gamble, name)
        end = side.lo if slope.lo >= 0 else side.hi if slope.hi <= 0 else INF
        centre[name] = end if isinstance(end, Fraction) else side.middle
        losses[name] = slope * (side - point(centre[name]))
    value = enclose(gamble, {name: point(x) for name, x in centre.items()}) + summed(losses.values())
    worst = min(losses, key=lambda name: losses[name].lo) if -INF < value.lo else None
    return max(value.lo, on.value(gamble).lo), centre, worst if worst and losses[worst].lo else None


def _branches(gamble: Gamble, on: Enclosure, sides: list[Gamble]) -> Iterator[tuple[Gamble, list[Gamble]]]:
    """Each form that the gamble may take on a box, with gambles that are not negative where it does."""
    atom = next((atom for atom in gamble.all_atoms if atom.is_step), None)
    if atom is None or len(sides) > _MOST_OPEN_STEPS:
        yield gamble, sides
        return
    states = on.of_atom(atom)
    for state in {states.lo, states.hi}:
        own = gamble.rewritten({atom: number(int(state))}.get)
        yield from _branches(own, on, sides + [atom.args[0] * (-1 if state else 1)] * bool(states.width))


def _holds_on(gamble: Gamble, on: Enclosure, sides: Sequence[Gamble]) -> bool:
    if on.value(gamble).lo >= 0:
        return True
    if any(side.width == INF for side in on.box.values()):
        plain = Gamble((m, c) for m, c in gamble.terms.items() if all(atom.kind == "variable" for atom, _ in m))
        rest, spans = on.value(gamble - plain).lo, {name: Span.closed(s.lo, s.hi) for name, s in on.box.items()}
        return isinstance(rest, Fraction) and bool(polynomials.is_nonnegative(plain + rest, Cell(spans)))
    if _centred(gamble, on)[0] >= 0:
        return True
    for side in sides:
        # Less a multiple of the side it is no greater where that matters, and flat across the edge.
        pairs = [[on.slope(g, name).middle * s.width for g in (gamble, side)] for name, s in on.box.items()]
        share = sum(a * b for a, b in pairs) / (sum(b * b for _, b in pairs) or 1)
        if 1e-300 < share < 1e300 and _centred(gamble - side * Fraction(float(share)), on)[0] >= 0:
            return True
    return False


def _widest(box: Box, whole: Box) -> str | None:
    def share(name: str) -> Number:
        side = box[name]
        if side.width == INF:
            return 1 / (1 + abs(side.middle))
        return side.width / (whole[name].width if whole[name].width < INF else max(side.size, Fraction(1)))

    return max((name for name in box if box[name].width), key=share, default=None)


def _on_boxes(gamble: Gamble, cell: Cell) -> bool:
    waiting = [cell.box]
    for box in itertools.islice(waiting, _MOST_BOXES):  # breadth first, as the list grows
        on = Enclosure(box)
        heights = [(wall.height, on.value(wall.height)) for wall in cell.sloped]
        walls = [height for height, value in heights if value.lo < 0]
        if any(value.hi < 0 for _, value in heights):
            continue
        if all(_holds_on(own, on, sides) for own, sides in _branches(gamble, on, walls)):
            continue
        middle = {name: point(side.middle) for name, side in box.items()}
        if enclose(gamble, middle).hi < 0 and all(enclose(height, middle).lo > 0 for height, _ in heights):
            return False
        name = _widest(box, waiting[0])
        if name is None or 0 < box[name].width * 2**70 < box[name].size or abs(box[name].middle) > 2**400:
            break
        waiting += [{**box, name: half} for half in box[name].halves]
    else:
        if len(waiting) <= _MOST_BOXES:
            return True
    raise Unchecked("ball arithmetic on boxes neither proves nor refutes the envelope")


def infimum(gamble: Gamble, spans: Mapping[str, Span], effort: int) -> Interval:
    """An enclosure of the least value, from at most about that many boxes."""
    cell = Cell({name: spans[name] for name in sorted(gamble.variables)})
    rough = enclose(gamble, cell.box)
    if not (rough.width and cell.spans):
        return rough
    values = [own for own, _ in pieces(gamble, cell)]
    if all(own.is_constant for own in values):
        return point(min(own.constant for own in values))
    heap: list[tuple[Number, int, Box, str | None]] = []
    boxes, reached, serial = [cell.box], math.inf, itertools.count()
    for _ in range(effort):
        for box in boxes:
            lowest, centre, name = _centred(gamble, Enclosure(box))
            if all(spans[key].contains(Span.closed(x, x)) for key, x in centre.items()):
                reached = min(reached, enclose(gamble, {key: point(x) for key, x in centre.items()}).hi)  # type: ignore[assignment]
            heapq.heappush(heap, (lowest, next(serial), box, name or _widest(box, cell.box)))
        lowest, _, own, name = heapq.heappop(heap)
        if name is None or (lowest > -INF and Interval(lowest, reached).width * 2**100 <= point(lowest).size):
            break
        boxes = [{**own, name: half} for half in own[name].halves]
    found = Interval(lowest, reached)
    # Boxes are slow where the least value is taken along a line, but the exact test is not.
    if found.width < INF and all(own.is_polynomial and own.degree <= 2 for own in values):
        for _ in range(min(effort, 120) * bool(found.width)):
            below, above = found.halves
            found = above if is_nonnegative(gamble - found.middle, spans) else below
    return found
