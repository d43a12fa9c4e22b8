"""What a form offers the engines, and how a sweep is shared among threads."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from gmodels._arrays import Array, Floats, Ints
from inference._threads import in_parallel
from inference.local.rules import Rule

BLOCK = 1024  # The most variables in a block.
_WORTH_SHARING = 4e5
_LONGEST_CALL = 3e7  # In simple operations, so that Ctrl-C is heard.


class Change(NamedTuple):
    """What a sweep did to the energy (of states, not of beliefs), and how far the variables moved."""

    energy: float
    summed: float
    largest: float


class Chains(Protocol):
    """Some states of one model, which move side by side."""

    def sweep(self, rule: Rule, temperature: float = 1.0, key: int = 0) -> Change:
        """Offer every variable one move."""

    def states(self) -> Array:
        """The free variables' values, shape (chains, n), valid until the next sweep."""


class Beliefs(Protocol):
    """An independent distribution for each variable."""

    def sweep(self, temperature: float) -> Change:
        """Apply the mean-field rule to every variable."""

    def mode(self) -> Array:
        """Each free variable's likeliest value."""

    def moments(self) -> dict[str, Floats]:
        """The beliefs as fields of `Result`."""

    def log_z_bound(self) -> float:
        """The entropy less the expected energy."""


class Blocks:
    """Colour classes, laid end to end and cut into blocks. The blocks of one class can move at the same time.

    Block b holds the variables ``order[bounds[b] : bounds[b + 1]]``. `work` is the cost of moving one.
    """

    def __init__(self, classes: list[Ints], work: float) -> None:
        self.order, self.work = np.concatenate(classes), work
        size = int(np.clip(1e6 // work, 1, BLOCK))
        ends = np.cumsum([0, *map(len, classes)])
        self.bounds = np.concatenate([*(np.arange(start, stop, size) for start, stop in pairwise(ends)), ends[-1:]])
        self.class_bounds = np.searchsorted(self.bounds, ends).tolist()

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def sweep(self, move: Callable[..., None], chains: int, *arguments: Any) -> Change:
        """Call ``move(*arguments, changes, offset, first, last)`` on every task, ``block * chains + chain``.

        The kernel does the tasks from ``offset + first`` to ``offset + last`` in order, and writes the `Change`
        of each into its column of `changes`.
        """
        changes = np.zeros((3, len(self) * chains))
        work = self.work * len(self.order) * chains
        task_work = work / max(changes.shape[1], 1)
        is_shared = work > _WORTH_SHARING * (len(self.class_bounds) - 1)
        stages = self.class_bounds if is_shared else [0, len(self)]
        most = max(2, int(_LONGEST_CALL // max(task_work, 1)))
        for start, stop in pairwise(stages):
            for offset in range(start * chains, stop * chains, most):
                count = min(most, stop * chains - offset)
                in_parallel(move, count, *arguments, changes, offset, work=count * task_work * is_shared)
        return Change(float(changes[0].sum()), float(changes[1].sum()), float(changes[2].max(initial=0)))
