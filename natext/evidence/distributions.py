"""Precise distributions and p-boxes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from natext.core.laws import ContinuousLaw, Curve, Law
from natext.core.problem import Formula
from natext.core.witnesses import Factor
from natext.errors import InputError
from natext.evidence.curves import TOO_LITTLE, Clipped, Envelope, Scaled, Truncated, Uncertain
from natext.evidence.focal import Focal
from natext.evidence.inverted import Inverted
from natext.evidence.named import ENGINEERING, Box, Form, engineering_form, spaced
from natext.evidence.protocol import Piece, interval_text, number_or_interval, require_variable
from natext.expressions.gambles import Variable
from natext.expressions.intervals import Array, Interval
from natext.expressions.numbers import Nearest, round_down, round_up

_NON_NEGATIVE = ("sd", "sigma", "scale")
_SUB_BOXES = 64
_SAMPLED_MEMBERS = 9


class Distribution(Focal):
    """A distribution, or with intervals for parameters a p-box. The variable's range truncates it.

    Parameters
    ----------
    variable : Variable
    family : str or scipy.stats distribution
        ``normal(mean, sd)``, ``lognormal(mean, sd)`` or ``(mu, sigma)``, ``gumbel(loc, scale)`` or ``(mean, sd)``,
        ``weibull(scale, shape)``, ``exponential(mean)``, ``uniform(low, high)``; any other scipy.stats name, with
        SciPy's parameters; or a distribution object of either SciPy API.
    parametric : bool, default False
        Whether only members of the family are allowed. Otherwise any CDF within their envelope is.
    trusted : bool, default False
        Whether you vouch for the accuracy of a family that natext has not tested. Otherwise it gives an estimate.
    **parameters : float or (low, high)

    Examples
    --------
    >>> X = Variable("X")
    >>> load = Distribution(X, "normal", mean=[0, 1], sd=1)
    >>> round(load.belief(X <= 1), 4), round(load.plausibility(X <= 1), 4)
    (0.5, 0.8413)
    """

    def __init__(
        self, variable: Variable, family: Any, /, *, parametric: bool = False, trusted: bool = False, **parameters: Any
    ) -> None:
        self.variable, self.family = require_variable(variable, self), family
        self.parametric, self.trusted = parametric, trusted
        for key, flag in (("parametric", parametric), ("trusted", trusted)):
            if not isinstance(flag, bool):
                raise InputError(f"{key} must be true or false, not {flag!r}")
        self._form = _form_of(family, parameters)
        ends = {name: self._checked(name, parameters[name]) for name in self._form.parameters}
        self.parameters = {name: (Nearest.to(lo), Nearest.to(hi)) for name, (lo, hi) in ends.items()}
        name = (
            family
            if isinstance(family, str)
            else getattr(getattr(family, "dist", None), "name", None) or type(family).__name__
        )
        self._text = (
            f"{variable.name} ~ {name}({', '.join(f'{key} = {interval_text(value)}' for key, value in ends.items())})"
        )
        if set(self.parameters) == {"low", "high"}:
            (a, b), (c, d) = self.parameters.values()
            if a > d:
                raise InputError(f"low, {a:g}, is above high, {d:g}")
            self.parameters = {"low": (a, min(b, d)), "high": (max(a, c), d)}
        corners = itertools.product(*map(set, self.parameters.values()))
        self._doubt = max(self._form.doubt(*corner) for corner in corners)
        self._law = self._within(list(self.parameters.values()))

    def _checked(self, name: str, value: Any) -> Any:
        if name in self._form.unbounded and isinstance(value, float) and math.isinf(value):
            return value, value
        lo, hi = number_or_interval(value, name, least=0 if name in _NON_NEGATIVE else None)
        if not (math.isfinite(lo) and math.isfinite(hi)):
            raise InputError(f"{name} must be finite")
        if name in self._form.positive and lo <= 0:
            raise InputError(f"{name} must be positive, but is given as {float(lo):g}")
        return lo, hi

    def __repr__(self) -> str:
        return self._text

    def _within(self, box: Box) -> Law:
        form, variable = self._form, self.variable
        if form.is_discrete:
            from natext.evidence.discrete import discrete_law

            return discrete_law(form.members(box), variable, self._text)
        is_precise = all(lo == hi for lo, hi in box)
        left = self._side(box, -1)
        law = ContinuousLaw(variable.name, left, left if is_precise else self._side(box, 1), reason=self._text)
        return law.extreme(1) if is_precise else law

    def _truncated(self, curve: Curve) -> Curve:
        low, high = self.variable.low, self.variable.high
        hull = ContinuousLaw("", curve, curve).hull
        if _is_in_range(hull, self.variable):
            return curve
        truncated = Truncated(
            curve, *self.variable._range, f"{self._text} has no mass in the range [{low:g}, {high:g}]{TOO_LITTLE}"
        )
        if not curve.has_tails or hull.hi <= low or high <= hull.lo:
            raise InputError(truncated.if_empty)
        if not self._doubt:  # an untested family may be slow, so it waits until the time limit applies
            truncated.require_mass()
        return truncated

    def _side(self, box: Box, side: int) -> Curve:
        form, (low, high) = self._form, self.variable._range
        hull = ContinuousLaw("", form.envelope(box, -1), form.envelope(box, 1)).hull
        if _is_in_range(hull, self.variable):
            return form.envelope(box, side)
        box = [
            (ends[side > 0],) * 2 if name in form.ordered else ends
            for name, ends in zip(form.parameters, box, strict=True)
        ]
        wide = sum(lo < hi for lo, hi in box)
        if wide and not all(member.has_tails for member in form.members(box)):
            raise InputError(f"the range truncates {self._text}, so its spread cannot be as low as 0")
        if not wide:
            return self._truncated(form.members(box)[0])
        if self._doubt and not self.trusted:  # an estimate needs no enclosure
            grid = itertools.product(*(spaced(*ends, max(int(_SAMPLED_MEMBERS ** (1 / wide)), 2)) for ends in box))
            return Envelope([self._truncated(form.member(*values)) for values in grid], side)
        # Truncation can put an extreme at any parameter. Small boxes enclose it, and their corners come close.
        lower, upper = Truncated(form.hull(box, -1), low, high), Truncated(form.hull(box, 1), low, high)
        is_slight = not self._doubt and max(lower.below.hi[0], upper.above.hi[1]) < 1e-7
        count = 1 if is_slight else max(int(_SUB_BOXES ** (1 / wide)), 2)
        edges = [spaced(*ends, count + 1) for ends in box]
        parts = list(itertools.product(*(list(itertools.pairwise(own)) or [(own[0], own[0])] for own in edges)))
        safe = Envelope([Truncated(_any_member(form, part), low, high) for part in parts], side)
        reached = Envelope([self._truncated(form.member(*corner)) for corner in itertools.product(*edges)], side)
        return Uncertain(reached, safe, True) if side > 0 else Uncertain(safe, reached, True)

    def focal_sets(self) -> Piece:
        wide = [name for name, (lo, hi) in self.parameters.items() if lo < hi]
        sampled = [name for name in wide if name in self._form.sampled or (self._form.is_discrete and self._is_cut)]
        notes = []
        if sampled:
            notes.append(f"the envelope of {self._text} over {', '.join(sampled)} is taken on a sample of values")
        if self._doubt and self.trusted:
            notes.append(f"{self._text} is taken on your word: {self._doubt}")
        elif self._doubt:
            notes.append(f"{self._text} makes this an estimate: {self._doubt}; set trusted to vouch for it")
        is_estimate = bool(sampled) or (bool(self._doubt) and not self.trusted)
        if self.parametric and self._form.is_discrete and {"n", "N", "M", "low", "high"} & {*wide}:
            raise InputError(f"in {self._text}, an interval for a whole number cannot be parametric")
        if self.parametric and wide:
            return Piece(self.variable, "families", _Members(self), tuple(notes), is_estimate=is_estimate)
        return Piece(self.variable, "laws", self._law, tuple(notes), is_estimate=is_estimate)

    @property
    def _is_cut(self) -> bool:
        """Truncation keeps the order of discrete members only where their likelihood ratios are monotone."""
        is_ordered = (
            self.family in ("bernoulli", "binom", "geom", "nbinom", "poisson")
            and len({*self.parameters.get("loc", ())}) < 2
        )
        return not is_ordered and (self.variable.low, self.variable.high) != (-math.inf, math.inf)


def _form_of(family: Any, parameters: Mapping[str, Any]) -> Form:
    if isinstance(family, str) and family.lower() in ENGINEERING:
        return engineering_form(family, parameters)
    from natext.evidence.from_scipy import form_of_name, form_of_object

    if isinstance(family, str):
        return form_of_name(family, parameters)
    if parameters:
        raise InputError("give parameters with a family's name, or a distribution object without them")
    return form_of_object(family)


def _is_in_range(hull: Interval, variable: Variable) -> bool:
    return bool(round_down(variable._range[0]) <= hull.lo and hull.hi <= round_up(variable._range[1]))


def _any_member(form: Form, box: Box) -> Curve:
    return Uncertain(form.hull(box, -1), form.hull(box, 1), True)


class _Members:
    def __init__(self, distribution: Distribution) -> None:
        self.distribution, self.name = distribution, distribution.variable.name
        self.parameters, self.reason = list(distribution.parameters.values()), repr(distribution)

    def within(self, box: Array) -> list[Law]:
        return [self.distribution._within([(lo, hi) for lo, hi in box.tolist()])]

    def formula(self) -> Formula | None:
        form, variable = self.distribution._form, self.distribution.variable
        hull = (
            ContinuousLaw("", form.envelope(self.parameters, -1), form.envelope(self.parameters, 1)).hull
            if form.formula
            else None
        )
        if not form.formula or hull is None or not _is_in_range(hull, variable):
            return None
        parameters = [Variable(f"{name} of {self.name}", *ends) for name, ends in self.distribution.parameters.items()]
        standard = Scaled(form.member(*(hi for _, hi in self.parameters)).base, 0.0, 1.0)
        law = ContinuousLaw(self.name, standard, standard, reason=repr(self.distribution))
        return Formula(
            form.formula(Variable(self.name), *parameters)._node, {p.name: p._range for p in parameters}, law
        )

    def locate(self, witness: Sequence[Factor]) -> None:
        return None


class PBox(Focal):
    """Every distribution whose CDF lies between two others.

    Parameters
    ----------
    variable : Variable
    lower, upper : callable or scipy.stats distribution
        CDFs with ``lower(x) <= upper(x)``. A callable takes and returns arrays, and may jump.

    Examples
    --------
    >>> X = Variable("X", 0, 1)
    >>> round(PBox(X, lambda x: x**2, lambda x: x).belief(X <= 0.5), 3)
    0.25
    """

    def __init__(
        self, variable: Variable, lower: Callable[[Array], Any] | Any, upper: Callable[[Array], Any] | Any
    ) -> None:
        self.variable = require_variable(variable, self)
        right = self._curve(lower, "the lower CDF")
        left = right if upper is lower else self._curve(upper, "the upper CDF")
        half = np.concatenate(
            [np.geomspace(max(left.floor, right.floor, 1e-290), 0.01, 60), np.linspace(0.02, 0.5, 49)]
        )
        with np.errstate(all="ignore"):
            first, last = (
                left.quantile(np.concatenate([half, -half[::-1]])).lo,
                right.quantile(np.concatenate([half, -half[::-1]])).hi,
            )
            if (crossed := first - last > 1e-9 * np.abs(first)).any():
                raise InputError(f"the lower CDF is above the upper CDF near {first[crossed][0]:.6g}")
            for curve, ends in ((left, first), (right, last)):
                grid = np.linspace(ends[np.isfinite(ends)][0], ends[np.isfinite(ends)][-1], 500)
                if isinstance(curve, Inverted) and (falls := np.diff(curve.cdf(grid)) < -1e-12).any():
                    raise InputError(f"{curve.name} falls near {grid[falls.argmax()]:.6g}")
        self._law = ContinuousLaw(variable.name, left, right, reason=repr(self))

    def _curve(self, cdf: Any, name: str) -> Curve:
        ends = self.variable.low, self.variable.high
        if not hasattr(cdf, "cdf"):
            if not callable(cdf):
                raise InputError(f"{name} must be a function or a scipy.stats distribution, not {cdf!r}")
            return Inverted(cdf, None, ends, name)
        form = _form_of(cdf, {})
        own = form.member()
        if isinstance(own, tuple):  # a table of atoms
            return Inverted(cdf.cdf, cdf.sf, ends, name)
        return own if _is_in_range(ContinuousLaw("", own, own).hull, self.variable) else Clipped(own, *ends)

    def __repr__(self) -> str:
        return f"the p-box of {self.variable.name}"

    def focal_sets(self) -> Piece:
        return Piece(self.variable, "laws", self._law)
