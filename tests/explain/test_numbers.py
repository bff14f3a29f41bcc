import pytest

from natext import InputError
from natext.explain.drafts import Draft
from natext.explain.numbers import find, numbers_of
from natext.files.documents import model_from

DOCUMENT = {
    "query": "P(X >= k * Y - 2)",
    "evidence": [
        "7 ≤ E(X) ≤ 2*4",
        "E(X²) <= 2 * E(Y^2)",
        "(0.1 >= P(X > 20)) and E(X - Y) = -1",
        {"statement": "P(Y <= 14) <= 0.2", "Belief": [0.6, 0.8]},
    ],
    "variables": {
        "X": {"range": [0, 50], "Mean": [6, 9], "also": [{"mode": 5}]},
        "Y": {"samples": [1, 2, 3]},
        "Z": {"intervals": [[1, 2]], "s": 2},
        "k": 1.5,
    },
    "define": {"area": "2 * 3", "margin": "X - -3"},
}
DRAFT = Draft.of(model_from(DOCUMENT), None)


@pytest.mark.parametrize(
    ("name", "old", "new", "keys", "expected"),
    [
        ("evidence[1].low", 7, 6.5, ("evidence", 0), "6.5 ≤ E(X) ≤ 2*4"),
        ("evidence[1].high", 8, 9, ("evidence", 0), "7 ≤ E(X) ≤ 9"),
        ("evidence[1].middle", 7.5, 10.7, ("evidence", 0), "10.2 ≤ E(X) ≤ 11.2"),
        ("evidence[2]", 0, -3, ("evidence", 1), "E(X²) <= 2 * E(Y^2) - 3"),
        ("evidence[3].1", 0.1, 0.25, ("evidence", 2), "(0.25 >= P(X > 20)) and E(X - Y) = -1"),
        ("evidence[3].2", -1, 4, ("evidence", 2), "(0.1 >= P(X > 20)) and E(X - Y) = 4"),
        ("evidence[4].belief.high", 0.8, 1, ("evidence", 3, "belief"), [0.6, 1]),
        ("evidence[4]", 0.2, 0.3, ("evidence", 3, "statement"), "P(Y <= 14) <= 0.3"),
        ("X.mean.low", 6, 5, ("variables", "X", "mean"), [5, 9]),
        ("X.mean.middle", 7.5, 2, ("variables", "X", "mean"), [0.5, 3.5]),
        ("X.also[1].mode", 5, 6, ("variables", "X", "also"), [{"mode": 6}]),
        ("Y.s", 1, 3, ("variables", "Y", "s"), 3),
        ("s", 1, 3, ("variables", "Z", "s"), 3),
        ("Y.samples[2]", 2, 7, ("variables", "Y", "samples"), [1, 7, 3]),
        ("Z.intervals[1].high", 2, 7, ("variables", "Z", "intervals"), [[1, 7]]),
        ("k", 1.5, 2, ("variables", "k"), 2),
        ("area", 6, 2, ("define", "area"), 2),
        ("Y-?", 2, -4, ("query",), "P(X >= k * Y - (-4))"),
        ("X - ?", -3, 4, ("define", "margin"), "X - 4"),
        ("P[Y ≤ ?]", 14, 15, ("evidence", 3, "statement"), "P(Y <= 15) <= 0.2"),
    ],
)
def test_a_number_is_found_and_changed(name, old, new, keys, expected):
    number = find(DRAFT, name)
    changed = number.set(DRAFT, new)
    assert (number.value, changed.get(keys)) == (old, expected)
    assert find(DRAFT, name).value == old and changed.model().query is not None


def test_the_side_that_loosens():
    sides = {number.name: number.side for number in numbers_of(DRAFT)}
    assert [sides[f"evidence[{name}"] for name in ("1].low", "1].high", "2]", "3].1", "3].2")] == [-1, 1, 1, 1, 0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("X.mean", r"X\.mean\.low, X\.mean\.high, X\.mean\.middle"),
        ("aera", "did you mean 'area'"),
        ("Y.samples[4]", "not one number"),
        ("? *", "matches 3 numbers"),
        ("W < ?", "matches no number"),
        ("? < ?", "one ?"),
        (3, "named by text"),
    ],
)
def test_a_wrong_name(name, message):
    with pytest.raises(InputError, match=message):
        find(DRAFT, name)
