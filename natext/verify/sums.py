"""The least expectation over focal sets, computed afresh by exact sums or by ball arithmetic."""

from __future__ import annotations

import functools
import heapq
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from natext.verify.balls import INF, Interval, Number, direction, point, summed
from natext.verify.cells import LINE, Cell, Span, along, limit, pieces, staircase
from natext.verify.curves import Family, PBox
from natext.verify.envelope import infimum
from natext.verify.gambles import ONE, ZERO, Gamble
from natext.verify.integrals import Line, integral, is_decided
from natext.verify.laws import FiniteLaw, Law
from natext.verify.limits import Unchecked, tick
from natext.verify.means import least_over
from natext.verify.problems import Problem

_MOST_PARAMETER_BOXES = 5000
_MOST_CORNERS = 12
_MOST_PAIRS = 40_000

Laws = Sequence[tuple[str, Law]]


def least_mean(problem: Problem, goal: Number) -> Interval:
    """An enclosure of the least expectation, refined until it lies to one side of the goal if that can be done.

    The upper end is infinite unless distributions that fit the evidence on the gamble's variables come that low.
    """
    if problem.given is not None or problem.judgements:
        raise Unchecked("the verifier cannot follow this argument for a conditional or second-order bound")
    if problem.has_clash:
        return point(INF)
    for index, (name, item) in enumerate(problem.knowledge):
        if isinstance(item, Family) and name in problem.gamble.variables:
            return _over_parameters(problem, index, goal)
    laws, either_way = {}, list[str]()
    is_sharp = problem.is_whole and all(map(problem.is_simple, problem.gamble.variables))
    if problem.dependence == "irrelevant" and problem.gamble.variables <= problem.flags:
        return Interval(found := _iterated(problem), found if is_sharp else INF)
    for name in (name for name in problem.spans if name in problem.gamble.variables):
        if way := direction(problem.gamble, name, problem.box):
            laws[name] = problem.extreme(name, -way)
        elif own := problem.laws_on(name):
            laws[name] = own[0]
        elif name in problem.flags and problem.dependence == "independent" and len(either_way) < _MOST_CORNERS:
            either_way.append(name)
        else:
            laws[name] = FiniteLaw.of([(problem.spans[name], ONE)])
            is_sharp &= len(problem.chain(name).cells) == 1
    # An expectation is linear in the probability of each independent event, so it is least at a corner.
    corners = itertools.product(*([(name, problem.extreme(name, side)) for side in (1, -1)] for name in either_way))
    values = [_over_laws(problem, laws | dict(corner), goal) for corner in corners]
    return Interval(min(value.lo for value in values), min(value.hi for value in values) if is_sharp else INF)


def _over_parameters(problem: Problem, index: int, goal: Number) -> Interval:
    """Envelopes on ever smaller boxes of a family's parameters bound it from below, and its members from above."""
    name, family = problem.knowledge[index]

    def on(box: Mapping[str, Interval]) -> Interval:
        law = replace(family, parameters=box).envelope()
        knowledge = (*problem.knowledge[:index], (name, law), *problem.knowledge[index + 1 :])
        return least_mean(replace(problem, knowledge=knowledge), goal)

    def member(values: Sequence[Number]) -> Number:
        return on(dict(zip(family.parameters, map(point, values), strict=True))).hi

    reached = min(map(member, itertools.product(*({ends.lo, ends.hi} for ends in family.parameters.values()))))
    heap, serial = [(on(family.parameters).lo, 0, family.parameters)], itertools.count(1)
    most = 0 if problem.may_respond(name) else _MOST_PARAMETER_BOXES
    while not is_decided(Interval(heap[0][0], reached), goal) and len(heap) < most:
        box = heapq.heappop(heap)[2]
        reached = min(reached, member([ends.middle for ends in box.values()]))
        key = max(box, key=lambda key: box[key].width / (family.parameters[key].width or 1))
        for part in ({**box, key: half} for half in box[key].halves):
            heapq.heappush(heap, (on(part).lo, next(serial), part))
    return Interval(heap[0][0], reached)


def _iterated(problem: Problem) -> Fraction:
    """Events under irrelevance: given the later ones, each takes the end of its probability that is worse."""

    @functools.cache
    def least(gamble: Gamble) -> Fraction:
        name = next((name for name in reversed(list(problem.spans)) if name in gamble.variables), None)
        if name is None:
            return gamble.constant
        no, yes = (least(gamble.at({name: state})) for state in (ZERO, ONE))
        occurs = problem.extreme(name, 1 if yes < no else -1).belief(Span.closed(Fraction(1, 2), ONE))
        return no + (yes - no) * occurs.middle

    return least(problem.gamble)


def _size(law: Law) -> float:
    return len(law.sets) if isinstance(law, FiniteLaw) else INF


def _over_laws(problem: Problem, by_name: Mapping[str, Law], goal: Number) -> Interval:
    laws = sorted(by_name.items(), key=lambda item: _size(item[1]))
    random = [(name, law) for name, law in laws if _size(law) > 1]
    if problem.dependence not in ("independent", "irrelevant", "random-set") and len(random) > 1:
        return _any_dependence(problem, laws, goal)
    for effort in (8, 64, 512):
        found = _Sum(problem.spans, goal, effort).value(problem.gamble, tuple(laws))
        if is_decided(found, goal) or (len(laws) > 1 and all(law.is_precise for _, law in laws)):
            break
    # The worst point of a focal set may depend on the other sets, which independence does not allow.
    is_product = len(random) <= 1 if problem.dependence == "unknown" else len(laws) <= 1 or not random
    is_sharp = is_product or problem.dependence == "random-set" or all(law.is_precise for _, law in laws)
    return found if is_sharp else Interval(found.lo, INF)


def given_set(gamble: Gamble, name: str, span: Span, whole: Span) -> tuple[Gamble, tuple[tuple[str, Span], ...]]:
    """The gamble given one focal set, and the span that is left for the variable if it is not a point."""
    if span.lo != span.hi:
        return gamble, ((name, span),)
    found = limit(gamble, name, span.lo)
    if found is None:  # limits arise where the gamble falls toward them, so its infimum is the same
        nudge = span.lo[1]
        return gamble, ((name, Span(span.lo if nudge > 0 else whole.lo, span.hi if nudge < 0 else whole.hi)),)
    return found, ()


class _Sum:
    """The masses of independent focal sets, times the gamble's least value on their product."""

    def __init__(self, spans: Mapping[str, Span], goal: Number, effort: int) -> None:
        self.spans, self.goal, self.effort = spans, goal, effort
        self.value = functools.cache(self._value)

    def fixed(self, gamble: Gamble, name: str, span: Span) -> tuple[Gamble, tuple[tuple[str, Span], ...]]:
        return given_set(gamble, name, span, self.spans[name])

    def _value(self, gamble: Gamble, laws: Laws, free: tuple[tuple[str, Span], ...] = ()) -> Interval:
        laws = tuple(item for item in laws if item[0] in gamble.variables)
        if not laws:
            return infimum(gamble, dict(free), self.effort)
        (name, law), rest = laws[0], laws[1:]
        if len(gamble.variables) == 1 and (runs := staircase(gamble, name, LINE)):
            return _choquet(runs, law)
        if isinstance(law, FiniteLaw):
            parts = ((*self.fixed(gamble, name, span), mass) for span, mass in law.sets)
            return summed(self.value(own, rest, free + more) * mass for own, more, mass in parts)
        if len(gamble.variables) == 1:
            if (found := least_over(gamble, name, law)).width < INF:
                return found
            if isinstance(law, PBox) and law.is_precise:
                return integral(gamble, name, law, self.goal, 8 * self.effort)
            raise Unchecked("the verifier cannot bound the mean of this gamble over a p-box or a fuzzy set")
        stretches = list(along(gamble, name, LINE)) if law.is_precise else []
        if stretches and not any(name in own.variables for own, _ in stretches):
            return summed(
                self.value(own, rest, free) * law.belief(span) for own, span in stretches if span.closure.width
            )
        if len(laws) == len(gamble.variables) and (edge := as_event(gamble)):
            base, gain, event = edge
            if line := Line.of(event, laws):
                return point(base) + line.independent(_chance(self.goal, base, gain)) * gain
        raise Unchecked("of continuous variables, the verifier takes only thresholds and linear limit states")


def _choquet(runs: Sequence[tuple[Fraction, Span]], law: Law) -> Interval:
    """Level by level. A focal set is connected, so it lies in a union of separate stretches only by lying in one."""
    levels = sorted({value for value, _ in runs})
    found = point(levels[0])
    for below, level in itertools.pairwise(levels):
        groups = itertools.groupby(runs, key=lambda run: run[0] >= level)
        stretches = [list(group) for is_high, group in groups if is_high]
        found += summed(law.belief(Span(own[0][1].lo, own[-1][1].hi)) for own in stretches) * (level - below)
    return found


def as_event(gamble: Gamble) -> tuple[Fraction, Fraction, Gamble] | None:
    """The gamble as ``base + gain * event`` with a positive gain, if it plainly has two values."""
    terms = [(monomial, value) for monomial, value in gamble.terms.items() if monomial]
    if len(terms) != 1 or not all(atom.is_step for atom in gamble.atoms):
        return None
    base, gain = gamble.constant + min(terms[0][1], ZERO), abs(terms[0][1])
    return base, gain, (gamble - base) * (1 / gain)


def _two_valued(problem: Problem) -> tuple[Fraction, Fraction, Gamble] | None:
    """As `as_event`, from the values on all the pieces."""
    values = {own for own, _ in pieces(problem.gamble, Cell(problem.spans))}
    if len(values) != 2 or not all(own.is_constant for own in values):
        return None
    low, high = sorted(own.constant for own in values)
    return low, high - low, (problem.gamble - low) * (1 / (high - low))


def _chance(goal: Number, base: Fraction, gain: Fraction) -> Number:
    return goal if isinstance(goal, float) else (goal - base) / gain


def _any_dependence(problem: Problem, laws: Laws, goal: Number) -> Interval:
    """An event of two random variables, whose margins alone are known."""
    edge, (*bare, first, second) = as_event(problem.gamble) or _two_valued(problem), laws
    if edge is None or any(_size(law) > 1 for _, law in bare):
        raise Unchecked("under unknown dependence, the verifier recomputes only events of two random variables")
    base, gain, event = edge
    adder, free = _Sum(problem.spans, goal, 64), tuple[tuple[str, Span], ...]()
    for name, law in bare:
        event, more = adder.fixed(event, name, law.sets[0][0])  # type: ignore[union-attr]
        free += more
    (x, one), (y, other) = first, second
    way = direction(event, x, problem.box)
    if isinstance(one, FiniteLaw) and way and direction(event, y, problem.box):
        scores, passed = [point(ZERO)], -ONE
        for span, mass in one.sets[::-way]:
            own, more = adder.fixed(event, x, span)
            scores.append(point(passed := passed + mass) + adder.value(own, (second,), free + more))
        chance = Interval(max(score.lo for score in scores), max(score.hi for score in scores))
    elif isinstance(one, FiniteLaw) and isinstance(other, FiniteLaw) and _size(one) * _size(other) <= _MOST_PAIRS:
        rows = [adder.fixed(event, x, span) for span, _ in one.sets]
        singles = [((y, FiniteLaw.of([(span, ONE)])),) for span, _ in other.sets]
        least = [[adder.value(own, single, free + more) for single in singles] for own, more in rows]
        masses = [[mass for _, mass in law.sets] for law in (one, other)]
        may_fail, fails = ([[getattr(value, end) < 1 for value in row] for row in least] for end in ("lo", "hi"))
        chance = Interval(1 - _most_flow(*masses, may_fail), 1 - _most_flow(*masses, fails))  # type: ignore[call-arg, arg-type]
    elif not free and as_event(event) and (line := Line.of(event, [first, second])):
        chance = line.any_dependence(_chance(goal, base, gain))
    else:
        raise Unchecked("under unknown dependence, the verifier takes continuous variables in linear limit states only")
    return point(base) + chance * gain


def _most_flow(supply: Sequence[Fraction], demand: Sequence[Fraction], linked: Sequence[Sequence[bool]]) -> Fraction:
    """The most mass that a joint distribution can put on the linked pairs, by shortest augmenting paths."""
    rows, source, sink = len(supply), -1, -2
    room: dict[int, dict[int, Fraction]] = {source: dict(enumerate(supply)), sink: {}}
    room |= {i: {rows + j: ONE for j, is_linked in enumerate(row) if is_linked} for i, row in enumerate(linked)}
    room |= {rows + j: {sink: mass} for j, mass in enumerate(demand)}

    def path() -> Iterator[tuple[int, int]]:
        came_from, waiting = {source: source}, [source]
        for node in waiting:
            new = [other for other, left in room[node].items() if left and other not in came_from]
            came_from |= dict.fromkeys(new, node)
            waiting += new
        node = sink
        while sink in came_from and node != source:
            yield came_from[node], node
            node = came_from[node]

    while edges := list(path()):
        tick()
        sent = min(room[a][b] for a, b in edges)
        for a, b in edges:
            room[a][b], room[b][a] = room[a][b] - sent, room[b].get(a, ZERO) + sent
    return 1 - sum(room[source].values(), ZERO)
