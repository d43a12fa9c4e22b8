"""Restoring a noisy binary image: MinCut against PyMaxflow, on lattices and general graphs, and how it scales."""

import sys
from functools import partial

import maxflow
import numpy as np
from scipy import ndimage, spatial

from benchmarks._harness import growth, memory, race
from gmodels import FactorGraph, Field, Ising, grid_edges
from inference import MinCut


def noisy_fields(shape, flips=None, sigma=None):
    """Half the log likelihood ratio of each pixel of some blobs, after flips or Gaussian noise."""
    generator = np.random.default_rng(0)
    coarse = generator.normal(size=[side // 32 + 2 for side in shape])
    clean = np.sign(ndimage.zoom(coarse, 32, order=1)[tuple(slice(side) for side in shape)])
    if sigma:
        return (clean + generator.normal(0, sigma, shape)) / sigma**2
    return np.where(generator.random(shape) < flips, -clean, clean) * np.log(1 / flips - 1) / 2


def model(fields, coupling, edges=None, diagonals=False):
    graph = FactorGraph()
    x = graph.add_discrete(fields.shape)
    graph.add(Field(x, fields))
    graph.add(Ising(grid_edges(x, diagonals=diagonals) if edges is None else edges, coupling))
    return graph


def ours(*arguments):
    return MinCut().run(model(*arguments)).state


def theirs(fields, coupling, edges=None, diagonals=False):
    network = maxflow.Graph[float](
        fields.size, fields.size * fields.ndim * (1 + diagonals) if edges is None else len(edges)
    )
    nodes = network.add_grid_nodes(fields.shape)
    if edges is not None:
        capacities = np.full(len(edges), coupling)
        network.add_edges(edges[:, 0], edges[:, 1], capacities, capacities)
    else:
        structure = ndimage.generate_binary_structure(fields.ndim, fields.ndim if diagonals else 1).astype(float)
        structure.flat[: structure.size // 2 + 1] = 0
        network.add_grid_edges(nodes, coupling, structure, symmetric=True)
    network.add_grid_tedges(nodes, np.maximum(-fields, 0), np.maximum(fields, 0))
    network.maxflow()
    return network.get_grid_segments(nodes).reshape(-1)


def compare(title, *arguments):
    rivals = partial(ours, *arguments), partial(theirs, *arguments)
    outcome, graph = race(*rivals, rounds=3), model(*arguments)
    energies = [graph.energy(state.astype(int)) for state in (outcome.ours, outcome.theirs)]
    print(f"{title}, against PyMaxflow: {outcome}")
    print(f"  energy {energies[0]:.12g}, peer {energies[1]:.12g}; {memory(*rivals)}", flush=True)


def lattices():
    for flips, coupling in [(0.1, 0.5), (0.1, 1.0), (0.25, 0.5)]:
        compare(f"2048^2, {flips:.0%} flips, coupling {coupling}", noisy_fields((2048, 2048), flips), coupling)


def variants():
    shape = 1024, 1024
    for flips, coupling in [(0.02, 0.2), (0.2, 2.0), (0.4, 0.5)]:
        compare(f"1024^2, {flips:.0%} flips, coupling {coupling}", noisy_fields(shape, flips), coupling)
    compare("1024^2, Gaussian noise", noisy_fields(shape, sigma=1.0), 0.8)
    compare("1024^2, 8 neighbours", noisy_fields(shape, 0.2), 0.35, None, True)
    compare("100^3", noisy_fields((100, 100, 100), 0.2), 0.35)


def general():
    generator = np.random.default_rng(0)
    fields = noisy_fields((1024, 1024), 0.1)
    compare("1024^2 as a list", fields, 0.5, np.array(grid_edges(np.arange(fields.size).reshape(fields.shape))))
    count = 300_000
    edges = spatial.KDTree(generator.random((count, 2))).query_pairs((2 / count) ** 0.5, output_type="ndarray")
    compare("300,000 scattered points", generator.normal(size=count), 0.3, edges)
    edges = generator.integers(count, size=(3 * count, 2))
    compare("300,000 randomly joined nodes", generator.normal(size=count), 0.15, edges[edges[:, 0] != edges[:, 1]])


def scaling():
    small, large = (partial(ours, noisy_fields((side, side), 0.1), 0.5) for side in (648, 2048))
    print(f"648^2 to 2048^2: {growth(small, large)}")


if __name__ == "__main__":
    for part in (lattices, variants, general, scaling):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
