"""The variables of a graph: how many, their numbers of states, and what they are called."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable
from copy import copy
from dataclasses import dataclass, field, fields
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Ints, as_integers, frozen, spread
from gmodels.errors import ModelError

Shape = int | Iterable[int]

_MOST_LISTED = 6


@dataclass
class Variables:
    """Ids count from 0. Only variables that have a name cost a Python object."""

    count: int = 0
    sizes: set[int] = field(default_factory=set)  # The numbers of states that occur; 0 is a real variable.
    ids_by_name: dict[Hashable, int] = field(default_factory=dict)
    names_by_id: dict[int, Hashable] = field(default_factory=dict)
    state_names: list[tuple[range, tuple[Hashable, ...]]] = field(default_factory=list)
    _states: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # Used once sizes differ; has spare room.

    def copy(self) -> "Variables":
        return Variables(*(copy(getattr(self, entry.name)) for entry in fields(self)))

    @property
    def states(self) -> Ints:
        if len(self.sizes) > 1:
            return frozen(self._states[: self.count])
        return np.broadcast_to(np.int64(max(self.sizes, default=0)), self.count)

    def add(self, shape: Shape, states: ArrayLike, names: Iterable[Hashable] | None) -> Ints:
        sides = as_integers(list(shape) if isinstance(shape, Iterable) else [shape], "shape")
        if sides.ndim != 1 or (sides < 0).any():
            raise ModelError(f"shape must be a length or a tuple of lengths, not {shape!r}")
        ids = np.arange(self.count, self.count + prod(sides.tolist()))
        sizes = spread(np.asarray(states), tuple(sides.tolist()), "states", "variable")
        if names is not None:
            self._name(ids, [names] if isinstance(names, str) else list(names))
        if len(ids):
            self._extend(len(ids), sizes)
        return ids.reshape(sides)

    def require_states(self, ids: Ints, states: int, what: str) -> None:
        """Refuse variables that do not have so many states; 0 asks for real ones."""
        if self.sizes != {states}:
            self.refuse(ids, self.states[ids] != states, f"{what} needs {_kind(states)} here")

    def require_discrete(self, ids: Ints, what: str) -> None:
        if 0 in self.sizes:
            self.refuse(ids, self.states[ids] == 0, f"{what} needs discrete variables")

    def refuse(self, ids: Ints, faulty: Array, rule: str) -> None:
        if faulty.any():
            culprit = ids[faulty][:1]
            raise ModelError(f"{rule}, but {self.describe(culprit)} is {_kind(self.states[culprit[0]])}")

    def require_valid(self, ids: Ints | slice, values: Array, what: str) -> None:
        """Refuse values that are not states of their discrete variables."""
        if self.sizes <= {0} or not values.size:
            return
        if values.dtype.kind != "f" and values.min() >= 0 and values.max() < min(self.sizes):
            return
        states = self.states[ids]
        faulty = (states > 0) & ((values < 0) | (values >= states) | (values % 1 != 0))
        if faulty.any():
            first = faulty.argmax()
            culprit = self.describe(np.arange(self.count)[ids][first : first + 1])
            rule = f"its states are 0 to {states[first] - 1}"
            raise ModelError(f"{what} gives {culprit} the value {values[first]:g}, but {rule}")

    def labels(self) -> list[Hashable]:
        """What to call each variable elsewhere: its name, or else its id."""
        labels = [self.names_by_id.get(variable, variable) for variable in range(self.count)]
        if len(set(labels)) < len(labels):
            raise ModelError("some variable's name is the id of one that has no name; name them all, or none")
        return labels

    def names_of_states(self, variable: int) -> tuple[Hashable, ...] | None:
        found = bisect_right(self.state_names, variable, key=lambda entry: entry[0].start) - 1
        return self.state_names[found][1] if found >= 0 and variable in self.state_names[found][0] else None

    def _extend(self, count: int, states: Array) -> None:
        earlier, total = self.states, self.count + count
        self.sizes.update(np.unique(states).tolist())
        if len(self.sizes) > 1:
            if len(self._states) < total:
                self._states = np.concatenate([earlier, np.empty(max(count, self.count), np.int64)])
            self._states[self.count : total] = states
        self.count = total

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
            raise ModelError(f"the shape makes {len(ids)} variables, which need {len(ids)} names, not {len(names)}")
        new: dict[Hashable, int] = {}
        for name, variable in zip(names, ids.tolist(), strict=True):
            if not isinstance(name, Hashable):
                raise ModelError(f"names must be a flat list of hashable values, but holds {name!r}")
            if name in new or name in self.ids_by_name:
                raise ModelError(f"the name {name!r} is given to two variables")
            new[name] = variable
        self.ids_by_name.update(new)
        self.names_by_id.update({variable: name for name, variable in new.items()})


def _kind(states: int) -> str:
    return f"a variable of {states} states" if states else "a real variable"
