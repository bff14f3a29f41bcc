"""A witness made fit to draw: few enough atoms, a window that holds those that matter, and the region to shade."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from natext.core.witnesses import ModeStates
from natext.engine.reductions.modes.restating import in_modes
from natext.errors import InputError, suggestion
from natext.expressions.evaluate import evaluate
from natext.expressions.gambles import Variable, merge_variables
from natext.expressions.intervals import Array
from natext.expressions.nodes import COMPARISONS, LOGIC, Node, fold, walk
from natext.expressions.numbers import nearest
from natext.expressions.operators import quorum
from natext.model import one_of
from natext.report.canvas import padded, short
from natext.result import Result, Witness

Span = tuple[float, float]

_MOST_COMBINED = 1_000_000
_MOST_VALUES = 3_000_000  # in a sample, over all variables
INFINITE = 1e50  # beyond this an atom stands for a limit


@dataclass(frozen=True, eq=False)
class Atoms:
    points: Mapping[str, Array]
    weights: Array
    is_sample: bool = False

    def values(self, node: Node) -> Array:
        return evaluate(node, {name: self.points[name] for name in node.variables}) + np.zeros(len(self.weights))


def atoms_of(witness: Witness, names: Collection[str]) -> Atoms:
    """The joint distribution of these variables, or a weighted sample of it if the product would be too large."""
    parts = [(own.atoms, own.weights) for own in witness.factors if not own.atoms.keys().isdisjoint(names)]
    sizes = [len(weights) for _, weights in parts]
    is_sample = math.prod(sizes) > max(_MOST_COMBINED, *sizes, 0)
    count = min(400_000, _MOST_VALUES // len(names)) if is_sample else math.prod(sizes)
    random, stride = np.random.default_rng(0), 1
    points: dict[str, Array] = {}
    weights = np.ones(count)
    for atoms, own in parts:
        if is_sample:
            # Some draws ignore the weights, so as to reach the tails, where rare failures are.
            share = min(0.5, 2 / sum(size > 1 for size in sizes))
            chances = (1 - share) * own / own.sum() + share / len(own)
            index = random.choice(len(own), count, p=chances)
            weights *= (own / chances)[index]
        else:
            index = np.arange(count) // stride % len(own)
            weights *= own[index]
            stride *= len(own)
        points |= {name: values[index] for name, values in atoms.items() if name in names}
    return Atoms(points, weights / weights.sum(), is_sample)


@dataclass(frozen=True, eq=False)
class Scene:
    """A result's question, in terms of the names in its witnesses."""

    result: Result
    gamble: Node
    given: Node | None
    variables: Mapping[str, Variable]
    flags: frozenset[str]
    is_complement: bool  # failure is where the event is false
    is_of_modes: bool  # the witnesses say which modes occur, and not where the variables are

    @staticmethod
    def of(result: Result, failure: str | None = None) -> Scene:
        question, model = result._question, result._model
        if question is None or model is None:
            raise InputError("this result does not hold its problem, so it cannot be drawn")
        parts = [part for part in (question.gamble, question.given) if part is not None]
        events = model.system.modes.values() if model.system else ()
        variables = merge_variables([model.variables, *(part._variables for part in (*parts, *events))])
        nodes = [part._node for part in parts]
        flags = frozenset(name for name, variable in variables.items() if variable._is_flag)
        factors = [f for own in (result.lower_witness, result.upper_witness) if own for f in own._factors]
        if is_of_modes := bool(result.system) and all(isinstance(factor, ModeStates) for factor in factors):
            modes = {name: event._node for name, event in model.system.modes.items()}
            nodes, flags = [in_modes(node, modes) for node in nodes], frozenset(modes)
        if failure is None:
            is_complement = result.target is None and nodes[0].is_event and result.lower + result.upper > 1
        else:
            is_complement = one_of(failure, ("event", "complement"), "failure") == "complement"
        return Scene(result, nodes[0], nodes[1] if nodes[1:] else None, variables, flags, is_complement, is_of_modes)

    @property
    def names(self) -> list[str]:
        """The variables of the question, in the model's order."""
        used = self.gamble.variables | (self.given.variables if self.given else frozenset())
        order = self.result.system.modes if self.is_of_modes else self.variables
        return [name for name in order if name in used]

    @property
    def failure(self) -> Node | None:
        if not self.gamble.is_event:
            return None
        event = Node("not", (self.gamble,)) if self.is_complement else self.gamble
        return event if self.given is None else Node("and", (event, self.given))

    @property
    def failure_text(self) -> str:
        text = self.result.query
        event = text[2:-1].split(", given=")[0] if text.startswith("P(") and text.count("P(") == 1 else "the event"
        return f"{event if len(event) <= 40 else 'the event'} is {'false' if self.is_complement else 'true'}"

    def side(self, bound: str | None) -> str:
        """By default, the bound with the most failure."""
        if bound is None:
            return "lower" if self.is_complement else "upper"
        return one_of(bound, ("lower", "upper"), "bound")

    def name_of(self, variable: object) -> str:
        name = getattr(variable, "name", variable)
        if not isinstance(name, str) or name not in self.variables:
            raise InputError(f"{variable!r} is not a variable here{suggestion(str(name), self.variables)}")
        return name

    def range_of(self, node: Node) -> Span:
        own = self.variables.get(node.data) if node.op == "variable" else None
        return (-math.inf, math.inf) if own is None else (own.low, own.high)

    def horizon(self, node: Node) -> float:
        """How far out an atom must be to stand for a limit: far beyond every number in the problem."""
        model = self.result._model
        if model._pieces or node.op != "variable":
            return INFINITE
        roots = [self.gamble, *(statement.gamble._node for statement in model.statements)]
        numbers = [part.data for root in roots for part in walk(root) if part.op == "constant"]
        numbers += [end for statement in model.statements for end in (statement.lower, statement.upper)]
        numbers += [end for variable in self.variables.values() for end in (variable.low, variable.high)]
        return 1e6 * max([1.0, *(size for number in numbers if math.isfinite(size := abs(nearest(number))))])

    def landmarks(self, node: Node) -> list[float]:
        """The numbers that the question compares this expression with."""
        pairs = [
            part.args for root in (self.gamble, self.given) if root for part in walk(root) if part.op in COMPARISONS
        ]
        return [
            float(evaluate(b, {})) for pair in pairs for a, b in (pair, pair[::-1]) if a is node and not b.variables
        ]

    def window(self, node: Node, values: Array, weights: Array, tail: float) -> Span:
        """Where all but ``tail`` of the weight lies on each side, and the whole range if that is not much more."""
        is_near = np.abs(values) < self.horizon(node)
        order = np.argsort(values[is_near])
        values, weights = values[is_near][order], weights[is_near][order]
        kept = values[(np.cumsum(weights) > tail) & (np.cumsum(weights[::-1])[::-1] > tail)]
        ends = [end for end in self.range_of(node) if math.isfinite(end)]
        marks = [*kept[:1], *kept[-1:], *self.landmarks(node)] or ends or [0.0]
        low, high = min(marks), max(marks)
        # Atoms that all but coincide give no scale, so their distance from 0 does.
        reach = high - low if high - low > 1e-9 * abs(high) else abs(high) or math.inf
        marks += [end for end in ends if low - reach <= end <= high + reach]
        return float(min(marks)), float(max(marks))


def widened(
    limits: Sequence[Span], ranges: Sequence[Span], has_edge: Callable[[Sequence[Span]], bool]
) -> Sequence[Span]:
    """Step back, within the ranges, until the edge of the event is in view; or stay, if it never is."""
    for growth in (0, 0.3, 1, 3, 10, 100):
        wider = [
            (max(low - growth * (high - low), ends[0]), min(high + growth * (high - low), ends[1]))
            for (low, high), ends in zip(limits, ranges, strict=True)
        ]
        if has_edge(wider):
            return [padded(*ends, 0.1) for ends in wider] if growth else limits
    return limits


def calls_function(*nodes: Node | None) -> bool:
    return any(part.op == "call" for node in nodes if node for part in walk(node))


def depth_in(event: Node, points: Mapping[str, Any]) -> Array:
    """Positive inside the event and negative outside. Unlike the indicator, it has a smooth contour at the edge."""

    def rule(node: Node, args: Sequence[Any]) -> Any:
        if node.op in COMPARISONS:
            excess = evaluate(node.args[0], points) - evaluate(node.args[1], points)
            return np.maximum(np.abs(excess), 1e-300) * (2 * evaluate(node, points) - 1)
        if node.op in LOGIC and all(arg is not None for arg in args):
            if node.op == "not":
                return -args[0]
            if 0 < quorum(node) <= len(args):
                return np.sort(args, axis=0)[-quorum(node)]
        return evaluate(node, points) - 0.5 if node.is_event else None

    with np.errstate(all="ignore"):
        return fold(event, rule)


def states_of(atoms: Atoms, names: Sequence[str]) -> tuple[Array, Array]:
    """The states of event variables, the likeliest first: the index of an atom of each, and its probability."""
    truths = np.array([atoms.points[name] >= 0.5 for name in names])
    packed = np.ascontiguousarray(np.packbits(truths, axis=0).T)
    _, first, group = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    weights = np.bincount(group, atoms.weights)
    order = np.argsort(-weights, kind="stable")
    return first[order], weights[order]


def state_text(points: Mapping[str, Array], names: Sequence[str], index: int) -> str:
    return short(", ".join(name for name in names if points[name][index] >= 0.5) or "none", 32)
