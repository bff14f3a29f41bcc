"""The catalogue, batches, and the refusal of bad input."""

import ast
import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from natext import theorems
from natext.errors import InputError
from natext.theorems import CATALOGUE, by_source


def test_every_numbered_result_is_there():
    for word, count in (("Theorem", 8), ("Corollary", 9), ("Equation", 8), ("Table I row", 9), ("Table II row", 9)):
        assert all(by_source(f"{word} {number}") in CATALOGUE for number in range(1, count + 1))
    with pytest.raises(InputError, match="nearest"):
        by_source("Theorem 9")


def test_each_theorem_is_exported_described_and_frozen():
    manual = (Path(__file__).parents[2] / "docs" / "theorems.md").read_text(encoding="utf-8")
    for theorem in CATALOGUE:
        assert getattr(theorems, theorem.name) is by_source(theorem.source) is theorem
        assert theorem.name in theorems.__all__
        assert f"`{theorem.name}`" in manual
        assert set(theorem.status) == {"unknown", "independent", "irrelevant", "random-set"}
        assert theorem.formula in str(theorem)
        with pytest.raises(dataclasses.FrozenInstanceError):
            theorem.formula = ""


def test_theorems_import_neither_the_engine_nor_scipy():
    for path in Path(theorems.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None) or node.names[0].name
                if module.startswith(("natext", "scipy")):
                    assert module.startswith(("natext.errors", "natext.theorems"))


@pytest.mark.parametrize("model", ["independent", "any_dependence"])
def test_a_batch_equals_its_members(model):
    rng = np.random.default_rng(7)
    ends = np.sort(rng.integers(0, 6, (4, 6)))
    intervals = np.stack([ends[:, 2::-1], ends[:, 3:]], axis=-1)
    bounds = np.stack([rng.uniform(0, 0.5, (2, 1, 3)), rng.uniform(0.5, 1, (2, 1, 3))], axis=-1)
    for stem, sets in (("nested_bounds", intervals), ("cdf_bounds", ends[:, :3])):
        theorem = getattr(theorems, f"{stem}_{model}")
        batch = np.array(theorem(sets, bounds[0, 0], sets[0] + 2, bounds))
        for i, j in np.ndindex(2, 4):
            assert batch[:, i, j] == pytest.approx(theorem(sets[j], bounds[0, 0], sets[0] + 2, bounds[i, 0]))
    theorem = getattr(theorems, f"intervals_{model}")
    s = np.array([[[0, 0]], [[1, 2]]])
    batch = np.array(theorem(intervals, intervals[0], s=s))
    for i, j in np.ndindex(2, 4):
        assert batch[:, i, j] == pytest.approx(theorem(intervals[j], intervals[0], s=s[i, 0]))


def test_large_samples_need_no_table_of_pairs():
    size = 100_000
    failure = (size - 1) / (2 * size)
    assert theorems.samples_independent(np.arange(size), np.arange(size), s=0) == pytest.approx((failure, failure))


@pytest.mark.parametrize(
    ("source", "arguments", "options", "cause"),
    [
        ("Theorem 1", ([1, 2], [0.6, 0.5], [1], [0.5]), {}, "no distribution fits the stress"),
        ("Theorem 1", ([1], [0.5], [1, 1], [0.4, 0.5]), {}, "no distribution fits the strength"),
        ("Theorem 1", ([1], [0.5], [1], [0.5]), {"stress_range": [0, 1]}, "covers stress_range"),
        ("Theorem 1", ([-1], [0.5], [1], [0.5]), {"stress_range": [0, 1]}, "outside stress_range"),
        ("Theorem 1", ([1], [1.5], [1], [0.5]), {}, r"stress_probabilities must lie in \[0, 1\]"),
        ("Theorem 1", ([np.nan], [0.5], [1], [0.5]), {}, "stress_points must not be NaN"),
        ("Theorem 1", ([1, 2], [0.5], [1], [0.5]), {}, "same length"),
        ("Theorem 1", (np.ones((2, 1)), [0.5], np.ones((3, 1)), [0.5]), {}, "do not broadcast"),
        ("Theorem 1", ("load", [0.5], [1], [0.5]), {}, "array of numbers"),
        ("Theorem 2", ([1, 2], [0.1, 0.6], [1], [[0, 1]]), {}, "list of .low, high. pairs"),
        ("Theorem 3", (11, 6), {"stress_max": 10, "strength_max": 10}, "stress_mean must not lie outside"),
        ("Theorem 3", ([5, 4], 6), {"stress_max": 10, "strength_max": 10}, "low end above"),
        ("Theorem 4", (4, 6), {"order": 0, "stress_max": 10, "strength_max": 10}, "order must be positive"),
        ("Theorem 6", ([[0, 2], [1, 3]], [0.5, 0.6], [[0, 1]], [1]), {}, "must be nested"),
        ("Corollary 1", (3.0, stats.norm()), {}, "stress must be a scipy.stats"),
        ("Corollary 1", (stats.norm(), stats.gamma), {}, "strength must be a scipy.stats"),
        ("Corollary 1", (stats.norm(0, -1), stats.norm()), {}, "check its parameters"),
        ("Corollary 1", (math.erf, stats.norm()), {}, "accept an array"),
        ("Corollary 5", (stats.norm().pdf, stats.norm()), {}, "must not decrease"),
        ("Corollary 3", (stats.norm([0, 1]), np.ones((3, 1)), [[0, 1]]), {}, "do not broadcast"),
        ("Equation 1", ([[1, 2]], [[1, 2]]), {"s": -1}, "s must not be negative"),
        ("Equation 1", ([], [[1, 2]]), {"s": 0}, "at least one observation"),
        ("Equation 5", ([7], [1]), {"stress_range": [0, 5]}, "observation of the stress"),
        ("Cantelli", (0, -1, 1), {}, "sd must not be negative"),
    ],
)
def test_bad_input_is_refused_with_its_cause(source, arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        by_source(source)(*arguments, **options)
