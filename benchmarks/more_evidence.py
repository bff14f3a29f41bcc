"""Knowing more must not give a worse answer. Random limit states in three to eight variables, each solved twice.

Run: python benchmarks/more_evidence.py [--models 300] [--first 0] [--workers 2] [--time-limit 5]

The second solve has one more true piece of evidence, or is under `independent` where the first was under `unknown`.
It holds if its proved bracket is at most 1% wider. Every bracket is also held against a simulation of the hidden
distribution, and every result with a proof goes to the verifier.
"""

import argparse
import collections
import functools
import math
import multiprocessing
import random
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

import natext as nx
from natext import E, P

FIRST_KINDS = ("moments", "moments", "moments", "rough moments", "distribution", "p-box", "CDF points", "data")
ADDED_KINDS = ("moments", "distribution", "p-box", "CDF points", "mode", "range", "covariance", "independence")
DRAWS = 200_000


def short(value, way=0):
    """To four digits, and outward from the truth if a way is given."""
    return float(f"{value + way * 1e-3 * abs(value):.4g}")


class Hidden:
    """A positive variable with a known distribution."""

    def __init__(self, name, draw, mean):
        self.x, self.draw = nx.Variable(name, 0), draw
        self.mean, self.sd = short(mean), short(mean * draw.choice([0.05, 0.1, 0.2]))
        self.family = draw.choice(["lognormal", "lognormal", "uniform"])
        if self.family == "uniform":
            self.half = short(math.sqrt(3) * self.sd)
            self.law = stats.uniform(self.mean - self.half, 2 * self.half)
        else:
            spread = math.sqrt(math.log1p((self.sd / self.mean) ** 2))
            self.law = stats.lognorm(spread, scale=self.mean * math.exp(-(spread**2) / 2))

    def evidence(self, kind):
        x, law = self.x, self.law
        sd = [short(law.std(), way) for way in (-1, 1)]
        match kind:
            case "moments":
                return [nx.Moments(x, mean=self.mean, sd=sd)]
            case "rough moments":
                return [
                    E(x).between(short(0.97 * self.mean), short(1.03 * self.mean)),
                    E((x - self.mean) ** 2) <= short(1.2 * law.var()),
                ]
            case "distribution" | "p-box":
                room = 0.02 * self.mean if kind == "p-box" else 0.0
                if self.family == "lognormal":
                    return [nx.Distribution(x, "lognormal", mean=[self.mean - room, self.mean + room], sd=self.sd)]
                low, high = (round(self.mean + way * self.half, 9) for way in (-1, 1))
                return [nx.Distribution(x, "uniform", low=[low - room, low + room], high=[high - room, high + room])]
            case "CDF points":
                places = [short(law.ppf(level)) for level in (0.002, 0.05, 0.95, 0.998)]
                return [P(x <= at).between(short(law.cdf(at), -1), min(1 - short(law.sf(at), -1), 1)) for at in places]
            case "data":  # masses on intervals, which hold the hidden distribution
                edges = [0, *(law.ppf(level) for level in (0.001, 0.1, 0.5, 0.9, 0.999)), math.inf]
                boxes = [[short(a, -1), short(b, 1)] for a, b in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
                return [nx.RandomSet(x, boxes, [0.001, 0.099, 0.4, 0.4, 0.099, 0.001])]
            case "mode":
                mode = self.mean if self.family == "uniform" else self.mean / (1 + (self.sd / self.mean) ** 2) ** 1.5
                return [nx.Unimodal(x, mode)]
        return [P(x > short(law.isf(1e-6), 1)) <= 1e-6, P(x < short(law.ppf(1e-6), -1)) <= 1e-6]


def pair_of_models(seed):
    """A model, one that knows more, what was added, and a simulation of the hidden distribution's failures."""
    draw = random.Random(seed)
    count, factors = draw.randint(3, 8), draw.choice([1, 1, 2])
    loads = [Hidden(f"L{i}", draw, draw.uniform(1, 4)) for i in range(count - factors)]
    strength = draw.uniform(1.6, 3) * sum(load.mean for load in loads)
    strengths = [Hidden(f"R{i}", draw, strength ** (1 / factors)) for i in range(factors)]
    hidden, failure = strengths + loads, math.prod(own.x for own in strengths) <= sum(load.x for load in loads)
    kinds = {own: draw.choice(FIRST_KINDS) for own in hidden}
    known = [item for own, kind in kinds.items() for item in own.evidence(kind)]
    added, dependence = draw.choice(ADDED_KINDS), draw.choice(["unknown", "independent"])
    if added == "independence":
        before, after = nx.Model(known, "unknown"), nx.Model(known, "independent")
    else:
        one, other = draw.sample(hidden, 2)
        more = [E((one.x - one.mean) * (other.x - other.mean)) == 0] if added == "covariance" else one.evidence(added)
        before, after = nx.Model(known, dependence), nx.Model(known + more, dependence)
    source = np.random.default_rng(seed)
    failures = failure(**{own.x.name: own.law.rvs(DRAWS, source) for own in hidden}).sum()
    return before, after, P(failure), added, int(failures)


def solved(model, query, time_limit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nx.ConvergenceWarning)
        return model.bounds(query, time_limit=time_limit)


def faults(result, failures):
    chances = stats.binomtest(failures, DRAWS).proportion_ci(1 - 1e-7)
    if result.upper < chances.low or result.lower > chances.high:
        yield f"[{result.lower}, {result.upper}] misses {failures} failures in {DRAWS}"
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.json"))
        if (check := nx.verify_result(path, time_limit=2)).status == "refused":
            yield f"the verifier refuses it: {check}"


def trial(seed, time_limit):
    before, after, query, added, failures = pair_of_models(seed)
    try:
        results = [solved(model, query, time_limit) for model in (before, after)]
    except Exception as error:
        return seed, added, "wrong", f"{error!r:.300}: {query} {after}"
    if found := [fault for result in results for fault in faults(result, failures)]:
        return seed, added, "wrong", f"{found[0]}: {query} {after}"
    first, second = (result.upper - result.lower for result in results)
    if second > 1.01 * first + 1e-12:
        told = " to ".join(f"{result.upper:.4g} ({result.upper_route})" for result in results)
        return seed, added, "wider", f"{len(after.variables)} variables, {after.dependence}: from {told}"
    return seed, added, "holds" if first < 0.99 else "holds, from [0, 1]", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--models", 300), ("--first", 0), ("--workers", 2), ("--time-limit", 5.0)):
        parser.add_argument(flag, type=type(default), default=default)
    options, counts = parser.parse_args(), collections.defaultdict(collections.Counter)
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        seeds = range(options.first, options.first + options.models)
        for seed, added, outcome, detail in pool.map(functools.partial(trial, time_limit=options.time_limit), seeds):
            for label in ("all", added):
                counts[label][outcome] += 1
            if detail:
                print(f"seed {seed}, {added}, {outcome}: {detail}", flush=True)
    outcomes = ("holds", "holds, from [0, 1]", "wider", "wrong")
    print(f"{'added':<14}{'pairs':>7}" + "".join(f"{outcome:>20}" for outcome in outcomes))
    for label, own in sorted(counts.items(), key=lambda item: -item[1].total()):
        print(f"{label:<14}{own.total():>7}" + "".join(f"{own[outcome]:>20}" for outcome in outcomes))
    return counts["all"]["wrong"] > 0


if __name__ == "__main__":
    sys.exit(main())
