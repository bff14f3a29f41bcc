"""Systems: each failure mode is bounded alone, and the modes combine under a dependence of their own."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from natext.verify.balls import INF, UNIT, Interval, Number, direction, enclose, point, summed
from natext.verify.cells import Span
from natext.verify.gambles import ONE, ZERO, at_least, flag
from natext.verify.limits import Refused, Unchecked, require
from natext.verify.problems import Problem, bounded, lowered, posed, word
from natext.verify.proofs import Prover
from natext.verify.reading import Fact, Mean, Names
from natext.verify.records import Record, double
from natext.verify.sums import least_mean
from natext.verify.witnesses import Measure, check_witness, mean, require_at_most

_MOST_POSITIVE = 10
_GATES = {"P", "E", "(", ")", ",", "|", "and", "or", "at_least"}
Chances = Mapping[str, Interval]


def _orthants(chances: Chances) -> Iterator[Fact]:
    """Positive dependence: any set of modes occurs together, and stays away together, as if independent or more."""
    if len(chances) > _MOST_POSITIVE:
        raise Unchecked(f"the verifier takes positive dependence of up to {_MOST_POSITIVE} modes")
    for occurs, size in itertools.product((True, False), range(2, len(chances) + 1)):
        for names in itertools.combinations(chances, size):
            floor = math.prod(Fraction(chances[name].lo if occurs else 1 - chances[name].hi) for name in names)
            yield Fact(at_least(size, (flag(name) if occurs else 1 - flag(name) for name in names)) - floor)


def _nested(chances: Chances) -> Measure:
    """The comonotone distribution of modes with precise probabilities."""
    levels = sorted({ZERO, ONE, *(chance.middle for chance in chances.values())})
    states = ((tuple(Fraction(c.lo >= b) for c in chances.values()), b - a) for a, b in itertools.pairwise(levels))
    return Measure.merged(chances, states)


class System:
    def __init__(self, problem: Problem, names: Names, table: Record, query: str) -> None:
        entry = lowered(table)
        self.problem, self.dependence = problem, word(entry.get("dependence", "unknown"))
        self.events = {name: names[name] for name in entry["modes"]}
        self.in_variables = names.read(query, Mean)
        self.question = names.with_flags(list(self.events)).read(query, Mean)
        used = self.question.gamble.variables | (self.question.given or self.question.gamble).variables
        self.used = [name for name in self.events if name in used]
        self.words = names.words(query, self.events)
        self.is_plain = len(self.used) == len(used) and len({*self.events.values()}) == len(self.events)
        if self.dependence not in ("unknown", "independent", "comonotone", "positive") or entry.keys() - {
            "modes",
            "dependence",
        }:
            raise Unchecked("the verifier does not know this kind of system")

    def _of_modes(self, sign: int) -> Problem:
        if not self.is_plain or self.problem.judgements:
            raise Unchecked("the verifier takes systems without judgements, whose question names distinct modes")
        dependence = "independent" if self.dependence == "independent" else "unknown"
        spans = dict.fromkeys(self.used, Span.closed(ZERO, ONE))
        return posed(Problem(self.question.gamble, spans, dependence, flags=frozenset(spans)), self.question, sign)

    def check(self, prover: Prover, asked: Problem, proof: Record, sign: int) -> Number:
        if proof["rule"] != "modes":  # the modes may not have the variables' dependence, so only the ranges count
            return prover.check(Problem(asked.gamble, asked.support, "unknown", given=asked.given), proof)
        whole, bound, (combined, *parts) = self._of_modes(sign), double(proof["bound"]), proof["parts"]
        if len(parts) != 2 * len(self.used):
            raise Unchecked("the proof does not bound each mode of the question from both sides")
        chances = {}
        for name, low, high in zip(self.used, parts[::2], parts[1::2], strict=True):
            own, event = self.problem, self.events[name]
            chances[name] = (
                Interval(prover.check(own.asking(event), low), -prover.check(own.asking(-event), high)) & UNIT
            )
            require(chances[name].lo <= chances[name].hi, f"the bounds on {name} cross")
        if combined["rule"] in ("orthants", "nested"):
            self._associated(prover, whole, chances, combined, bound)
        else:
            prover.reach(_within(whole, chances), combined, bound)
        return bound

    def _associated(self, prover: Prover, whole: Problem, chances: Chances, proof: Record, bound: Number) -> None:
        require(
            self.dependence == {"orthants": "positive", "nested": "comonotone"}[proof["rule"]],
            "the proof assumes another dependence between the modes",
        )
        ways = {name: direction(whole.gamble, name, whole.box) for name in chances}
        if whole.given is not None or not all(ways.values()) or len(proof.get("parts", [])) > 1:
            raise Unchecked(f"under {self.dependence} dependence, the verifier takes only monotone questions")
        # A mode can be made likelier or rarer without leaving the dependence, so the worst end suffices.
        worst = {name: point(chance.lo if ways[name] > 0 else chance.hi) for name, chance in chances.items()}
        if self.dependence == "comonotone":
            require(mean(whole.gamble, [_nested(worst)]).lo >= bound, "nested modes pass the bound")
        else:
            prover.reach(_within(whole, worst).assuming(_orthants(worst)), proof["parts"][0], bound)

    def _misses(self, name: str, chance: Fraction, way: int) -> Interval:
        """How far a probability is from one that the evidence allows a mode, or from one that is no better."""
        sides = [way] if way else [1, -1]
        ends = [least_mean(self.problem.asking(self.events[name] * s), chance * s) - point(chance * s) for s in sides]
        return Interval(max(ZERO, *(end.lo for end in ends)), max(ZERO, *(end.hi for end in ends)))

    def check_witness(self, records: Sequence[Record], attained: Number, sign: int) -> str:
        if all(record["kind"] != "modes" for record in records):
            found = check_witness(posed(self.problem, self.in_variables, sign), records, attained)
            self._require_dependence(records)
            return found
        whole, problem = self._of_modes(sign), self.problem
        uncertain = [v for name in self.used for v in self.events[name].variables if problem.spans[v].closure.width]
        if len(set(uncertain)) < len(uncertain):
            raise Unchecked("the modes share variables, so states of the modes do not show that a distribution fits")
        if not all(map(problem.is_simple, problem.spans)) or abs(attained) == INF:
            raise Unchecked("the witness says which modes occur, and the verifier cannot recompute what each reaches")
        if self._are_tied:
            raise Unchecked("the modes share variables, so their states need not be those of any distribution")
        require(all(record["kind"] == "modes" for record in records), "the witness does not say which modes occur")
        require(not problem.has_clash, "no distribution fits the evidence")
        measures = list(map(Measure.read, records))
        require(sorted(n for m in measures for n in m.names) == sorted(self.used), "the witness has the wrong modes")
        require(all(0 <= x <= 1 for m in measures for atom, _ in m.atoms for x in atom), "a mode has no such state")
        chances = {name: mean(flag(name), measures) for name in self.used}
        require(self._has_dependence(measures, chances), f"the witness's modes are not {self.dependence}")
        ways = {name: 0 if whole.given else direction(whole.gamble, name, whole.box) for name in chances}
        moved = summed(self._misses(name, chance.middle, ways[name]) for name, chance in chances.items())
        gamble = whole.gamble - Fraction(attained)
        if whole.given is not None:
            gamble *= whole.given
            if mean(whole.given, measures).lo <= moved.hi:
                raise Unchecked("the witness may rule the condition out")
        # Moving mass changes an expectation by at most that much times the gamble's range.
        spread = enclose(gamble, whole.box).width
        if whole.given is not None:
            spread = min(spread, (enclose(whole.gamble - Fraction(attained), whole.box) | point(ZERO)).width)
        require_at_most(mean(gamble, measures) + moved * point(spread), ZERO)
        return "the modes' states have the dependence, and probabilities that were computed afresh"

    def _shared(self, names: Iterable[str]) -> list[str]:
        """The uncertain variables that several of these modes have."""
        counts = Counter(variable for name in names for variable in self.events[name].variables)
        return [v for v, count in counts.items() if count > 1 and self.problem.spans[v].lo < self.problem.spans[v].hi]

    @property
    def _are_tied(self) -> bool:
        return bool(self._shared(self.used if self.dependence == "unknown" else self.events))

    def _require_dependence(self, records: Sequence[Record]) -> None:
        """The modes must have their dependence under a distribution of the variables."""
        problem = self.problem
        if self.dependence == "unknown":
            return
        if (self.dependence, problem.dependence) == ("positive", "independent") and not problem.judgements:
            # Events that move the same way with each independent variable that they share are associated.
            ways = (
                {direction(event, name, problem.box) for event in self.events.values() if name in event.variables}
                for name in self._shared(self.events)
            )
            if all(own in ({1}, {-1}) for own in ways):
                return
        if any(record["kind"] != "exact" or "mixes" in record for record in records):
            raise Unchecked(f"the verifier cannot tell whether this witness's modes are {self.dependence}")
        measures, atoms = list(map(Measure.read, records)), []
        for parts in itertools.product(*(measure.atoms for measure in measures)):
            at = {n: x for m, (own, _) in zip(measures, parts, strict=True) for n, x in zip(m.names, own, strict=True)}
            truths = [enclose(event.at(at), {}) for event in self.events.values()]
            if any(truth.width for truth in truths):
                raise Unchecked("the verifier cannot tell which modes occur at an atom")
            atoms.append((tuple(truth.middle for truth in truths), math.prod((w for _, w in parts), start=ONE)))
        states = [Measure.merged(self.events, atoms)]
        chances = {name: mean(flag(name), states) for name in self.events}
        require(self._has_dependence(states, chances), f"the witness's modes are not {self.dependence}")

    def _has_dependence(self, measures: Sequence[Measure], chances: Chances) -> bool:
        if self.dependence == "positive":
            return all(mean(fact.gamble, measures).lo >= 0 for fact in _orthants(chances))
        if self.dependence == "comonotone":
            pairs = itertools.combinations(chances, 2)
            return all(mean(flag(a) * flag(b), measures).lo == min(chances[a].lo, chances[b].lo) for a, b in pairs)
        return self.dependence == "unknown" or all(measure.is_product for measure in measures)

    def check_column(self, table: Record, side: str, *, attained: bool) -> bool:
        """Whether one end of every mode was confirmed. One that is false is refused."""
        require(
            table["dependence"] == self.dependence and table["modes"].keys() == self.events.keys(),
            "the table of modes is not of this system",
        )
        key, sign, is_confirmed = f"{side}_attained" if attained else side, 1 if side == "lower" else -1, True
        for name, row in table["modes"].items():
            if attained and row[key] is None:
                continue
            claim = sign * double(row[key])
            try:
                margin = least_mean(self.problem.asking(self.events[name] * sign), claim) - point(claim)
            except Unchecked:
                is_confirmed = False
                continue
            margin = -margin if attained else margin
            if margin.hi < 0:
                raise Refused(f"computed afresh, {key} of the mode {name} is false")
            is_confirmed &= margin.lo >= 0
        return is_confirmed

    def check_governing(self, table: Record) -> bool:
        """Whether it was confirmed. As the modes occur in the order of their upper bounds, it completes the failure."""
        named, upper = table["governing"], {name: double(row["upper"]) for name, row in table["modes"].items()}
        require(named is None or named in upper, "the governing mode is not one of the modes")
        # The solver may take one mode's parts for another mode, and it has a convention of its own for arithmetic.
        pairs = itertools.permutations(self.events.values(), 2)
        is_gates = all(own in _GATES or own in upper or own.isdigit() for own in self.words)
        if not (self.is_plain and is_gates) or any({*a.atoms} <= {*b.all_atoms} for a, b in pairs):
            return False

        def fails(level: Number) -> bool:
            return self.question.gamble.at({name: Fraction(upper[name] >= level) for name in upper}).constant > 0

        deciding = max(filter(fails, upper.values()), default=None)
        if deciding is None or fails(INF):
            return False
        require(named in self.used and upper[named] == deciding, "another mode governs")
        return True


def _within(whole: Problem, chances: Chances) -> Problem:
    return replace(whole, facts=tuple(f for name, ends in chances.items() for f in bounded(flag(name), ends, name)))
