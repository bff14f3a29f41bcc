"""The rules by which a certificate proves a lower bound. Each derives the problems of its parts for itself."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TypeVar

from natext.verify.balls import INF, Interval, Number, direction
from natext.verify.beliefs import Panel
from natext.verify.cells import limit
from natext.verify.curves import PBox
from natext.verify.focal import check_remainder, check_transport
from natext.verify.gambles import ONE, ZERO, Gamble, apply, exact_root, number, total, variable
from natext.verify.laws import FiniteLaw
from natext.verify.limits import Refused, Unchecked, require
from natext.verify.mixtures import mixed
from natext.verify.parts import from_parts
from natext.verify.polynomials import dense
from natext.verify.problems import Problem, Spread
from natext.verify.reading import Fact, Names
from natext.verify.records import Record, double, fraction
from natext.verify.relaxations import collapsed, from_box, relaxed
from natext.verify.sums import as_event, least_mean
from natext.verify.terms import Terms, holds, require_finite_mean, worst_mean

Found = TypeVar("Found")
_NOT_SHOWN = "a part of the proof shows less than the bound that rests on it"


def one_of(attempts: Iterable[Callable[[], Found]], fault: str) -> Found:
    """Some attempt must succeed. The whole is refused only if each is."""
    error: Exception = Refused(fault)
    for attempt in attempts:
        try:
            return attempt()
        except Unchecked as unchecked:
            error = unchecked
        except Refused as refused:
            error = error if isinstance(error, Unchecked) else refused
    raise error


def recompute(problem: Problem, bound: Number) -> None:
    found = least_mean(problem, bound)
    if found.lo < bound:
        require(found.hi >= bound, "computed afresh, the sharp bound is wider than the one claimed")
        raise Unchecked("the verifier's own sum over focal sets does not reach the bound")


class Prover:
    """Checks the proofs of one certificate. ``methods`` collects how."""

    def __init__(self, certificate: Record, names: Names) -> None:
        self.certificate, self.names, self.methods = certificate, names, dict[str, None]()

    def check(self, problem: Problem, proof: Record) -> Number:
        """The proof's bound, once it is shown to hold for the problem."""
        bound, rule = double(proof["bound"]), proof["rule"]
        if bound == -INF:
            return bound
        if rule == "relaxed":
            (part,) = proof["parts"]
            self.reach(relaxed(problem, proof), part, bound)
        elif problem.given is not None:
            self._conditional(problem, problem.given, proof, bound)
        elif rule in _RULES:
            _RULES[rule](self, problem, proof, bound)
        else:
            self._recomputed(problem, proof, bound)
        return bound

    def reach(self, problem: Problem, proof: Record, bound: Number) -> None:
        require(double(proof["bound"]) >= bound, _NOT_SHOWN)
        self.check(problem, proof)

    def refute(self, problem: Problem, proof: Record) -> None:
        """Show that no distribution fits."""
        if problem.has_clash:
            return
        if proof["rule"] == "strict":
            (part,) = proof["parts"]
            attempts = (partial(self.reach, problem.asking(-f.gamble), part, ZERO) for f in problem.facts if f.strict)
            one_of(attempts, "no strict statement is shown to fail")
        else:
            require(double(proof["bound"]) > 0, "a case is left out, but is not shown to be impossible")
            self.check(problem.asking(number(0)), proof)

    def _ways(self, problem: Problem, proof: Record, bound: Number) -> list[Callable[[], None]]:
        """A part covers its case by a bound, or by showing that the case is impossible."""
        ways: list[Callable[[], None]] = [partial(self.refute, problem, proof)]
        return [partial(self.reach, problem, proof, bound), *ways] if bound < INF else ways

    def _recomputed(self, problem: Problem, proof: Record, bound: Number) -> None:
        recompute(problem, bound)
        self.methods["computed afresh"] = None

    def _envelope(self, problem: Problem, proof: Record, bound: Number) -> None:
        require(bound < INF, "an envelope cannot be infinite")
        terms = Terms(problem, self.certificate, proof)
        terms.narrow()
        margin = problem.gamble - terms.combination(proof.get("multipliers", [])).gamble - Fraction(bound)
        require(holds(margin, terms.spans), "the envelope crosses the gamble")
        self.methods["envelope proved at every point"] = None

    def _transport(self, problem: Problem, proof: Record, bound: Number) -> None:
        self.methods[check_transport(problem, self.certificate, proof, bound)] = None

    def _remainder(self, problem: Problem, proof: Record, bound: Number) -> None:
        self.methods[check_remainder(problem, self.certificate, proof, bound)] = None

    def _cases(self, problem: Problem, proof: Record, bound: Number) -> None:
        if problem.dependence not in ("independent", "unknown"):
            raise Unchecked("the verifier follows cases only under independence or unknown dependence")
        parts = proof["parts"]
        assumed = [
            Terms(problem, self.certificate, p if p.get("ranges") else proof).stated(p["assumes"]) for p in parts
        ]
        both = total(assumed)
        require(
            len(parts) == 2 and both.is_constant and both.constant >= 0, "the cases do not cover every distribution"
        )
        require_finite_mean(assumed[0], problem, problem.spans)
        for gamble, part in zip(assumed, parts, strict=True):
            one_of(self._ways(problem.assuming([Fact(gamble)]), part, bound), _NOT_SHOWN)

    def _extremes(self, problem: Problem, proof: Record, bound: Number) -> None:
        if problem.has_clash:
            return
        reduced = problem.assuming(())
        for name in proof["variables"]:
            way = direction(problem.gamble, name, problem.box)
            if not way:
                return self._recomputed(problem, proof, bound)
            reduced = reduced.with_law(name, problem.extreme(name, -way))
        if problem.dependence == "irrelevant" and all(_is_fixed(reduced, name) for name in problem.gamble.variables):
            reduced = replace(reduced, dependence="independent", is_whole=False, facts=())
        (part,) = proof["parts"]
        require(double(part["bound"]) >= bound, _NOT_SHOWN)
        # A sum finds the extreme members for itself, and can then tell a false bound from a hard one.
        self.check(reduced if part["rule"] in _RULES else problem, part)

    def _mean(self, problem: Problem, proof: Record, bound: Number) -> None:
        for name in (name for name in list(problem.spans) if name in proof["variables"]):
            if not _is_fixed(problem, name):
                return self._recomputed(problem, proof, bound)
            law = problem.laws_on(name)[0]
            is_first = all(
                other not in problem.gamble.variables for other in itertools.takewhile(name.__ne__, problem.spans)
            )
            is_apart = problem.dependence == "independent" or (problem.dependence == "irrelevant" and is_first)
            mean = _mean_over(problem.gamble, name, law)
            if mean is None or not (is_apart or (isinstance(law, FiniteLaw) and len(law.sets) == 1)):
                return self._recomputed(problem, proof, bound)
            problem = problem.asking(mean).with_law(name, None)
        (part,) = proof["parts"]
        self.reach(problem, part, bound)

    def _mixture(self, problem: Problem, proof: Record, bound: Number) -> None:
        (name,), (part,) = proof["variables"], proof["parts"]
        self.reach(mixed(problem, name), part, bound)

    def _parameters(self, problem: Problem, proof: Record, bound: Number) -> None:
        """Cut the means where some term starts or ceases to follow, and find a part that covers each stretch."""
        spreads = [name for name, item in problem.knowledge if isinstance(item, Spread)]
        if not spreads:
            return self._recomputed(problem, proof, bound)
        if len(proof["parts"]) > 1 and any(map(problem.may_respond, spreads)):
            raise Unchecked("under irrelevance a mean may vary with later variables, so cases of it cover too little")
        options = []
        for name, item in problem.knowledge:
            stretches = []
            if isinstance(item, Spread) and not problem.may_respond(name):
                cuts = {*self._turning_means(problem, proof, name, item), item.mean.lo, item.mean.hi}
                stretches = list(itertools.pairwise(sorted(x for x in cuts if item.mean.lo <= x <= item.mean.hi)))
            options.append([(name, item._replace(mean=Interval(*ends))) for ends in stretches] or [(name, item)])
        for knowledge in itertools.product(*options):
            own = replace(problem, knowledge=knowledge)
            ways = [way for part in proof["parts"] for way in self._ways(own, part, bound)]
            one_of(ways, "the parts do not cover every value of the mean")

    def _turning_means(self, problem: Problem, proof: Record, name: str, spread: Spread) -> Iterator[Fraction]:
        terms = Terms(problem, self.certificate, proof)
        used = [index for _, index in proof.get("multipliers", [])]
        used += [index for axis in terms.axes for index in axis["narrowed_by"]]
        for index in used:  # the list grows, by earlier entries only
            entry = terms.table[index]
            used += [i for i in (*(i for _, i in entry.get("sum", [])), *entry.get("product", [])) if 0 <= i < index]
            if "gamble" in entry and (worst := worst_mean(terms.stated(index), name, spread)):
                c, b, a = [*dense(worst, name), ZERO][:3]
                if (root := exact_root(b * b - 4 * a * c)) is not None:
                    yield from ((side * root - b) / (2 * a) for side in (1, -1)) if a else [-c / b]
        for part in proof.get("parts", []):
            yield from self._turning_means(problem, part, name, spread)

    def _parts(self, problem: Problem, proof: Record, bound: Number) -> None:
        try:
            texts = proof.get("gambles", [])
            gambles = [] if None in texts else [self.names.read(text, Gamble) for text in texts]
            require(from_parts(problem, gambles, proof, self.check) >= bound, _NOT_SHOWN)
        except Unchecked:
            self._recomputed(problem, proof, bound)

    def _moments(self, problem: Problem, proof: Record, bound: Number) -> None:
        self.reach(collapsed(problem, proof, self.names, self.check), proof["parts"][0], bound)

    def _box(self, problem: Problem, proof: Record, bound: Number) -> None:
        require(from_box(problem, proof, self.check) >= bound, _NOT_SHOWN)
        self.methods["the event is settled on a box"] = None

    def _patterns(self, problem: Problem, proof: Record, bound: Number) -> None:
        panel, proved = Panel(problem), []
        for case, part in zip(proof["cases"], proof.get("parts", []), strict=True):
            own, value = panel.assuming(case["pieces"]), double(case["bound"])
            self.refute(own, part) if value == INF else self.reach(own, part, value)
            proved.append(([(bit, piece) for bit, piece in enumerate(case["pieces"]) if piece], value))

        def least(pieces: Sequence[str]) -> Number:
            best = max((value for needs, value in proved if all(pieces[i] == p for i, p in needs)), default=-INF)
            return (
                max(best, least_mean(panel.assuming(pieces), INF).lo) if proof["by_extremes"] and best < INF else best
            )

        require(panel.bound(proof, least) >= bound, "the multipliers of the beliefs do not prove the bound")
        self.methods["every pattern of judgements covered"] = None

    def _conditional(self, problem: Problem, given: Gamble, proof: Record, bound: Number) -> None:
        """The bound holds if the gamble less the bound, times the condition, has a mean of at least 0."""
        if isinstance(bound, float):
            raise Unchecked("the conditional bound is infinite")
        rule, parts, gamble = proof["rule"], proof.get("parts", []), problem.gamble
        if rule == "envelope":
            self._envelope(problem.asking((gamble - bound) * given), proof, ZERO)
        elif rule == "inside" and len(parts) == 1:
            # A fact about a gamble that is not positive outside the condition holds given the condition too.
            outside = ((fact, fact.gamble * (1 - given)) for fact in problem.facts)
            kept = [fact for fact, rest in outside if holds(-rest, problem.spans)]
            inside = Problem(gamble * given, problem.spans, "unknown", (*kept, Fact(given - 1)), is_whole=False)
            self.reach(inside, parts[0], bound)
        elif rule == "excess":
            level = fraction(proof["level"])
            excess, mass = self.check(problem.asking((gamble - level) * given), parts[0]), Fraction(bound > level)
            if len(parts) > 1:  # the least probability of the condition, or the greatest
                side = 1 if excess < 0 else -1
                found = side * min(max(self.check(problem.asking(given * side), parts[1]), -ONE), ONE)
                mass = Fraction(found) if (bound < level) == (side > 0) else mass
            require(excess >= (bound - level) * mass, _NOT_SHOWN)
        elif rule == "odds" and len(parts) == 2 and (edge := as_event(gamble)) and edge[1] == 1:
            base, _, event = edge
            yes = self.check(problem.asking(event * given), parts[0])
            no = -self.check(problem.asking((event - 1) * given), parts[1])
            chance = bound - base
            require(chance <= 0 or (chance <= 1 and (1 - chance) * max(yes, ZERO) >= chance * no), _NOT_SHOWN)
        else:
            raise Unchecked("the verifier cannot follow this argument for a conditional bound")


def _is_fixed(problem: Problem, name: str) -> bool:
    return any(law.is_precise for law in problem.laws_on(name)[:1])


def _mean_over(gamble: Gamble, name: str, law: object) -> Gamble | None:
    """The mean over a finite distribution, or of a linear limit state's event over a continuous one."""
    if isinstance(law, FiniteLaw):
        values = [(limit(gamble, name, span.lo), mass) for span, mass in law.sets]
        return total(value * mass for value, mass in values if value) if all(value for value, _ in values) else None
    assert isinstance(law, PBox)
    terms = []
    for monomial, value in gamble.terms.items():
        own = [atom for atom, _ in monomial if name in atom.variables]
        rest = Gamble([(tuple(factor for factor in monomial if factor[0] not in own), value)])
        if len(own) > 1 or not all(atom.is_step and atom.args[0].slopes for atom in own):
            return None
        for surface in (atom.args[0] for atom in own):
            slope = surface.slopes[name]
            below = apply("cdf", variable(name) - surface * (1 / slope), data=law.lowest)
            rest *= below if slope > 0 else 1 - below
        terms.append(rest)
    return total(terms)


_RULES: dict[str, Callable[[Prover, Problem, Record, Number], None]] = {
    "box": Prover._box,
    "moments": Prover._moments,
    "envelope": Prover._envelope,
    "cases": Prover._cases,
    "extremes": Prover._extremes,
    "mean": Prover._mean,
    "mixture": Prover._mixture,
    "parameters": Prover._parameters,
    "parts": Prover._parts,
    "patterns": Prover._patterns,
    "remainder": Prover._remainder,
    "transport": Prover._transport,
}
