"""The spin form: a binary pairwise model as fields and couplings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmodels._arrays import Array, Floats, Ints, frozen
from gmodels.errors import UnsupportedModelError
from gmodels.factors.discrete import DiscreteFactor, Field, Ising, LabelDistance, Table, distance_cost
from gmodels.forms.blocks import blocks_of, conditioned
from gmodels.forms.discrete import DiscreteForm, DiscreteModel
from gmodels.forms.edges import EdgeImages, EdgeList, as_list, sum_edges
from gmodels.forms.lowering import describe_group, require_free
from gmodels.forms.pairwise import require_pairs
from gmodels.graph import FactorGraph
from gmodels.scopes import ScopeList, Scopes

# A number this many times larger than another leaves it about ten digits when the two are added.
_SWAMPING_RATIO = 1e6


@dataclass(frozen=True, eq=False)
class SpinForm(DiscreteForm):
    """E(s) = constant - the sum of ``fields[i] * s[i]`` - the sum of ``couplings[e] * s[i] * s[j]``.

    State 0 is s = -1, and state 1 is s = +1. All numbers are finite: a variable with a forbidden state is
    fixed at the other, like an observed one, and is not among `variables`.

    Attributes
    ----------
    variables, constant, states
        As in `DiscreteForm`.
    fields : ndarray
    """

    fields: Floats
    _edges: EdgeImages | EdgeList
    _is_swamped: bool = False  # Whether a huge penalty on one of (0, 1) and (1, 0) has rounded other numbers away.

    @property
    def lattice(self) -> EdgeImages | None:
        """The couplings as images, if the edges lie on a well-filled lattice."""
        return self._edges if isinstance(self._edges, EdgeImages) else None

    @property
    def edges(self) -> Ints:
        """The ends of each edge, shape (m, 2), the lower first, in sorted order. No pair occurs twice."""
        return self._list.pairs

    @property
    def couplings(self) -> Floats:
        """The coupling of each edge."""
        return self._list.weights

    @cached_property
    def _list(self) -> EdgeList:
        return as_list(self._edges)


def spin_form(graph: FactorGraph) -> SpinForm:
    """Return the spin form of `graph`, with its evidence applied. It is cached on the graph.

    Raises
    ------
    UnsupportedModelError
        If a free variable does not have two states, or a factor has more than two free variables, or forbids
        a combination of two.
    InfeasibleModelError
        If the evidence is forbidden, or some variable has no state left.

    Examples
    --------
    >>> from gmodels import Potts, grid_edges
    >>> graph = FactorGraph()
    >>> _ = graph.add(Potts(grid_edges(graph.add_discrete(3)), weight=1))
    >>> form = spin_form(graph.observe(0, 1))
    >>> form.fields, form.couplings, form.constant
    (array([0.5, 0. ]), array([0.5]), 1.0)
    """
    return graph._cached(_lower)


def _lower(graph: FactorGraph) -> SpinForm:
    model = DiscreteModel(graph, "spin")
    require_free(graph, model.free, lambda states: states == 2, "a spin has two states")
    sums = _SpinSums(model)
    for number, group in model.groups:
        if not sums.add_directly(group):
            sums.add_by_tables(number, group)
    return sums.finish()


class _SpinSums:
    def __init__(self, model: DiscreteModel) -> None:
        self.model = model
        self.fields: list[tuple[Ints, Array]] = []
        self.forbidden = np.zeros((2, len(model.free)), bool)
        self.edges: list[tuple[Scopes, Floats]] = []
        self.largest_asymmetry = 0.0

    def add_directly(self, group: DiscreteFactor) -> bool:
        """Add a group on spins without writing out its scopes, which keeps a lattice. False if that cannot be."""
        if isinstance(group, Field):
            self._add_fields(group.scopes.ids[:, 0], group.strength)
        elif isinstance(group, Ising):
            self.edges.append((group.scopes, group.coupling))
        elif isinstance(group, LabelDistance) and self.model.most_states == 2 and np.isfinite(group.weight).all():
            couplings = np.asarray(group.weight * distance_cost(np.ones(()), group.power, group.cap) / 2)
            self.edges.append((group.scopes, couplings))
            self._add_constant(couplings, len(group))
        elif isinstance(group, Table) and group.tables.shape[1:] == (2,):
            self._add_unary(group.scopes.ids[:, 0], group.tables)
        elif isinstance(group, Table) and group.tables.shape[1:] == (2, 2) and np.isfinite(group.tables).all():
            self._add_pairs(group.scopes, group.tables)
        else:
            return False
        return True

    def add_by_tables(self, number: int, group: DiscreteFactor) -> None:
        model = self.model
        for block in (part for whole in blocks_of(group, model.states) for part in conditioned(whole, model)):
            require_pairs(model.graph, number, block)
            energies = block.energies()
            if not block.shape:
                model.constant += float(energies.sum())
            elif len(block.shape) == 1:
                self._add_unary(block.scopes[:, 0], energies)
            elif np.isfinite(energies).all():
                self._add_pairs(ScopeList(block.scopes), energies)
            else:
                raise UnsupportedModelError(f"{describe_group(model.graph, number)} forbids some pairs of states")

    def finish(self) -> SpinForm:
        model, (no_down, no_up) = self.model, self.forbidden
        stuck = np.empty(0, np.int64)
        if self.forbidden.any():
            stuck = np.flatnonzero(np.where(model.free, no_down & no_up, np.where(model.values, no_up, no_down)))
            model.values[model.free & no_down] = 1
            model.free &= ~(no_down | no_up)
        edges, cut = sum_edges(self.edges, model.free)
        # In order of neighbour, so that a lattice and a list of the same edges round alike.
        order = np.argsort(cut.pairs[:, 1], kind="stable")
        self._add_fields(cut.pairs[order, 0], cut.weights[order] * (2 * model.values[cut.pairs[order, 1]] - 1))
        fields = self._total_fields()
        if not model.free.all():
            model.constant -= float(np.sum(fields[~model.free] * (2 * model.values[~model.free] - 1)))
            fields = fields[model.free]
        model.refuse_infeasible(stuck)
        return SpinForm(*model.fields(), frozen(fields), edges, self._is_swamped())

    def _is_swamped(self) -> bool:
        if not self.largest_asymmetry:
            return False
        sizes = (np.abs(terms[terms != 0]) for _, terms in [*self.fields, *self.edges])
        return any(self.largest_asymmetry / _SWAMPING_RATIO > np.median(size) for size in sizes if size.size)

    def _add_unary(self, variables: Ints, energies: Floats) -> None:
        down, up = energies.T
        if energies.max() == np.inf:
            for state, is_forbidden in enumerate(np.broadcast_to(np.isinf(energies), (len(variables), 2)).T):
                self.forbidden[state, variables[is_forbidden]] = True
            down, up = np.where(np.isinf(energies), 0, energies).T  # The value of a state never taken is free.
        self._add_fields(variables, (down - up) / 2)
        self._add_constant((down + up) / 2, len(variables))

    def _add_pairs(self, scopes: Scopes, tables: Floats) -> None:
        (a, b), (c, d) = tables.transpose(1, 2, 0)
        couplings = (b + c - a - d) / 4
        self.largest_asymmetry = max(self.largest_asymmetry, float(np.abs(b - c).max(initial=0)))
        # A table with no interaction must not come out with a tiny one of the wrong sign.
        couplings[np.abs(couplings) <= np.finfo(float).eps * np.abs(tables).max(axis=(1, 2))] = 0
        self.edges.append((scopes, couplings.reshape(()) if len(tables) == 1 else couplings))
        for end, fields in enumerate([((a - d) + (b - c)) / 4, ((a - d) - (b - c)) / 4]):
            if fields.any():
                self._add_fields(scopes.ids[:, end], fields)
        self._add_constant((a + b + c + d) / 4, len(scopes))

    def _add_fields(self, variables: Ints, strengths: Array) -> None:
        if len(variables):
            self.fields.append((variables, strengths))

    def _total_fields(self) -> Floats:
        count = len(self.model.free)
        if len(self.fields) == 1:  # A field for each variable, in order, needs no copy.
            variables, strengths = self.fields[0]
            if strengths.shape == (count,) and strengths.flags.c_contiguous and (variables[1:] > variables[:-1]).all():
                return strengths
        total = np.zeros(count)
        for variables, strengths in self.fields:
            np.add.at(total, variables, strengths)
        return total

    def _add_constant(self, each: Array, count: int) -> None:
        self.model.constant += float(each.sum()) * (count if each.size == 1 else 1)
