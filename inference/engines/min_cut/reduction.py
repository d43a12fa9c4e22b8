"""From a model to a flow network, and from a cut back to a state.

A state's energy is `unit` times the network's, plus the sum of `base_terms`: the energy with no node on the source's
side, in parts whose sizes tell how much rounding it holds.
"""

from functools import cached_property

import numpy as np

from gmodels import FactorGraph, UnsupportedModelError
from gmodels._arrays import Array, Bools, frozen
from gmodels.forms import PairwiseForm, SpinForm, pairwise_form, spin_form
from gmodels.forms.lowering import free_mask, require_free
from inference.engines.min_cut.constraints import allowed_states, closure
from inference.engines.min_cut.refusal import not_submodular
from inference.flow.network import Network, lattice_network, listed_network


class SpinReduction:
    """Fields are excesses and couplings are capacities, as they stand."""

    unit = 2.0  # The energy of a unit of capacity: a spin moves by 2 when it flips.

    def __init__(self, graph: FactorGraph, form: SpinForm) -> None:
        self.form, lattice = form, form.lattice
        self.occupied = None if lattice is None or lattice.is_full else lattice.sites.reshape(-1)
        if lattice is None:
            if form.couplings.min(initial=0) < 0:
                raise not_submodular(graph, form.variables[form.edges[np.argmax(form.couplings < 0)]])
        elif lattice._weights.min() < 0:
            direction, site = divmod(int(np.argmax(lattice.weights < 0)), lattice.sites.size)
            ends = [
                np.count_nonzero(lattice.sites.reshape(-1)[:end]) for end in (site, site + lattice.shifts[direction])
            ]
            raise not_submodular(graph, form.variables[ends])

    @cached_property
    def base_terms(self) -> list[float]:
        form, lattice = self.form, self.form.lattice
        couplings = float(form.couplings.sum()) if lattice is None else lattice._total_weight()
        return [form.constant, float(form.fields.sum()), -couplings]

    def network(self) -> Network:
        form, lattice = self.form, self.form.lattice
        if lattice is None:
            return listed_network(form.fields.copy(), form.edges, form.couplings, form.couplings)
        return lattice_network(
            lattice.to_image(form.fields).copy(), lattice.offsets, lattice._weights, lattice._weights
        )

    def state(self, side: Bools) -> Array:
        return _expand(self.form, side if self.occupied is None else side[self.occupied])


class TableReduction:
    """For what spins cannot hold: forbidden pairs, which become arcs of infinite capacity."""

    unit = 1.0
    occupied = None

    def __init__(self, graph: FactorGraph, form: PairwiseForm) -> None:
        self.form, self._graph, labels = form, graph, form.unary.shape[1]
        unary, tables = np.full((len(form.unary), 2), np.inf), np.zeros((len(form.edges), 2, 2))
        unary[:, :labels] = form.unary
        tables[:, :labels, :labels] = form.weights[:, None, None] * form.cost.tables[form.table_of]
        allowed = allowed_states(graph, form, unary, tables)
        self._is_one, is_open = ~allowed[:, 0], allowed[:, 0] & allowed[:, 1]

        # A forced variable leaves the network, and its pairs become costs of its neighbours.
        pairs, values = form.edges, self._is_one.astype(np.int64)
        for end, oriented in enumerate([tables, tables.swapaxes(1, 2)]):
            halves = np.flatnonzero(is_open[pairs[:, end]] & ~is_open[pairs[:, 1 - end]])
            np.add.at(unary, pairs[halves, end], oriented[halves, :, values[pairs[halves, 1 - end]]])
        unary[~is_open] = 0
        kept = is_open[pairs].all(axis=1)
        self._pairs, tables = frozen(pairs[kept]), tables[kept]

        (a, b), (c, d) = tables.transpose(1, 2, 0)
        rounding = 4 * np.finfo(float).eps * np.where(np.isinf(tables), 0, np.abs(tables)).max(axis=(1, 2))
        faulty = np.isinf(a) | np.isinf(d) | (a + d > b + c + rounding)
        if faulty.any():
            raise not_submodular(graph, form.variables[self._pairs[faulty.argmax()]])
        # E(x, y) = a + rise x + (d - a - rise) y + forward [x > y] + backward [x < y]. Any rise from d - b to c - a
        # keeps both capacities from being negative; the one nearest 0 keeps huge penalties out of the excesses.
        rise = np.clip(0, d - b, c - a)
        self._capacities = frozen(np.maximum(c - a - rise, 0)), frozen(np.maximum(rise - (d - b), 0))
        self._excess = unary[:, 0] - unary[:, 1]
        np.subtract.at(self._excess, self._pairs[:, 0], rise)
        np.subtract.at(self._excess, self._pairs[:, 1], d - a - rise)

    @cached_property
    def base_terms(self) -> list[float]:
        return [self._graph.energy(self.state(np.zeros_like(self._is_one)))]

    def network(self) -> Network:
        return listed_network(self._excess.copy(), self._pairs, *self._capacities)

    def state(self, side: Bools) -> Array:
        # Before the flow is maximal, the source's side may lack some 1s that its own imply.
        forward, backward = (self._pairs[np.isinf(capacity)] for capacity in self._capacities)
        side = closure(side, np.concatenate([forward, backward[:, ::-1]]))
        return _expand(self.form, side | self._is_one)


Reduction = SpinReduction | TableReduction


def _expand(form: SpinForm | PairwiseForm, ones: Bools) -> Array:
    values = ones.astype(np.int64)
    return form.expand(values) if len(form._evidence[0]) else values  # Without evidence it would only copy.


def reduce_to_cut(graph: FactorGraph) -> Reduction:
    """Check that `graph` can be cut, by the quick spin form if that holds it in full, or else by tables."""
    require_free(graph, free_mask(graph), lambda states: states <= 2, "a cut chooses between two states")
    try:
        spins = spin_form(graph)
    except UnsupportedModelError:
        spins = None
    if spins is None or spins._is_swamped:
        return TableReduction(graph, pairwise_form(graph))
    return SpinReduction(graph, spins)
