import io
import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from scipy import stats

from natext import (
    Distribution,
    E,
    EventVariable,
    Function,
    FuzzySet,
    InputError,
    Model,
    Moments,
    Observations,
    P,
    System,
    Variable,
)
from natext.explain.results import CDFBounds, Point, Rate, Sensitivity, Sweep
from natext.report import plots
from natext.report.atoms import atoms_of
from natext.report.canvas import RED

X, Y = Variable("X", 0), Variable("Y", 0, 10)
MARKOV = Model([E(X) == 2]).bounds(P(X >= 10))


def drawn(plot, value, **options):
    ax = Figure(layout="constrained").subplots()
    assert plot(value, ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")
    return ax


def line(ax, label):
    (found,) = (own for own in ax.lines if own.get_label() == label)
    return np.array(found.get_data(), dtype=float)


def dots(ax):
    """Each dot's place, and whether it is red."""
    return [
        (*place, tuple(colour) == to_rgba(RED))
        for own in ax.collections
        if type(own).__name__ == "PathCollection"
        for place, colour in zip(own.get_offsets(), own.get_facecolors(), strict=True)
    ]


def words(ax):
    return " ".join(text.get_text() for text in ax.texts).replace("\n", " ")


def solved(value, lower, upper):
    return Point(value, "solved", lower, lower, upper, upper, "certified", converged=True)


def test_markovs_witness_has_a_fifth_of_its_weight_at_the_threshold():
    np.testing.assert_allclose(sorted(dots(drawn(plots.plot_witness, MARKOV))), [[0, 0.8, 0], [10, 0.2, 1]], atol=1e-4)


def test_an_atom_outside_a_chosen_window_goes_to_its_border():
    ax = drawn(plots.plot_witness, MARKOV, limits=(-1, 5))
    assert ax.get_xlim() == (-1, 5) and "0.2 far out" in words(ax) and max(dots(ax))[0] == pytest.approx(5)


def test_an_atom_a_hair_short_of_the_edge_does_not_fail():
    # P(Y >= 5) is least with the mean 6 made of 0.8 just below 5 and 0.2 at 10.
    ax = drawn(plots.plot_witness, Model([E(Y) == 6]).bounds(P(Y >= 5)), bound="lower", failure="event")
    np.testing.assert_allclose(sorted(dots(ax)), [[5, 0.8, 0], [10, 0.2, 1]], atol=1e-4)


def test_the_complement_of_a_reliability_is_shaded():
    result = Model([E(X) == 1, E(Y) == 9]).bounds(P(X <= Y))
    ax = drawn(plots.plot_witness, result)
    assert "lower bound" in ax.get_title() and ax.get_legend().get_texts()[0].get_text() == "X <= Y is false"
    corners = ax.collections[0].get_paths()[0].vertices
    assert len(corners) and (corners[:, 0] >= corners[:, 1] - 1e-6).all()


@pytest.mark.parametrize(
    ("evidence", "query"), [([E(X) == 2], E(X**2)), ([Observations(X, [1, 2, 3])], P(X > 2.5))], ids=["light", "heavy"]
)
def test_an_atom_at_infinity_does_not_set_the_scale(evidence, query):
    ax = drawn(plots.plot_witness, Model(evidence).bounds(query))
    assert ax.get_xlim()[1] < 100 and "far out" in words(ax)


def test_a_huge_product_is_sampled_without_bias_and_merged():
    U, V = Variable("U"), Variable("V")
    laws = [Distribution(U, "normal", mean=0, sd=1), Distribution(V, "normal", mean=5, sd=1)]
    result = Model(laws, "independent").bounds(P(U > V), rtol=1e-2)
    atoms = atoms_of(result.upper_witness, ["U", "V"])
    share = atoms.weights[atoms.points["U"] > atoms.points["V"]].sum()
    assert share == pytest.approx(stats.norm.sf(5 / math.sqrt(2)), rel=0.15)
    ax = drawn(plots.plot_witness, result)
    assert "sampled" in ax.get_title() and 50 < len(dots(ax)) < 2000
    assert all((u > v) == fails for u, v, fails in dots(ax) if abs(u - v) > 1e-9)


def test_a_million_observations():
    data = Observations(X, np.random.default_rng(0).uniform(0, 1, 10**6))
    x, levels = drawn(plots.plot_witness, Model([data]).bounds(P(X > 0.5))).lines[0].get_data()
    assert len(x) < 1000 and np.abs(levels - np.clip(x, 0, 1)).max() < 0.01
    x, levels = line(drawn(plots.plot_pbox, data), "upper CDF")
    assert len(x) < 1000 and np.abs(levels - np.clip(x, 0, 1)).max() < 0.01


def test_three_variables_are_drawn_as_the_sides_of_the_comparison():
    Z = Variable("Z", 0, 5)
    result = Model([E(X) == 1, E(Y) == 2, E(Z) == 4]).bounds(P(X + Y > 3 * Z + 1))
    ax = drawn(plots.plot_witness, result)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("X + Y", "3 * Z + 1")
    assert drawn(plots.plot_witness, result, variables=[Z, "X"]).get_xlabel() == "Z"


def test_states_and_their_envelope():
    A, B = EventVariable("A"), EventVariable("B")
    result = Model([P(A) == 0.1, P(B) == 0.2]).bounds(P(A | B))
    ax = drawn(plots.plot_witness, result)
    bars = {row.get_text(): bar.get_width() for row, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)}
    assert bars == pytest.approx({"none": 0.7, "B": 0.2, "A": 0.1})
    # Boole's inequality: the envelope counts the events that occur.
    assert line(drawn(plots.plot_certificate, result), "envelope")[0] == pytest.approx([0, 1, 1, 2], abs=1e-4)


def test_markovs_envelope_is_x_over_ten():
    ax = drawn(plots.plot_certificate, MARKOV)
    x, envelope = line(ax, "envelope")
    assert envelope == pytest.approx(x / 10, abs=1e-4) and x.min() == 0 and x.max() > 10
    assert (line(ax, "gamble")[1] == (x >= 10)).all()


def test_a_section_can_be_chosen():
    result = Model([E(X) == 1, E(Y) == 9]).bounds(P(X > Y))
    ax = drawn(plots.plot_certificate, result, along=Y, at={"X": 4})
    y, gamble = line(ax, "gamble")
    assert (gamble == (y < 4)).all() and 0 < gamble.mean() < 1 and (line(ax, "envelope")[1] >= gamble - 1e-9).all()
    with pytest.raises(InputError, match="covers Y"):
        drawn(plots.plot_certificate, result, at={"Y": 11})


def test_what_is_missing_is_said():
    bare = replace(MARKOV, upper_witness=None, upper_attained=None)
    assert "No witness" in words(drawn(plots.plot_witness, bare))
    assert line(drawn(plots.plot_certificate, bare), "envelope").size
    for guarantee, reason in (("statistical", "confidence"), ("estimate", "estimate")):
        result = replace(MARKOV, upper_certificate=None, guarantee=guarantee)
        assert reason in words(drawn(plots.plot_certificate, result))
    assert "infinite" in words(drawn(plots.plot_certificate, Model([E(X) == 2]).bounds(E(X**2))))


def test_a_python_function_is_called_only_on_request():
    calls = []
    double = Function(lambda y: calls.append(1) or 2 * y, monotone=[1])
    result = Model([Observations(Y, [1, 2, 7])]).bounds(P(double(Y) > 10))
    calls.clear()
    assert not any(fails for *_, fails in dots(drawn(plots.plot_witness, result))) and not calls
    assert all((y > 5) == fails for y, _, fails in dots(drawn(plots.plot_witness, result, call_functions=True)))


def test_pboxes():
    ax = drawn(plots.plot_pbox, Observations(X, [1, 2, 3]))
    x, upper = line(ax, "upper CDF")
    below = np.searchsorted([1, 2, 3], x, "right")
    assert upper == pytest.approx((below + 1) / 4 * (x >= 0)) and line(ax, "lower CDF")[1] == pytest.approx(below / 4)
    x, lower = line(drawn(plots.plot_pbox, Distribution(Variable("U"), "normal", mean=[0, 1], sd=1)), "lower CDF")
    assert lower == pytest.approx(stats.norm.cdf(x - 1), abs=1e-3)
    x, upper = line(drawn(plots.plot_pbox, FuzzySet(Y, [1, 3, 4, 8])), "upper CDF")
    assert upper == pytest.approx(np.clip((x - 1) / 2, 0, 1), abs=1e-3)


def test_the_steps_of_a_cdf_are_safe_between_the_values():
    ax = drawn(plots.plot_cdf, CDFBounds("X", (solved(1.0, 0.1, 0.5), solved(2.0, 0.4, 0.9))))
    assert list(line(ax, "lower bound")[1]) == [0, 0.1, 0.4, 0.4]
    assert list(line(ax, "upper bound")[1]) == [0.5, 0.9, 1, 1]
    assert ax.lines[0].get_drawstyle() == "steps-post"


def test_a_sweep_is_sorted_and_shows_gaps_zeros_and_infinities():
    points = (solved(2.0, 0, 1e-2), Point(3.0, "contradiction"), solved(1.0, 1e-7, 1e-5))
    ax = drawn(plots.plot_sweep, Sweep("P(F)", "s", points, target=1e-3))
    np.testing.assert_equal(line(ax, "upper bound"), [[1, 2, 3], [1e-5, 1e-2, np.nan]])
    assert ax.get_yscale() == "log" and list(line(ax, "lower bound is 0")[0]) == [2]
    assert list(line(ax, "the evidence contradicts itself")[0]) == [3] and line(ax, "target 0.001")[1, 0] == 1e-3
    ax = drawn(plots.plot_sweep, Sweep("E(X)", "s", (solved(1.0, 2, 3), solved(2.0, 2, math.inf))))
    assert list(line(ax, "upper bound is inf")[0]) == [2] and ax.get_ylim()[1] < 4
    assert list(line(drawn(plots.plot_sweep, Sweep("E(X)", "s", (Point(1.0, "failed"),))), "not solved")[0]) == [1]


def test_convergence():
    history = [replace(MARKOV, seconds=t, upper=0.2 + 10.0**-t, upper_attained=0.2) for t in (1, 2, 3)]
    ax = drawn(plots.plot_convergence, history)
    assert line(ax, "upper bound")[1] == pytest.approx([0.1, 0.01, 0.001]) and ax.get_yscale() == "log"
    assert list(line(drawn(plots.plot_convergence, history, show="brackets"), "upper: attained")[1]) == [0.2] * 3


def test_modes():
    model = Model([E(X) == 1, E(Y) == 1], system=System({"a": X >= 10, "b": Y >= 5}))
    ax = drawn(plots.plot_modes, model.bounds(P((X >= 10) | (Y >= 5))))
    assert [own.get_xdata()[1] for own in ax.lines] == pytest.approx([0.2, 0.1, 0.3], rel=1e-3)


def test_sensitivity_shows_only_what_binds():
    rates = [Rate(name, name, 2.0, slope, slope, 1e-9) for name, slope in (("j", math.inf), ("a", -3.0), ("b", 0.0))]
    ax = drawn(plots.plot_sensitivity, Sensitivity("P(F)", (), tuple(rates)))
    assert words(ax) == "jumps -0.06" and ax.patches[1].get_width() == pytest.approx(-0.06)


def test_names_are_never_formulas():
    name = r"_$\nonsense{$ & <b>"  # as a formula this would raise when it is drawn
    odd = Variable(name, 0, 10)
    history = []
    result = Model([E(odd) == 2]).bounds(P(odd >= 5), progress=history.append)
    modes = Model([E(odd) == 2], system=System({name: odd >= 5})).bounds(P(odd >= 5))
    rate = Rate(name, name, 1.0, 1.0, 1.0, 0.0)
    for plot, value in (
        (plots.plot_witness, result),
        (plots.plot_certificate, result),
        (plots.plot_pbox, Observations(odd, [1, 2])),
        (plots.plot_cdf, CDFBounds(name, (solved(1.0, 0, 1),), title=name)),
        (plots.plot_sweep, Sweep(name, name, (solved(1.0, 0, 1),), title=name)),
    ):
        assert drawn(plot, value).get_xlabel() == name
    for plot, value in (
        (plots.plot_modes, modes),
        (plots.plot_witness, modes),
        (plots.plot_sensitivity, Sensitivity(name, (), (rate,))),
    ):
        assert any(name in row.get_text() for row in drawn(plot, value).get_yticklabels())
    assert name in drawn(plots.plot_convergence, history, show="brackets").get_ylabel()


@pytest.mark.parametrize(
    ("plot", "value", "options", "complaint"),
    [
        (plots.plot_witness, MARKOV.upper_witness, {}, "draws a Result"),
        (plots.plot_witness, MARKOV, {"bound": "uper"}, "bound must be"),
        (plots.plot_witness, MARKOV, {"variables": ["Q"]}, "not a variable"),
        (plots.plot_witness, MARKOV, {"variables": [X, X]}, "two different"),
        (plots.plot_witness, MARKOV, {"ax": "left"}, "one matplotlib Axes"),
        (plots.plot_witness, MARKOV, {"limits": (5, 1)}, "limits must be"),
        (plots.plot_certificate, MARKOV, {"at": 3}, "at must map"),
        (plots.plot_modes, MARKOV, {}, "no modes"),
        (plots.plot_convergence, MARKOV, {}, "progress="),
        (plots.plot_pbox, Moments(X, mean=1), {}, "use plot_cdf"),
        (plots.plot_sweep, [1, 2], {}, "draws a Sweep"),
    ],
)
def test_bad_input(plot, value, options, complaint):
    with pytest.raises(InputError, match=complaint):
        plot(value, **options)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(InputError, match=r"\.\[plot\]"):
        plots.plot_witness(MARKOV)
