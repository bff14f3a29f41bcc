"""Which distributions are certified, and what becomes of the others."""

import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats

from natext import Distribution, E, InputError, Model, P, PBox, Variable, load, load_result
from natext.expressions import clock
from tests.checks import assert_sharp, quietly

X = Variable("X")


class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x**2


class Impostor(type(stats.norm)):
    def _cdf(self, x):
        return special.expit(x)

    def _sf(self, x):
        return special.expit(-x)

    def _ppf(self, p):
        return special.logit(p)


@pytest.mark.parametrize(
    ("evidence", "reason"),
    [
        (lambda: Distribution(X, "vonmises_line", kappa=50), "vonmises_line is not tested"),
        (lambda: Distribution(X, "gamma", a=1e7), "tested only for a from 0.001 to 100000"),
        (lambda: Distribution(X, "gamma", a=[1e4, 1e7]), "tested only for a"),
        (lambda: Distribution(X, stats.poisson(1e7)), "tested only for mu"),
        (lambda: Distribution(X, Ramp(a=0, b=1)), "the class Ramp"),
        (lambda: Distribution(X, Impostor(name="norm")()), "the class Impostor"),
        (lambda: Distribution(X, stats.make_distribution(stats.rice)(b=1)), "not tested"),
    ],
)
def test_what_is_not_tested_is_an_estimate_with_the_reason(evidence, reason):
    result = quietly(Model([evidence()]), P(X > 0.7))
    assert result.guarantee == "estimate" and result.upper_certificate is None
    assert any(reason in note and "trusted" in note for note in result.notes)


def test_a_user_can_vouch_for_a_class(tmp_path):
    ramp = Ramp(a=0, b=1)
    for evidence in (Distribution(X, ramp, trusted=True), PBox(X, ramp, ramp)):
        assert_sharp(Model([evidence]).bounds(P(X > 0.7)), 0.51, 0.51)
    path = tmp_path / "rice.toml"
    path.write_text('query = "P(X > 2)"\n[variables]\nX = { distribution = "rice", b = 0, trusted = true }')
    result = load(path).bounds()
    assert_sharp(result, math.exp(-2), math.exp(-2))
    assert "on your word" in result.notes[0]
    result.save(tmp_path / "rice.json")
    assert load_result(tmp_path / "rice.json")._model.evidence[0].trusted
    with pytest.raises(InputError, match="trusted must be true or false"):
        Distribution(X, ramp, trusted="yes")


def test_a_tail_that_scipy_drops_is_not_taken_for_zero():
    class Dropping(stats.rv_continuous):
        def _cdf(self, x):
            return np.where(x > 300, 1.0, 1 - x**-1.5)

    result = quietly(Model([Distribution(X, Dropping(a=1))]), P(X > 400))
    assert result.lower <= 400**-1.5 <= result.upper < 1e-3


def test_the_inverse_gaussian():
    def density(x):
        return math.exp(-((x - 0.5) ** 2) / (0.5 * x)) / math.sqrt(math.tau * x**3)

    truth, model = integrate.quad(density, 5, 60, epsabs=0)[0], Model([Distribution(X, "invgauss", mu=0.5)])
    assert_sharp(model.bounds(P(X > 5)), truth, truth, known_to=1e-8)
    assert_sharp(model.bounds(E(X), rtol=1e-2), 0.5, 0.5, rtol=1e-2)


@pytest.mark.parametrize(
    "frozen",
    [stats.nct(5, 1), stats.ncf(5, 9, 1), stats.geninvgauss(1, 2), stats.skellam(2, 3), stats.yulesimon(6)],
    ids=lambda frozen: frozen.dist.name,
)
@pytest.mark.parametrize("variable", [X, Variable("X", 0.2, 50)], ids=["whole", "cut"])
def test_an_ordinary_family_that_is_not_tested_is_answered(frozen, variable):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        result = quietly(Model([Distribution(variable, frozen)]), P(variable**3 > 9), rtol=1e-2)
    cuts = np.clip([variable.low, 9 ** (1 / 3), variable.high], -1e3, 1e3)
    tails = frozen.sf(np.floor(cuts) if hasattr(frozen.dist, "pmf") else cuts)
    truth = (tails[1] - tails[2]) / (tails[0] - tails[2])
    assert result.lower <= truth * (1 + 1e-6) and truth <= result.upper * (1 + 1e-6) < 1.02 * result.lower


@pytest.mark.parametrize(
    ("distribution", "tail"),
    [
        (stats.Normal(mu=1, sigma=2), special.ndtr(-1)),
        (stats.Uniform(a=1, b=5), 0.5),
        (stats.gamma(2, 1, 2), 2 / math.e),
        (stats.truncnorm(0, math.inf, loc=1, scale=2), 2 * special.ndtr(-1)),
        (stats.laplace, math.exp(-3) / 2),
    ],
)
def test_scipys_objects_of_tested_families_are_certified(distribution, tail):
    evidence = Distribution(X, distribution)
    assert_sharp(Model([evidence]).bounds(P(X > 3)), tail, tail)
    assert pickle.loads(pickle.dumps(evidence._law)).hull == evidence._law.hull


def test_a_truncated_triangular_p_box():
    """Beyond its peak at 3 c, the tail at x is (3 - x)**2 / (9 (1 - c)). Below the peak the CDF is x**2 / (9 c)."""
    cut = Variable("cut", 1)
    result = quietly(Model([Distribution(cut, "triang", c=[0.4, 0.6], scale=3)]), P(cut > 2), rtol=0.05)
    least, most = (1 / (9 * (1 - c)) / (1 - 1 / (9 * c)) for c in (0.4, 0.6))
    assert 0.97 * least < result.lower <= least and most <= result.upper < 1.03 * most


def test_an_untested_family_is_not_called_before_the_search_or_after_its_deadline():
    calls = []

    class Counted(Ramp):
        def _cdf(self, x):
            calls.append(x)
            return x**2

    cut = Variable("cut", 0.1)
    law = Distribution(cut, Counted(a=0, b=1))._law
    with clock.until(0.0), pytest.raises(clock.OutOfTime):
        law.core(0.01)
    assert not calls
