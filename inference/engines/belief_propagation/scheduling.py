"""Who sends to whom, and in what order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from inference._colouring import colour_classes
from inference._threads import in_parallel

# Simple operations between two chances for Ctrl-C to act.
WORK_PER_CALL = 1e8


class Links(NamedTuple):
    """A graph with a slot for each end of each edge. A slot holds the message that arrives there."""

    starts: Ints
    """Node v owns the slots from ``starts[v]`` up to ``starts[v + 1]``."""
    neighbour: Ints
    opposite: Ints
    """The slot at the other end of the same edge."""
    edge: Ints
    ends: Ints
    """The two slots of each edge, shape (m, 2)."""


def link(count: int, pairs: Ints) -> Links:
    starts = np.append(0, np.cumsum(np.bincount(pairs.reshape(-1), minlength=count)))
    neighbour, opposite, edge = np.empty((3, pairs.size), np.int64)
    links = Links(starts, neighbour, opposite, edge, np.array(pairs, np.int64, order="C"))
    _fill_slots(links, starts.copy())
    return links


def owners(links: Links) -> Ints:
    """The node of each slot."""
    return links.neighbour[links.opposite]


class Forest(NamedTuple):
    order: Ints
    """The nodes, each after its parent."""
    root: Ints
    """The root of each node's tree."""


def find_forest(links: Links) -> Forest | None:
    """The graph's trees, or None if it has a loop."""
    count, edges = len(links.starts) - 1, len(links.ends)
    if edges and edges >= count:
        return None
    forest = Forest(np.empty(count, np.int64), np.full(count, -1))
    return forest if edges == count - _breadth_first(links, forest) else None


class Schedule:
    """Calls a kernel on nodes, stage after stage. `work` estimates the operations that each node takes."""

    def __init__(self, stages: list[Ints], work: Floats, *, independent: bool = True) -> None:
        self.calls: list[tuple[Ints, float]] = []
        for nodes in (np.ascontiguousarray(stage) for stage in stages if len(stage)):
            done = np.cumsum(work[nodes])
            cuts = np.searchsorted(done, np.arange(WORK_PER_CALL, done[-1], WORK_PER_CALL))
            self.calls += [(part, independent * float(done[-1]) / (len(cuts) + 1)) for part in np.split(nodes, cuts)]

    @classmethod
    def at_once(cls, work: Floats) -> "Schedule":
        return cls([np.arange(len(work))], work)

    @classmethod
    def by_colour(cls, starts: Ints, neighbours: Ints, work: Floats) -> "Schedule":
        return cls(colour_classes(starts, neighbours), work)

    @classmethod
    def up_and_down(cls, order: Ints, work: Floats) -> "Schedule":
        """From the leaves to the roots and back, after which every message on a forest is final."""
        return cls([order[::-1], order], work, independent=False)

    def run(self, visit: Callable[..., float | None], *arguments: Any) -> float:
        """Call ``visit(*arguments, nodes)`` on all the nodes, and return its largest answer."""
        answers = [0.0]

        def visit_range(nodes: Ints, first: int, last: int) -> None:
            answers.append(visit(*arguments, nodes[first:last]) or 0.0)

        for nodes, work in self.calls:
            in_parallel(visit_range, len(nodes), nodes, work=work)
        return max(answers)


def choose_schedule(links: Links, forest: Forest | None, work: Floats, is_parallel: bool) -> Schedule:
    if is_parallel:
        return Schedule.at_once(work)
    return Schedule.up_and_down(forest.order, work) if forest else Schedule.by_colour(*links[:2], work)


@kernel
def _fill_slots(links: Links, next_slot: Ints) -> None:
    """`links.ends` comes in holding nodes, and leaves holding slots."""
    for edge in range(len(links.ends)):
        first, second = links.ends[edge, 0], links.ends[edge, 1]
        here, there = next_slot[first], next_slot[second]
        next_slot[first], next_slot[second] = here + 1, there + 1
        links.neighbour[here], links.neighbour[there] = second, first
        links.opposite[here], links.opposite[there] = there, here
        links.edge[here], links.edge[there] = edge, edge
        links.ends[edge, 0], links.ends[edge, 1] = here, there


@kernel
def _breadth_first(links: Links, forest: Forest) -> int:
    """Fill in a spanning forest, and return its number of trees."""
    trees, visited, queued = 0, 0, 0
    for root in range(len(forest.root)):
        if forest.root[root] < 0:
            forest.root[root], forest.order[queued] = root, root
            trees, queued = trees + 1, queued + 1
        while visited < queued:
            node = forest.order[visited]
            visited += 1
            for slot in range(links.starts[node], links.starts[node + 1]):
                if forest.root[links.neighbour[slot]] < 0:
                    forest.root[links.neighbour[slot]], forest.order[queued] = root, links.neighbour[slot]
                    queued += 1
    return trees
