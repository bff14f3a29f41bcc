"""natext inside someone else's process. The problems are made up."""

import ast
import decimal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import natext
from natext import ConvergenceWarning, Distribution, E, InputError, Model, P, Variable, write_report
from natext.backends import Columns, LinearProgram, get_backend, mps, scheduler
from natext.explain import solving
from natext.host import ignoring
from natext.report import page
from natext.text import figure

X = Variable("X", 0)
MARKOV = Model([E(X) == 2], query=P(X >= 7))
PROGRAM = LinearProgram(np.ones(1), np.ones(1), Columns.from_dense([1, 2], [[1, 1]]))
PATIENCE = 120
HOPELESS = {"method": "grid", "time_limit": 1e-9}


def in_new_thread(work):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work).result()


def test_only_the_command_line_changes_the_settings_of_the_process():
    settings = {"catch_warnings", "simplefilter", "filterwarnings", "seterr", "setrecursionlimit", "basicConfig"}
    source = Path(natext.__file__).parent
    for path in set(source.rglob("*.py")) - set(source.glob("cli/*.py")):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not settings & {node.attr for node in nodes if isinstance(node, ast.Attribute)}, path


def test_the_hosts_warnings_are_untouched_while_a_series_solves():
    def host():
        warnings.filterwarnings("error", "the host's")
        with pytest.raises(UserWarning, match="the host's"):
            warnings.warn("the host's own", stacklevel=1)
        MARKOV.bounds(**HOPELESS)

    done = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = solving.bounds(MARKOV, progress=lambda _: done or done.append(in_new_thread(host)))
        assert done and result.upper == pytest.approx(2 / 7, rel=1e-4)
        assert [warning.category for warning in caught] == [ConvergenceWarning]
        assert warnings.filters[0][1].pattern == "the host's"


def test_a_series_holds_back_its_own_warning_and_a_plain_solve_blames_its_caller():
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert not solving.bounds(MARKOV, **HOPELESS).converged and not caught
        MARKOV.bounds(**HOPELESS)
    assert [(warning.category, warning.filename) for warning in caught] == [(ConvergenceWarning, __file__)]


def test_ignoring_may_overlap_in_any_order():
    with warnings.catch_warnings(action="error"):
        before, first, second = list(warnings.filters), ignoring("", "noise"), ignoring("", "noise")
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        warnings.warn("noise", stacklevel=1)
        with pytest.raises(UserWarning):
            warnings.warn("news", stacklevel=1)
        second.__exit__(None, None, None)
        assert warnings.filters == before


@pytest.mark.parametrize("backend", ["highs", "scipy", "cvxpy", "cvxpy:SCIPY", "pyomo"])
def test_threads_solve_at_once_and_leave_the_filters_and_the_output(backend):
    if backend.startswith(("cvxpy", "pyomo")):
        pytest.importorskip(backend.partition(":")[0])
    program = f"""
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
from natext import E, Model, P, Variable
X = Variable("X", 0)
solve = lambda at: Model([E(X) == 2]).bounds(P(X >= at), backend={backend!r}, time_limit={PATIENCE}).upper
solve(3)
warnings.simplefilter("error")
before = list(warnings.filters)
sys.setswitchinterval(1e-4)
with ThreadPoolExecutor(3) as pool:
    print(all(abs(upper * at - 2) < 1e-3 for at, upper in enumerate(pool.map(solve, range(4, 13)), 4)))
print(warnings.filters == before)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.stdout.split(), done.stderr) == (["True", "True"], "")


def hosts_solve(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    with warnings.catch_warnings(action="ignore"):
        through_scipy = linprog([1], bounds=(0, 1), options={"threads": threads})
    return highs.run() == highspy.HighsStatus.kOk and through_scipy.success


@pytest.mark.parametrize("backend", ["highs", "scipy", "cvxpy", "cvxpy:SCIPY", "pyomo"])
def test_the_host_chooses_its_highs_threads_before_or_after(backend):
    if backend.startswith(("cvxpy", "pyomo")):
        pytest.importorskip(backend.partition(":")[0])

    def in_turn():
        solve = get_backend(backend).solve
        return solve(PROGRAM).objective, hosts_solve(5), solve(PROGRAM).objective, hosts_solve(5), hosts_solve(3)

    # The last shows that the host's scheduler is still the one that it started.
    assert in_new_thread(in_turn) == (1, True, 1, True, False)


def test_a_highspy_that_cannot_show_its_scheduler_runs_elsewhere():
    class Older:
        def __init__(self):
            self.highs = highspy.Highs()
            self.highs.silent()
            self.setOptionValue, self.run = self.highs.setOptionValue, self.highs.run

    def in_turn():
        return scheduler.run(Older()), hosts_solve(5), scheduler.run(Older())

    assert in_new_thread(in_turn) == (highspy.HighsStatus.kOk, True, highspy.HighsStatus.kOk)


def test_a_report_waits_for_another_before_it_takes_matplotlibs_settings():
    matplotlib = pytest.importorskip("matplotlib")
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def draw(entered, awaited):
        def drawing(ax):
            entered.set()
            awaited.wait(1)
            return ax

        return page._image(drawing, "thirds")

    with matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(2) as pool:
        first = pool.submit(draw, first_in, second_in)
        first.add_done_callback(lambda _: first_out.set())
        assert first_in.wait(PATIENCE)
        assert pool.submit(draw, second_in, first_out).result() == first.result()
        assert matplotlib.rcParams["font.size"] == 17


def test_a_name_that_matplotlib_has_no_glyphs_for_is_no_warning(tmp_path):
    pytest.importorskip("matplotlib")
    load = Variable("荷重", 0)
    result = Model([E(load) == 2]).bounds(P(load >= 7))
    with warnings.catch_warnings(record=True, action="always") as caught:
        write_report(result, tmp_path / "report.html")
    assert not [warning for warning in caught if issubclass(warning.category, UserWarning)]


@pytest.mark.parametrize("traps", [[], list(decimal.Context().traps)])
def test_the_decimal_context_changes_nothing(traps, tmp_path, monkeypatch):
    def everything():
        result = Model(["E(X) == 2.0625"], variables=[X]).bounds(P(X >= decimal.Decimal("7.125")))
        result.save(tmp_path / "result.json")
        shown = str(natext.load_result(tmp_path / "result.json")).splitlines()[:4]
        return shown, natext.verify_result(tmp_path / "result.json").status

    plain = everything()
    monkeypatch.setattr(decimal.DefaultContext, "Emax", 1)
    monkeypatch.setattr(decimal.DefaultContext, "traps", dict.fromkeys(decimal.Context().traps, True))
    with decimal.localcontext(decimal.Context(1, decimal.ROUND_UP, -1, 1, 0, 1, [], traps)) as context:
        assert [figure(2 / 7, -1), figure(2 / 7, 1), figure(1234567e20, -1)] == ["0.285714", "0.285715", "1.23456e+26"]
        assert everything() == plain and not any(context.flags.values())


def test_the_host_may_make_underflow_an_error():
    A, B = Variable("A"), Variable("B")
    model = Model([Distribution(A, stats.poisson(3)), Distribution(B, stats.poisson(4))], "independent")
    with np.errstate(all="raise"):
        assert model.bounds(P(A + B >= 12)).upper == pytest.approx(stats.poisson(7).sf(11), rel=1e-4)
        assert set(np.geterr().values()) == {"raise"}


@pytest.mark.parametrize(("failure", "error"), [(OSError, InputError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_an_export_that_fails_leaves_what_was_there(failure, error, tmp_path, monkeypatch):
    def some_lines(*_):
        yield from ["a line"] * 10_000
        raise failure

    monkeypatch.setattr(mps, "_coefficients", some_lines)
    (tmp_path / "old.mps").write_text("earlier work")
    for name in "old.mps", "new.mps":
        with pytest.raises(error):
            MARKOV.export(tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.mps", "earlier work")]
