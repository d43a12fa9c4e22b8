"""A run of TRW-S: its messages, the best state that it has seen, and the best bound."""

from functools import cached_property

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels.forms import PairwiseForm
from inference._min_convolution import TABLE, cost_shape, search_space
from inference._threads import in_parallel
from inference.engines.trws.kernels import EPSILON, Network, share_energy, visit_tiles
from inference.engines.trws.schedule import Schedule

# A gap below this share of the summed sizes of the terms is rounding.
_CLOSED = 1e-12
# Floats between the scratch rows of threads, so that they share no cache line.
_APART = 16


class Passes:
    """Energies and bounds here leave out the form's constant.

    Attributes
    ----------
    best : ndarray
        The best labels seen, for each connected part by itself.
    energy, bound : float
    floor : float
        The bound that needs no messages: the sum of the minimum of every term.
    """

    def __init__(self, form: PairwiseForm) -> None:
        (count, labels), cost = form.unary.shape, cost_shape(form.cost)
        edges, is_dense = len(form.weights), cost.kind == TABLE or (form.weights < 0).any()
        self.form = form
        self.work_each = (labels + 16) * (2 + edges / max(count, 1) * (labels / 2 if is_dense else 4))
        self.schedule = plan = Schedule(form, self.work_each)
        model = form.unary, cost, form.weights, form.table_of, plan.links, plan.order, plan.rank, plan.in_trees
        self.network = Network(*model, np.zeros((edges, labels)), np.zeros(count), np.zeros(count, np.int64))
        tiles = max(map(len, plan.core_stages), default=1)
        self.scratch = np.empty((tiles, 2, labels + _APART)), np.tile(search_space(labels), (tiles, 1))
        self.best = form.unary.argmin(axis=1)
        self.shares = self._shares(self.best)
        self.energy, self.bound = float(self.shares.sum()), -np.inf
        ends = np.where(form.weights < 0, *(pick(cost.tables, axis=(1, 2))[form.table_of] for pick in (np.max, np.min)))
        self.floor = float(form.unary[np.arange(count), self.best].sum() + np.sum(form.weights * ends))
        self._sweep(plan.tree_stages, 1)

    def iterate(self) -> None:
        """A pass forward and a pass back. The bound becomes infinite if they prove the model infeasible."""
        for direction in (1, -1):
            self._sweep(self.schedule.core_stages, direction)
            if (self.network.bounds == np.inf).any():
                self.bound = np.inf
                return
        self._sweep(self.schedule.tree_stages, -1)
        bounds = self.network.bounds
        rounding = EPSILON * (16 + np.log2(len(bounds) + 1)) * np.abs(bounds).sum()  # NumPy adds pairwise.
        self.bound = max(self.bound, float(bounds.sum() - rounding))
        self.offer(self.network.labels)

    def offer(self, labels: Ints) -> None:
        """Keep `labels` in each connected part where they are no worse than the best."""
        shares, parts = self._shares(labels), self.schedule.parts
        is_kept = (np.bincount(parts, shares) <= np.bincount(parts, self.shares))[parts]
        np.copyto(self.best, labels, where=is_kept)
        np.copyto(self.shares, shares, where=is_kept)
        self.energy = float(self.shares.sum())

    @property
    def found_dead_end(self) -> bool:
        """Whether the latest labels break a hard constraint."""
        return bool(np.isinf(self._shares(self.network.labels)).any())

    @property
    def is_optimal(self) -> bool:
        if self.energy == np.inf:
            return False
        gap, size = self.energy - self.bound, float(np.abs(self.shares).sum())
        is_forest = not self.schedule.core_stages
        return is_forest or gap <= _CLOSED * size or (gap + _CLOSED * size < 1 and self._has_whole_energies)

    @cached_property
    def _has_whole_energies(self) -> bool:
        arrays = self.form.weights, self.form.cost.tables, self.form.unary
        pieces = (piece for array in arrays for piece in np.array_split(array, 1 + array.size // 2**20))
        return all(np.array_equal(piece, np.floor(piece)) for piece in pieces)

    def _sweep(self, stages: list[Ints], direction: int) -> None:
        for places in stages[::direction]:
            work = (places[-1] - places[0]) * self.work_each
            in_parallel(visit_tiles, len(places) - 1, self.network, places, direction, *self.scratch, work=work)

    def _shares(self, labels: Ints) -> Floats:
        shares = np.empty(len(labels))
        in_parallel(share_energy, len(labels), self.network, labels, shares, work=20 * len(labels))
        return shares
