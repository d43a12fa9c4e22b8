"""What the engine asks of each way of passing messages."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Array, Floats, Ints
from gmodels.forms import DiscreteForm
from inference._factor_marginals import Joint, factor_marginals


class Rule(NamedTuple):
    """The options that decide how messages are updated."""

    is_max: bool
    is_parallel: bool
    damping: float
    is_measured: bool = True  # Whether a sweep must report its largest change.


class Messages(Protocol):
    """The messages of one run."""

    @property
    def method(self) -> str:
        """A name for `Result.diagnostics`."""

    def sweep(self) -> float:
        """Update every message, and return the residual. It is infinite if the messages have diverged."""

    def state(self) -> Array:
        """The point estimate of all the graph's variables."""

    def answers(self, with_factors: bool) -> dict[str, Any]:
        """The fields of a `Result`, `state` among them."""


@runtime_checkable
class ForestMessages(Protocol):
    """Messages that can be passed along a forest in its own order."""

    is_forest: bool

    def solve_forest(self) -> float:
        """Make every message of a forest final, and return the residual as `Messages.sweep` does."""


def sum_product_answers(
    graph: FactorGraph, form: DiscreteForm, marginals: Floats, log_z: float, joint: Joint | None
) -> dict[str, Any]:
    whole = form.expand_marginals(marginals)
    factors = factor_marginals(graph, form, whole, joint) if joint else None
    return {"state": form.expand(modes(marginals)), "marginals": whole, "log_z": log_z, "factor_marginals": factors}


def modes(marginals: Floats) -> Ints:
    if marginals.shape[1] == 2:  # Several times faster than argmax along so short an axis.
        return (marginals[:, 1] > marginals[:, 0]).astype(np.int64)
    return np.asarray(marginals.argmax(axis=1), np.int64)


def find_rows(rows: Ints, wanted: Ints) -> Ints:
    """Where each of the `wanted` rows lies among the distinct `rows`, or -1."""
    both = np.concatenate([rows, wanted])
    order = np.lexsort(both.T)  # Stable, so a row comes just before the wanted copies of it.
    is_first = np.append(True, np.diff(both[order], axis=0).any(axis=1))
    found = np.empty(len(both), np.int64)
    found[order] = order[is_first][np.cumsum(is_first) - 1]
    return np.where(found < len(rows), found, -1)[len(rows) :]


def probabilities(energies: Floats) -> Floats:
    """Normalise exp(-energies) over all axes but the first."""
    axes = tuple(range(1, energies.ndim))
    weights: Floats = np.exp(energies.min(axis=axes, keepdims=True) - energies)
    weights /= weights.sum(axis=axes, keepdims=True)
    return weights
