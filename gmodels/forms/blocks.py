"""Blocks of tables: applying evidence to them, and merging those on the same variables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from gmodels._arrays import Array, Floats, Ints
from gmodels._rows import by_kind, distinct_rows
from gmodels.factors.discrete import DiscreteFactor, Field, Ising, LabelDistance, Table, distance_cost, weighted
from gmodels.factors.tabulation import require_room
from gmodels.forms.discrete import DiscreteModel


@dataclass(frozen=True, eq=False)
class Block:
    """Factors of one shape. Factor f has the energies ``weights[f] * tables[which[f]]``; weights are finite."""

    scopes: Ints
    tables: Floats
    which: Ints
    weights: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.tables.shape[1:]

    def select(self, factors: Array | slice) -> "Block":
        used, which = np.unique(self.which[factors], return_inverse=True)
        tables = self.tables if len(used) == len(self.tables) else self.tables[used]
        return Block(self.scopes[factors], tables, which, self.weights[factors])

    def energies(self) -> Floats:
        """A table for each factor, with its weight applied."""
        require_room(len(self.which) * prod(self.shape), "the tables")
        return weighted(self.weights.reshape(-1, *[1] * len(self.shape)), self.tables[self.which])

    def unweighted(self) -> "Block":
        """The same factors with weights of 1, still sharing what tables they can."""
        if (self.weights == 1).all():
            return self
        first, which = distinct_rows(np.column_stack([self.which, self.weights]))
        return _block(self.scopes, self.select(first).energies(), which)


def _block(scopes: Ints, tables: Floats, which: Ints | None = None, weights: Floats | float = 1.0) -> Block:
    if which is None:
        which = np.arange(len(scopes)) if len(tables) > 1 else np.zeros(len(scopes), np.int64)
    return Block(scopes, tables, which, np.broadcast_to(weights, len(scopes)))


def blocks_of(group: DiscreteFactor, states: Ints) -> Iterator[Block]:
    ids = group.scopes.ids
    if isinstance(group, Table):
        yield _block(ids, group.tables)
    elif isinstance(group, Field):
        yield _block(ids, np.array([[1.0, -1]]), weights=group.strength)
    elif isinstance(group, Ising):
        yield _block(ids, np.array([[[-1.0, 1], [1, -1]]]), weights=group.coupling)
    else:
        assert isinstance(group, LabelDistance)
        weights, power, cap = np.broadcast_arrays(group.weight, group.power, group.cap, ids[:, 0])[:3]
        for (rows, columns, is_hard), members in by_kind(np.column_stack([states[ids], np.isinf(weights)])):
            first, which = distinct_rows(np.column_stack([power[members], cap[members]]))
            require_room(len(first) * int(rows) * int(columns), f"the tables of {type(group).__name__}")
            distances = np.abs(np.subtract.outer(np.arange(rows), np.arange(columns)))
            tables = distance_cost(distances, *(each[members[first], None, None] for each in (power, cap)))
            if is_hard:
                yield _block(ids[members], np.where(tables > 0, np.inf, 0), which)
            else:
                yield _block(ids[members], tables, which, weights[members])


def conditioned(block: Block, model: DiscreteModel) -> Iterator[Block]:
    """The factors of `block` on their free variables alone."""
    is_free = model.free[block.scopes]
    if is_free.all():
        yield block
        return
    for pattern, members in by_kind(is_free):
        part = block.select(members)
        keys = np.column_stack([part.which, model.values[part.scopes[:, ~pattern]]])
        first, which = distinct_rows(keys)
        fixed_first = part.tables.transpose(0, *np.argsort(pattern, kind="stable") + 1)
        yield Block(part.scopes[:, pattern], fixed_first[tuple(keys[first].T)], which, part.weights)


def merged(blocks: Iterable[Block]) -> list[Block]:
    """A block for each shape, in which each scope is in rising order and occurs once."""
    by_shape = defaultdict(list)
    for block in blocks:
        for order, members in by_kind(np.argsort(block.scopes, axis=1)):
            part = block.select(members)
            turned = Block(part.scopes[:, order], part.tables.transpose(0, *order + 1), part.which, part.weights)
            by_shape[turned.shape].append(turned)
    return [_add_repeats(_joined(parts)) for parts in by_shape.values()]


def _joined(blocks: list[Block]) -> Block:
    bases = np.cumsum([0, *(len(block.tables) for block in blocks)])
    which = np.concatenate([block.which + base for block, base in zip(blocks, bases[:-1], strict=True)])
    scopes, tables, weights = (np.concatenate([getattr(b, n) for b in blocks]) for n in ("scopes", "tables", "weights"))
    return Block(scopes, tables, which, weights)


def _add_repeats(block: Block) -> Block:
    """Add up factors on the same scope, two at a time, until none is left."""
    while True:
        first, kinds = distinct_rows(block.scopes)
        if len(first) == len(kinds):
            return block
        order = np.argsort(kinds, kind="stable")
        rank = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
        odd = np.flatnonzero(rank % 2)
        ones, others = block.select(order[odd - 1]), block.select(order[odd])
        first, which = distinct_rows(np.column_stack([ones.which, ones.weights, others.which, others.weights]))
        sums = _block(ones.scopes, ones.select(first).energies() + others.select(first).energies(), which)
        block = _joined([block.select(np.delete(order, np.concatenate([odd - 1, odd]))), sums])
