"""Turning any factor on discrete variables into tables, by asking it for every energy."""

from math import prod

import numpy as np

from gmodels._arrays import Floats, Ints, as_reals
from gmodels._rows import by_kind
from gmodels.errors import UnsupportedModelError
from gmodels.factors.base import Factor
from gmodels.factors.discrete import Table
from gmodels.scopes import require_distinct

# Tables are refused beyond this many entries (2 GiB).
MOST_TABLE_ENTRIES = 2**28


def require_room(entries: int, what: str) -> None:
    if entries > MOST_TABLE_ENTRIES:
        raise UnsupportedModelError(f"{what} would take {entries:.3g} entries, above the limit of 2^28")


def tabulate(factor: Factor, states: Ints) -> list[Table] | None:
    """Return tables with the energies of `factor`, or None if some of its variables are real."""
    name = type(factor).__name__
    sizes = states[factor.scopes.ids]
    if not sizes.all():
        return None
    require_distinct(factor.scopes, f"{name}: scopes")
    kinds = [(tuple(shape.tolist()), members) for shape, members in by_kind(sizes)]
    scopes = [factor.scopes if len(kinds) == 1 else factor.scopes.ids[members] for _, members in kinds]
    if factor._is_shared:
        return [Table(each, _shared_table(factor, shape)) for each, (shape, _) in zip(scopes, kinds, strict=True)]
    tables = own_tables(factor, sizes)
    parts = [tables[members][:, *map(slice, shape)] for shape, members in kinds]
    return [Table(each, part[0] if (part == part[0]).all() else part) for each, part in zip(scopes, parts, strict=True)]


def _shared_table(factor: Factor, shape: tuple[int, ...]) -> Floats:
    require_room(prod(shape) * len(shape), f"tabulating {type(factor).__name__}")
    return factor._checked_energy(np.indices(shape).reshape(len(shape), prod(shape)).T).reshape(shape)


def own_tables(factor: Factor, sizes: Ints) -> Floats:
    """A table for each factor, all as large as the largest."""
    name, shape = type(factor).__name__, tuple(sizes.max(axis=0).tolist())
    require_room(len(factor) * prod(shape), f"tabulating {name}")
    tables = np.empty((len(factor), *shape))
    for combination in np.ndindex(shape):
        energies = factor._checked_energy(np.minimum(combination, sizes - 1))
        tables[:, *combination] = as_reals(energies, f"{name}.energy at {combination}", allow_infinity=True)
    return tables
