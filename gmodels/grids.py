"""Edges and windows on grids of variables."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Ints, as_integers
from gmodels.errors import ModelError
from gmodels.lattice import Lattice
from gmodels.scopes import Scopes, Windows


def grid_edges(
    variables: Lattice | ArrayLike,
    *,
    diagonals: bool = False,
    offsets: ArrayLike | None = None,
    axes: Sequence[int] | None = None,
    wrap: bool | Sequence[bool] = False,
    mask: ArrayLike | None = None,
) -> Scopes:
    """Join neighbouring variables of a grid, each pair once.

    Edges come direction by direction (by default, along axis 0 first), and in row-major order within a
    direction. The result reads like an ``(m, 2)`` array, but remembers the grid, so engines can work
    on image-shaped arrays.

    Parameters
    ----------
    variables : array of int, or Lattice
        Variable ids, in any number of dimensions.
    diagonals : bool
        Also join sites that touch at a corner: 8 neighbours in 2-D, 26 in 3-D.
    offsets : array of int, shape (directions, len(axes)), optional
        Join each site to the one this far away, in place of the usual neighbours.
    axes : sequence of int, optional
        The axes that are space. By default all are; leave out an axis of colour channels.
    wrap : bool, or one for each of `axes`
        Join the far side to the near one. An axis of length 2 then has its edges twice.
    mask : array of bool, optional
        Keep only the edges with both ends in the mask.

    Examples
    --------
    >>> np.asarray(grid_edges([[0, 1], [2, 3]])).tolist()
    [[0, 2], [1, 3], [0, 1], [2, 3]]
    """
    lattice = _as_lattice(variables, mask)
    space = _as_axes(axes, lattice)
    if offsets is None:
        steps = np.eye(len(space), dtype=np.int64)
        if diagonals:
            origin = (0,) * len(space)
            corners = [s for s in product((1, 0, -1), repeat=len(space)) if s > origin and np.abs(s).sum() > 1]
            steps = np.array([*steps, *corners])
    elif diagonals:
        raise ModelError("give either diagonals or offsets, not both")
    else:
        steps = _as_offsets(offsets, len(space))
        both_ways = np.concatenate([steps, -steps])
        if len(np.unique(both_ways, axis=0)) < len(both_ways):
            raise ModelError("offsets must not be zero, repeat, or include opposites: each pair is joined once")
    return _slide(lattice, np.stack([np.zeros_like(steps), steps], axis=1), space, wrap)


def grid_windows(
    variables: Lattice | ArrayLike,
    shape: Sequence[int] | None = None,
    *,
    offsets: ArrayLike | None = None,
    axes: Sequence[int] | None = None,
    wrap: bool | Sequence[bool] = False,
    mask: ArrayLike | None = None,
) -> Scopes:
    """Slide a window over a grid: one scope for each place where all of it fits, in row-major order.

    Parameters
    ----------
    variables, axes, wrap, mask
        As in `grid_edges`.
    shape : sequence of int, optional
        A rectangular window, whose members are in row-major order.
    offsets : array of int, shape (arity, len(axes)), optional
        In place of `shape`, where the members lie relative to each other.

    Examples
    --------
    >>> np.asarray(grid_windows(np.arange(5), (3,))).tolist()
    [[0, 1, 2], [1, 2, 3], [2, 3, 4]]
    """
    lattice = _as_lattice(variables, mask)
    space = _as_axes(axes, lattice)
    if shape is not None and offsets is None:
        sides = as_integers(shape, "shape").reshape(-1)
        if len(sides) != len(space) or (sides < 1).any():
            raise ModelError(f"shape must be {len(space)} positive lengths, not {sides.tolist()}")
        members = np.indices(tuple(sides)).reshape(len(space), -1).T
    elif offsets is not None and shape is None:
        members = _as_offsets(offsets, len(space))
        if not 0 < len(members) == len(np.unique(members, axis=0)):
            raise ModelError("offsets must list at least one site, and none twice")
    else:
        raise ModelError("give the window either a shape or offsets")
    return _slide(lattice, members[None], space, wrap)


def _slide(lattice: Lattice, offsets: Ints, space: list[int], wrap: bool | Sequence[bool]) -> Windows:
    if np.shape(wrap) not in [(), (len(space),)]:
        raise ModelError(f"wrap must be one flag, or one for each of the {len(space)} axes")
    embedded = np.zeros((*offsets.shape[:2], len(lattice.shape)), np.int64)
    embedded[..., space] = offsets
    wraps = np.zeros(len(lattice.shape), bool)
    wraps[space] = wrap
    return Windows(lattice, embedded, tuple(wraps.tolist()))


def _as_lattice(variables: Lattice | ArrayLike, mask: ArrayLike | None) -> Lattice:
    if not isinstance(variables, Lattice):
        return Lattice(variables, mask=mask)
    if mask is not None:
        raise ModelError("a Lattice already says which sites take part; give the mask when you make it")
    return variables


def _as_axes(axes: Sequence[int] | None, lattice: Lattice) -> list[int]:
    dimensions = len(lattice.shape)
    if axes is None:
        return list(range(dimensions))
    given = as_integers(axes, "axes").reshape(-1).tolist()
    space = [axis % dimensions for axis in given if -dimensions <= axis < dimensions]
    if not 0 < len(given) == len(set(space)):
        raise ModelError(f"axes must be different axes of a {dimensions}-dimensional grid, not {given}")
    return space


def _as_offsets(offsets: ArrayLike, dimensions: int) -> Ints:
    steps = as_integers(offsets, "offsets")
    if steps.ndim == 1 and (dimensions == 1 or len(steps) == dimensions):
        steps = steps.reshape(-1, dimensions)
    if steps.ndim != 2 or steps.shape[1] != dimensions:
        raise ModelError(f"offsets has shape {steps.shape}, but needs (count, {dimensions})")
    return steps
