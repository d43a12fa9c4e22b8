"""Models with a `GaussianStencil`, and the same as dense matrices, made entry by entry."""

from itertools import product

import numpy as np

from gmodels import FactorGraph, GaussianStencil, GaussianUnary


def half_offsets(reach, dimensions=2):
    """Zero, then the forward offsets within `reach`."""
    steps = product(range(-reach, reach + 1), repeat=dimensions)
    return np.array([step for step in steps if step >= (0,) * dimensions])


def random_precision(rng, channels, offsets, grid, dtype=np.float64):
    """A definite stencil with couplings of both signs."""
    precision = rng.uniform(-1, 1, (channels, len(offsets), *grid))
    precision[:, 0] = len(offsets) ** 0.5 * 2.5 + 1 + precision[:, 0] / 2
    return precision.astype(dtype)


def random_basis(rng, channels):
    return np.linalg.qr(rng.normal(size=(channels, channels)))[0]


def dense_hessian(group):
    """The definition in the docstring, over the group's own variables."""
    channels, count = len(group.variables), group.variables[0].size
    sites = [tuple(site) for site in group.lattice.coordinates[1:, :count].T]
    numbers = {site: number for number, site in enumerate(sites)}
    full = (channels, len(group.offsets), *group.variables.shape[1:])
    precision = np.broadcast_to(group.precision, full).reshape(channels, -1, count)
    matrices = np.zeros((channels, count, channels, count))
    for (k, offset), (i, site) in product(enumerate(group.offsets), enumerate(sites)):
        if (j := numbers.get(tuple(site + offset))) is not None:
            for axis in range(channels):
                matrices[axis, i, axis, j] = matrices[axis, j, axis, i] = precision[axis, k, i]
    basis = np.eye(channels) if group.channel_basis is None else group.channel_basis
    to_basis = np.kron(basis.T, np.eye(count)) * np.broadcast_to(group.scale, group.variables.shape).reshape(-1)
    return to_basis.T @ matrices.reshape(channels * count, -1) @ to_basis


def smooth_stencil(side, strength):
    """Offsets and coefficients of `strength` times (identity - a Gaussian blur), whose spectrum starts at 0."""
    offsets = half_offsets(side // 2)
    weights = np.exp(-(offsets**2).sum(axis=1) / (side / 5) ** 2)
    weights /= -(2 * weights.sum() - weights[0])
    weights[0] += 1
    return offsets, strength * weights


def denoising_graph(shape, *, correlated=False, level=0.0, unit=1.0, seed=0):
    """A prior whose strength varies by place, and white or correlated noise. Values are ``level + unit * x``."""
    rng, graph = np.random.default_rng(seed), FactorGraph()
    x = graph.add_continuous(shape)
    basis = random_basis(rng, shape[0]) if shape[0] > 1 else None
    guide = 5 * np.sin(np.arange(shape[2]) / 5) + np.zeros(shape)
    noisy = guide + rng.normal(size=shape)
    offsets, weights = smooth_stencil(7, 12.0)
    precision = (weights[:, None, None] * rng.uniform(0.5, 1, (shape[0], 1, 1, 1))).astype(np.float32)
    strength = 0.6 + 0.4 * np.sin(np.arange(shape[1]) / 7)[:, None]
    prior = {"mean": level + unit * guide, "scale": strength / unit, "channel_basis": basis}
    graph.add(GaussianStencil(x, offsets, precision, **prior))
    if correlated:
        offsets, weights = smooth_stencil(5, 30.0)
        weights[0] += 0.4
        noise = {"mean": level + unit * noisy, "scale": 1 / unit, "channel_basis": basis}
        graph.add(GaussianStencil(x, offsets, weights[:, None, None], **noise))
    else:
        graph.add(GaussianUnary(x, level + unit * noisy, unit**-2.0))
    return graph, x
