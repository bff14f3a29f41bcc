"""Random models, each built around a hidden distribution. No certified interval may miss that distribution's value.

Run: python benchmarks/soundness.py [--models 2000] [--first 0] [--workers 2] [--time-limit 1]

A discrete hidden distribution gives an exact value. A continuous one gives a bracket from 600 slices of equal
mass, which the certified interval must meet. One model in four is a certified family far out in a tail. Attained
values are held against the possible ones where those are known, and else against their witnesses and the verifier.
"""

import argparse
import collections
import functools
import itertools
import math
import multiprocessing
import random
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
from hidden_families import family_trial, mp
from scipy import stats

import natext as nx
from natext import E, P
from natext.expressions.evaluate import evaluate_exactly

BACKENDS = ["highs"] * 12 + ["scipy", "scipy", "cvxpy", "cvxpy:CLARABEL", "pyomo"]
FOCAL = {"range", "random set", "observations", "table", "fuzzy", "CDF pair", "precise", "p-box"}
SLICES = 600


class Hidden:
    """A variable that is ``offset + unit * z``, where z lies around 0 to 10."""

    def __init__(self, name, draw, unit, offset, is_bounded):
        self.draw, self.unit, self.offset = draw, unit, offset
        ends = (
            draw.choice([(0, 10), (-5, 20), (0, math.inf), (-math.inf, math.inf)])
            if is_bounded
            else (-math.inf, math.inf)
        )
        self.x = nx.Variable(name, *map(self.at, ends))

    def at(self, z):
        return float(self.offset + self.unit * Fraction(z)) if math.isfinite(z) else z

    def around(self, value, size):
        """An interval that holds the value, often with no room at all."""
        return [value + way * size * Fraction(self.draw.choice([0, 0, 1, 5]), 10) for way in (-1, 1)]


class Discrete(Hidden):
    KINDS = (
        "moments",
        "rounded moments",
        "mean and sd",
        "CDF points",
        "nested",
        "judgements",
        "symmetric",
        "range",
        "random set",
        "observations",
        "table",
        "fuzzy",
        "CDF pair",
    )

    def __init__(self, name, draw, unit, offset, kinds):
        super().__init__(name, draw, unit, offset, True)
        self.atoms = sorted(draw.sample(range(11), draw.choice([1, 2, 2, 3, 4])))  # one atom has no variance
        self.counts = [draw.randint(1, 5) for _ in self.atoms]
        if "symmetric" in kinds:
            self.atoms, self.counts = self.atoms + [10 - z for z in self.atoms], self.counts * 2
        self.masses = [Fraction(count, sum(self.counts)) for count in self.counts]
        self.values = [offset + unit * z for z in self.atoms]

    def mean(self, gamble):
        return sum(
            m * evaluate_exactly(gamble._node, {self.x.name: v}) for m, v in zip(self.masses, self.values, strict=True)
        )

    def chance(self, event):
        lo, hi = self.around(self.mean(event), Fraction(1, 5))
        return P(event).between(max(lo, 0), min(hi, 1))

    def evidence(self, kind):
        x, draw, at = self.x, self.draw, self.at
        boxes = [[at(max(z - draw.randint(0, 2), 0)), at(min(z + draw.randint(0, 2), 10))] for z in self.atoms]
        match kind:
            case "moments":
                return [
                    E(x**k).between(*self.around(self.mean(x**k), self.unit**k)) for k in range(1, draw.randint(2, 4))
                ]
            case "rounded moments":  # as a user's program would compute them
                return [E((x - self.offset) ** k) == float(self.mean((x - self.offset) ** k)) for k in (1, 2)]
            case "mean and sd":
                sd = math.sqrt(self.mean((x - self.mean(x)) ** 2))
                return [nx.Moments(x, mean=self.around(self.mean(x), self.unit), sd=[sd * 0.8, sd * 1.000001])]
            case "CDF points":
                return [self.chance(draw.choice([x.__le__, x.__lt__])(at(z))) for z in draw.sample(range(11), 3)]
            case "nested":
                return [self.chance(x.between(at(5 - reach), at(5 + reach))) for reach in (1, 3, 4)]
            case "judgements":
                return [self.chance(x <= at(z)).believed(draw.choice([0.5, 0.9]), 1) for z in draw.sample(range(11), 2)]
            case "symmetric":
                return [nx.Symmetric(x, at(5))]
            case "random set":
                return [nx.RandomSet(x, boxes, [float(mass) for mass in self.masses])]
            case "observations":  # the last atom is among the unseen observations
                return (
                    [nx.Observations(x, boxes[:-1], counts=self.counts[:-1], s=self.counts[-1])]
                    if len(boxes) > 1
                    else []
                )
            case "table":
                return [self.from_table()]
            case "fuzzy":
                return [nx.FuzzySet(x, [at(0), at(min(self.atoms)), at(max(self.atoms)), at(10)])]
            case "CDF pair":
                ends, masses = np.array(boxes).T, np.array(self.counts)
                return [
                    nx.PBox(x, *(lambda v, end=end: (v[:, None] >= end) @ masses / masses.sum() for end in ends[::-1]))
                ]
        return []

    def from_table(self):
        """Years beside the values, some of which are known only to lie above or below a mark."""
        values = [z for z, count in zip(self.atoms, self.counts, strict=True) for _ in range(count)]
        cells = [self.draw.choice([f"{self.at(z)}"] * 3 + [f">{self.at(z - 1)}", f"<{self.at(z + 1)}"]) for z in values]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "made-up.csv")
            path.write_text("\n".join(["year,value", *(f"{1990 + i},{cell}" for i, cell in enumerate(cells))]))
            return nx.read_observations(self.x, path)

    def slices(self):
        order = np.argsort(self.atoms)
        values = np.array([self.at(z) for z in self.atoms])[order]
        return values, values, np.array(self.masses, dtype=float)[order]


class Continuous(Hidden):
    KINDS = ("precise", "p-box", "parametric", "unimodal", "density", "mean and sd")

    def __init__(self, name, draw, unit, offset, kinds):
        self.is_normal = draw.random() < 0.5
        super().__init__(name, draw, unit, offset, not self.is_normal)
        self.centre, self.spread = draw.randint(3, 7), draw.randint(1, 3)
        self.law = (
            stats.norm(self.centre, self.spread)
            if self.is_normal
            else stats.uniform(self.centre - self.spread, 2 * self.spread)
        )

    def evidence(self, kind):
        x, at, unit, room = self.x, self.at, float(self.unit), 0 if kind == "precise" else Fraction(1, 2)
        if kind in ("precise", "p-box", "parametric"):
            parametric = kind == "parametric"
            if self.is_normal:
                sd = [float(self.unit * self.spread * (1 - room)), float(self.unit * self.spread)]
                return [
                    nx.Distribution(
                        x, "normal", mean=[at(self.centre - room), at(self.centre + room)], sd=sd, parametric=parametric
                    )
                ]
            low, high = self.centre - self.spread, self.centre + self.spread
            return [
                nx.Distribution(
                    x, "uniform", low=[at(low), at(low + room)], high=[at(high - room), at(high)], parametric=parametric
                )
            ]
        sd = self.law.std() * unit
        if kind == "density":
            return [nx.Density(x, 0, 1.01 * self.law.pdf(self.centre) / unit)]
        return [
            nx.Moments(x, mean=at(self.centre), sd=[0.9 * sd, 1.01 * sd]),
            *[nx.Unimodal(x, at(self.centre))] * (kind == "unimodal"),
        ]

    def slices(self):
        edges = float(self.offset) + float(self.unit) * self.law.ppf(np.linspace(0, 1, SLICES + 1))
        return edges[:-1], edges[1:], np.full(SLICES, 1 / SLICES)


def question(draw, hidden):
    """A query, which is monotone if any variable is continuous."""
    level, xs, unit = hidden[0].at(draw.randint(1, 9)), [h.x for h in hidden], hidden[0].unit
    if len(xs) == 1:
        options = [P(xs[0] > level), P(xs[0] >= level)]
        others = [E(nx.maximum(xs[0] - level, 0)), P(abs(xs[0] - level) <= 2 * unit), E((xs[0] - level) ** 2)]
    else:
        total = sum(xs[:-1]) - (len(xs) - 2) * hidden[0].offset
        options = [P(total > xs[-1]), P(total >= xs[-1]), P(total >= xs[-1] + 2 * unit)]
        others = [
            E(nx.maximum(total - xs[-1], 0)),
            P(abs(total - xs[-1]) < 3 * unit),
            P((xs[0] - level) * (xs[-1] - level) >= 2 * unit**2),
        ]
    if not all(isinstance(h, Discrete) for h in hidden):
        return draw.choice(options)
    query = draw.choice(options + others)
    if draw.random() < 0.25:  # on a condition that the hidden distribution gives some probability
        own = draw.choice(hidden)
        at = own.at(draw.choice(own.atoms))
        return E(query.gamble, given=draw.choice([own.x >= at, own.x <= at]))
    return query


def true_value(query, hidden, is_comonotone):
    """Two numbers around the hidden distribution's value."""
    if all(isinstance(h, Discrete) for h in hidden):
        if is_comonotone:
            steps = math.lcm(*(sum(h.counts) for h in hidden))
            columns = [
                sorted(v for v, m in zip(h.values, h.masses, strict=True) for _ in range(int(m * steps)))
                for h in hidden
            ]
            joint = [
                (values, Fraction(count, steps))
                for values, count in collections.Counter(zip(*columns, strict=True)).items()
            ]
        else:
            pairs = itertools.product(*(zip(h.values, h.masses, strict=True) for h in hidden))
            joint = [([v for v, _ in pair], math.prod(m for _, m in pair)) for pair in pairs]

        def mean(gamble):
            points = ((dict(zip((h.x.name for h in hidden), values, strict=True)), mass) for values, mass in joint)
            return sum(mass * evaluate_exactly(gamble._node, point) for point, mass in points)

        value = mean(query.gamble) if query.given is None else mean(query.gamble * query.given) / mean(query.given)
        return value, value
    # These queries rise with every variable but the last of several. A hair on each end covers rounding.
    parts, ends = [h.slices() for h in hidden], []
    for side in (0, 1):
        sides = [side if len(hidden) == 1 or i < len(hidden) - 1 else 1 - side for i in range(len(hidden))]
        grid = np.ix_(
            *(part[own] + (2 * own - 1) * 1e-7 * float(hidden[0].unit) for part, own in zip(parts, sides, strict=True))
        )
        masses = math.prod(np.ix_(*(part[2] for part in parts)))
        total = (masses * query.gamble(**{h.x.name: x for h, x in zip(hidden, grid, strict=True)})).sum()
        ends.append(total * (1 + (2 * side - 1) * 1e-12))
    return ends


def evidence_trial(draw):
    """A model, a question, two numbers around the hidden value, the options of the solve, and labels."""
    unit = Fraction(10) ** draw.randint(-12, 12)
    offset, count = unit * draw.choice([0, 0, 0, -20, 1000, 10**6]), draw.choice([1, 1, 2, 2, 2, 2, 3])
    dependence = draw.choice(["unknown", "unknown", "independent", "independent", "irrelevant", "random-set"])
    hidden, evidence, used = [], [], set()
    for name in "XYZ"[:count]:
        kind = Continuous if count < 3 and draw.random() < 0.3 else Discrete
        allowed = [k for k in kind.KINDS if dependence != "random-set" or k in FOCAL]
        kinds = draw.sample(allowed, 1 if dependence == "random-set" or draw.random() < 0.8 else 2)
        hidden.append(kind(name, draw, unit, offset, kinds))
        evidence += [item for own in kinds for item in hidden[-1].evidence(own)]
        used.update(kinds)
    query, backend = question(draw, hidden), draw.choice(BACKENDS)
    lo, hi = true_value(query, hidden, dependence == "unknown" and draw.random() < 0.5)
    # Numbers that went through floating point describe the hidden distribution only to their rounding.
    slack = Fraction(1e-9) * abs(Fraction(hi)) if used & {"rounded moments", "CDF pair", "random set"} else 0
    labels = [dependence, backend, *sorted(used), *(["conditional"] if query.given is not None else [])]
    model = nx.Model(evidence, dependence, variables=[h.x for h in hidden])
    options = {"backend": backend, "method": draw.choice(["auto", "auto", "lp"])}
    return model, query, (Fraction(lo) - slack, Fraction(hi) + slack), options, labels


def false_attained(result, query, possible):
    """Why an attained value is not one that a distribution gives, to within twice the default tolerance."""
    for side in ("lower", "upper"):
        value, witness = getattr(result, f"{side}_attained"), getattr(result, f"{side}_witness")
        if value is None or not math.isfinite(value):
            continue
        room = 2e-4 * abs(value) + 2e-12
        if possible and not possible[0] - room <= value <= possible[1] + room:
            return f"{side}_attained is {value}, and only {mp.nstr(list(possible), 9)} is possible"
        if possible and (value < possible[0] if side == "lower" else value > possible[1]):
            return f"{side}_attained is {value}, which is beyond {mp.nstr(list(possible), 17)}"
        if not (possible or witness.note) and all(len(factor.weights) < 50 for factor in witness.factors):
            own, size = witness.expectation(query), abs(result.upper - result.lower)
            if abs(own - value) > room + 1e-9 * min(size, 1e300) and not result.converged:
                return f"{side}_attained is {value}, and its witness gives {own}"
    with tempfile.TemporaryDirectory() as folder:
        try:
            result.save(path := Path(folder, "result.json"))
        except nx.InputError:  # a CDF that is a Python function has no file form
            return ""
        check = nx.verify_result(path, time_limit=1)
    return f"the verifier refuses it: {check}" if check.status == "refused" else ""


def trial(seed, time_limit):
    draw, possible, labels, about = random.Random(seed), (), [], ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nx.ConvergenceWarning)
            if seed % 4:
                model, query, (lo, hi), options, labels = evidence_trial(draw)
            else:
                evidence, query, truth, possible, labels = family_trial(draw)
                room = abs(truth) * mp.mpf(10) ** -20
                model, lo, hi, options = nx.Model(evidence, "independent"), truth - room, truth + room, {}
                possible = possible and (possible[0] - room, possible[1] + room)
            about = f"{query} {list(model.evidence)} {[(v.low, v.high) for v in model.variables.values()]}"
            result = model.bounds(query, time_limit=time_limit, **options)
    except Exception as error:
        outcome = "contradiction" if isinstance(error, nx.ContradictionError) else "error"
        return seed, outcome, labels, f"{error!r:.300} {about}"
    if result.guarantee == "certified":
        if not (lo <= result.upper and result.lower <= hi):
            return seed, "missed", labels, f"[{result.lower}, {result.upper}] misses {float(lo)}: {about}"
        if fault := false_attained(result, query, possible):
            return seed, "false attained", labels, f"{fault}: {about}"
    return seed, "converged" if result.converged else "wide", labels, ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--models", 2000), ("--first", 0), ("--workers", 2), ("--time-limit", 1.0)):
        parser.add_argument(flag, type=type(default), default=default)
    options = parser.parse_args()
    counts = collections.defaultdict(collections.Counter)
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        seeds = range(options.first, options.first + options.models)
        for seed, outcome, labels, detail in pool.map(
            functools.partial(trial, time_limit=options.time_limit), seeds, chunksize=5
        ):
            for label in ("all", *labels):
                counts[label][outcome] += 1
            if detail:
                print(f"seed {seed}, {outcome}, {labels}: {detail}", flush=True)
    outcomes = ("missed", "false attained", "contradiction", "error", "wide", "converged")
    print(f"{'':<22}{'models':>8}" + "".join(f"{outcome:>15}" for outcome in outcomes))
    for label, own in sorted(counts.items(), key=lambda item: -item[1].total()):
        print(
            f"{label:<22}{own.total():>8}"
            + "".join(f"{own[o]:>15}" for o in outcomes)
            + f"{own['converged'] / own.total():>6.0%}"
        )
    return any(counts["all"][outcome] for outcome in outcomes[:4])


if __name__ == "__main__":
    sys.exit(main())
