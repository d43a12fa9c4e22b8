"""Models and an oracle for the engines that move one variable at a time."""

import numpy as np

from gmodels import FactorGraph, Potts, Unary, grid_edges


def noisy_image(shape, *, labels=2, listed=False, holes=0.0, varied=False, scale=1.0, **edge_options):
    generator, graph = np.random.default_rng(0), FactorGraph()
    x = graph.add_discrete(shape, labels)
    edges = grid_edges(x, **edge_options)
    graph.add(Unary(x, scale * generator.normal(size=(*shape, labels))))
    weights = generator.normal(size=len(edges)) if varied else 0.5
    graph.add(Potts(np.asarray(edges) if listed else edges, scale * weights))
    return graph.observe(x[generator.random(shape) < holes], 1)


def enumerated(graph):
    """Every state and its energy."""
    states = np.array(list(np.ndindex(*graph.num_states)))
    return states, np.array([graph.energy(state) for state in states])
