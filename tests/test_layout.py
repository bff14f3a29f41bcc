"""The directions in which the packages may import each other."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import natext

SOURCE = Path(natext.__file__).parent
# Each layer may import itself and those before it. A module belongs to the longest name that it starts with.
LAYERS = [
    *("errors", "host", "text", "expressions", "backends", "core"),
    *("engine.run", "engine.executors", "engine.routes"),
    *("engine.algorithms", "engine.solvers", "engine.reductions", "engine"),
    *("evidence", "second_order", "report.text", "result", "model", "structures", "verify", "files"),
]
# The one circle, all of it above the engine: what a result or a model offers that is built on top of it.
CIRCLE = {
    ("result", "files"),  # Result.save
    ("result", "explain"),  # Result.sensitivity
    ("model", "explain"),  # the conflict of a contradiction
    ("model", "structures"),  # the type of its system
    ("report.text", "result"),  # the types that it prints
    ("report.text", "report"),  # display in a notebook
    ("second_order", "report.text"),  # the same
}
# These are checks on the engine, so they share nothing with it.
APART = {"verify": {"errors", "host"}, "theorems": {"errors"}, "backends": {"errors", "host"}}


def imports(path):
    """Late and type-only ones too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer_of(module):
    known = [layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")]
    return max(known, key=len, default=module.split(".")[0])


def packages(path):
    return {name.split(".")[1] for name in imports(path) if name.startswith("natext.")}


def edges():
    for path in SOURCE.rglob("*.py"):
        own = layer_of(".".join(path.relative_to(SOURCE).with_suffix("").parts))
        for name in imports(path):
            if name.startswith("natext.") and (other := layer_of(name.removeprefix("natext."))) != own:
                yield own, other, path


def test_each_layer_imports_only_those_beneath_it_but_for_one_circle():
    upward = {
        (own, other): path
        for own, other, path in edges()
        if own in LAYERS and other not in LAYERS[: LAYERS.index(own)] and not other.startswith("__")
    }
    assert upward.keys() == CIRCLE, upward


@pytest.mark.parametrize("package", APART)
def test_a_check_on_the_engine_shares_nothing_with_it(package):
    assert {other for own, other, _ in edges() if own == package} <= APART[package]


def test_only_the_cross_check_sees_theorems_and_only_backends_see_solvers():
    for path in SOURCE.rglob("*.py"):
        package = path.relative_to(SOURCE).parts[0]
        if package not in ("theorems", "crosscheck"):
            assert "theorems" not in packages(path), path
        if package != "backends":
            solvers = ("highspy", "cvxpy", "pyomo", "scipy.optimize.linprog", "scipy.optimize.milp")
            assert not [name for name in imports(path) if name.startswith(solvers)], path


def test_a_plain_solve_imports_nothing_heavy():
    program = (
        "import sys; from natext import E, Model, P, Variable; X = Variable('X', 0);"
        "Model([E(X) == 2]).bounds(P(X >= 10)); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "highspy" in loaded
    assert not {"scipy", "matplotlib", "cvxpy", "pyomo", "pandas", "flint", "distributed"} & set(loaded)
