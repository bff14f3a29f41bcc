"""Column generation: the natural extension of linear evidence, as a proved bracket."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from natext.core import proofs
from natext.core.bracket import Bracket
from natext.core.program import Program
from natext.core.proofs import Infeasible
from natext.core.witnesses import Measure
from natext.engine.algorithms.master import Master, MasterSolution, Pool
from natext.engine.algorithms.pricing import Weights, pricer_for
from natext.engine.algorithms.witness import ExactWeights, find_witness
from natext.engine.run import Gap, OutOfTime, Run, best_of
from natext.expressions.intervals import Array
from natext.expressions.numbers import round_up

_FEASIBLE = 2e-10
_FIRST_PENALTY, _LAST_PENALTY = 64.0, 1e9  # a low penalty keeps the duals tame
_MOST_ROUNDS, _FIRST_WITNESS_ROUND = 5000, 64


class Extension:
    """Both bounds of one program. They share the pricer and the atoms that either has found."""

    def __init__(self, program: Program, run: Run) -> None:
        self.program, self.run = program, run
        with np.errstate(all="ignore"):
            self.pricer = pricer_for(program)
            self.pool = Pool(program, self.pricer.seeds())
        self.mixtures: dict[int, MasterSolution] = {}
        self._feasibility_known = False

    @functools.cached_property
    def _tail_perturbation(self) -> Array:
        return self.pool.tail_perturbation(self.run)

    def minimise(self, sign: int, gap: Gap, floor: float = -math.inf, *, attain: bool = True) -> Iterator[Bracket]:
        """Brackets on the infimum of ``sign`` times the objective. Raises Infeasible on a proof of contradiction.

        ``floor`` is a lower bound that the caller has proved already.
        """
        master = Master(self.pool, self.run, sign, _FIRST_PENALTY)
        exact_weights = ExactWeights(self.program, sign, self.pool.row_scales.tolist(), self.run) if attain else None
        best, mixture, tightening = Bracket(floor), None, 1.0
        # A witness on the way changes the search, so it is sought by the count of rounds until time runs short.
        next_round, next_time = _FIRST_WITNESS_ROUND, time.monotonic() + max(self.run.remaining / 3, 1.0)
        steady: tuple[float, Weights] | None = None
        short_rounds = 0
        for round_ in range(_MOST_ROUNDS):
            try:
                with np.errstate(all="ignore"):
                    improved = self._solve(master, gap)
            except OutOfTime:
                break
            if improved is None:
                break
            mixture = self.mixtures[sign] = improved
            allowed = gap(mixture.value) * tightening
            if mixture.value - best.outer > 0.9 * allowed:
                with np.errstate(all="ignore"):
                    best, steady = self._price_smoothed(sign, mixture, allowed, best, steady)
            is_closed = mixture.value - best.outer <= 0.9 * allowed
            short_rounds = short_rounds + 1 if mixture.shortfall > _FEASIBLE else 0
            if short_rounds and (is_closed or short_rounds % 4 == 0) and master.penalty < _LAST_PENALTY:
                master.reprice(penalty=master.penalty * 16)
            elif exact_weights and (is_closed or round_ >= next_round or time.monotonic() > next_time):
                started = time.monotonic()
                best = best.merged(
                    self._attain(exact_weights, mixture, best.outer + allowed if is_closed else math.inf)
                )
                next_round = max(next_round, 2 * round_)
                next_time = max(next_time, time.monotonic() + 1 + 5 * (time.monotonic() - started))
                if is_closed:
                    if best.width <= gap(mixture.value) or tightening < 0.01:
                        yield best
                        return
                    tightening /= 16
            elif is_closed:
                yield best
                return
            yield best
            if self.run.expired:
                break
        if mixture:
            yield self._finish(sign, best, mixture, gap(mixture.value), exact_weights)

    def _solve(self, master: Master, gap: Gap) -> MasterSolution | None:
        mixture = master.solve()
        if mixture is None:
            if self.mixtures[master.sign].shortfall <= _FEASIBLE or master.penalty >= _LAST_PENALTY:
                return None
            master.reprice(penalty=master.penalty * 16)
            return master.solve()
        if mixture.shortfall > _FEASIBLE and not self._feasibility_known:
            self.require_feasible()
            mixture = master.solve() or mixture
        for _ in range(4):
            # Measure costs from the value, in a unit that makes the gap visible to the solver.
            distance = abs(mixture.value - master.offset)
            if distance > 1e5 * master.unit and mixture.shortfall <= _FEASIBLE:
                master.reprice(unit=distance)
            elif gap(mixture.value) < 1e-7 * master.unit and master.unit > 1e-9 * self.pool.typical_cost:
                landmarks = master.sign * self.pool.costs[mixture.atoms]
                offset = float(landmarks[np.argmax(mixture.weights)])
                unit = max(abs(mixture.value - offset), 1e4 * gap(mixture.value))
                if unit > master.unit / 16 or abs(mixture.value - offset) < 1e-15 * master.unit:
                    break
                master.reprice(offset=offset, unit=unit)
            else:
                break
            mixture = master.solve() or mixture
        return mixture

    def support(self, sign: int) -> Measure:
        """The last LP solution as points. Its weights fit the rows only to the solver's tolerance."""
        mixture, pool = self.mixtures[sign], self.pool
        kept = min(len(mixture.atoms), 2 * len(self.program.rows) + 2)
        points = (self.pricer.realise(pool.points[i], pool.tags[i], cautious=False) for i in mixture.atoms[:kept])
        return Measure.of(zip(points, map(Fraction, mixture.weights[:kept]), strict=True))

    def _weights(self, sign: int, duals: Array) -> Weights:
        return np.concatenate([[sign], -duals / self.pool.row_scales])

    def _perturbed(self, sign: int, mixture: MasterSolution, allowed: float) -> Weights:
        return self._weights(sign, mixture.duals * mixture.unit + allowed / 8 * self._tail_perturbation)

    def _price_smoothed(
        self, sign: int, mixture: MasterSolution, allowed: float, best: Bracket, steady: tuple[float, Weights] | None
    ) -> tuple[Bracket, tuple[float, Weights] | None]:
        """Price the LP's duals. Where those jump about, as with many rows, price nearer the best so far as well."""
        weights = self._perturbed(sign, mixture, allowed)
        for _ in range(3 if len(self.program.rows) > 12 else 1):
            proved = self._prove(weights, mixture.value, allowed / 4)
            best = best.merged(proved)
            if steady is None or proved.outer > steady[0]:
                return best, (proved.outer, weights)
            if steady[0] == -math.inf:
                return best, (steady[0], weights)
            weights = steady[1] + (weights - steady[1]) / 3
        return best, steady

    def _prove(self, weights: Weights, level: float, tolerance: float) -> Bracket:
        rows = self.program.rows
        if not np.isfinite(weights.astype(float)).all() or any(
            w > 0 and not r.equality for w, r in zip(weights[1:], rows, strict=True)
        ):
            return Bracket()
        bound, batch = self.pricer.price(weights, level, tolerance, self.run)
        if batch.tags:
            self.pool.add(batch)
        if not bound > -math.inf:
            return Bracket()
        multipliers = tuple((-Fraction(weights[i + 1]), rows[i]) for i in np.flatnonzero(weights[1:]))
        return Bracket(
            float(bound), proof=proofs.Envelope(float(bound), multipliers=multipliers, axes=self.program.axes)
        )

    def _repairs(self, sign: int, mixture: MasterSolution, allowed: float) -> Iterator[Bracket]:
        """On an infinite range, or at a tie, only the exact multipliers work. They are usually simple fractions."""
        level = 0.0 if abs(mixture.value) < 1e-9 * mixture.unit else mixture.value
        allowed = allowed if math.isfinite(allowed) else mixture.unit
        shift = np.array([Fraction(w) for w in self._weights(0, allowed / 8 * self._tail_perturbation)], dtype=object)
        tried = []
        for noise in (1e-11, 1e-8, 1e-5):
            duals = np.where(np.abs(mixture.duals) > noise, mixture.duals, 0.0)
            simple = [_simplest(w, 10 * noise) for w in self._weights(sign, duals * mixture.unit)]
            if simple not in tried and not self.run.expired:
                tried.append(simple)
                for extra in (shift, 0) if shift.any() else (0,):
                    with np.errstate(all="ignore"):
                        proved = self._prove(np.array(simple, dtype=object) + extra, level, allowed / 4)
                    yield proved

    def _attain(self, exact_weights: ExactWeights, mixture: MasterSolution, target: float) -> Bracket:
        if mixture.shortfall > 1e-6:
            return Bracket()
        found = find_witness(exact_weights, self.pricer, self.pool, mixture, target)
        if found is None:
            return Bracket()
        value, measure = found
        is_endless = target == -math.inf and exact_weights.diverges(value, measure, self.pool.typical_cost)
        return Bracket(
            inner=-math.inf if is_endless else round_up(value), witness=(measure.shifted(self.program.centres),)
        )

    def _finish(
        self, sign: int, best: Bracket, mixture: MasterSolution, allowed: float, exact_weights: ExactWeights | None
    ) -> Bracket:
        for repaired in self._repairs(sign, mixture, allowed):
            best = best.merged(repaired)
            if mixture.value - best.outer <= allowed:
                break
        return best.merged(self._attain(exact_weights, mixture, best.outer + allowed)) if exact_weights else best

    def require_feasible(self) -> None:
        """Find atoms that fit the rows, or raise Infeasible if multipliers prove that none do."""
        self._feasibility_known = True
        master, mixture = Master(self.pool, self.run, 0, 1.0), None
        with np.errstate(all="ignore"):
            while not self.run.expired and (improved := master.solve()):
                mixture = improved
                if mixture.shortfall <= _FEASIBLE:
                    return
                _refute(self._prove(self._perturbed(0, mixture, mixture.value), mixture.value, mixture.value / 4))
        for repaired in self._repairs(0, mixture, mixture.value) if mixture else ():
            _refute(repaired)


def _refute(bracket: Bracket) -> None:
    if bracket.proof and bracket.outer > 0:
        raise Infeasible(bracket.proof)


def _simplest(value: float, tolerance: float) -> Fraction:
    if not value or not math.isfinite(value):
        return Fraction(0)
    decade = Fraction(10) ** math.floor(math.log10(abs(value)))
    simple = (Fraction(value) / decade).limit_denominator(round(0.1 / math.sqrt(tolerance))) * decade
    return simple if abs(simple - Fraction(value)) <= tolerance * abs(value) else Fraction(value)


def require_strict_rows(program: Program, run: Run, extend: Callable[[Program, Run], Extension] = Extension) -> None:
    """Raise Infeasible if the other rows force a strict one to hold with equality.

    The distributions that fit are a convex set, so strict rows that can each hold can all hold together.
    """
    relaxed = tuple(replace(row, strict=False) for row in program.rows)
    for row in program.rows:
        if row.strict:
            extension = extend(Program(row.poly, relaxed, program.axes), run)
            floor = 1e-300 * extension.pool.typical_cost
            best = best_of(extension.minimise(-1, lambda value, floor=floor: abs(value) / 2 + floor, attain=False))  # type: ignore[misc]
            if best.proof and best.outer >= 0:
                raise Infeasible(proofs.Strict(best.outer, parts=(best.proof,), rests_on=(row.reason,)))
