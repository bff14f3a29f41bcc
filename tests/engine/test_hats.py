import math
from fractions import Fraction

import numpy as np
import pytest

from natext.core.hats import hats_between, hats_over
from natext.core.program import Axis
from natext.expressions.calculus import atoms_at
from natext.expressions.polynomials import all_atoms

KNOTS = [Fraction(k) for k in (0, 1, 3, 4)]
PLACES = [Fraction(k, 4) for k in range(-4, 21)]


def values(polys, x):
    atoms = atoms_at(all_atoms(polys), {"X": x})
    return [poly.value(atoms) for poly in polys]


def test_hats_interpolate_between_their_knots():
    hats = hats_between("X", KNOTS, (), sloped=True)
    assert [(hat.area, hat.lo, hat.hi) for hat in hats] == [(0.5, 0, 1), (1.5, 0, 3), (1.5, 1, 4), (0.5, 3, 4)]
    for x in PLACES:
        expected = [np.interp(float(x), [0, 1, 3, 4], row) if 0 < x < 4 else 0 for row in np.eye(4)]
        assert values([hat.poly for hat in hats], x) == expected


@pytest.mark.parametrize("sloped", [False, True])
def test_a_break_is_left_out(sloped):
    polys = [hat.poly for hat in hats_between("X", KNOTS, [Fraction(3)], sloped=sloped)]
    assert [x for x in PLACES if sum(values(polys, x)) == 1] == [x for x in PLACES if 0 < x < 4 and x != 3]


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize("jump", KNOTS)
@pytest.mark.parametrize("ends", [(-math.inf, math.inf), (Fraction(0), Fraction(4))])
def test_weights_share_out_the_whole_axis_and_a_jump_has_its_own(ends, jump, sloped):
    polys = hats_over(Axis("X", *ends), {knot: knot == jump for knot in KNOTS}, sloped=sloped)
    own = values(polys, jump).index(1)
    for x in (x for x in PLACES if ends[0] <= x <= ends[1]):
        shares = values(polys, x)
        assert (min(shares), sum(shares), shares[own]) == (0, 1, x == jump)
