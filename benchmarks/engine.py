"""Two moments of a stress and of a strength: natext beside SciPy's linprog on a 1000 x 1000 grid; and start-up time.

Run: python benchmarks/engine.py
"""

import compileall
import subprocess
import sys
import tempfile
from importlib import resources
from pathlib import Path

from measuring import best_time, in_fresh_process, report


def grid():
    import numpy as np
    from scipy.optimize import linprog

    x, y = (values.ravel() for values in np.meshgrid(*[np.linspace(0, 50, 1000)] * 2))
    rows = np.array([x, x * x, y, y * y])
    arguments = (
        (x <= y) * 1.0,
        np.vstack([rows, -rows]),
        [8, 50, 13, 160, -7, -40, -12, -150],
        np.ones((1, len(x))),
        [1],
    )
    return best_time(lambda: linprog(*arguments).fun, 1)


def certified(dependence, rtol):
    from natext import E, Model, P, Variable

    def solve():
        X, Y = Variable("X", 0, 50), Variable("Y", 0, 50)
        evidence = [E(X).between(7, 8), E(X**2).between(40, 50), E(Y).between(12, 13), E(Y**2).between(150, 160)]
        result = Model(evidence, dependence).bounds(P(X <= Y), rtol=rtol)
        assert result.converged
        return result.lower

    return best_time(solve, 25)


def process_time(*arguments):
    return best_time(lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 9)[0]


def main():
    (baseline, estimate), memory = in_fresh_process(grid)
    print(f"linprog on the grid: {estimate:.6f} in {baseline:.1f} s and {memory:.0f} MB; the true bound is 0.5")
    for dependence, rtol, share in (("unknown", 1e-4, 300), ("unknown", 1e-6, 1000), ("independent", 1e-4, 25)):
        (seconds, lower), memory = in_fresh_process(certified, dependence, rtol)
        print(
            f"{dependence}, rtol {rtol:g}: {lower:.7f} in {seconds * 1e3:.1f} ms, {baseline / seconds:.0f} times faster"
        )
        report(f"  time, in units of 1/{share} of the grid's", seconds / baseline * share, 1)
        report("  peak memory, MB", memory, 200)
    compileall.compile_dir(str(resources.files("natext")), quiet=1)  # as pip does on installing
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "problem.toml")
        example = resources.files("natext") / "examples" / "two-moments.toml"
        problem.write_text(example.read_text().replace('"independent"', '"unknown"'))
        numpy = process_time("-c", "import numpy")
        print(f"a process that imports numpy: {numpy * 1e3:.0f} ms")
        report("  import natext, over that", process_time("-c", "import natext") / numpy, 2)
        report("  from natext import Model, over that", process_time("-c", "from natext import Model") / numpy, 2)
        report("  natext solve, over that", process_time("-m", "natext", "solve", problem) / numpy, 5)


if __name__ == "__main__":
    main()
