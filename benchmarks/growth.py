"""How time and memory grow when each family of made-up problems is made ten times the size.

Run: python benchmarks/growth.py
The exponent is the power of the size that fits a step: 1 is linear and 2 is quadratic. Times are CPU seconds.
Memory is what a run adds to its process after the imports. A ladder ends at the first size that does not converge, or
before one that would need over 4 GB.
"""

import argparse
import math

from natext.bench import FAMILIES, compare, family
from natext.bench.machine import describe
from natext.bench.records import median

LADDERS = {
    "moments": (1, 10),
    "cdf-points": (10, 100, 1000),
    "focal-sets": (1000, 10_000, 100_000),
    "observations": (10_000, 100_000, 1_000_000),
    "judgements": (1, 10),
    "components": (10, 100, 1000),
}
STEEP = 1.5
MOST_MB = 4000
# Below these, fixed costs and the allocator's steps hide the growth.
LEAST = {"cpu_seconds": 0.05, "added_mb": 10}


def step(before, after, measure):
    """The ratio and the exponent between two sizes as text, and whether that is steep."""
    old, new = median(before, measure), median(after, measure)
    if not (old and new):
        return f"{'':16}", False
    exponent = math.log(new / old) / math.log(after[0].size / before[0].size)
    return f"{new / old:7.1f}x{exponent:8.2f}", exponent > STEEP and new > LEAST[measure]


def foreseen_memory(earlier, before, size):
    old, new = median(earlier, "added_mb"), median(before, "added_mb")
    return new * (new / old) ** math.log(size / before[0].size, before[0].size / earlier[0].size) if old and new else 0


def climb(name, sizes, dependence, **options):
    """Print a line for each size, and yield what deserves a look."""
    earlier = before = ()
    for size in sizes:
        case = family(name, size, dependence=dependence)
        if (needed := foreseen_memory(earlier, before, size)) > MOST_MB:
            yield f"{case.name}: not run, since at this rate it would need {needed / 1000:.0f} GB"
            return
        benchmark = compare([case], **options)
        if not benchmark.is_complete:
            raise KeyboardInterrupt
        runs, line = benchmark.records, f"{name:14}{dependence:13}{size:8}"
        for measure, layout in (("cpu_seconds", "9.3f"), ("added_mb", "9.1f")):
            growth, is_steep = step(before, runs, measure)
            value = median(runs, measure)
            line += (f"{'-':>9}" if value is None else format(value, layout)) + growth
            if is_steep:
                yield f"{case.name}: {measure} grew faster than size ** {STEEP}"
        unsolved = [run for run in runs if not run.is_solved]
        shown = (unsolved or runs)[0]
        print(f"{line}{shown.lp_solves or 0:6}  {shown.status}; {shown.route or shown.message}", flush=True)
        if unsolved:
            yield f"{case.name}: {shown.status}, so its growth is at least that shown"
            return
        earlier, before = before, runs


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--family", action="append", choices=list(FAMILIES), help="only this one; may be repeated")
    parser.add_argument("--dependence", action="append", help="by default unknown and independent")
    parser.add_argument("--sizes", type=int, nargs="+", help="in place of each family's own ladder")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=12, help="seconds for one run")
    given = parser.parse_args()
    print(", ".join(f"{key} {value}" for key, value in describe().items() if value))
    growth = f"{'ratio':>8}{'power':>8}"
    print(f"{'family':14}{'dependence':13}{'size':>8}{'seconds':>9}{growth}{'MB':>9}{growth}{'LPs':>6}")
    options = {"methods": [given.method], "repeats": given.repeats, "time_limit": given.time_limit}
    findings = [
        finding
        for name in given.family or LADDERS
        for dependence in given.dependence or ("unknown", "independent")
        for finding in climb(name, sorted(set(given.sizes or LADDERS[name])), dependence, **options)
    ]
    print("", *findings or [f"Nothing grew faster than size ** {STEEP}."], sep="\n")


if __name__ == "__main__":
    main()
