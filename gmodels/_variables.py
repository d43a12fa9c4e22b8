"""The variables of a graph: how many, and what they are called."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from math import prod

import numpy as np

from gmodels._arrays import Ints, as_integers
from gmodels.errors import ModelError

Shape = int | Iterable[int]

_MOST_LISTED = 6


@dataclass
class Variables:
    """Ids count from 0. Only variables that have a name cost a Python object."""

    count: int = 0
    ids_by_name: dict[Hashable, int] = field(default_factory=dict)
    names_by_id: dict[int, Hashable] = field(default_factory=dict)

    def copy(self) -> "Variables":
        return Variables(self.count, dict(self.ids_by_name), dict(self.names_by_id))

    def add(self, shape: Shape, names: Iterable[Hashable] | None) -> Ints:
        sides = as_integers(list(shape) if isinstance(shape, Iterable) else [shape], "shape")
        if sides.ndim != 1 or (sides < 0).any():
            raise ModelError(f"shape must be a length or a tuple of lengths, not {shape!r}")
        ids = np.arange(self.count, self.count + prod(sides.tolist()))
        if names is not None:
            self._name(ids, [names] if isinstance(names, str) else list(names))
        self.count += len(ids)
        return ids.reshape(sides)

    def require(self, ids: Ints, what: str) -> None:
        if ids.size and ids.max() >= self.count:
            raise ModelError(f"{what} refers to variable {ids.max()}, but the graph has {self.count} variables")

    def describe(self, ids: Ints) -> str:
        """List variables for a message, by name where they have one."""
        listed = ", ".join(repr(self.names_by_id.get(i, i)) for i in ids[:_MOST_LISTED].tolist())
        more = f" and {len(ids) - _MOST_LISTED} more" if len(ids) > _MOST_LISTED else ""
        return f"variable{'s' if len(ids) > 1 else ''} {listed}{more}"

    def _name(self, ids: Ints, names: list[Hashable]) -> None:
        if len(names) != len(ids):
            raise ModelError(f"{len(ids)} variables need {len(ids)} names, not {len(names)}")
        new: dict[Hashable, int] = {}
        for name, variable in zip(names, ids.tolist(), strict=True):
            if not isinstance(name, Hashable):
                raise ModelError(f"names must be a flat list of hashable values, but holds {name!r}")
            if name in new or name in self.ids_by_name:
                raise ModelError(f"the name {name!r} is given to two variables")
            new[name] = variable
        self.ids_by_name.update(new)
        self.names_by_id.update({variable: name for name, variable in new.items()})
