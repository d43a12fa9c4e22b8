import numpy as np
import pytest
from numpy.testing import assert_allclose

from gmodels import FactorGraph, Potts, Unary, grid_edges
from inference import BeliefPropagation


@pytest.mark.parametrize("shape", [(23, 30), (4, 5, 6)])
@pytest.mark.parametrize("diagonals", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"schedule": "parallel", "tolerance": 0, "max_iterations": 4, "damping": damping} for damping in (0, 0.4)] + [{}],
)
def test_images_and_lists_agree(shape, diagonals, options):
    results = []
    for wrap in [lambda edges: edges, np.asarray]:
        generator, graph = np.random.default_rng(0), FactorGraph()
        x = graph.add_discrete(shape, states=4)
        edges = grid_edges(x, diagonals=diagonals)
        graph.add(
            Unary(x, np.where(generator.random((*shape, 4)) < [0, 0.1, 0, 0], np.inf, generator.random((*shape, 4))))
        )
        graph.add(Potts(wrap(edges), generator.uniform(-0.05, 0.25, len(edges)).clip(0)))
        engine = BeliefPropagation(factor_marginals=True, **options)
        results.append(engine.run(graph.observe(x.ravel()[::17], 2), init=generator.integers(4, size=x.size)))
    images, lists = results
    assert (images.diagnostics["method"], lists.diagnostics["method"]) == ("potts lattice", "pairwise, probabilities")
    assert_allclose(images.marginals, lists.marginals, atol=1e-12 if options else 1e-8)
    assert_allclose(images.factor_marginals[1], lists.factor_marginals[1], atol=1e-8)
    assert images.log_z == pytest.approx(lists.log_z, rel=1e-10)
