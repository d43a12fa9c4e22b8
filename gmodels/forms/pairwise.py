"""The pairwise form: unary costs, edges, and a pair cost that keeps its structure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gmodels._arrays import Floats, Ints, frozen
from gmodels.errors import UnsupportedModelError
from gmodels.factors.discrete import DiscreteFactor, Ising, LabelDistance, Table, distance_cost
from gmodels.factors.tabulation import require_room
from gmodels.forms.blocks import Block, merged
from gmodels.forms.costs import UnaryCosts
from gmodels.forms.discrete import DiscreteForm, DiscreteModel
from gmodels.forms.edges import EdgeImages, EdgeList, as_list, sum_edges
from gmodels.forms.lowering import describe_group
from gmodels.graph import FactorGraph


@dataclass(frozen=True, eq=False)
class PairCost:
    """What a pair of labels costs, before the edge's weight.

    Attributes
    ----------
    kind : {"potts", "distance", "table"}
        1 if the labels differ; ``min(|a - b|^power, cap)``; or anything.
    tables : ndarray, shape (tables, labels, labels)
        The cost written out, for every kind. Only the kind "table" can have more than one, or hold +inf.
    power, cap : float
        Both 1 for "potts", and NaN for "table".
    """

    kind: Literal["potts", "distance", "table"]
    tables: Floats
    power: float = np.nan
    cap: float = np.nan


@dataclass(frozen=True, eq=False)
class PairwiseForm(DiscreteForm):
    """E(x) = constant + the sum of ``unary[i, x[i]]`` + the sum of ``weights[e] * cost.tables[table_of[e], a, b]``.

    Here a and b are the labels at the two ends of edge e. Weights are finite, and are 1 where a table holds +inf.

    Attributes
    ----------
    variables, constant, states
        As in `DiscreteForm`.
    unary : ndarray, shape (n, labels)
        +inf for labels that a variable lacks.
    cost : PairCost
    """

    unary: Floats
    cost: PairCost
    _edges: EdgeImages | EdgeList
    _table_of: Ints | None = None

    @property
    def lattice(self) -> EdgeImages | None:
        """The weights as images, if the edges lie on a well-filled lattice and share a finite, symmetric cost."""
        return self._edges if isinstance(self._edges, EdgeImages) else None

    @property
    def edges(self) -> Ints:
        """The ends of each edge, shape (m, 2), the lower first. No pair occurs twice."""
        return self._list.pairs

    @property
    def weights(self) -> Floats:
        """The weight of each edge."""
        return self._list.weights

    @cached_property
    def table_of(self) -> Ints:
        """Which of ``cost.tables`` each edge has."""
        return frozen(np.zeros(len(self.weights), np.int64) if self._table_of is None else self._table_of)

    @cached_property
    def _list(self) -> EdgeList:
        return as_list(self._edges)


def pairwise_form(graph: FactorGraph) -> PairwiseForm:
    """Return the pairwise form of `graph`, with its evidence applied. It is cached on the graph.

    Raises
    ------
    UnsupportedModelError
        If the model is not discrete, or a factor has more than two free variables.
    InfeasibleModelError
        If the evidence is forbidden, or some variable has no state left.

    Examples
    --------
    >>> from gmodels import LabelDistance, grid_edges
    >>> graph = FactorGraph()
    >>> _ = graph.add(LabelDistance(grid_edges(graph.add_discrete(3, states=4)), weight=2, power=2, cap=5))
    >>> form = pairwise_form(graph.observe(0, 0))
    >>> form.cost.kind, form.edges.tolist(), form.unary[0].tolist()
    ('distance', [[0, 1]], [0.0, 2.0, 8.0, 10.0])
    """
    return graph._cached(_lower)


def require_pairs(graph: FactorGraph, number: int, block: Block) -> None:
    if len(block.shape) > 2:
        joined = graph._variables.describe(block.scopes[0])
        raise UnsupportedModelError(f"{describe_group(graph, number)} joins more than two free variables: {joined}")


def _lower(graph: FactorGraph) -> PairwiseForm:
    model = DiscreteModel(graph, "pairwise")
    unary = UnaryCosts(model)
    groups = [group for _, group in model.groups if group.scopes.arity > 1]
    shared = [_shared_cost(group, model.most_states) for group in groups]
    terms = [(group.scopes, *found) for group, found in zip(groups, shared, strict=True) if found]
    if len(terms) < len(groups) or not terms or any(not np.array_equal(t[1].tables, terms[0][1].tables) for t in terms):
        return _lower_by_tables(model, unary)

    list(unary.absorb((number, group) for number, group in model.groups if group.scopes.arity < 2))
    cost = terms[0][1]
    edges, cut = sum_edges([(scopes, weights) for scopes, _, weights in terms], model.free)
    is_half_free, values = model.free[cut.pairs[:, 0]], model.values[cut.pairs]
    rows = cut.weights[is_half_free, None] * cost.tables[0, values[is_half_free, 1]]
    unary.add(cut.pairs[is_half_free, 0], rows)
    model.constant += float(np.sum(cut.weights[~is_half_free] * cost.tables[0, *values[~is_half_free].T]))
    model.constant -= sum(float(np.broadcast_to(g.coupling, len(g)).sum()) for g in groups if isinstance(g, Ising))
    costs = unary.finish()
    labels = costs.shape[1]
    cost = PairCost(cost.kind, frozen(cost.tables[:, :labels, :labels].copy()), cost.power, cost.cap)
    return PairwiseForm(*model.fields(), costs, cost, edges)


def _shared_cost(group: DiscreteFactor, labels: int) -> tuple[PairCost, Floats] | None:
    """The one finite, symmetric cost of a group's edges and their weights, if it has such a cost."""
    if isinstance(group, Ising):  # -J s t is 2 J where the spins differ, less J.
        return _distance(labels, 1, 1), 2 * group.coupling
    if isinstance(group, LabelDistance) and not (group.power.ndim or group.cap.ndim):
        cost = _distance(labels, float(group.power), float(group.cap))
        return (cost, group.weight) if np.isfinite(group.weight).all() and np.isfinite(cost.tables).all() else None
    if isinstance(group, Table) and group.tables.shape == (1, labels, labels):
        table = group.tables[0]
        if np.isfinite(table).all() and np.array_equal(table, table.T):
            return PairCost("table", group.tables), np.ones(())
    return None


def _distance(labels: int, power: float, cap: float) -> PairCost:
    require_room(labels**2, f"the cost of pairs of {labels} labels")
    table = distance_cost(np.abs(np.subtract.outer(np.arange(labels), np.arange(labels))), power, cap)
    return PairCost("potts", table[None], 1, 1) if cap == 1 else PairCost("distance", table[None], power, cap)


def _lower_by_tables(model: DiscreteModel, unary: UnaryCosts) -> PairwiseForm:
    found = list(unary.absorb(model.groups))
    for number, block in found:
        require_pairs(model.graph, number, block)
    blocks = [b if np.isfinite(b.tables).all() else b.unweighted() for b in merged(block for _, block in found)]
    costs = unary.finish()
    bases, labels = np.cumsum([0, *(len(block.tables) for block in blocks)]), costs.shape[1]
    require_room(int(bases[-1]) * labels**2, "the pair tables, padded to one size,")
    tables = np.zeros((max(bases[-1], 1), labels, labels))
    for block, base in zip(blocks, bases[:-1], strict=True):
        tables[base : base + len(block.tables), : block.shape[0], : block.shape[1]] = block.tables
    pairs = np.concatenate([np.empty((0, 2), np.int64), *(block.scopes for block in blocks)])
    weights = np.concatenate([np.empty(0), *(block.weights for block in blocks)])
    table_of = np.concatenate(
        [bases[:0], *(block.which + base for block, base in zip(blocks, bases[:-1], strict=True))]
    )
    edges = EdgeList(frozen(model.numbers()[pairs]), frozen(weights))
    return PairwiseForm(*model.fields(), costs, PairCost("table", frozen(tables)), edges, table_of)
