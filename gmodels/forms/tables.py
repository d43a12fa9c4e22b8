"""The table form: any discrete model, as scopes and tables in flat arrays."""

from dataclasses import dataclass
from math import prod

import numpy as np

from gmodels._arrays import Array, Floats, Ints, frozen
from gmodels.forms.blocks import merged
from gmodels.forms.costs import UnaryCosts
from gmodels.forms.discrete import DiscreteForm, DiscreteModel
from gmodels.graph import FactorGraph


@dataclass(frozen=True, eq=False)
class TableForm(DiscreteForm):
    """E(x) = constant + the sum of ``unary[i, x[i]]`` + the sum of ``table(f)[x[scope(f)]]``.

    Each factor has two or more variables, in rising order. No two have the same scope: they are added up.

    Attributes
    ----------
    variables, constant, states
        As in `DiscreteForm`.
    unary : ndarray, shape (n, most states)
        +inf for states that a variable lacks.
    scope_starts, scope_variables : ndarray
        Factor f is on ``scope_variables[scope_starts[f] : scope_starts[f + 1]]``.
    table_starts, energies : ndarray
        Its table starts at ``energies[table_starts[f]]``, last variable fastest. Factors may share one.
    """

    unary: Floats
    scope_starts: Ints
    scope_variables: Ints
    table_starts: Ints
    energies: Floats

    @property
    def num_factors(self) -> int:
        """The number of factors of two or more variables."""
        return len(self.table_starts)

    def scope(self, factor: int) -> Ints:
        """The variables of a factor, as the form numbers them."""
        return self.scope_variables[self.scope_starts[factor] : self.scope_starts[factor + 1]]

    def table(self, factor: int) -> Floats:
        """The energies of a factor, with an axis for each of its variables."""
        shape = self.states[self.scope(factor)].tolist()
        return self.energies[self.table_starts[factor] :][: prod(shape)].reshape(shape)


def table_form(graph: FactorGraph) -> TableForm:
    """Return the table form of `graph`, with its evidence applied. It is cached on the graph.

    Raises
    ------
    UnsupportedModelError
        If the model is not discrete.
    InfeasibleModelError
        If the evidence is forbidden, or some variable has no state left.

    Examples
    --------
    >>> from gmodels import Potts
    >>> graph = FactorGraph()
    >>> _ = graph.add(Potts([graph.add_discrete(2, states=[2, 3])], weight=5))
    >>> table_form(graph).table(0).tolist()
    [[0.0, 5.0, 5.0], [5.0, 0.0, 5.0]]
    """
    return graph._cached(_lower)


def _lower(graph: FactorGraph) -> TableForm:
    model = DiscreteModel(graph, "table")
    unary = UnaryCosts(model)
    blocks = [block.unweighted() for block in merged(block for _, block in unary.absorb(model.groups))]
    bases = np.cumsum([0, *(block.tables.size for block in blocks)])
    arities = _flat([np.full(len(block.scopes), len(block.shape)) for block in blocks])
    starts = _flat([base + block.which * prod(block.shape) for block, base in zip(blocks, bases[:-1], strict=True)])
    variables = frozen(model.numbers()[_flat([block.scopes for block in blocks])])
    energies = _flat([block.tables for block in blocks], np.float64)
    costs = unary.finish()
    return TableForm(
        *model.fields(), costs, _flat([np.zeros(1, np.int64), np.cumsum(arities)]), variables, starts, energies
    )


def _flat(arrays: list[Array], dtype: type = np.int64) -> Array:
    return frozen(np.concatenate([np.empty(0, dtype), *(array.reshape(-1) for array in arrays)]))
