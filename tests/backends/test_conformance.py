"""Every shipped backend conforms, and the suite notices backends that do not."""

import dataclasses
import math

import numpy as np
import pytest

from natext.backends import Solution, Status, get_backend
from natext.backends.conformance import check_backend

HIGHS = get_backend("highs")


@pytest.mark.parametrize("spec", ["highs", "scipy", "cvxpy", "cvxpy:CLARABEL", "cvxpy:SCIPY", "pyomo", "pyomo:highs"])
def test_shipped_backends_conform_in_silence(spec, capfd):
    report = check_backend(spec)
    assert report.passed, str(report)
    assert report.backend == spec
    assert capfd.readouterr() == ("", "")


class Tampered:
    """HiGHS, with a change to what goes in or to what comes out."""

    name = "tampered"

    def __init__(self, before=lambda program: program, after=lambda solution: solution):
        self.before, self.after = before, after

    def solve(self, program, *, time_limit=math.inf):
        return self.after(HIGHS.solve(self.before(program), time_limit=time_limit))


def changing_answer(field, change):
    return Tampered(after=lambda old: dataclasses.replace(old, **{field: change(getattr(old, field))}))


def changing_columns(field, change):
    def before(program):
        columns = dataclasses.replace(program.columns, **{field: change(getattr(program.columns, field))})
        return dataclasses.replace(program, columns=columns)

    return Tampered(before)


def overwrite_costs(program):
    program.columns.cost[:] = 0
    return program


class Forgetful(Tampered):
    def open(self, program):
        session = HIGHS.open(program)
        session.add_columns = lambda columns: None
        return session


BROKEN = [
    ("duals of >= rows", changing_answer("duals", np.negative)),
    ("duals of <= rows", changing_answer("duals", np.abs)),
    ("duals of == rows", changing_answer("duals", np.zeros_like)),
    ("duals of ranged rows", changing_answer("duals", lambda duals: duals * 1.0001)),
    ("duals of mixed rows", changing_answer("duals", np.sort)),
    ("moment problem", changing_answer("duals", list)),
    ("moment problem", changing_answer("x", lambda x: x * math.nan)),
    ("no costs", changing_answer("x", np.zeros_like)),
    ("moment problem", changing_answer("objective", lambda value: -value)),
    ("unbounded", changing_answer("status", lambda old: Status.INFEASIBLE if old is Status.UNBOUNDED else old)),
    ("infeasible rows", changing_answer("status", lambda old: Status.OPTIMAL)),
    ("free columns", changing_columns("lower", np.zeros_like)),
    ("bounded columns", changing_columns("upper", lambda upper: upper + math.inf)),
    ("small coefficient", changing_columns("value", lambda value: np.where(abs(value) <= 1e-9, 0, value))),
    ("NaN cost", changing_columns("cost", np.nan_to_num)),
    ("input untouched", Tampered(overwrite_costs)),
    ("added columns", Forgetful()),
    ("added huge coefficient", Forgetful()),
    ("time limit", Tampered(after=lambda solution: Solution(Status.TIME_LIMIT))),
]


@pytest.mark.parametrize(("check", "backend"), BROKEN, ids=[check for check, _ in BROKEN])
def test_a_broken_backend_fails_the_check_for_its_fault(check, backend):
    report = check_backend(backend)
    assert not report
    assert not report.failures[check].startswith("raised")


def test_tampering_with_nothing_passes():
    assert check_backend(Tampered())


def test_a_backend_that_raises_fails_every_check():
    report = check_backend(Tampered(lambda program: 1 / 0))
    assert tuple(report.failures) == report.checks
    assert "unbounded: raised ZeroDivisionError" in str(report)
