"""The directions in which the packages may import each other."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import natext

SOURCE = Path(natext.__file__).parent
ABOVE_THE_MODEL = {"files", "explain", "crosscheck", "bench", "verify", "cli", "theorems"}
ALLOWED = {
    "expressions": set(),
    "backends": set(),
    "theorems": set(),
    "verify": set(),
    "engine": {"expressions", "backends"},
    "evidence": {"expressions", "engine"},
}
# The engine's tables of modes and patterns print themselves, and hand out witnesses in their public form.
TABLES = {
    "engine/mode_table.py": {"report"},
    "engine/second_order/report.py": {"report", "result"},
    "engine/second_order/proofs.py": {"result"},
}


def imports(path, *, late=True):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree) if late else tree.body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def packages(path, **options):
    return {name.split(".")[1] for name in imports(path, **options) if name.startswith("natext.")}


@pytest.mark.parametrize("package", ALLOWED)
def test_a_lower_package_imports_only_what_lies_beneath_it(package):
    paths = list((SOURCE / package).rglob("*.py"))
    assert paths
    for path in paths:
        allowed = {package, "errors", "host", *ALLOWED[package], *TABLES.get(path.relative_to(SOURCE).as_posix(), ())}
        assert packages(path) <= allowed, path


def test_the_model_does_not_depend_on_what_is_built_on_it():
    for path in [SOURCE / "model.py", SOURCE / "result.py", *(SOURCE / "structures").glob("*.py")]:
        assert not packages(path, late=False) & ABOVE_THE_MODEL, path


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
