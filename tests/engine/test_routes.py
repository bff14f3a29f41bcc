"""Which methods each made-up problem goes to, and what its result calls them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from natext import E, Function, InputError, Model, Variable
from natext.core.dependence import BY_NAME, Dependence
from natext.engine.routes import ORDERS, Router
from natext.files.documents import model_from
from natext.model import METHODS
from tests.verify.examples import PROBLEMS, TENS, between, normal, problem

POINTS = {"X": {"samples": [1, 2], "s": 0}, "Y": {"samples": [3, 5], "s": 0}}
P_BOX, UNIFORM = normal([0, 1], 1), {"distribution": "uniform", "low": 0, "high": 1}
DOCUMENTS = PROBLEMS | {
    "bystander": problem("P(X > 5)", "unknown", "E(X) == 2", "E(Y) == 3", **TENS),
    "redundant": problem("P(X > 1)", "unknown", "E(X) <= 1", X=normal(0, 1)),
    "five": problem("P(A * B + C * D + F > 1)", "independent", **{name: normal(0, 1) for name in "ABCDF"}),
    "focal-and-mean": problem(
        "P(X > 3)", "unknown", "E(X) <= 3", X={"intervals": [[1, 4], [3, 6]], "masses": [0.5, 0.5]}
    ),
    "margins": problem("E(X * Y)", "unknown", **POINTS),
    "not-monotone": problem("P(abs(X - Y) <= 1)", "irrelevant", X=P_BOX, Y=P_BOX),
    "p-box-and-mean": problem("P(X > 1)", "unknown", "E(X) <= 0.5", X=P_BOX),
    "law-and-joint": problem("P(X > Y)", "unknown", "E(X - Y) <= 0", X=UNIFORM, Y=between(0, 1)),
    "counts-and-mean": problem("P(X > 2)", "unknown", "E(X) <= 0.3", X={"distribution": "poisson", "mu": [0.1, 0.5]}),
    "undefined": problem("P(log(X) > 3)", "unknown", X=normal(20, 1)),
    "normals": problem("P(X <= Y)", "independent", X=normal(3, 1), Y=normal(8, 2)),
}
for name, dependence in (("nested", "comonotone"), ("together", "positive")):
    DOCUMENTS[f"system-{name}"] = problem("P(a or b)", "unknown", "E(X) == 2", "E(Y) == 3", **TENS) | {
        "define": {"a": "X > 5", "b": "Y > 5"},
        "system": {"modes": ["a", "b"], "dependence": dependence},
    }
# The problem, the option `method`, the class that takes it and any that it hands on to, and `Result.method`.
ROUTES = [
    ("system-unknown", "auto", "ByModes", "mode by mode, extreme members, adaptive slicing, adaptive slicing"),
    ("conditional", "auto", "Conditional States", "conditioning, column generation over states"),
    ("beliefs", "auto", "SecondOrder", "second order, patterns as columns"),
    ("stages", "auto", "SecondOrder", "second order, extreme members of all patterns"),
    ("bystander", "auto", "Separate Linear", "column generation"),
    ("parts", "auto", "Parts Linear", "part by part, column generation"),
    ("sd", "auto", "Branching", "branching on parameters"),
    ("events", "auto", "States", "column generation over states"),
    ("events-independent", "auto", "States", "decision diagram"),
    ("redundant", "auto", "RedundantStatements Slicing", "adaptive slicing"),
    ("data", "auto", "Extremes Sweep", "extreme members, sorted sweep"),
    ("data-unknown", "auto", "Extremes Makarov", "extreme members, sweep along the event's edge"),
    ("p-box", "auto", "Extremes Slicing", "extreme members, adaptive slicing"),
    ("five", "auto", "Sampled", "sampling"),
    ("random-set", "auto", "Slicing", "adaptive slicing"),
    ("averaged", "auto", "Averaged Linear", "column generation"),
    ("unimodal", "auto", "Mixtures Linear", "mixtures, column generation"),
    ("focal-and-mean", "auto", "ExactRows Linear", "column generation"),
    ("counts-and-mean", "auto", "NearlyExact Linear", "column generation"),
    ("undefined", "auto", "Undefined Slicing", "adaptive slicing"),
    ("margins", "auto", "Transport", "transport between focal sets"),
    ("not-monotone", "auto", "Members", "adaptive slicing"),
    ("p-box-and-mean", "auto", "DantzigWolfe", "column generation over slices"),
    ("law-and-joint", "auto", "RelaxedRows", "rows on knots"),
    ("function", "auto", "Search", "branch and bound"),
    ("cantelli", "auto", "Linear", "column generation"),
    ("independent", "auto", "Products", "added rows for independence"),
    ("irrelevant", "auto", "Iterated", "added rows for irrelevance"),
    ("data", "lp", "ExactRows Products", "added rows for independence"),
    ("data-unknown", "lp", "Extremes Transport", "extreme members, transport between focal sets"),
    ("steps", "lp", "Extremes Averaged Linear", "extreme members, column generation"),
    ("fuzzy", "lp", "DantzigWolfe", "column generation over slices"),
    ("p-box", "sampling", "IntervalMonteCarlo", "interval Monte Carlo"),
    ("system-nested", "auto", "ByModes NestedStates", "mode by mode, column generation"),
    ("system-together", "auto", "ByModes PositiveStates", "mode by mode, column generation"),
    ("cantelli", "grid", "Grid", "grid of 101 points"),
    ("normals", "mean-value", "MeanValue", "first-order mean value"),
]


def model_of(name):
    if name == "function":
        return Model(query=E(Function(np.sin, lipschitz=1)(Variable("X", 0, 3))))
    return model_from(DOCUMENTS[name])


def interrupt(_):
    """The route is settled by the first bracket, so the rest of the search is spared."""
    raise KeyboardInterrupt


@pytest.mark.parametrize(("name", "method", "classes", "wording"), ROUTES, ids=[f"{n}-{m}" for n, m, *_ in ROUTES])
def test_a_problem_takes_its_route(monkeypatch, name, method, classes, wording):
    taken = []

    def watch(kind):
        start = kind.__init__

        def recording(self, *args, **options):
            taken.append(type(self).__name__)
            start(self, *args, **options)

        monkeypatch.setattr(kind, "__init__", recording)

    for route in ORDERS[method]:
        watch(route.method)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = model_of(name).bounds(method=method, rtol=0.5, progress=interrupt)
    first, *others = classes.split()
    assert (taken[0], result.method) == (first, wording)
    assert set(others) <= set(taken)


def test_the_routes_reach_every_method():
    listed = {route.method.__name__ for method in METHODS for route in ORDERS[method]}
    assert {kind for _, _, classes, _ in ROUTES for kind in classes.split()} == listed
    assert {method for _, method, _, _ in ROUTES} == set(METHODS)


class Copula(Dependence):
    name = "copula"


@pytest.mark.parametrize(("name", "method"), [route[:2] for route in ROUTES])
def test_a_method_that_does_not_declare_a_dependence_never_receives_it(name, method):
    model = model_of(name)
    own = model._problem(model.query)[0]
    with pytest.raises(InputError, match="does not apply to this evidence under dependence 'copula'"):
        Router(method)(replace(own, dependence=Copula()), None)
    for dependence in BY_NAME.values():
        takers = [route for route in ORDERS[method] if route.takes(replace(own, dependence=dependence))]
        assert all(type(dependence) in route.dependence for route in takers)


def test_a_new_dependence_has_none_of_the_properties_of_independence():
    assert not any(getattr(Copula(), key) for key, value in vars(Dependence).items() if isinstance(value, bool))
