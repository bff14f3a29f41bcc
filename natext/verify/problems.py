"""A saved problem, as the verifier understands it. Anything in it that is not understood stops the check."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from natext.verify.balls import INF, POSITIVE, WHOLE, Box, Interval, Number
from natext.verify.cells import Span
from natext.verify.curves import Family
from natext.verify.gambles import ONE, ZERO, Gamble, flag, number, variable
from natext.verify.laws import Chain, FiniteLaw, Fuzzy, Law
from natext.verify.limits import Unchecked, require, tick
from natext.verify.reading import Fact, Mean, Names, decimal, is_rounded

_TOP = {"format", "title", "query", "dependence", "target", "evidence", "variables", "define", "system", "encoding"}
_DATA = {"samples", "intervals", "counts", "masses", "error", "s"}
_OTHER = {"mode", "symmetric", "density", "density_on", "fuzzy"}


class Judgement(NamedTuple):
    facts: tuple[Fact, ...]
    belief: Interval

    @property
    def variables(self) -> frozenset[str]:
        return frozenset().union(*(fact.gamble.variables for fact in self.facts))


class Spread(NamedTuple):
    """A standard deviation about a mean that is not fixed."""

    mean: Interval
    sd: Interval


@dataclass(frozen=True)
class Problem:
    """The claim is always a lower bound on the expectation of ``gamble``.

    ``knowledge`` pairs a variable with a Law, a parametric Family, a Spread, or a shape as (key, value).
    ``is_whole`` is False once evidence has been left out, after which a lower value shows nothing.
    """

    gamble: Gamble
    spans: Mapping[str, Span]
    dependence: str
    facts: tuple[Fact, ...] = ()
    knowledge: tuple[tuple[str, Any], ...] = ()
    given: Gamble | None = None
    judgements: tuple[Judgement, ...] = ()
    flags: frozenset[str] = frozenset()
    is_whole: bool = True
    has_rounded: bool = field(default=False, kw_only=True)  # constants whose last digit the solver may round otherwise

    @functools.cached_property
    def box(self) -> Box:
        return {name: span.closure for name, span in self.support.items()}

    @functools.cached_property
    def support(self) -> dict[str, Span]:
        """The ranges, less what the laws give no mass."""
        found = {name: span.closure for name, span in self.spans.items()}
        for name in found:
            for law in self.laws_on(name):
                found[name] &= law.support
        return {name: Span.closed(s.lo, s.hi) if s.lo <= s.hi else self.spans[name] for name, s in found.items()}

    def asking(self, gamble: Gamble) -> Problem:
        return replace(self, gamble=gamble, given=None)

    def assuming(self, facts: Iterable[Fact]) -> Problem:
        return replace(self, facts=(*self.facts, *facts), judgements=())

    def known_of(self, name: str) -> list[Any]:
        return [item for owner, item in self.knowledge if owner == name]

    def laws_on(self, name: str) -> list[Law]:
        items = (item.envelope() if isinstance(item, Family) else item for item in self.known_of(name))
        return [item for item in items if isinstance(item, Law)]

    def chain(self, name: str) -> Chain:
        return _chain(name, self.spans[name], tuple(fact for fact in self.facts if fact.gamble.variables <= {name}))

    def is_simple(self, name: str) -> bool:
        """Whether all the evidence on a variable is one law, or else one chain of probabilities."""
        facts, known = [fact for fact in self.facts if name in fact.gamble.variables], self.known_of(name)
        if known:
            return not facts and len(known) == 1 and isinstance(known[0], Law | Family)
        return all(len(fact.gamble.variables) == 1 for fact in facts) and self.chain(name).is_complete

    def may_respond(self, name: str) -> bool:
        """Whether its distribution, parameters included, may vary with a later variable of the gamble."""
        order = list(self.spans)
        return self.dependence == "irrelevant" and not self.gamble.variables.isdisjoint(order[order.index(name) + 1 :])

    def with_law(self, name: str, law: Law | None) -> Problem:
        """With a law, or nothing, in place of all the evidence on a variable."""
        return replace(
            self,
            facts=tuple(fact for fact in self.facts if name not in fact.gamble.variables),
            knowledge=(*(item for item in self.knowledge if item[0] != name), *[(name, law)] * bool(law)),
            is_whole=self.is_whole and self.is_simple(name),
        )

    def extreme(self, name: str, side: int) -> Law:
        """A law beyond which no distribution of the variable lies. Its chain must be consistent."""
        return (self.laws_on(name) or [self.chain(name)])[0].extreme(side)  # type: ignore[list-item]

    @property
    def has_clash(self) -> bool:
        return not all(self.chain(name).is_consistent for name in self.spans)


_chain = functools.lru_cache(maxsize=1024)(Chain)


def lowered(table: Mapping[str, Any]) -> dict[str, Any]:
    if "distribution" in map(str.lower, table) and {"n", "N"} <= table.keys():  # two of SciPy's parameters
        raise Unchecked("the verifier does not know the hypergeometric distributions")
    found = {key.lower(): value for key, value in table.items()}
    require(len(found) == len(table), "the problem gives a key twice")
    return found


def word(text: str) -> str:
    return "-".join(text.lower().replace("_", " ").split())


def _extended(value: Any) -> Number:
    return float(value) if value in ("inf", "-inf") else decimal(value)


def _interval(value: Any) -> Interval:
    tick()
    lo, hi = map(_extended, value if isinstance(value, list) else [value, value])
    require(lo <= hi and lo < INF and hi > -INF, f"the interval {value} of the problem is empty")
    return Interval(lo, hi)


def _known_keys(table: Mapping[str, Any], known: Iterable[str]) -> None:
    if unknown := table.keys() - set(known):
        raise Unchecked(f"the verifier does not know the key {min(unknown)!r} of the problem")


def _finite_law(entry: Mapping[str, Any], within: Interval) -> FiniteLaw:
    require(("samples" in entry) != ("intervals" in entry), "data must be samples or intervals")
    rows = list(map(_interval, entry.get("samples", entry.get("intervals"))))
    weights = list(map(decimal, entry.get("masses", entry.get("counts", [1] * len(rows)))))
    errors = error if isinstance(error := entry.get("error", 0), list) else [error] * len(rows)
    rows = [(row + Interval(-e, e)) & within for row, e in zip(rows, map(decimal, errors), strict=True)]
    if "masses" in entry:
        require(abs(sum(weights, -ONE)) <= 2e-9 and not entry.keys() & {"counts", "error", "s"}, "masses must sum to 1")
    else:
        rows, weights = [*rows, within], [*weights, decimal(entry.get("s", 1))]
    require(min(weights) >= 0 and any(weights), "the weights of the data are not positive")
    require(all(row.lo <= row.hi for row in rows), "data lie outside their variable's range")
    spans = (Span.closed(row.lo, row.hi) for row in rows)
    return FiniteLaw.of(zip(spans, weights, strict=True), is_widened=any(errors))


def bounded(gamble: Gamble, ends: Interval, text: str, stated: Iterable[Number] = ()) -> list[Fact]:
    """``stated`` has the problem's numbers that the facts were made from."""
    sides, has_rounded = ((1, ends.lo), (-1, ends.hi)), any(map(is_rounded, stated))
    return [
        Fact((gamble - end) * side, False, side, text, end, has_rounded)
        for side, end in sides
        if isinstance(end, Fraction)
    ]


def _evidence(name: str, table: Mapping[str, Any], within: Interval) -> Iterable[Any]:
    entry = dict(table)
    if "distribution" in entry:
        label, is_parametric = entry.pop("distribution").strip().lower(), entry.pop("parametric", False)
        entry.pop("trusted", None)
        own = _OTHER | (_DATA if entry.keys() & {"samples", "intervals"} else set())
        family = Family(label, {key: _interval(entry.pop(key)) for key in list(entry) if key not in own}, within)
        envelope = family.envelope()
        yield family if is_parametric and not envelope.is_precise else envelope
    _known_keys(entry, {"mean", "sd", *_DATA, *_OTHER})
    x, mean = variable(name), _interval(entry["mean"]) if "mean" in entry else WHOLE
    yield from bounded(x, mean, f"the mean of {name}", (mean.lo, mean.hi))
    if "sd" in entry:
        sd = _interval(entry["sd"])
        require(sd & POSITIVE == sd, f"the sd of {name} is negative")
        if mean.width:
            yield Spread(mean & within, sd)
        else:
            yield from bounded((x - mean.middle) ** 2, sd**2, f"the sd of {name}", [mean.lo])
    if entry.keys() & _DATA:
        yield _finite_law(entry, within)
    if "fuzzy" in entry:
        a, *top, d = corners = list(map(decimal, entry["fuzzy"]))
        require(len(top) in (1, 2) and corners == sorted(corners), f"the fuzzy set of {name} is out of order")
        if a < within.lo or d > within.hi:
            raise Unchecked(f"the range of {name} cuts its fuzzy set")
        yield Fuzzy((a, top[0], top[-1], d))
    yield from ((key, decimal(entry[key])) for key in ("mode", "symmetric") if key in entry)
    yield from [("density", None)] * ("density" in entry)


def read_problem(document: Mapping[str, Any]) -> tuple[Problem, Names]:
    """The evidence, with a gamble of zero for the caller to replace."""
    _known_keys(document, _TOP)
    dependence = word(document.get("dependence", "unknown"))
    if dependence not in ("unknown", "independent", "irrelevant", "random-set") or document.get("format", 1) != 1:
        raise Unchecked("the verifier does not know the problem's dependence or format")
    known, spans, flags, found = {}, {}, set(), []
    for name, value in document["variables"].items():
        require(name.replace("_", "a").isalnum(), f"{name!r} is not a name")
        if not isinstance(value, dict):
            known[name] = number(decimal(value))
        elif (entry := lowered(value)).pop("event", False):
            _known_keys(entry, ())
            known[name], spans[name] = flag(name), Span.closed(ZERO, ONE)
            flags.add(name)
        else:
            within = _interval(entry.pop("range", ["-inf", "inf"]))
            known[name], spans[name] = variable(name), Span.closed(within.lo, within.hi)
            tables = [*map(lowered, entry.pop("also", [])), entry]
            found += [(name, item) for table in reversed(tables) for item in _evidence(name, table, within)]
    require(known.keys().isdisjoint(document.get("define", {})), "a name is both a variable and a definition")
    names, judgements = Names(known, document.get("define", {})), []
    facts = [item for _, item in found if isinstance(item, Fact)]
    lines = document.get("evidence", [])
    for line in [lines] if isinstance(lines, str) else lines:
        entry = {"statement": line} if isinstance(line, str) else lowered(line)
        _known_keys(entry, ("statement", "belief"))
        stated, belief = names.read(entry["statement"], list), _interval(entry.get("belief", 1))
        require(0 <= belief.lo <= belief.hi <= 1, "a belief is not a probability")
        if belief.lo == 1:
            facts += stated
        else:
            judgements.append(Judgement(tuple(stated), belief))
    if dependence == "irrelevant" and any(len(fact.gamble.variables) > 1 for fact in facts):
        raise Unchecked("irrelevance has no meaning for a statement on several variables")
    if dependence == "random-set" and (facts or judgements):
        raise Unchecked("random-set dependence has no meaning for statements")
    knowledge = tuple(pair for pair in found if not isinstance(pair[1], Fact))
    return Problem(
        number(0), spans, dependence, tuple(facts), knowledge, None, tuple(judgements), frozenset(flags)
    ), names


def posed(problem: Problem, question: Mean, sign: int) -> Problem:
    """An upper bound is a lower bound on the negative."""
    return replace(problem, gamble=question.gamble * sign, given=question.given)
