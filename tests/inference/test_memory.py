import gc
import weakref

import numpy as np
import pytest

import inference
from gmodels import FactorGraph, Field, GaussianPairwise, GaussianUnary, Ising, grid_edges

GAUSSIAN = ["LinearSolve", "GaussSeidel"]
DISCRETE = ["BeliefPropagation", "MinCut", "Gibbs", "SimulatedAnnealing", "MeanField", "ICM", "Exact", "TRWS"]


@pytest.mark.parametrize("name", [*GAUSSIAN, *DISCRETE, "AlphaExpansion"])
def test_a_graph_is_freed_without_the_garbage_collector(name):
    """A reference cycle would let the arrays of many images pile up between collections."""

    def run():
        graph, values = FactorGraph(), np.random.default_rng(0).normal(size=(4, 5))
        if name in GAUSSIAN:
            x = graph.add_continuous(values.shape)
            graph.add(GaussianUnary(x, values, 1))
            graph.add(GaussianPairwise(grid_edges(x), 1))
        else:
            x = graph.add_discrete(values.shape, states=2)
            graph.add(Field(x, values))
            graph.add(Ising(grid_edges(x), 0.2))
        getattr(inference, name)().run(graph)
        return weakref.ref(graph)

    run()  # Compiling makes cycles of its own.
    gc.disable()
    try:
        assert run()() is None
    finally:
        gc.enable()
