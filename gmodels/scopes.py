"""Scopes: which variables each factor of a group touches, as a list or as windows on a lattice."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gmodels._arrays import Array, Bools, Ints, as_ids, frozen
from gmodels.errors import ModelError
from gmodels.lattice import Lattice


class Scopes(ABC):
    """The variables of each factor in a group. It reads like an ``(m, arity)`` array of ids.

    Attributes
    ----------
    arity : int
        The number of variables in each scope.
    """

    arity: int

    @property
    @abstractmethod
    def ids(self) -> Ints:
        """The scopes as a read-only ``(m, arity)`` array."""

    @property
    def shape(self) -> tuple[int, int]:
        """``(m, arity)``."""
        return len(self), self.arity

    def __len__(self) -> int:
        return len(self.ids)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.ids, dtype=dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        return self.ids[index]

    def __iter__(self) -> Iterator[Ints]:
        return iter(self.ids)

    def gather(self, state: Array) -> Array:
        """Return ``state[ids]``: the values of each scope's variables, shape ``(m, arity)``."""
        return state[self.ids]

    def _direction_masks(self) -> list[Array]:
        """For each direction of a grid, which scopes run along it."""
        return []

    @property
    def _layout(self) -> tuple[int, ...]:
        """The shape in which the user gives a number for each factor."""
        return (len(self),)

    @property
    def _members(self) -> Ints:
        """Every id that may occur."""
        return self.ids


class ScopeList(Scopes):
    """Scopes given one by one, in an array of shape ``(..., arity)``."""

    def __init__(self, ids: Ints) -> None:
        self.arity = ids.shape[-1]
        self._given_layout = ids.shape[:-1]
        self._ids = ids.reshape(prod(self._given_layout), self.arity)

    @property
    def ids(self) -> Ints:
        return self._ids

    @property
    def _layout(self) -> tuple[int, ...]:
        return self._given_layout

    def __repr__(self) -> str:
        return f"ScopeList({len(self)} scopes of {self.arity})"


@dataclass(frozen=True, eq=False)
class Placements:
    """All placements of one window shape that lie inside a grid, as image-shaped slices."""

    offsets: Ints  # (arity, dimensions)
    corners: tuple[tuple[slice, ...], ...]  # For each member of the window, the sites that it visits.
    box: tuple[int, ...]  # The shape of each of those slices.
    whole: Bools | None  # Which placements have a variable on every site; None if all do.
    factors: slice  # Their numbers within the group.

    def spread(self, values: Array) -> Array:
        """Lay out a number for each factor of the group (or one for all) on the box, 0 where there is none."""
        if self.whole is None:
            return values[self.factors].reshape(self.box) if values.ndim else values
        if values.ndim == 0:
            return np.where(self.whole, values, 0)
        laid_out = np.zeros(self.box, values.dtype)
        laid_out[self.whole] = values[self.factors]
        return laid_out


class Windows(Scopes):
    """Scopes made by sliding window shapes over a lattice: shape by shape, each in row-major order."""

    def __init__(self, lattice: Lattice, offsets: Ints, wrap: tuple[bool, ...]) -> None:
        self.lattice = lattice
        self.offsets = frozen(offsets - offsets[:, :1])  # (shapes, arity, dimensions), from the first member
        self.wrap = wrap
        self.arity = offsets.shape[1]

    def __repr__(self) -> str:
        return f"Windows({len(self)} scopes of {self.arity} on a grid of shape {self.lattice.shape})"

    @property
    def is_sliceable(self) -> bool:
        """Whether `placements` describes these scopes, and pays."""
        return self.lattice.is_dense and not any(self.wrap)

    @cached_property
    def placements(self) -> tuple[Placements, ...]:
        found, first = [], 0
        for offsets in self.offsets:
            starts = offsets - offsets.min(axis=0)
            box = tuple(int(n) for n in np.maximum(self.lattice.shape - starts.max(axis=0), 0))
            corners = tuple(tuple(slice(a, a + n) for a, n in zip(s, box, strict=True)) for s in starts)
            whole = None
            if not self.lattice.is_full:
                whole = np.logical_and.reduce([self.lattice.occupied[corner] for corner in corners])
            count = prod(box) if whole is None else int(np.count_nonzero(whole))
            found.append(Placements(offsets, corners, box, whole, slice(first, first + count)))
            first += count
        return tuple(found)

    def __len__(self) -> int:
        if self.is_sliceable:
            return self.placements[-1].factors.stop if self.placements else 0
        return len(self.ids)

    @cached_property
    def ids(self) -> Ints:
        if self.is_sliceable:
            return frozen(np.ascontiguousarray(self._read(self.lattice.grid)))
        find = self._wrapped if any(self.wrap) else self.lattice._windows
        found = [find(offsets) for offsets in self.offsets] or [np.empty((0, self.arity), np.int64)]
        return frozen(found[0] if len(found) == 1 else np.concatenate(found))

    def gather(self, state: Array) -> Array:
        return self._read(state[self.lattice.grid]) if self.is_sliceable else state[self.ids]

    @property
    def _members(self) -> Ints:
        return self.lattice.variables

    def _direction_masks(self) -> list[Array]:
        counts = [len(Windows(self.lattice, offsets[None], self.wrap)) for offsets in self.offsets]
        return list(np.repeat(np.eye(len(counts), dtype=bool), counts, axis=1))

    def _read(self, image: Array) -> Array:
        values = np.empty((self.arity, len(self)), image.dtype)
        for placed in self.placements:
            for row, corner in zip(values[:, placed.factors], placed.corners, strict=True):
                if placed.whole is None:
                    row.reshape(placed.box)[...] = image[corner]
                else:
                    row[...] = image[corner][placed.whole]
        return values.T

    def _wrapped(self, offsets: Ints) -> Ints:
        shape = np.array(self.lattice.shape)[:, None]
        sites = self.lattice.coordinates + offsets[:, :, None]  # (arity, dimensions, n)
        inside = ((sites >= 0) & (sites < shape) | np.array(self.wrap)[:, None]).all(axis=(0, 1))
        ids: Ints = self.lattice.grid[tuple(np.moveaxis(sites % shape, 1, 0))].T
        # On a very short axis a window can come round to meet itself; that is no window.
        whole: Bools = inside & (ids >= 0).all(axis=1) & ~repeats_a_variable(ids)
        return ids[whole]


def as_scopes(scopes: Scopes | ArrayLike, what: str = "scopes", arity: int | None = None) -> Scopes:
    """Check `scopes`, and wrap it if it is a plain array."""
    if not isinstance(scopes, Scopes):
        ids = as_ids(scopes, what)
        if ids.shape == (0,) and arity:
            ids = ids.reshape(0, arity)
        if ids.ndim == 0:
            raise ModelError(f"{what} must have shape (m, {arity or 'arity'}), but is a single id")
        scopes = ScopeList(ids)
    if arity not in (None, scopes.arity):
        raise ModelError(f"{what} must have shape (m, {arity}), not {(*scopes._layout, scopes.arity)}")
    return scopes


def as_singletons(variables: ArrayLike) -> Scopes:
    """One scope for each of `variables`."""
    return ScopeList(as_ids(variables, "variables")[..., None])


def repeats_a_variable(ids: Ints) -> Bools:
    """Whether each scope holds some variable twice."""
    repeats = np.zeros(len(ids), bool)
    for column in range(1, ids.shape[1]):
        for earlier in range(column):
            repeats |= ids[:, column] == ids[:, earlier]
    return repeats


def require_distinct(scopes: Scopes, what: str) -> Scopes:
    """Refuse scopes that hold a variable twice."""
    if isinstance(scopes, Windows) and scopes.lattice.is_ordered:
        return scopes
    repeats = repeats_a_variable(scopes.ids)
    if repeats.any():
        index = int(repeats.argmax())
        raise ModelError(f"{what}[{index}] is {scopes.ids[index].tolist()}, which holds a variable twice")
    return scopes
