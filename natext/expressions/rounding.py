"""Every allowance for rounding that a proof depends on.

Below, u = 2**-53 is the relative error of one correctly rounded operation whose result is not below `TINY`. One ulp
is at most 2u. ``tests/expressions/test_rounding.py`` checks each allowance against exact arithmetic or mpmath.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

U = 2.0**-53

# A lower end that overflowed is known only to be beyond this.
BIG = sys.float_info.max

# Below this, floats are evenly spaced and errors are no longer relative. It covers 2**52 of those spaces.
TINY = sys.float_info.min

# For + - * and sqrt. The operation errs by u, and widening its result by u more; this is 4u.
ARITHMETIC = 2.0**-51

# For a sum or product of up to six operations on terms of one sign, and applying this bound; this is 8u.
FEW_STEPS = 2.0**-50

# For NumPy's sum of one row. It adds at most 25 terms in turn, and then in pairs: 64u serves up to 2**45 terms.
PAIRWISE_SUM = 64 * U

# For an affine map between a standard variable and its own scale, as a share of the distance from the location. It is
# 64u: a few operations, and the rounding of a scale that was itself worked out from a mean and a deviation.
RESCALING = 2.0**-47

# Near the end of a support, rounding a family's shape moves a tail as far as this relative change of its argument does.
SHAPE = 2.0**-49

# For each mass of a discrete law that follows from the last by a ratio. The ratio, the product and the running sum
# take at most 8 operations, in both the tail and the total that divides it; this is 32u.
MASS_STEP = 2.0**-48

# For a ratio of multilinear forms with terms of one sign. Each axis costs a few u in each form; this is 128u.
MULTILINEAR = 2.0**-46

# For SciPy's inverse of the incomplete beta function, as measured against mpmath.
BETA_QUANTILE = 1e-10

# Printing to nine digits errs by at most 5e-9. The other half covers the sum that is printed.
NINE_DIGITS = 1e-8

# For the denominator of a Bernstein net, whose terms have one sign: enough for 10**5 halvings of degree 6.
NET_WEIGHTS = 1 + 1e-10

# For NumPy's elementary functions and powers, which are good to 4 ulp; this is 16 or more. It serves 1 / x too,
# which is never below TINY / 4 and so errs by 4u at most.
LIBRARY = 2.0**-48

# For a user's function, whose accuracy is taken on trust to be that of the library.
USER_FUNCTION = LIBRARY

# A product that is computed to be above this is far above TINY, so it did not underflow.
CLEAR_OF_UNDERFLOW = 1e-290

# Whole floats below this have at most 15 digits, so each is the shortest decimal that reads back as itself.
EXACT_WHOLE_NUMBERS = 1e15

# A factor for a Lipschitz constant times a distance in n arguments, which errs by (n + 4) u: enough for n up to 8,000.
# Where that reach cancels the function's value, the rest of the factor covers the value's own error.
LIPSCHITZ_REACH = 1 + 1e-12

# A factor for sizes and probabilities in far tails, which need not be sharp. It is 9e6 u, and each use covers a
# few operations. The worst is a power: an error of u in its exponent becomes 710 u before the result overflows.
GENEROUS = 1 + 1e-9

# Added to such a size, which may have underflowed. Anything above TINY would do.
LEAST_SIZE = 1e-300


def sum_error(terms: Any, counted: Any) -> Any:
    """The error of summing the nearest floats to n numbers, in any order. Each row of ``counted`` picks some by 1s.

    Converting costs u of the sum of sizes, adding (n - 1) u, and applying this bound u; it allows 2 (n + 4) u.
    A number below TINY errs by as much as TINY does.
    """
    return counted @ np.maximum(np.abs(terms), TINY) * ((len(terms) + 4) * 2.0**-52)


def running_error(operations: Any) -> Any:
    """The error of n products and sums in any order, as a share of the sum of the sizes of their terms.

    It is at most n u / (1 - n u), and applying this bound costs u more. It allows 2 n u, for n from 2 to 2**50.
    """
    return operations * 2.0**-52


def near_identity_error(value: Any) -> Any:
    """The error of a library function that, like sin, is nearly its argument where that is small.

    Below TINY a relative allowance would vanish. There the whole size is allowed, which keeps signs and exact zeros.
    """
    size = np.abs(value)
    return np.maximum(size * LIBRARY, np.minimum(size, TINY))


def turns_error(turns: Any) -> Any:
    """The error of ``(x - phase) / period``, for a phase within one period and a period that is a multiple of pi.

    The period, the difference and the quotient each err by u of the result, and the phase by 2u; this allows 90u.
    """
    return 1e-14 * (1 + np.abs(turns))
