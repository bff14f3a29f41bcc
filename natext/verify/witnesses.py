"""Witnesses: each must fit the evidence, and its value must be no greater than the one that it is said to attain."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from natext.verify.balls import INF, Interval, Number, enclose, summed
from natext.verify.beliefs import Panel
from natext.verify.cells import Span
from natext.verify.gambles import ZERO, Gamble, total, variable
from natext.verify.laws import FiniteLaw
from natext.verify.limits import Refused, Unchecked, require, tick
from natext.verify.mixtures import mixed
from natext.verify.problems import Problem, Spread
from natext.verify.proofs import one_of
from natext.verify.reading import Fact
from natext.verify.records import Record, earlier, fraction
from natext.verify.sketches import require_sketch
from natext.verify.sums import least_mean
from natext.verify.terms import holds

_ROUNDING = Fraction(1, 2**46)  # a miss of this share of a statement's terms may be the solver's last digits
_FAR, _FARTHER = str(10**100), str(10**1000)  # the first stands in for infinity, and the second outdoes any double
_TINY = Fraction(1, 2**10_000)
_MOST_DIRECT = 2000  # atoms of a product, past which a sorted sum is tried


@dataclass(frozen=True)
class Measure:
    names: tuple[str, ...]
    atoms: tuple[tuple[tuple[Fraction, ...], Fraction], ...]

    @staticmethod
    def read(record: Record) -> Measure:
        columns = [list(map(fraction, own)) for own in (record["weights"], *record["atoms"].values())]
        require(len(columns) > 1 and len(set(map(len, columns))) == 1, "a witness's atoms and weights do not match")
        require(sum(columns[0]) == 1 and min(columns[0]) >= 0, "a witness's weights are no probabilities")
        atoms = ((tuple(values), weight) for weight, *values in zip(*columns, strict=True) if weight)
        return Measure.merged(record["atoms"], atoms)

    @staticmethod
    def merged(names: Iterable[str], atoms: Iterable[tuple[tuple[Fraction, ...], Fraction]]) -> Measure:
        weights: dict[tuple[Fraction, ...], Fraction] = {}
        for values, weight in atoms:
            tick()
            weights[values] = weights.get(values, ZERO) + weight
        whole = sum(weights.values())
        return Measure(tuple(names), tuple((values, weight / whole) for values, weight in weights.items()))

    def marginal(self, name: str) -> Measure:
        index = self.names.index(name)
        return Measure.merged([name], (((values[index],), weight) for values, weight in self.atoms))

    def conditionals(self, name: str, given: Sequence[str]) -> list[Measure]:
        groups: dict[tuple[Fraction, ...], list] = {}
        for values, weight in self.atoms:
            key = tuple(x for other, x in zip(self.names, values, strict=True) if other in given)
            groups.setdefault(key, []).append((values, weight))
        return [Measure(self.names, tuple(group)).marginal(name) for group in groups.values()]

    @property
    def is_product(self) -> bool:
        if len(self.names) == 1:
            return True
        margins = [dict(self.marginal(name).atoms) for name in self.names]
        return all(w == math.prod(own[x,] for own, x in zip(margins, values, strict=True)) for values, w in self.atoms)

    def average(self, gamble: Gamble) -> Gamble:
        if gamble.variables.isdisjoint(self.names):
            return gamble
        return total(gamble.at(dict(zip(self.names, values, strict=True))) * w for values, w in self.atoms)

    @property
    def law(self) -> FiniteLaw:
        return FiniteLaw.of((Span.closed(x, x), weight) for (x,), weight in self.atoms)


def averaged(gamble: Gamble, measures: Iterable[Measure]) -> Gamble:
    for measure in measures:
        gamble = measure.average(gamble)
    return gamble


def mean(gamble: Gamble, measures: Sequence[Measure]) -> Interval:
    own = [measure for measure in measures if not gamble.variables.isdisjoint(measure.names)]
    if math.prod(len(m.atoms) for m in own) > _MOST_DIRECT and all(len(m.names) == 1 for m in own):
        laws = {m.names[0]: m.law for m in own}
        spans = {name: Span(law.sets[0][0].lo, law.sets[-1][0].hi) for name, law in laws.items()}
        return least_mean(Problem(gamble, spans, "independent", knowledge=tuple(laws.items())), INF)
    return enclose(averaged(gamble, own), {})


def _require_holds(fact: Fact, measures: Sequence[Measure], problem: Problem) -> None:
    value = mean(fact.gamble, measures)
    if value.lo > 0 or (value.lo == 0 and not fact.strict):
        return
    names = fact.gamble.variables
    # On the edge of a strict statement it is a limit of distributions that fit, provided that there is one.
    if value.lo == 0 and len(names) == 1 and problem.is_simple(*names) and problem.chain(*names).is_consistent:
        return
    size = sum(mean(Gamble([term]), measures).size for term in fact.gamble.terms.items())
    is_near = value.hi >= -_ROUNDING * size
    if is_near and (value.width or problem.has_rounded):
        raise Unchecked(f"the witness fits {fact.text!r} only to within rounding")
    raise Refused(f"the witness does not fit {fact.text!r}")


def _require_known(name: str, marginal: Measure, problem: Problem) -> None:
    for item in problem.known_of(name):
        if isinstance(item, Spread):
            centre = marginal.average(variable(name)).constant
            variance = marginal.average((variable(name) - centre) ** 2).constant
            require(item.sd.lo**2 <= variance <= item.sd.hi**2, f"the witness does not fit the sd of {name}")
        elif isinstance(item, FiniteLaw):
            require(item.allows((x, w) for (x,), w in marginal.atoms), f"the witness does not fit the data on {name}")
        else:
            raise Unchecked(f"the verifier cannot fit a discrete witness to the evidence on {name}")


def _is_rounded(record: Record, problem: Problem) -> bool:
    """Whether it misses data that were widened by an error, as it may if their ends were rounded outward."""
    laws = (item for name in record["atoms"] for item in problem.known_of(name) if isinstance(item, FiniteLaw))
    return len(record["atoms"]) == 1 and any(
        law.is_widened and not law.allows((x, w) for (x,), w in Measure.read(record).atoms) for law in laws
    )


def _require_fit(problem: Problem, exact: Sequence[Measure]) -> None:
    order = list(problem.spans)
    for measure in exact:
        if problem.dependence == "random-set" and not measure.is_product:
            raise Unchecked("the verifier takes only products as exact witnesses of random-set dependence")
        require(problem.dependence != "independent" or measure.is_product, "the witness's variables are dependent")
        for index, name in enumerate(measure.names):
            values = [atom[index] for atom, _ in measure.atoms]
            require(
                problem.spans[name].contains(Span.closed(min(values), max(values))),
                f"the witness leaves the range of {name}",
            )
            is_iterated = problem.dependence == "irrelevant"
            for own in measure.conditionals(name, order[order.index(name) + 1 :] if is_iterated else ()):
                _require_known(name, own, problem)
                for fact in (fact for fact in problem.facts if is_iterated and fact.gamble.variables == {name}):
                    _require_holds(fact, [own], problem)
    covered = {name for measure in exact for name in measure.names}
    for fact in problem.facts:
        if fact.gamble.variables <= covered:
            _require_holds(fact, exact, problem)


def value_of(problem: Problem, records: Sequence[Record], goal: Number) -> Interval:
    """Check the fit, and enclose a value that distributions which fit the evidence reach or approach."""
    if problem.judgements:
        return _blended(problem, records)
    records = [record for record in records if record.get("atoms") != {}]  # the factor of no variables says nothing
    for record in records:
        if record["kind"] not in ("exact", "slices"):
            raise Refused(f"a witness of kind {record['kind']!r} does not suit this problem")
        for entry in record.get("mixes", []):
            require(entry["variable"] in record["atoms"], "a witness mixes a variable that it does not have")
            is_apart = problem.dependence == "independent" or len(problem.spans) == 1
            problem = mixed(problem, entry["variable"])
            if not (problem.is_whole and is_apart):
                raise Unchecked(f"the verifier cannot fit a mixture to the other evidence on {entry['variable']}")
    names = [name for record in records for name in record["atoms"]]
    require(len(set(names)) == len(names) and problem.spans.keys() >= {*names}, "the witness has the wrong variables")
    require(problem.gamble.variables <= {*names}, "the witness lacks a variable of the question")
    exact = [Measure.read(record) for record in records if record["kind"] == "exact"]
    _require_fit(problem, exact)
    rest = problem.spans.keys() - {name for measure in exact for name in measure.names}
    for name in sorted(rest):
        if not (problem.is_simple(name) and problem.chain(name).is_consistent):
            require(name in names, f"the witness lacks {name}")
            raise Unchecked(f"the witness of {name} is in floating point, and its evidence is more than one law")
        for record, law in itertools.product((r for r in records if name in r["atoms"]), problem.laws_on(name)):
            require_sketch(record, name, law)
    if rest.isdisjoint(problem.gamble.variables):
        return mean(problem.gamble, exact)
    return least_mean(problem.asking(averaged(problem.gamble, exact)), goal)


def _blended(problem: Problem, records: Sequence[Record]) -> Interval:
    require(len(records) == 1 and records[0]["kind"] == "blend", "the witness does not say which judgements hold")
    panel, shares, values = Panel(problem), dict[int, Fraction](), []
    for component in records[0]["components"]:
        pattern, share = earlier(component["pattern"], 1 << len(panel.judgements)), fraction(component["probability"])
        require(share > 0, "a pattern's probability is not positive")
        shares[pattern] = shares.get(pattern, ZERO) + share

        def attempt(pieces: Sequence[str], factors: Sequence[Record], share: Fraction = share) -> None:
            values.append(value_of(panel.assuming(pieces), factors, INF) * share)

        choices = itertools.product(*panel.choices(pattern))
        one_of((partial(attempt, pieces, component["factors"]) for pieces in choices), "a judgement cannot be false")
    require(sum(shares.values()) == 1, "the patterns' probabilities do not sum to 1")
    panel.require_fit(shares)
    return summed(values)


def require_at_most(
    value: Interval, attained: Number, fault: str = "the witness does not attain the value claimed"
) -> None:
    require(value.lo <= attained, fault)
    if value.hi > attained:
        raise Unchecked("the verifier cannot enclose the witness's value closely enough")


def _factors(records: Sequence[Record]) -> list[Record]:
    """Those of a blend's components, in its place."""
    return [
        f for record in records for part in record.get("components", [{"factors": [record]}]) for f in part["factors"]
    ]


def _require_possible(problem: Problem, given: Gamble, records: Sequence[Record], attained: Fraction) -> None:
    """A mean of 0 for the excess over the attained value shows nothing if the condition never happens."""
    names = problem.gamble.variables | given.variables
    own = [record for record in _factors(records) if not names.isdisjoint(record["atoms"])]
    is_exact = all(record["kind"] == "exact" for record in own)
    if is_exact or holds(attained - problem.gamble, problem.spans):
        require_at_most(
            value_of(problem.asking(-given), records, -_TINY), -_TINY, "the witness rules the condition out"
        )
    elif least_mean(problem.assuming(()).asking(given), _TINY).lo <= 0:
        raise Unchecked("the verifier cannot show that the condition is possible where the value is attained")


def _changed(records: Sequence[Record], change: Callable[[Record], Record]) -> list[Record]:
    """With a change made to each exact factor."""

    def changed(record: Record) -> Record:
        if record["kind"] == "blend":
            return {
                **record,
                "components": [c | {"factors": _changed(c["factors"], change)} for c in record["components"]],
            }
        return change(record) if record["kind"] == "exact" else record

    return list(map(changed, records))


def _as_sketch(record: Record) -> Record:
    def rounded(column: Sequence[str]) -> list[float]:
        return [float(fraction(text)) for text in column]

    atoms = {name: rounded(column) for name, column in record["atoms"].items()}
    return {**record, "kind": "slices", "atoms": atoms, "weights": rounded(record["weights"])}


def _moved_out(record: Record) -> Record:
    farther = {_FAR: _FARTHER, f"-{_FAR}": f"-{_FARTHER}"}
    return {**record, "atoms": {name: [farther.get(x, x) for x in own] for name, own in record["atoms"].items()}}


def _readings(problem: Problem, records: Sequence[Record]) -> Iterator[tuple[Sequence[Record], str]]:
    """A stand-in for infinity may fall short of the problem's own numbers, so it is also read as the limit it is."""

    def settled(own: Sequence[Record]) -> list[Record]:
        return _changed(own, lambda record: _as_sketch(record) if _is_rounded(record, problem) else record)

    yield settled(records), ""
    if (moved := _changed(records, _moved_out)) != records:
        yield moved, ", with its atoms at infinity moved farther out"
        yield (
            settled(_changed(records, lambda record: record if _moved_out(record) == record else _as_sketch(record))),
            "",
        )


def _require_attains(problem: Problem, records: Sequence[Record], attained: Fraction, remark: str) -> str:
    if problem.given is None:
        require_at_most(value_of(problem, records, attained), attained)
    else:
        excess = value_of(problem.asking((problem.gamble - attained) * problem.given), records, ZERO)
        require_at_most(excess, ZERO)
        if excess.hi == 0:
            _require_possible(problem, problem.given, records, attained)
    if any(record["kind"] == "slices" for record in _factors(records)):
        return "computed afresh; the saved atoms only sketch the distribution"
    return f"the witness fits the evidence and attains it{remark}"


def check_witness(problem: Problem, records: Sequence[Record], attained: Number) -> str:
    """How the attained value was confirmed."""
    if isinstance(attained, float):
        raise Unchecked("no single witness shows that a bound is infinite")
    attempts = (
        partial(_require_attains, problem, own, attained, remark) for own, remark in _readings(problem, records)
    )
    return one_of(attempts, "there is no witness")
