"""A membrane with 2% of its pixels observed: LinearSolve against PyAMG, and how it scales."""

from functools import partial

import numpy as np
import pyamg
from scipy import sparse

from benchmarks._harness import growth, memory, peak_bytes, race
from gmodels import FactorGraph, GaussianPairwise, GaussianUnary, grid_edges
from inference import LinearSolve


def problem(side):
    generator = np.random.default_rng(0)
    seen = generator.random((side, side)) < 0.02
    return seen, generator.random(np.count_nonzero(seen))


def ours(seen, values):
    graph = FactorGraph()
    x = graph.add_continuous(seen.shape)
    graph.add(GaussianPairwise(grid_edges(x), precision=1.0))
    graph.add(GaussianUnary(x[seen], values, precision=1.0))
    return LinearSolve(tolerance=1e-8).run(graph).mean


def system(seen, values):
    side = len(seen)
    line = sparse.diags_array([-1.0, np.r_[1, np.full(side - 2, 2.0), 1], -1.0], offsets=[-1, 0, 1], shape=seen.shape)
    b = np.zeros(seen.size)
    b[seen.ravel()] = values
    return sparse.csr_array(sparse.kronsum(line, line, "csr") + sparse.diags_array(seen.ravel() * 1.0)), b


def theirs(matrix, b):
    return pyamg.ruge_stuben_solver(matrix).solve(b, tol=1e-8, accel="cg")


if __name__ == "__main__":
    data = problem(1024)
    matrix, b = system(*data)
    rivals = partial(ours, *data), partial(theirs, matrix, b)  # The peer is handed its matrix for free.
    outcome = race(*rivals)
    residuals = [np.linalg.norm(b - matrix @ x) / np.linalg.norm(b) for x in (outcome.ours, outcome.theirs)]
    print(f"membrane 1024 x 1024, against PyAMG: {outcome}")
    print(f"  residuals {residuals[0]:.1e}, peer {residuals[1]:.1e}; {memory(*rivals)}")
    for small, large in [(324, 1024), (1024, 3238)]:
        print(
            f"membrane {small}^2 to {large}^2: {growth(partial(ours, *problem(small)), partial(ours, *problem(large)))}"
        )
    print(f"membrane 4096 x 4096: {peak_bytes(partial(ours, *problem(4096))) / 4096**2:.0f} bytes an unknown")
