"""The timber footbridge of Mohammadi, Modares and Bergerson."""

import math
from pathlib import Path

from natext import Model, System, load
from natext.structures.baselines import normal_failure_probability
from papers import markdown

HERE = Path(__file__).parent
DRAWS = 1_000_000

TABLE_I = {"bending": (6990, 1820, 1730, 416), "shear": (825, 214, 57.8, 13.9), "deflection": (4.0, 0, 2.41, 1.01)}
TABLE_II = {"bending": "2.40e-3", "shear": "1.73e-4", "deflection": "5.77e-2"}
TABLE_III = {
    "bending": ("4.76e-4", "9.36e-3"),
    "shear": ("3.00e-5", "6.98e-4"),
    "deflection": ("3.50e-2", "9.12e-2"),
    "structure": ("3.50e-2", "1.00e-1"),
}
RTOL = 1e-6


def figure(value):
    return f"{value:.4e}".replace("e-0", "e-")


def table_2():
    model = load(HERE / "table_2.toml")
    exact, estimate = model.bounds(rtol=RTOL), model.bounds(method="mean-value")
    rows = []
    for name, (resistance_mean, resistance_sd, load_mean, load_sd) in TABLE_I.items():
        formula = normal_failure_probability(
            resistance_mean=resistance_mean, resistance_sd=resistance_sd, load_mean=load_mean, load_sd=load_sd
        )
        values = formula, estimate.system.modes[name].upper, exact.system.modes[name].upper
        rows.append([name, TABLE_II[name], *map(figure, values)])
    for end, printed in (("lower", "0.0577"), ("upper", "0.0602")):
        rows.append([f"structure, {end}", printed, "", figure(getattr(estimate, end)), figure(getattr(exact, end))])
    return markdown(["Mode", "Printed", "Equation 11", "Mean-value method", "Exact"], rows)


def table_3(result):
    rows = []
    for name, ends in TABLE_III.items():
        own = result.system.modes.get(name, result)
        for end, printed in zip(("lower", "upper"), ends, strict=True):
            exact = getattr(own, end)
            errors = (float(printed) - exact) / math.sqrt(exact * (1 - exact) / DRAWS)
            rows.append([f"{name}, {end}", printed, figure(exact), f"{errors:+.1f}"])
    return markdown(["Bound", "Printed", "Exact", "Difference in standard errors"], rows)


def page():
    model = load(HERE / "table_3.toml")
    results = {
        kind: Model(model.evidence, model.dependence, system=System(model.system.modes, kind)).bounds(
            model.query, rtol=RTOL
        )
        for kind in ("comonotone", "independent", "positive", "unknown")
    }
    rows = [[f"`{kind}`", figure(result.lower), figure(result.upper)] for kind, result in results.items()]
    return f"""# The timber footbridge

J. Mohammadi, M. Modares and J. Bergerson assess a footbridge in their paper on imprecise probability structural
condition assessment. It fails in bending, shear or deflection, and each load and resistance is normal (their Table I).
`python -m papers mohammadi_bridge` writes this page. Computed figures are rounded to the nearest.

## Table II: precise distributions

`natext solve papers/mohammadi_bridge/table_2.toml`

{table_2()}

The printed figures are right, except that bending is 0.8% low: 2.40e-3 is what its reliability index, 2.817, gives
when rounded to 2.82. Each margin is linear in normal variables, so both estimates are exact here.

## Table III: means shifted by up to 10%

`natext solve papers/mohammadi_bridge/table_3.toml`

{table_3(results["positive"])}

The printed figures come from a million random draws, and the last column measures their distance from the exact ones
in the standard error of such a run. The printed upper bound for shear is the furthest off, on the unsafe side.
The governing mode is {results["positive"].system.governing}, as the paper finds.

## Dependence between the modes

{markdown(["Dependence", "Lower", "Upper"], rows)}

Equations 12 and 13 take perfect correlation and independence as the extremes, which is `positive`. Their upper end
does not hold if the modes can avoid each other. With nothing assumed it is the sum of the modes' probabilities.
"""
