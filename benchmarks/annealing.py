"""Annealing a noisy binary image and a spin glass, against dwave-samplers."""

from functools import partial

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from scipy.ndimage import gaussian_filter

from benchmarks._harness import race
from gmodels import FactorGraph, Field, Ising, grid_edges
from inference import MeanFieldAnnealing, SimulatedAnnealing

SHAPE, SWEEPS = (512, 480), 200


def noisy_fields(shape, flip_rate):
    generator = np.random.default_rng(0)
    image = np.sign(gaussian_filter(generator.normal(size=shape), 6))
    return np.log((1 - flip_rate) / flip_rate) / 2 * np.where(generator.random(shape) < flip_rate, -image, image)


def ours(engine, fields, coupling):
    graph = FactorGraph()
    x = graph.add_discrete(fields.shape)
    graph.add(Field(x, fields))
    graph.add(Ising(grid_edges(x), coupling))
    return engine.run(graph).energy


def theirs(fields, coupling, edges):
    quadratic = *edges.T, -np.broadcast_to(coupling, len(edges))
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(-fields.ravel(), quadratic, 0.0, "SPIN")
    return SimulatedAnnealingSampler().sample(model, num_sweeps=SWEEPS, num_reads=1, seed=0).record.energy[0]


if __name__ == "__main__":
    edges = np.asarray(grid_edges(FactorGraph().add_discrete(SHAPE)))
    models = {f"p {p}, J {j}": (noisy_fields(SHAPE, p), j) for p, j in [(0.1, 0.53), (0.2, 0.47), (0.3, 1.0)]}
    models["spin glass"] = np.zeros(SHAPE), np.random.default_rng(0).normal(size=len(edges))
    for name, model in models.items():
        anneal = partial(ours, SimulatedAnnealing(sweeps=SWEEPS), *model)
        outcome = race(anneal, partial(theirs, *model, edges), rounds=2)
        print(f"{name}: {outcome}; energy {outcome.ours:.1f}, peer {outcome.theirs:.1f}")
        outcome = race(partial(ours, MeanFieldAnnealing(), *model), anneal, rounds=3)
        print(f"  mean-field annealing against our annealing: {outcome}; energy {outcome.ours:.1f}")
