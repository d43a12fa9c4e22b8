"""Between a graph's groups and the one-table-at-a-time factors of other programs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels.factors import Table
from gmodels.forms.blocks import blocks_of
from gmodels.forms.discrete import DiscreteModel
from gmodels.graph import FactorGraph


def add_tables(graph: FactorGraph, factors: Iterable[tuple[Sequence[int], Floats]]) -> None:
    """Add scopes with their tables of energies, as one group for each shape."""
    by_shape = defaultdict(list)
    for scope, table in factors:
        by_shape[table.shape].append((scope, table))
    for group in by_shape.values():
        scopes, tables = map(np.array, zip(*group, strict=True))
        graph.add(Table(scopes, tables[0] if (tables == tables[0]).all() else tables))


def each_table(graph: FactorGraph) -> Iterator[tuple[Ints, Floats]]:
    """Every factor's scope and energies, with no evidence applied."""
    for _, group in DiscreteModel(graph, "table").groups:
        for block in blocks_of(group, graph.num_states):
            yield from zip(block.scopes, block.energies(), strict=True)
