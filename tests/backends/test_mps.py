from math import inf, nan, pi

import highspy
import numpy as np
import pytest

from natext.backends import Status, write_mps
from natext.backends.conformance_cases import ANSWERS, DUALS, dense_program
from natext.errors import InputError

OPTIMAL = {
    name: case
    for name, case in (DUALS | ANSWERS).items()
    if case.status is Status.OPTIMAL and len(case.program.columns)
}


@pytest.fixture
def read_back(tmp_path):
    def read(program, **options):
        write_mps(program, tmp_path / "program.mps", **options)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("small_matrix_value", 1e-12)
        assert highs.readModel(str(tmp_path / "program.mps")) == highspy.HighsStatus.kOk
        return highs

    return read


def test_every_number_survives(read_back):
    random = np.random.default_rng(0)
    matrix = random.uniform(-1, 1, (5, 7)) * 10.0 ** random.integers(-8, 8, (5, 7))
    ends = [(1 / 3, 1 / 3), (-inf, -pi), (1e-17, inf), (1e-30, 1), (-1, -1e-30)]
    rows = [(lower, row, upper) for (lower, upper), row in zip(ends, matrix, strict=True)]
    program = dense_program(
        random.normal(size=7), rows, [0, -inf, -inf, 0.1, -pi, 1 / 7, 0], [inf, inf, -0.3, inf, -1, 1 / 7, 2 / 3]
    )
    read, columns = read_back(program).getLp(), program.columns
    for got, wanted in [
        (read.row_lower_, program.row_lower),
        (read.row_upper_, program.row_upper),
        (read.col_cost_, columns.cost),
        (read.col_lower_, columns.lower),
        (read.col_upper_, columns.upper),
        (read.a_matrix_.start_, columns.start),
        (read.a_matrix_.index_, columns.index),
        (read.a_matrix_.value_, columns.value),
    ]:
        np.testing.assert_array_equal(got, wanted)


@pytest.mark.parametrize("name", OPTIMAL)
def test_the_file_has_the_same_optimum(read_back, name):
    highs = read_back(OPTIMAL[name].program)
    highs.run()
    assert highs.getNumCol() == len(OPTIMAL[name].program.columns)
    assert highs.getObjectiveValue() == pytest.approx(OPTIMAL[name].objective, abs=1e-9)


def test_names_and_comments_cannot_break_the_format(read_back, tmp_path):
    names = ["E(x) <= 3", "E(x) <= 3", "COST", "RHS", "", "* σ\n"]
    program = dense_program([1], [(i, [1], inf) for i in range(6)])
    read = read_back(program, row_names=names, comments=["σ = 1", "two\nENDATA"]).getLp()
    assert read.row_names_ == ["E(x)_<=_3", "E(x)_<=_3_1", "COST_2", "RHS_3", "r4", "_"]
    assert read.row_lower_ == list(range(6))
    assert (tmp_path / "program.mps").read_text("utf-8").startswith("* σ = 1\n* two\n* ENDATA\n")


@pytest.mark.parametrize(
    ("row", "names", "path", "message"),
    [
        ((1, [nan], 1), None, "a.mps", "NaN"),
        ((2, [1], 1), None, "a.mps", "above its upper"),
        ((1, [1], 1), ["a", "b"], "a.mps", "2 row names for 1"),
        ((1, [1], 1), None, "absent/a.mps", "cannot write"),
    ],
)
def test_refusals_leave_no_file(tmp_path, row, names, path, message):
    with pytest.raises(InputError, match=message):
        write_mps(dense_program([1], [row]), tmp_path / path, row_names=names)
    assert not list(tmp_path.iterdir())
