from fractions import Fraction

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from natext.expressions.intervals import Interval
from natext.structures.surfaces import Surface


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("holes", [0.0, 0.5])
def test_enclosures_hold_every_value_and_slope_of_a_rough_surface(axes, holes):
    random = np.random.default_rng(axes)
    knots = [Fraction(k, 10) for k in (0, 1, 3, 7, 10)]
    bottom = random.random((5,) * axes) * (random.random((5,) * axes) >= holes)
    top = bottom * random.random(bottom.shape)
    surface = Surface([knots] * axes, top, bottom, [0] * axes, "f")

    def truth(points):
        a, b = (
            RegularGridInterpolator([np.array(knots, float)] * axes, t)(np.clip(points, 0, 1)) for t in (top, bottom)
        )
        return np.divide(a, b, out=np.full(len(a), 0.5), where=b > 0)

    lo = random.uniform(-0.3, 1.1, (400, axes))
    hi = lo + 10 ** random.uniform(-3, 0, lo.shape)
    box = [Interval(*side) for side in zip(lo.T, hi.T, strict=True)]
    values, slopes = surface.enclose(box), surface.slopes(box)
    for _ in range(30):
        points = random.uniform(lo, hi)
        here = truth(points)
        assert surface.evaluate(list(points.T)) == pytest.approx(here, abs=1e-12)
        assert ((values.lo <= here) & (here <= values.hi)).all()
        for axis, slope in enumerate(slopes):
            moved = points.copy()
            moved[:, axis] = random.uniform(lo, hi)[:, axis]
            step = moved[:, axis] - points[:, axis]
            quotient, noise = (truth(moved) - here) / step, 1e-14 / np.abs(step)
            assert ((slope.lo - noise <= quotient) & (quotient <= slope.hi + noise)).all()


def test_a_peak_at_a_knot_is_found_from_an_infinite_box():
    surface = Surface([[Fraction(k) for k in range(3)]], np.array([0.1, 0.9, 0.2]), np.ones(3), [0], "f")
    assert surface.enclose([Interval(-np.inf, np.inf)]) == pytest.approx((0.1, 0.9))
