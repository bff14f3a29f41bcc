"""Utkin and Kozine's examples, and each of their results against the engine."""

import tomllib
from pathlib import Path

from natext import Model, load
from natext.crosscheck import check_bounds, check_theorems
from natext.files.documents import model_from
from papers import markdown

HERE = Path(__file__).parent

EXAMPLES = [
    ("example-1", "0.7, 1", "The lower bound is 36/55. Print rounds it up, to the unsafe side"),
    ("example-2", "0.38, 0.92", ""),
    ("example-2-normal", "0.429, 0.796", "Print takes the normal CDF to two digits"),
    ("example-3", "0.2, 1", ""),
    ("example-3-normal", "0.29, 0.94", "Print takes the normal CDF to two digits"),
]

RESULTS = [
    ("Theorem 1", "example-2", ""),
    ("Corollary 1", "corollary-1", "9/11 for exponential means of 2 and 9"),
    ("Corollary 2", "corollary-2", ""),
    ("Corollary 3", "corollary-3", ""),
    ("Corollary 4", "corollary-4", ""),
    ("Theorem 2", "theorem-2", ""),
    ("Theorem 2, precise form", "example-3", ""),
    ("Corollary 5", "corollary-5", ""),
    ("Corollary 6", "corollary-6", ""),
    ("Corollary 7", "corollary-7", ""),
    ("Theorem 3", "theorem-3", "The proof lets the distribution of X vary with the value of Y. Products give 1/3"),
    ("Theorem 3", "theorem-3-irrelevant", "This is the model that the proof solves"),
    ("Corollary 8", "corollary-8", ""),
    ("Theorem 4", "theorem-4", "It is Theorem 3 for powers of X and Y"),
    ("Theorem 5", "theorem-5", ""),
    ("Theorem 5", "theorem-5-unequal", "The proof shows only that the bound is safe. The sharp one is 3/11"),
    ("Theorem 5, moment form", "theorem-5-moments", ""),
    ("Theorem 6", "theorem-6", ""),
    ("Corollary 9", "corollary-9", ""),
    ("Theorem 7", "theorem-7", ""),
    ("Theorem 7, precise form", "theorem-7-precise", ""),
    ("Theorem 8", "theorem-8", ""),
    ("Theorem 8, any dependence", "theorem-8-unknown", ""),
]

# Formulas that natext.theorems corrects, worked out as printed for the file's numbers.
AS_PRINTED = [
    (
        "Theorem 6",
        "theorem-6-touching",
        (0, 1 - 0.8 * 0.9),
        "l(k) counts touching intervals as certain failure, but X = Y = 2 fits and survives. "
        "The same holds for Corollary 9 and Theorems 7 and 8. Independent variables with densities never tie",
    ),
    (
        "Theorem 7, possibility form",
        "theorem-8-unknown",
        (max(0, 1 - 1 - 0.1, 1 - 0.5 - 0.15, 1 - 0.2 - 0.4), 1),
        "The lower bound has level i - 1 where equation 29 has i",
    ),
]


def _load(name: str) -> Model:
    return load(HERE / f"{name}.toml")


def _link(name: str) -> str:
    return f"[{name}]({name}.toml)"


def _pair(lower: float, upper: float) -> str:
    return f"{lower:.6g}, {upper:.6g}"


def _computed(model: Model) -> str:
    result = model.bounds(rtol=1e-6)
    return _pair(result.lower, result.upper)


def _result_row(source: str, name: str, reason: str) -> list[str]:
    model = _load(name)
    check = check_theorems(model, theorems=source, rtol=1e-2 if source == "Corollary 5" else 1e-3)[source]
    claimed = _pair(check.lower.claimed, check.upper.claimed)
    return [source, _link(name), model.dependence, claimed, _computed(model), check.verdict, reason]


def page() -> str:
    examples = [[_link(name), printed, _computed(_load(name)), reason] for name, printed, reason in EXAMPLES]
    unbounded = tomllib.loads((HERE / "example-2-normal.toml").read_text(encoding="utf-8"))
    unbounded["variables"]["X"] = {"range": [-float("inf"), float("inf")]}
    results = [_result_row(*row) for row in RESULTS]
    misprints = [
        [source, _link(name), _pair(*claim), _computed(_load(name)), check_bounds(_load(name), claim).verdict, reason]
        for source, name, claim, reason in AS_PRINTED
    ]
    return f"""# Utkin and Kozine

L. V. Utkin and I. O. Kozine, *Stress-strength reliability models under incomplete information*,
International Journal of General Systems 31(6), 2002.

Each pair is the lower and the upper reliability P(X <= Y), for a stress X and a strength Y. Computed figures are
rounded to the nearest. `python -m papers utkin_kozine` regenerates this page.

## Examples

{markdown(["File", "Printed", "Computed", "Reason"], examples)}

The paper's stress is not negative. If it may be, Example 2 with a normal strength gives
{_computed(model_from(unbounded))}.

## Theorems and corollaries

The files that are not examples have made-up data. The formula is that of `natext.theorems`, and the verdict is that
of `natext crosscheck FILE --rtol 1e-3`, or 1e-2 for the large transport LP of Corollary 5. These rows cover both of
the paper's summary tables.

{markdown(["Result", "File", "Dependence", "Formula", "Computed", "Verdict", "Reason"], results)}

## Formulas as printed

`natext.theorems` corrects these two. [The manual](../../docs/theorems.md#differences-from-print) lists every change.

{markdown(["Result", "File", "As printed", "Computed", "Verdict", "Reason"], misprints)}
"""
