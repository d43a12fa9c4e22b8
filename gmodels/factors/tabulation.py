"""Turning any factor on discrete variables into tables, by asking it for every energy."""

from math import prod

import numpy as np

from gmodels._arrays import Ints, as_reals
from gmodels.errors import ModelError, UnsupportedModelError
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
    shape = tuple(sizes.max(axis=0).tolist())
    require_room(len(factor) * prod(shape), f"tabulating {name}")
    tables = np.empty((len(factor), *shape))
    for combination in np.ndindex(shape):
        energies = np.asarray(factor.energy(np.minimum(combination, sizes - 1)))
        if energies.shape != (len(factor),):
            raise ModelError(f"{name}.energy must return shape ({len(factor)},), not {energies.shape}")
        tables[:, *combination] = as_reals(energies, f"{name}.energy at {combination}", allow_infinity=True)
    if (sizes == shape).all():
        return [Table(factor.scopes, tables[0] if (tables == tables[0]).all() else tables)]
    kinds, kind_of = np.unique(sizes, axis=0, return_inverse=True)
    return [
        Table(factor.scopes.ids[kind_of == k], tables[kind_of == k, *map(slice, kind)])
        for k, kind in enumerate(kinds.tolist())
    ]
