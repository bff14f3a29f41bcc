"""Both examples of Utkin's second-order model, printed against computed."""

from pathlib import Path

import natext
from papers import markdown

HERE = Path(__file__).parent
SETS = ((1, 2), (1,), (2,), ())
TABLE_1 = (("0.62", "0.122", "0.04", "0"), ("0.265", "0.085", "0.03", "0"), ("0.5", "0.12", "0.042", "0"), ("0",) * 4)


def figure(value):
    return f"{round(value, 9) + 0.0:.5g}"


def label(numbers):
    return "{" + ", ".join(map(str, numbers)) + "}"


def solved(name):
    result = natext.load(HERE / name).bounds(time_limit=300)
    return result, result.second_order.complete(time_limit=300)


def stage_rows(report, first, printed):
    """R(K), where the paper numbers the judgements on the strength from 1 and natext from ``first`` + 1."""
    values = report.stages[0].values
    return [
        [f"Lower R(K), K = {label(k)}", text, figure(values[tuple(first + i for i in k)].lower)]
        for k, text in zip(SETS, printed, strict=True)
    ]


def experts():
    result, report = solved("experts.toml")
    rows = [
        [f"z(J, K), J = {{1}}, K = {label(k)}", text, figure(report.z(1, *(1 + i for i in k)).lower)]
        for k, text in zip(SETS, ("0", "0.225", "0", "0.225"), strict=True)
    ]
    rows += stage_rows(report, 1, ("0", "0.2025", "0", "0.2025"))
    rows += [
        ["Lower reliability", "0.0405", figure(result.lower)],
        ["Upper reliability", "0.9996", figure(result.upper)],
    ]
    return markdown(["Item", "Printed", "Computed"], rows)


def confidence_intervals():
    result, report = solved("confidence-intervals.toml")
    table = [
        [
            f"J = {label(j)}",
            *(f"{text} / {figure(report.z(*j, *(2 + i for i in k)).lower)}" for k, text in zip(SETS, row, strict=True)),
        ]
        for j, row in zip(SETS, TABLE_1, strict=True)
    ]
    rows = stage_rows(report, 2, ("0.589", "0.116", "0.038", "0"))
    rows += [
        ["Lower reliability", "0.487", figure(result.lower)],
        ["Upper reliability", "1", figure(result.upper)],
        ["Lower reliability with every belief 1", "0.62", figure(report.z(1, 2, 3, 4).lower)],
    ]
    return (
        markdown(["z(J, K), printed / computed", *(f"K = {label(k)}" for k in SETS)], table),
        markdown(["Item", "Printed", "Computed"], rows),
    )


def page():
    table, stages = confidence_intervals()
    return f"""# A second-order uncertainty model of independent random variables

L. V. Utkin, ISIPTA '03. The question is the reliability P(X <= Y) of a strength Y under an independent stress X.
J is the set of true judgements on X, and K the set on Y. Computed figures are the proved ends of brackets no wider
than 1e-4 of their value, rounded to the nearest. To regenerate this page, run `python -m papers {HERE.name}`.

## Example 1: two experts

    natext solve papers/{HERE.name}/experts.toml --table

{experts()}

Print and computation agree.

## Example 2: confidence intervals

    natext solve papers/{HERE.name}/confidence-intervals.toml --table

Table 1:

{table}

The two LP stages:

{stages}

The paper's stages are right for its table, but the table is off in both directions, and the paper does not say how
it was computed. Where a printed entry is too high, a witness shows it. For the first entry, let X be sqrt(50), and
let Y have mass 0.39708 just below that and the rest at 15.246. All four intervals hold, and the reliability is 0.60292.
Where a printed entry is too low it is safe but not sharp, and the computed entry has a proof.

## Other differences

| In the paper | Here |
| --- | --- |
| Section 6 counts 2^(nl) subproblems | There are 2^(n+l) patterns, and most need no exact solution |
| Example 1 takes the complement of an interval as closed | It is open, and an empty open piece is inconsistent |
| Judgements on both variables at once are left open | They are accepted, in one LP over the joint patterns |
"""
