"""Utkin and Utkin's three examples."""

import tomllib
from pathlib import Path

from natext import Model
from natext.crosscheck import check_bounds, check_theorems
from natext.files.documents import model_from
from papers import markdown

HERE = Path(__file__).parent

# The file, s, the printed bounds, the result that gives them, and why they differ.
ROWS = [
    ("example-1", 0, "0, 0", "Equation 1", ""),
    ("example-1", 1, "0, 0.75", "Equation 1", ""),
    ("example-2-table-1", 0, "0, 0.17", "Equation 1", ""),
    ("example-2-table-1", 1, "0, 0.19", "Equation 1", ""),
    ("example-2-table-2", 0, "0, 0.1", "Equation 1", ""),
    ("example-2-table-2", 1, "0, 0.36", "Equation 1", ""),
    ("example-2-table-1-unknown", 1, "0, 0.35", "Equation 3", "**Unsafe in print.** The bound is 43/101"),
    ("example-2-table-2-unknown", 1, "0, 0.45", "Equation 3", "**Unsafe in print.** The bound is 25/42"),
    ("example-2-updated", 1, "0, 0.28", "Equation 1", "The bound is 2/7, which print cuts off"),
    ("example-3", 0, "0.1, 0.1", "Equation 5", ""),
    ("example-3", 0.3, "0.09, 0.191", "Equation 5", ""),
    ("example-3", 1, "0.071, 0.357", "Equation 5", ""),
    ("example-3-exponential", None, "0.182", "Corollary 1", "2/11, by Utkin and Kozine's corollary"),
]


def _document(name: str) -> dict:
    return tomllib.loads((HERE / f"{name}.toml").read_text(encoding="utf-8"))


def _model(name: str, s: float | None) -> Model:
    document = _document(name)
    for variable in document["variables"].values() if s is not None else ():
        variable["s"] = s
    return model_from(document)


def _row(name: str, s: float | None, printed: str, source: str, reason: str) -> list[str]:
    model = _model(name, s)
    result, check = model.bounds(rtol=1e-6), check_theorems(model, theorems=source, rtol=1e-3)[source]
    # Rounding outward leaves a trace of 1e-16 on a bound of 0.
    computed = ", ".join(f"{round(end, 12):.6g}" for end in (result.lower, result.upper))
    checked = f"{check.label}: {check.verdict}"
    return [f"[{name}]({name}.toml)", "" if s is None else f"{s:g}", printed, computed, checked, reason]


def _equation_4(name: str, *, is_sorted: bool) -> float:
    """The printed formula, which sums the counts of the stress in the order of its rows."""
    stress, strength = _document(name)["variables"].values()
    rows = list(zip(stress["intervals"], stress["counts"], strict=True))
    rows = sorted(rows, key=lambda row: row[0][1]) if is_sorted else rows
    s, best, seen = stress["s"], 0.0, 0
    for (_, high), count in rows:
        seen += count
        under = sum(d for (low, _), d in zip(strength["intervals"], strength["counts"], strict=True) if low <= high)
        best = max(best, seen / (sum(stress["counts"]) + s) - (s + under) / (sum(strength["counts"]) + s))
    return 1 - best


def _orders(table: int) -> list[str]:
    name = f"example-2-table-{table}-unknown"
    claims = [_equation_4(name, is_sorted=is_sorted) for is_sorted in (False, True)]
    return [
        f"Table {table}",
        *(f"{claim:.6g}: {check_bounds(_model(name, 1), (0, claim)).verdict}" for claim in claims),
    ]


def page() -> str:
    return f"""# Utkin and Utkin

L. V. Utkin and V. S. Utkin, *Interval assessments in structural reliability using the imprecise Dirichlet model*.

Each pair is the lower and the upper probability of failure P(X > Y), for a stress X and a strength Y. Computed figures
are rounded to the nearest. The files have s = 1, and the table also sets the other values that the paper tries.
`python -m papers utkin_utkin` regenerates this page.

## Examples

The cross-check compares the corrected equations of `natext.theorems` with the engine's LP, at an rtol of 1e-3.

{markdown(["File", "s", "Printed", "Computed", "Cross-check", "Reason"], [_row(*row) for row in ROWS])}

## The upper bounds under unknown dependence

Equation 4 sums the counts of the stress row by row, which gives its lower CDF only if the rows are sorted by their
high ends. The paper's tables are not. Here is the printed equation in both orders, with the engine's verdict:

{markdown(["Data", "Rows as printed", "Rows sorted"], [_orders(1), _orders(2)])}

That explains the printed 0.45. Neither order gives the printed 0.35, whose source was not found.

## Other differences

- Equation 2 counts X = Y as a failure, although the paper defines the probability of failure by X > Y. That is safe
  but not sharp. No example has such a tie.
- The integrals above equation 1 have the wrong sign after s. The equation itself is right.
"""
