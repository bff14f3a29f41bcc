"""Bounds on the mean of the query, where each judgement is true with a probability that its belief bounds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from natext.core.bracket import Bracket
from natext.core.problem import Problem
from natext.engine.reductions.second_order.consistency import Consistency
from natext.engine.reductions.second_order.extremes import extreme_tables
from natext.engine.reductions.second_order.judgements import Panel
from natext.engine.reductions.second_order.patterns import LazyTable
from natext.engine.reductions.second_order.search import Search
from natext.engine.run import Gap, Run, RunState
from natext.errors import InputError


class Patterns(NamedTuple):
    """The searches by sign, which a result's table reads and can carry on."""

    panel: Panel
    searches: Mapping[int, Search]
    run: Run


class SecondOrder:
    @staticmethod
    def accepts(problem: Problem) -> bool:
        return bool(problem.judgements)

    def __init__(self, problem: Problem, run: Run) -> None:
        if problem.dependence.picks_points_jointly:
            raise InputError("dependence 'random-set' takes no judgements; use 'independent' or 'unknown'")
        self.run, panel = run, Panel(problem)
        consistency, ready = Consistency(panel), extreme_tables(panel, run)
        self.searches = {
            sign: Search(panel, ready.get(sign) or LazyTable(panel, sign, consistency)) for sign in (1, -1)
        }
        self.name = f"second order, {self.searches[1].table.name}"
        run.effort.sections["second_order"] = Patterns(
            panel, self.searches, replace(run, executor=None, effort=RunState())
        )
        if panel.is_relaxed:
            run.effort.notes.append(
                "with so many judgements beside one on several variables, the beliefs on different variables were "
                "not taken as independent, which is safe"
            )

    def minimise(self, sign: int, gap: Gap) -> Iterator[Bracket]:
        return self.searches[sign].brackets(gap, self.run)
