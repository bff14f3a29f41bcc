"""The dike revetment of Hall and Lawry, in its precise, interval, fuzzy and learnt forms."""

from pathlib import Path

import numpy as np

from natext import Distribution, Model, P, Variable, atan, cos, load, sqrt
from natext.expressions.gambles import as_expression
from natext.structures.labels import Covering
from natext.structures.learnt import LearntLimitState
from natext.text import figure
from papers import markdown

HERE = Path(__file__).parent
PATIENCE = 600  # seconds, so that no figure depends on the speed of the machine
AXES = (r"strength, $\cos\alpha\,/\,\xi_{op}$", r"load, $H_s\,/\,\Delta D$")
UNKNOWN_MASS = {None: "left unknown", "proportional": "normalised", "equal": "shared equally"}


def learnt() -> LearntLimitState:
    tests = np.loadtxt(HERE / "made-up-tests.csv", delimiter=",", skiprows=1)
    return LearntLimitState(tests, [Covering.uniform(0, 1), Covering.uniform(0, 4)], fails_when=["low", "high"])


def coordinates(Hs, sop, slope, Delta, D, **_):
    """The two sides of equation 45, without M."""
    return cos(atan(slope)) * sqrt(sop) / slope, Hs / (Delta * D)


def cells(result) -> list[str]:
    return [f"{figure(result.lower, -1, 5)} to {figure(result.upper, 1, 5)}", result.guarantee]


def section_3() -> str:
    cases = [
        ("precise", 2e-2, "9e-4", "Agrees. Section 4.3 quotes the same result as 2e-4"),
        ("intervals", 1e-4, "1e-7 to 2e-3", "The upper agrees. The printed lower is too high; the cause was not found"),
        ("fuzzy", 1e-2, "5e-7 to 6e-4", "Not comparable: the triangle for M is made up"),
    ]
    rows = []
    for name, rtol, printed, reason in cases:
        result = load(HERE / f"{name}.toml").bounds(rtol=rtol, time_limit=PATIENCE)
        rows.append([f"[{name}.toml]({name}.toml)", printed, *cells(result), f"{rtol:g}", reason])
    return markdown(["Case", "Printed", "Computed", "Guarantee", "rtol", "Reason"], rows)


def section_4(surface: LearntLimitState) -> str:
    precise, intervals = (load(HERE / f"{name}.toml") for name in ("precise", "intervals"))
    rows = []

    # Failure is a uniform draw below the learnt probability. As an event, it gets the sampler's rare-event method.
    chance = Variable("chance", 0, 1)
    sampled = Model([*precise.evidence, Distribution(chance, "uniform", low=0, high=1)], "independent")
    for (reallocate, words), printed in zip(UNKNOWN_MASS.items(), ["2e-5 to 0.87", "2e-4", "0.43"], strict=True):
        question = surface.probability(*coordinates(**precise.variables), reallocate=reallocate)
        result = sampled.bounds(P(chance <= question.gamble), rtol=0.05, time_limit=PATIENCE)
        rows.append(["distributions", words, printed, *cells(result), "0.05"])

    means = {"slope": 0.33, "Delta": 1.62, "D": 0.7}
    for name, values in (("their means", intervals.variables | means), ("intervals", intervals.variables)):
        model = Model([item for item in intervals.evidence if item.variable.name in ("Hs", "sop")], "independent")
        for reallocate, words in UNKNOWN_MASS.items():
            question = surface.probability(*coordinates(**values), reallocate=reallocate)
            rows.append([name, words, "", *cells(model.bounds(question, rtol=0.01, time_limit=PATIENCE)), "0.01"])
    return markdown(["Slope, density, diameter", "Unknown mass", "Printed", "Computed", "Guarantee", "rtol"], rows)


def page() -> str:
    surface = learnt()
    return f"""# Hall and Lawry: a dike revetment

J. Hall and J. Lawry, *Imprecise probabilities of engineering system failure from random and fuzzy set reliability
analysis*. The methods are described in [docs/random-sets.md](../../docs/random-sets.md). Regenerate this page with
`python -m papers hall_lawry_dike`.

The paper's figures were not available, so three inputs here are **made up**: the fuzzy set for M, the ten tests in
[made-up-tests.csv](made-up-tests.csv), and the slopes of the labels. Results that use them show the method. They say
nothing about the real dike, and are not expected to match the printed numbers.

## A given limit state (section 3.3)

The revetment fails when `Delta * D - Hs * xi / (M * cos(alpha)) <= 0`. The wave height is Gumbel with location 0.94
and scale 0.12, and no further factor is applied for the three storms a year. Computed ends are rounded outward;
a statistical interval has confidence 0.999.

{section_3()}

## A learnt limit state (section 4.3)

M is dropped. All that is assumed is that more load, or less strength, never helps. The tests are ten made-up points of
failure, scattered about the line of slope 4.06; {len(surface.conflicts)} pairs of them conflict with monotonicity.
As in the paper, the grid has 10 by 10 points on [0, 1] by [0, 4], and each axis has five trapezoidal labels.

![The class with the most mass, before and after the unknown mass is reallocated](regions.png)

![The mass of failure: as learnt, normalised, and with the unknown mass shared equally](masses.png)

The first three rows are the paper's case, with five random variables. The others keep the two loads random.

{section_4(surface)}

The pattern is the paper's. Monotonicity alone leaves the probability open over four orders of magnitude, since a
typical storm loads the dike less than any test did, and only the tests of weaker revetments vouch for it. Normalising
gives a figure near the lower bound, and equal sharing one midway between the bounds. Neither is safe: each replaces
ignorance by an assumption.

## How the paper is read

| Place | Printed | Used | Reason |
|---|---|---|---|
| Equation 44 | An integral over g <= 0 | The whole space | The learnt probability takes the place of g |
| Section 4.3, axis x | cos(alpha) xi | cos(alpha) / xi | Equation 45 |
| Second reallocation | (m(C1) + m(C3)) / 2 | m(C1) + m(C3) / 2 | The two masses must sum to 1 |
| The grid | 100 regular points | The centres of 100 cells | Their places are not given |
"""


def plots() -> None:
    from matplotlib.figure import Figure

    from natext.report.regions import plot_regions

    surface = learnt()
    typical = [side() for side in coordinates(Hs=as_expression(1.0), sop=0.036, slope=0.33, Delta=1.62, D=0.7)]
    classes = Figure((10, 4.4), layout="constrained")
    for ax, reallocate in zip(classes.subplots(1, 2), (None, "equal"), strict=True):
        plot_regions(surface, ax, reallocate=reallocate, labels=AXES)
        ax.set_title("After either reallocation" if reallocate else "As learnt")
        ax.axline((0, 0), slope=4.06, color="black", linestyle="--", linewidth=0.8)
        ax.annotate("M = 4.06", (0.05, 0.08), fontsize="small")
        ax.plot(*typical, "k*", markersize=10)
        ax.annotate("the dike in a typical storm", (0.5, 1.05), fontsize="small")
    masses = Figure((13, 4), layout="constrained")
    for ax, (reallocate, words) in zip(masses.subplots(1, 3), UNKNOWN_MASS.items(), strict=True):
        plot_regions(surface, ax, show="failed", reallocate=reallocate, labels=AXES).set_title(f"Unknown mass {words}")
    for name, drawing in (("regions", classes), ("masses", masses)):
        drawing.suptitle("Limit state learnt from ten made-up tests")
        drawing.savefig(HERE / f"{name}.png", dpi=100)
