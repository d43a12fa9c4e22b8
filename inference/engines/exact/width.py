"""A quick proof that a large image model is too wide, so that refusing it does not take seconds."""

from contextlib import suppress

import numpy as np

from gmodels import FactorGraph, UnsupportedModelError
from gmodels.forms import EdgeImages, pairwise_form, spin_form

_QUICK_ANYWAY = 10_000


def least_clique_entries(graph: FactorGraph) -> float:
    """A lower bound on the largest message. A model that contains a whole k x k grid has one on k variables."""
    lattice, states = _large_lattice(graph)
    return 0 if lattice is None else float(np.exp(min(_largest_grid(lattice) * np.log(states), 700)))


def is_one_grid(graph: FactorGraph) -> bool:
    """Whether the model is surely a large grid in one piece, with all its edges."""
    lattice, _ = _large_lattice(graph)
    if lattice is None or not lattice.is_full:
        return False
    shape, faces = np.array(lattice.shape), np.abs(lattice.offsets).sum(axis=1) == 1
    edges = sum(np.count_nonzero(lattice.weights[k]) for k in np.flatnonzero(faces))
    return bool(edges == (shape.prod() // shape * (shape - 1)).sum())


def _large_lattice(graph: FactorGraph) -> tuple[EdgeImages | None, int]:
    """The lattice of a large model, if it has one, and the fewest states on it."""
    if graph.num_variables > _QUICK_ANYWAY:
        with suppress(UnsupportedModelError):
            form = spin_form(graph) if graph.num_states.max() == 2 else pairwise_form(graph)
            if len(form.states):
                return form.lattice, int(form.states.min())
    return None, 0


def _largest_grid(lattice: EdgeImages) -> int:
    """The side of a square, in the two longest axes, in which every site is joined to the next along both."""
    axes = np.argsort(lattice.shape)[-2:]
    along = [np.flatnonzero((lattice.offsets == np.eye(len(lattice.shape))[axis]).all(axis=1)) for axis in axes]
    if len(axes) < 2 or not all(map(len, along)):
        return 0
    joined = (lattice.weights[along[0][0]] != 0) & (lattice.weights[along[1][0]] != 0)
    plane = np.moveaxis(joined, axes, (0, 1))[:, :, *[0] * (joined.ndim - 2)]
    for side in [min(plane.shape) - 1, 64, 32]:
        rows, columns = (length // max(side, 1) for length in plane.shape)
        if side and plane[: rows * side, : columns * side].reshape(rows, side, columns, side).all(axis=(1, 3)).any():
            return int(side)
    return 0
