"""The cost of second-order beliefs, as ratios of CPU time within one run: python benchmarks/second_order.py

1. The paper's confidence intervals, against the same intervals taken as sure. The target is a ratio under 10.
2. Eight CDF judgements on each of two variables, against an LP for every pattern. The target is a ratio over 20.
   There are 65,536 patterns, so their time is estimated from a random sample of them. The judgements are made up.
"""

import argparse
import contextlib
import random
import time

from natext import ContradictionError, E, Model, P, Variable

X, Y = Variable("X", 0, 50), Variable("Y", 0, 50)


def timed(evidence, repeats=1, **options):
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = Model(evidence, "independent").bounds(P(X <= Y), time_limit=120, **options)
        seconds.append(time.process_time() - started)
    assert result.converged
    return min(seconds), result


def confidence_intervals():
    sure = [E(X).between(7, 8), E(X**2).between(40, 50), E(Y).between(12, 13), E(Y**2).between(150, 160)]
    first, _ = timed(sure, 3)
    second, result = timed([s.believed(level, 1) for s, level in zip(sure, (0.95, 0.95, 0.9, 0.9), strict=True)], 3)
    print(f"confidence intervals: [{result.lower:.5f}, {result.upper:.5f}] in {second:.2f} s; as sure, {first:.2f} s")
    print(f"  {second / first:.1f} times the first-order time (target: under 10)")


def cdf_bands():
    """Eight probabilities of each variable, each with an interval."""
    levels = [round(0.1 + 0.11 * k, 2) for k in range(8)]
    return [
        (P(variable <= start + 2 * k), round(level - 0.08, 2), round(level + 0.08, 2))
        for variable, start in ((X, 4), (Y, 13))
        for k, level in enumerate(levels)
    ]


def cdf_judgements(bands, belief, sample):
    judgements = [chance.between(low, high).believed(*belief) for chance, low, high in bands]
    seconds, result = timed(judgements)
    # One choice of pieces stands for each pattern, though a false judgement has two. That favours the baseline.
    rng, started = random.Random(0), time.process_time()
    for _ in range(sample):
        pieces = [
            chance.between(low, high) if rng.random() < 0.5 else rng.choice([chance < low, chance > high])
            for chance, low, high in bands
        ]
        with contextlib.suppress(ContradictionError):
            Model(pieces, "independent").bounds(P(X <= Y), method="lp")
    every = (time.process_time() - started) / sample * 2 ** len(bands)
    print(f"8 + 8 CDF judgements, belief {belief}: [{result.lower:.5f}, {result.upper:.5f}] in {seconds:.2f} s")
    print(f"  every pattern by LP: about {every:.0f} s, from {sample} of them")
    print(f"  {every / seconds:.0f} times faster (target: over 20)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sample", type=int, default=200, help="patterns to solve by LP")
    sample = parser.parse_args().sample
    confidence_intervals()
    for belief in ((0.9, 1), (0.6, 0.8)):
        cdf_judgements(cdf_bands(), belief, sample)
