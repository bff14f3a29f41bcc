"""Best-first branch and bound: the queue, the incumbent, the reasons to stop and the tree of proofs."""

from __future__ import annotations

import abc
import enum
import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from natext.core.bracket import Bracket
from natext.core.proofs import Infeasible, Proof
from natext.engine.run import Gap, Run, is_closed

Region = TypeVar("Region")


class Stop(enum.Enum):
    """Why a search ended. The last two are what a caller can say of one node."""

    CLOSED = enum.auto()
    OUT_OF_TIME = enum.auto()
    OUT_OF_ROUNDS = enum.auto()
    INDIVISIBLE = enum.auto()  # the region has no smaller parts
    STALLED = enum.auto()  # smaller parts would not help


@dataclass(eq=False, slots=True)
class Node(Generic[Region]):
    """The outer end of ``relaxed`` holds on the region. Its inner end and witness are only the relaxation's."""

    region: Region
    relaxed: Bracket
    children: list[Node[Region]] = field(default_factory=list)
    stuck: Stop | None = None

    @property
    def outer(self) -> float:
        return self.relaxed.outer


class BranchAndBound(abc.ABC, Generic[Region]):
    """One search for an infimum over ``whole``, of which ``known`` is known already.

    Each round takes the leaf with the lowest bound, seeks members in it, and branches. No choice depends on the clock.
    """

    most_rounds: ClassVar[float] = math.inf
    # A node is relaxed as soon as it is made, so that the bounds steer the search, unless that is too dear.
    relaxes_when_taken: ClassVar[bool] = False
    attains_when_made: ClassVar[bool] = False

    def __init__(self, whole: Region, known: Bracket, gap: Gap, run: Run) -> None:
        self.best, self.gap, self.run = known, gap, run
        self.root = Node(whole, _outer_end(known))
        self.round = 0
        self.stopped: Stop | None = None
        self._queue: list[tuple[Any, Node[Region]]] = []
        self._serials = itertools.count()
        self._taken: Node[Region] | None = None

    @abc.abstractmethod
    def relax(self, node: Node[Region]) -> Bracket:
        """A proved bound on the region, which is infinite if the region is empty."""

    @abc.abstractmethod
    def attain(self, node: Node[Region]) -> Iterable[Bracket]:
        """Values that members attain. An outer end that turns up on the way need only hold on the region."""

    @abc.abstractmethod
    def branch(self, node: Node[Region]) -> Sequence[Region] | Stop:
        """Regions that cover this one, or why there are none. A single one is the same set, to be relaxed again."""

    @abc.abstractmethod
    def prove(self, bound: float) -> Proof | None:
        """The proof of the lowest bound of all leaves, from `leaf_proofs` or from the tree under `root`."""

    def rank(self, node: Node[Region], serial: int) -> Any:
        """The order of the queue. It must begin with the bound, and tell apart nodes whose serials differ."""
        return node.outer, serial

    def leaf_proofs(self) -> tuple[Proof, ...]:
        leaves = [node for _, node in self._queue] + ([self._taken] if self._taken else [])
        return tuple(leaf.relaxed.proof for leaf in leaves if leaf.relaxed.proof)

    def brackets(self) -> Iterator[Bracket]:
        """Ever narrower brackets, until `stopped` says why not. Raises Infeasible if every leaf is empty."""
        self._plant([self.root])
        while True:
            node = self._taken = heapq.heappop(self._queue)[1]
            # A stuck leaf ends the search only when it is the lowest, since until then others can raise the bound.
            self.stopped = node.stuck or (self._reason_to_stop() if self.relaxes_when_taken else None)
            if self.stopped:
                return
            yield from self._visit(node)
            self.stopped = self._reason_to_stop()
            if not self.stopped and self.round + 1 >= self.most_rounds:
                self.stopped = Stop.OUT_OF_ROUNDS
            if self.stopped:
                return
            self._replace(node, self.branch(node))
            self.round += 1

    def _visit(self, node: Node[Region]) -> Iterator[Bracket]:
        shown = None
        if self.relaxes_when_taken:
            node.relaxed = node.relaxed.merged(self.relax(node))
            self._raise_bound()
            yield (shown := self.best)
        for found in () if self.attains_when_made else self.attain(node):
            self._accept(node, found)
            self._raise_bound()
            yield (shown := self.best)
        if shown is None:
            yield self.best

    def _replace(self, node: Node[Region], parts: Sequence[Region] | Stop) -> None:
        self._taken = None
        if isinstance(parts, Stop):
            node.stuck = parts
            self._push(node)
            return
        node.relaxed = _outer_end(node.relaxed)
        if len(parts) == 1:
            node.region = parts[0]
        else:
            node.children = [Node(part, node.relaxed) for part in parts]
        self._plant(node.children or [node])

    def _plant(self, nodes: Sequence[Node[Region]]) -> None:
        for node in nodes:
            if not self.relaxes_when_taken:
                node.relaxed = node.relaxed.merged(self.relax(node))
            for found in self.attain(node) if self.attains_when_made else ():
                self._accept(node, found)
            self._push(node)
        # Only now do the leaves cover the whole again.
        self._raise_bound()

    def _push(self, node: Node[Region]) -> None:
        heapq.heappush(self._queue, (self.rank(node, next(self._serials)), node))

    def _accept(self, node: Node[Region], found: Bracket) -> None:
        node.relaxed = node.relaxed.merged(_outer_end(found))
        self.best = self.best.merged(Bracket(inner=found.inner, witness=found.witness))

    def _raise_bound(self) -> None:
        queued = self._queue[0][1].outer if self._queue else math.inf
        bound = min(queued, self._taken.outer) if self._taken else queued
        if bound > self.best.outer or not self.best.proof:
            self.best = self.best.merged(Bracket(bound, proof=self.prove(bound)))
        if bound == math.inf and self.best.proof:
            raise Infeasible(self.best.proof)

    def _reason_to_stop(self) -> Stop | None:
        if is_closed(self.best, self.gap):
            return Stop.CLOSED
        return Stop.OUT_OF_TIME if self.run.expired else None


def _outer_end(bracket: Bracket) -> Bracket:
    return Bracket(bracket.outer, proof=bracket.proof)
