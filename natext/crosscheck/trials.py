"""Try a formula on random instances, and shrink one that violates it."""

from __future__ import annotations

import collections
import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from natext.crosscheck.checks import check_bounds
from natext.crosscheck.draws import Draws, Tape, size_of, variants
from natext.crosscheck.verdicts import ATOL, RTOL, Closeness, Comparison, Verdict, read_claim, worst
from natext.errors import ContradictionError, InputError
from natext.host import holding_unconverged
from natext.model import Model
from natext.text import figure

Formula = Callable[..., Any]
Generator = Callable[[Any], tuple[Model, Mapping[str, Any]]]


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """One instance: its model, the formula's arguments, and how the formula fared."""

    model: Model
    arguments: Mapping[str, Any]
    comparison: Comparison
    _seed: tuple[int, int]
    _tape: Tape

    def _call(self) -> str:
        values = (v.tolist() if isinstance(v, np.ndarray | np.generic) else v for v in self.arguments.values())
        return ", ".join(f"{name}={value!r}" for name, value in zip(self.arguments, values, strict=True))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the instance as a problem file, with the formula's claim in its title."""
        from natext.files.writing import document_of, write_problem

        claims = " and ".join(f"{end.side} {end.claimed:.12g}" for end in self.comparison.ends)
        title = f"With {self._call()} the formula gives {claims}: {self.comparison.verdict}"
        write_problem({**document_of(self.model, self.model.query), "title": title}, path)

    def __repr__(self) -> str:
        return f"{self._call()}\n{self.comparison!r}"


@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """How a formula fared.

    Attributes
    ----------
    trials : tuple of Trial
        The instances that were judged.
    skipped : tuple of str
        For each of the others, the contradiction in its evidence or the formula's reason for refusing it.
    counterexample : Trial or None
        The smallest violation found.
    """

    trials: tuple[Trial, ...]
    skipped: tuple[str, ...]
    counterexample: Trial | None
    seed: int
    _closeness: Closeness

    @property
    def verdict(self) -> Verdict:
        """The worst verdict of any trial, or undecided if all were skipped."""
        return worst(self.counts)

    @property
    def counts(self) -> dict[Verdict, int]:
        """How many trials had each verdict that occurred."""
        found = collections.Counter(trial.comparison.verdict for trial in self.trials)
        return {verdict: found[verdict] for verdict in Verdict if found[verdict]}

    @property
    def worst(self) -> Trial | None:
        """The trial behind the verdict, with the greatest margin."""
        verdict = self.verdict
        alike = (trial for trial in self.trials if trial.comparison.verdict is verdict)
        return max(alike, key=lambda trial: trial.comparison.margin, default=None)

    def __repr__(self) -> str:
        margin = self.worst.comparison.margin if self.worst else 0
        counts = [f"{count} {verdict}" for verdict, count in self.counts.items()]
        counts += [f"{len(self.skipped)} skipped"] * bool(self.skipped)
        lines = [
            str(self.verdict) + (f", by up to {figure(margin, -1, 4)}" if margin else ""),
            f"{len(self.trials) + len(self.skipped)} trials (seed {self.seed}, {self._closeness}): {', '.join(counts)}",
        ]
        lines += [f"First skipped: {reason}" for reason in self.skipped[:1]]
        return "\n".join(lines + [f"Counterexample: {self.counterexample!r}"] * bool(self.counterexample))


@dataclass(frozen=True)
class _Bench:
    formula: Formula
    generator: Generator
    options: Mapping[str, Any] = field(default_factory=dict)

    def run(self, seed: tuple[int, int], replay: Tape = ()) -> Trial | str:
        """The trial, or why there is none."""
        draws = Draws(seed, replay)
        match instance := self.generator(draws):
            case (Model() as model, Mapping() as arguments) if model.query is not None:
                pass
            case _:
                raise InputError(
                    "the generator must return a Model that has a query, and a dict of the formula's arguments, "
                    f"not {instance!r}"
                )
        try:
            claim = self.formula(**arguments)
        except InputError as error:
            return str(error)
        try:
            comparison = check_bounds(model, read_claim(claim), **self.options)
        except ContradictionError as error:
            return " ".join(str(error).split())
        return Trial(model, arguments, comparison, seed, draws.tape)

    def _simpler(self, trial: Trial, tape: Tape) -> Trial | None:
        try:
            with np.errstate(all="ignore"):
                found = self.run(trial._seed, tape)
        except Exception:  # round numbers can coincide, and divide by zero where random ones never would
            return None
        is_violation = isinstance(found, Trial) and found.comparison.verdict is Verdict.VIOLATED
        return (
            found if isinstance(found, Trial) and is_violation and size_of(found._tape) < size_of(trial._tape) else None
        )

    def shrink(self, trial: Trial, attempts: int) -> Trial:
        """Simplify one number after another, until a whole round changes nothing."""
        place = unchanged = 0
        while attempts and unchanged < (count := size_of(trial._tape)[0]):
            for tape in variants(trial._tape, place % count):
                attempts -= 1
                if simpler := self._simpler(trial, tape):
                    trial, unchanged = simpler, 0
                if simpler or not attempts:
                    break
            else:
                place, unchanged = place + 1, unchanged + 1
        return trial


def check_formula(
    formula: Formula,
    generator: Generator,
    *,
    trials: int = 100,
    seed: int = 0,
    counterexample: str | os.PathLike[str] | None = None,
    shrink: int = 200,
    rtol: float = RTOL,
    atol: float = ATOL,
    **search: Any,
) -> Trials:
    """Compare a formula with the engine on seeded random instances.

    Parameters
    ----------
    formula : callable
        Takes an instance's arguments by name and returns ``(lower, upper)``, with None for an end that it does not
        bound. It may raise InputError to skip an instance.
    generator : callable
        Takes a stand-in for a NumPy Generator, which must be its only source of chance. Returns a Model with a
        query, and a dict of the formula's arguments.
    trials, seed : int
    counterexample : path, optional
        Where to write the smallest violation as a problem file. Nothing is written if there is none.
    shrink : int
        The most instances to solve in search of a smaller violation.
    rtol, atol, **search
        As for `check_theorems`. The time limit is for each instance.

    Examples
    --------
    >>> from natext import E, P, Variable
    >>> def instance(rng):
    ...     X, mean = Variable("X", 0), rng.uniform(1, 9)
    ...     return Model([E(X) == mean], query=P(X >= 10)), {"mean": mean}
    >>> check_formula(lambda mean: (0, mean / 10), instance, trials=5)
    agrees
    5 trials (seed 0, rtol 0.0001, atol 1e-11): 5 agrees
    """
    for name, value, least in (("trials", trials, 1), ("seed", seed, 0), ("shrink", shrink, 0)):
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if not (callable(formula) and callable(generator)):
        raise InputError("the formula and the generator must be functions")
    closeness, bench = Closeness(rtol, atol), _Bench(formula, generator, {"rtol": rtol, "atol": atol, **search})
    outcomes, smallest = [], None
    with holding_unconverged():  # where it matters, the verdict is undecided
        for number in range(trials):
            try:
                outcomes.append(bench.run((seed, number)))
            except Exception as error:
                error.add_note(f"in trial {number + 1} of seed {seed}")
                raise
        judged = tuple(outcome for outcome in outcomes if isinstance(outcome, Trial))
        if violations := [trial for trial in judged if trial.comparison.verdict is Verdict.VIOLATED]:
            smallest = bench.shrink(min(violations, key=lambda trial: size_of(trial._tape)), shrink)
    if smallest and counterexample is not None:
        smallest.write(counterexample)
    return Trials(judged, tuple(outcome for outcome in outcomes if isinstance(outcome, str)), smallest, seed, closeness)
