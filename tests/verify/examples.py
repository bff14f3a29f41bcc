"""Made-up problems of each kind that the verifier covers, saved once."""

import copy
import functools
import json
import math
import tempfile
import warnings
from pathlib import Path

from natext.files.documents import model_from
from natext.files.results import save_result
from natext.verify import verify_result

EVENT = {"event": True}


def between(low, high, **more):
    return {"range": [low, high], **more}


def normal(mean, sd, **more):
    return {"distribution": "normal", "mean": mean, "sd": sd, **more}


def problem(query, dependence, *evidence, **variables):
    return {"query": query, "dependence": dependence, "evidence": list(evidence), "variables": variables}


def believed(statement, belief):
    return {"statement": statement, "belief": belief}


def system(dependence):
    variables = {"R": normal([9, 10], 1), "S": normal(6, 1), "D": normal(2, 1)}
    return problem("P(breaks or sags)", "independent", **variables) | {
        "define": {"breaks": "R <= S", "sags": "D >= 4"},
        "system": {"modes": ["breaks", "sags"], "dependence": dependence},
    }


TENS = {"X": between(0, 10), "Y": between(0, 10)}
DATA = {"X": {"intervals": [[1, 4], [3, 6]], "counts": [3, 2]}, "Y": {"intervals": [[5, 9], [2, 7], [8, 9]], "s": 2}}
STEPS = ("P(X <= 3) == 0.7", "0.1 <= P(Y <= 4) <= 0.2")
PAIR = {"A": EVENT, "B": EVENT}
EITHER = "P((A and not B) or (B and not A))"
PROBLEMS = {
    "cantelli": problem("P(X >= 3)", "unknown", "E(X) == 0", "E(X**2) <= 1", X={}) | {"target": 0.2},
    "means": problem("P(X <= Y)", "unknown", "E(X) <= 4", "E(Y) >= 6", **TENS),
    "independent": problem("P(X <= Y)", "independent", "E(X) <= 4", "E(Y) >= 6", **TENS),
    "irrelevant": problem("E(X * Y)", "irrelevant", "2 <= E(X) <= 3", "E(Y) == 6", **TENS),
    "three": problem(
        "P(X + Y <= Z)", "unknown", **{n: {"mean": m, "sd": 1} for n, m in zip("XYZ", (1, 2, 9), strict=True)}
    ),
    "narrowed": problem("P(X > 5)", "unknown", "P(X <= 5) == 1", X=between(0, 10)),
    "transcendental": problem("E(exp(X))", "unknown", X=between(0, 2, mean=1)),
    "curved": problem("P(X * Y >= 30)", "unknown", "E(X) <= 2", **TENS),
    "parts": problem("P(X > 3 or Y > 8 or Z > 9)", "independent", **{n: between(0, 10, mean=1) for n in "XYZ"}),
    "nested-parts": problem("P(X > 5 or Y > 6)", "independent", "E(X) == 2", "P(Y > 3) <= 0.5", **TENS),
    "conditional-data": problem("P(X > 4 | X > 2)", "unknown", X={"intervals": [[3, 3], [6, 8], [1, 5]], "s": 0}),
    "sd": problem("P(X >= 4)", "unknown", X=between(0, 10, mean=[1, 2], sd=[0.5, 1])),
    "unimodal": problem("P(abs(X) >= 2)", "unknown", "E(X**2) == 1", X={"mode": 0}),
    "symmetric": problem("P(X >= 3)", "unknown", "E(X**2) == 1", X={"symmetric": 0}),
    "rounded": problem("P(X > 5)", "unknown", f"P(X <= 2) == {1 / 3}", f"P(X > 2) == {2 / 3}", X=between(0, 10)),
    "steps": problem("P(X <= Y)", "independent", *STEPS, X=between(0, math.inf), Y=between(0, math.inf)),
    "averaged": problem("P(X <= Y)", "independent", X=between(0, 20, mean=3), Y=normal(9, 2)),
    "data": problem("P(X >= Y)", "independent", **DATA),
    "data-unknown": problem("P(X >= Y)", "unknown", **DATA),
    "touching": problem(
        "P(X > Y)", "unknown", X={"intervals": [[1, 2]], "s": 0}, Y={"samples": [2.1], "error": 0.1, "s": 0}
    ),
    "random-set": problem(
        "P(abs(X - Y) <= 2)", "random-set", X={"intervals": [[1, 3], [7, 8]], "masses": [0.4, 0.6]}, Y=between(2, 3)
    ),
    "fuzzy": problem("P(X <= 3)", "unknown", X={"fuzzy": [1, 2, 6]}),
    "p-box": problem("P(X <= Y)", "independent", X=normal([3, 4], 1), Y=normal(8, 2)),
    "thresholds": problem("P(X > 5 or Y > 9)", "independent", X=normal([3, 4], 1), Y=normal(8, 2)),
    "p-box-unknown": problem("P(X <= Y)", "unknown", X=normal([3, 4], 1), Y=normal(8, 2)),
    "events": problem("P(A or B)", "unknown", "P(A) == 0.3", "0.1 <= P(B) <= 0.2", "P(A and B) >= 0.05", **PAIR),
    "events-independent": problem(EITHER, "independent", "0.1 <= P(A) <= 0.7", "0.2 <= P(B) <= 0.6", **PAIR),
    "events-irrelevant": problem(EITHER, "irrelevant", "0.1 <= P(A) <= 0.7", "0.2 <= P(B) <= 0.6", **PAIR),
    "conditional": problem("P(A | B)", "unknown", "P(A) == 0.8", "P(B) == 0.5", **PAIR),
    "inside": problem("P(A, given=B)", "unknown", "0.2 <= P(A | B) <= 0.4", **PAIR),
    "beliefs": problem(
        "E(X)", "unknown", believed("2 <= E(X) <= 3", [0.6, 0.8]), believed("E(X) > 4", 0.1), X=TENS["X"]
    ),
    "stages": problem("P(X <= Y)", "independent", *(believed(s, [0.7, 0.9]) for s in STEPS), **TENS),
    **{f"system-{word}": system(word) for word in ("unknown", "independent", "positive", "comonotone")},
}


@functools.cache
def solved(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model_from(PROBLEMS[name]).bounds(rtol=1e-3, time_limit=600)


@functools.cache
def _content(name):
    with tempfile.TemporaryDirectory() as folder:
        save_result(solved(name), path := Path(folder, "result.json"))
        return json.loads(path.read_text())


def saved(name):
    return copy.deepcopy(_content(name))


def verified(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "result.json")).write_text(json.dumps(content))
        return verify_result(path, **options)
