"""Every certified family's enclosures against 60-digit arithmetic, at random shapes from its tested ranges.

Run: python benchmarks/accuracy.py [--draws 200] [--first 0] [FAMILY ...]
"""

import argparse
import itertools
import math
import random
import sys

import numpy as np

from natext import Distribution, Variable
from natext.core.laws import FiniteLaw
from natext.evidence.families.tested import TESTED
from natext.evidence.from_scipy import form_of_name
from natext.expressions.intervals import Interval

try:
    from exact_tails import DISCRETE, mp, number, support, tails
except ImportError:
    from benchmarks.exact_tails import DISCRETE, mp, number, support, tails

WHOLE = {"binom": "n", "betabinom": "n", "hypergeom": "MnN", "randint": ("low", "high")}
LEVELS = (0.4, 0.03, 1e-4, 1e-6, 1e-9, 1e-15, 1e-30, 1e-80, 1e-150, 1e-199, 1e-250, 1e-299)


def _drawn(draw, lo, hi):
    """A value of the range, of any magnitude, and often an ordinary one or close to an end."""
    least, most = max(lo, -40), min(hi, 40)
    if draw.random() < 0.3 and least < most:
        return float(f"{draw.uniform(least, most):.{draw.choice([1, 2, 6])}g}")
    size = math.exp(draw.uniform(math.log(max(lo, 1e-8)), math.log(min(hi, 1e15))))
    if lo < 0 or (hi == 1 and draw.random() < 0.4):
        size = draw.choice([size, -size]) if lo < 0 else 1 - size
    return float(f"{size:.10g}")


def random_shapes(name, draw):
    family = TESTED[name]
    while True:
        shapes = {key: _drawn(draw, *ends) for key, ends in family.tested.items()}
        shapes = {key: float(round(value)) if key in WHOLE.get(name, ()) else value for key, value in shapes.items()}
        if all(lo <= shapes[key] <= hi for key, (lo, hi) in family.tested.items()) and family.is_valid(
            *shapes.values()
        ):
            return shapes


def corner_shapes(name):
    family = TESTED[name]
    corners = itertools.product(*(map(float, ends) for ends in family.tested.values()))
    return [dict(zip(family.tested, corner, strict=True)) for corner in corners if family.is_valid(*corner)]


def curve_of(name, shapes, **place):
    given = shapes | place
    return form_of_name(name, given).member(*given.values())


def faults(name, shapes, levels=LEVELS, **place):
    """Where a quantile or a tail is not enclosed, or the tails go further than their stated growth."""
    curve, found = curve_of(name, shapes, **place), []

    def true(x, upper):
        return tails(name, list(shapes.values()), mp.mpf(x), **place)[upper]

    for upper, level in itertools.product((False, True), levels):
        with np.errstate(all="ignore"):
            lo, hi = (float(end[0]) for end in curve.quantile(np.array([-level if upper else level])))
        # For atoms, the quantile is the first value whose CDF reaches the level.
        before = mp.mpf(lo) - (0.5 if name in DISCRETE else 0)
        inner, outer = (true(before, True), true(hi, True)) if upper else (true(hi, False), true(before, False))
        if not outer <= level <= inner and abs(lo) < 1e308:
            found.append(f"the quantile at {level} from {'above' if upper else 'below'} is not in [{lo}, {hi}]")
        x = (hi, lo)[upper] if name in DISCRETE else (hi, lo)[upper] * (1 + 1e-7)
        if abs(x) < 1e300 and not (name in DISCRETE and place):
            with np.errstate(all="ignore"):
                ends = curve.tail(Interval(np.array([x]), np.array([x])), upper=upper)
            if not ends.lo[0] <= true(x, upper) <= ends.hi[0]:
                found.append(f"the tail at {x} is {mp.nstr(true(x, upper), 15)}, and not in {ends}")
    return found + ([] if place else _growth_faults(name, shapes, curve, true))


def _growth_faults(name, shapes, curve, true):
    found = []
    for upper, level in itertools.product((False, True), (1e-9, 1e-13, 1e-30, 1e-100, 1e-300)):
        edge, side = support(name, list(shapes.values()))[upper], 1 if upper else -1
        with np.errstate(all="ignore"):
            size, degree, rate = (number(float(part)) for part in curve.reach(level, upper=upper)[mp.isfinite(edge)])
        for depth in (1, 1.3, 3, 30) if mp.isfinite(size) else ():
            bound = size * mp.mpf(depth) ** degree * mp.exp(rate * (depth - 1))
            x = edge - side / bound if mp.isfinite(edge) else side * bound
            is_resolved = not mp.isfinite(edge) or not edge or 1 / bound > abs(edge) * 1e-40
            if is_resolved and true(x, upper) > mp.mpf(level) ** depth * (1 + 1e-9):
                found.append(f"the {'upper' if upper else 'lower'} tail outruns its growth from {level} at {depth}")
    return found


def exact_mass_faults(name, shapes):
    law = Distribution(Variable("X"), name, **shapes)._law
    if not isinstance(law, FiniteLaw):
        return []
    sets = law.exact_masses()
    middle = len(sets) // 2
    below = sum(mass for *_, mass in sets[: middle + 1])
    true = tails(name, list(shapes.values()), mp.mpf(int(sets[middle][0])))[0]
    return [] if abs(mp.mpf(below.numerator) / below.denominator / true - 1) < 1e-20 else ["the exact masses are wrong"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(TESTED))
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    options, failed = parser.parse_args(), 0
    for name in options.families:
        wrong = 0
        for seed in range(options.first, options.first + options.draws):
            draw = random.Random(seed)
            shapes = random_shapes(name, draw)
            levels = [10 ** -draw.uniform(0.31, deepest) for deepest in (3, 12, 12, 50, 300, 300)]
            if found := faults(name, shapes, levels):
                wrong += 1
                print(f"  {name} {shapes}: {found[0]}", flush=True)
        print(f"{name}: {wrong} of {options.draws} wrong", flush=True)
        failed += wrong
    return failed > 0


if __name__ == "__main__":
    sys.exit(main())
