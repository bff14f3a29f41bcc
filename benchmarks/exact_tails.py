"""Both tails of every certified family in 60-digit arithmetic, from the textbook formulas and none of natext's."""

import functools
import itertools

import mpmath

mp = mpmath.mp.clone()
mp.dps = 60
INF = mp.inf


def number(value):
    """A float as the decimal that it prints as, which is what natext takes it to mean."""
    return mp.mpf(repr(value)) if isinstance(value, float) else mp.mpmathify(value)


def _continued_fraction(terms):
    """a1 / (b1 + a2 / (b2 + ...)), by Lentz's method."""
    tiny = mp.mpf(10) ** -200
    value, c, d = tiny, tiny, 0
    for a, b in terms:
        d, c = 1 / ((b + a * d) or tiny), (b + a / c) or tiny
        value *= c * d
        if abs(c * d - 1) < mp.mpf(10) ** -40:
            return value


def gamma_tails(a, x):
    """mpmath's own incomplete gamma and beta functions do not converge for large shapes."""
    if x <= 0:
        return mp.mpf(0), mp.mpf(1)
    front = mp.exp(a * mp.log(x) - x - mp.loggamma(a))
    if x < a + 1:
        below = front / a * mp.hyp1f1(1, a + 1, x, maxterms=10**7)
        return below, 1 - below
    above = front * _continued_fraction((-n * (n - a) if n else 1, x + 2 * n + 1 - a) for n in itertools.count())
    return 1 - above, above


def beta_tails(a, b, x, rest):
    """``rest`` is 1 - x."""
    if x <= 0 or rest <= 0:
        return (mp.mpf(0), mp.mpf(1))[:: 1 if x <= 0 else -1]
    if x > (a + 1) / (a + b + 2):
        return beta_tails(b, a, rest, x)[::-1]

    def terms():
        yield 1, 1
        for m in itertools.count():
            yield -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1
            yield (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)), 1

    below = mp.exp(a * mp.log(x) + b * mp.log(rest)) / a / mp.beta(a, b) * _continued_fraction(terms())
    return below, 1 - below


def _hazard(total):
    """From the cumulative hazard."""
    total = min(total, mp.mpf(10) ** 30)
    return -mp.expm1(-total), mp.exp(-total)


def _normal(z):
    z = max(min(z, mp.mpf(10) ** 12), -(mp.mpf(10) ** 12))
    return mp.ncdf(z), mp.ncdf(-z)


def _odds(a, b, odds):
    return beta_tails(a, b, odds / (1 + odds), 1 / (1 + odds))


def _symmetric(beyond, z):
    return (1 - beyond, beyond) if z > 0 else (beyond, 1 - beyond)


def _triangular(z, c):
    with mp.workdps(700):
        return (z * z / c, 1 - z * z / c) if z <= c else (1 - (1 - z) ** 2 / (1 - c), (1 - z) ** 2 / (1 - c))


def _inverse_gaussian(z, mu):
    with mp.workdps(120):
        near, far = _normal((z / mu - 1) / mp.sqrt(z)), mp.exp(2 / mu) * _normal((z / mu + 1) / mp.sqrt(z))[1]
        return near[0] + far, near[1] - far


def _truncated_normal(z, a, b):
    def mass(lo, hi):
        return _normal(lo)[1] - _normal(hi)[1] if lo > 0 else _normal(hi)[0] - _normal(lo)[0]

    with mp.workdps(90):
        return mass(a, z) / mass(a, b), mass(z, b) / mass(a, b)


def _gumbel(z):
    return _hazard(mp.exp(min(-z, 1000)))[::-1] if z < 1e9 else (mp.mpf(1), mp.exp(-z))


def _edge(c):
    return 1 / c if c else INF


# Each gives the probabilities at or below z and above it, for z inside the support.
CONTINUOUS = {
    "beta": lambda z, a, b: beta_tails(a, b, z, 1 - z),
    "betaprime": lambda z, a, b: _odds(a, b, z),
    "burr": lambda z, c, d: _hazard(d * mp.log1p(z**-c))[::-1],
    "burr12": lambda z, c, d: _hazard(d * mp.log1p(z**c)),
    "cauchy": lambda z: _symmetric(mp.acot(abs(z)) / mp.pi, z),
    "chi": lambda z, df: gamma_tails(df / 2, z * z / 2),
    "chi2": lambda z, df: gamma_tails(df / 2, z / 2),
    "erlang": lambda z, a: gamma_tails(a, z),
    "expon": _hazard,
    "f": lambda z, m, n: _odds(m / 2, n / 2, z * m / n),
    "fatiguelife": lambda z, c: _normal((mp.sqrt(z) - 1 / mp.sqrt(z)) / c),
    "fisk": lambda z, c: (1 / (1 + z**-c), 1 / (1 + z**c)),
    "gamma": lambda z, a: gamma_tails(a, z),
    "genextreme": lambda z, c: _gumbel(-mp.log1p(-c * z) / c if c else z),
    "genpareto": lambda z, c: _hazard(mp.log1p(c * z) / c if c else z),
    "gompertz": lambda z, c: _hazard(c * mp.expm1(min(z, 1000))),
    "gumbel_l": lambda z: _gumbel(-z)[::-1],
    "gumbel_r": _gumbel,
    "halfnorm": lambda z: (mp.erf(z / mp.sqrt(2)), 2 * _normal(z)[1]),
    "invgamma": lambda z, a: gamma_tails(a, 1 / z)[::-1],
    "invgauss": _inverse_gaussian,
    "invweibull": lambda z, c: _hazard(z**-c)[::-1],
    "laplace": lambda z: _symmetric(mp.exp(-abs(z)) / 2, z),
    "logistic": lambda z: _symmetric(1 / (1 + mp.exp(abs(z))), z),
    "lognorm": lambda z, s: _normal(mp.log(z) / s),
    "lomax": lambda z, c: _hazard(c * mp.log1p(z)),
    "maxwell": lambda z: gamma_tails(mp.mpf(1.5), z * z / 2),
    "nakagami": lambda z, nu: gamma_tails(nu, nu * z * z),
    "norm": _normal,
    "pareto": lambda z, b: _hazard(b * mp.log(z)),
    "powerlaw": lambda z, a: _hazard(-a * mp.log(z))[::-1],
    "rayleigh": lambda z: _hazard(z * z / 2),
    "t": lambda z, df: _symmetric(_odds(mp.mpf(0.5), df / 2, z * z / df)[1] / 2, z),
    "triang": _triangular,
    "truncnorm": _truncated_normal,
    "uniform": lambda z: (z, 1 - z),
    "wald": lambda z: _inverse_gaussian(z, 1),
    "weibull_max": lambda z, c: _hazard((-z) ** c)[::-1],
    "weibull_min": lambda z, c: _hazard(z**c),
}
_SUPPORT = {
    **dict.fromkeys(("cauchy", "gumbel_l", "gumbel_r", "laplace", "logistic", "norm", "t"), lambda *_: (-INF, INF)),
    **dict.fromkeys(("beta", "powerlaw", "triang", "uniform", "bernoulli"), lambda *_: (0, 1)),
    **dict.fromkeys(("pareto", "geom", "zipf"), lambda _: (1, INF)),
    **dict.fromkeys(("binom", "betabinom"), lambda n, *_: (0, n)),
    "genextreme": lambda c: (1 / c, INF) if c < 0 else (-INF, _edge(c)),
    "genpareto": lambda c: (0, _edge(max(-c, 0))),
    "truncnorm": lambda a, b: (a, b),
    "weibull_max": lambda _: (-INF, 0),
    "hypergeom": lambda total, marked, drawn: (max(marked + drawn - total, 0), min(marked, drawn)),
    "randint": lambda low, high: (low, high - 1),
}


def _summed(k, first, last, mass):
    """The tail in which the masses fall away from k is summed, unless both are short."""

    def total(values):
        found = 0
        for value in values:
            found += (term := mass(value))
            if term < found * 1e-25 and last - first > 300:
                break
        return found

    down, up = range(int(k), int(first) - 1, -1), range(int(k) + 1, int(last) + 1)
    if last - first <= 300:
        return total(down), total(up)
    return (1 - (above := total(up)), above) if mass(k + 1) < mass(k) else (below := total(down), 1 - below)


def _hypergeometric(k, total, marked, drawn):
    def mass(j):
        return mp.binomial(marked, j) * mp.binomial(total - marked, drawn - j) / mp.binomial(total, drawn)

    return _summed(k, *_SUPPORT["hypergeom"](total, marked, drawn), mass)


@functools.lru_cache(1)
def _beta_binomial_tails(n, a, b):
    masses = [mp.beta(a, n + b) / mp.beta(a, b)]
    for j in range(int(n)):
        masses.append(masses[-1] * (n - j) * (j + a) / ((j + 1) * (n - j - 1 + b)))
    return list(zip(itertools.accumulate(masses), list(itertools.accumulate(masses[:0:-1]))[::-1], strict=False))


DISCRETE = {
    "bernoulli": lambda k, p: (1 - p, p),
    "betabinom": lambda k, *shapes: _beta_binomial_tails(*shapes)[int(k)],
    "binom": lambda k, n, p: beta_tails(n - k, k + 1, 1 - p, p),
    "geom": lambda k, p: (1 - (1 - p) ** k, (1 - p) ** k),
    "hypergeom": _hypergeometric,
    "nbinom": lambda k, n, p: beta_tails(n, k + 1, p, 1 - p),
    "poisson": lambda k, mu: gamma_tails(k + 1, mu)[::-1],
    "randint": lambda k, low, high: ((k - low + 1) / (high - low), (high - 1 - k) / (high - low)),
    "zipf": lambda k, a: (1 - mp.zeta(a, k + 1) / mp.zeta(a), mp.zeta(a, k + 1) / mp.zeta(a)),
}


def support(name, shapes):
    return _SUPPORT.get(name, lambda *_: (0, INF))(*map(number, shapes))


def tails(name, shapes, x, loc=0.0, scale=1.0):
    """P(X <= x) and P(X > x) for the scipy.stats family of that name."""
    z, (first, last) = (x - number(loc)) / number(scale), support(name, shapes)
    if z >= last:
        return mp.mpf(1), mp.mpf(0)
    if z < first or (z == first and name in CONTINUOUS) or z == -INF:
        return mp.mpf(0), mp.mpf(1)
    if name in DISCRETE:
        return DISCRETE[name](mp.floor(z), *map(number, shapes))
    return CONTINUOUS[name](z, *map(number, shapes))
