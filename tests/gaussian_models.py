"""Random Gaussian models, each with its dense matrices worked out by plain loops."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

from gmodels import FactorGraph, GaussianLinear, GaussianPairwise, GaussianUnary, Lattice, grid_edges, grid_windows


@dataclass
class Dense:
    free: np.ndarray
    precision: np.ndarray
    information: np.ndarray
    constant: float
    known: np.ndarray

    @property
    def mean(self):
        mean = self.known.copy()
        mean[self.free] = np.linalg.solve(self.precision, self.information)
        return mean

    @property
    def variance(self):
        variance = np.zeros(len(self.known))
        variance[self.free] = np.diag(np.linalg.inv(self.precision))
        return variance

    @property
    def log_z(self):
        lowest = self.constant - self.information @ self.mean[self.free] / 2
        return -lowest + (len(self.free) * np.log(2 * np.pi) - np.linalg.slogdet(self.precision)[1]) / 2


def dense(graph):
    known = np.zeros(graph.num_variables)
    known[graph.evidence[0]] = graph.evidence[1]
    free = np.setdiff1d(np.arange(graph.num_variables), graph.evidence[0])
    rows, precisions, targets = [np.zeros(len(known))], [0.0], [0.0]
    for group in graph.factors:
        coefficients = np.broadcast_to(group.coefficients, group.scopes.shape)
        for scope, numbers in zip(np.asarray(group.scopes), coefficients, strict=True):
            rows.append(np.bincount(scope, numbers, len(known)))
        precisions.extend(np.broadcast_to(group.precision, len(group)))
        targets.extend(np.broadcast_to(group.target, len(group)))
    rows, precisions = np.array(rows), np.array(precisions)
    targets = np.array(targets) - rows @ known
    weighted = rows[:, free].T * precisions
    return Dense(free, weighted @ rows[:, free], weighted @ targets, precisions @ targets**2 / 2, known)


def _anchor_and_observe(draw, generator, graph):
    ids = np.arange(graph.num_variables)
    graph.add(GaussianUnary(ids, generator.normal(size=len(ids)), generator.uniform(0.1, 2, len(ids))))
    seen = ids[generator.random(len(ids)) < draw(st.sampled_from([0, 0.2, 0.7, 1]))]
    return graph.observe(seen, generator.normal(size=len(seen)))


def _numbers(draw, generator, shape, low=0.0):
    return generator.uniform(low, 2, shape if draw(st.booleans()) else ())


@st.composite
def lattice_models(draw, most_dimensions=3):
    generator = np.random.default_rng(draw(st.integers(0, 999)))
    shape = tuple(draw(st.lists(st.integers(1, 6), min_size=1, max_size=most_dimensions)))
    graph = FactorGraph()
    before = graph.add_continuous(draw(st.sampled_from([0, 0, 0, 2])))
    x = graph.add_continuous(shape)
    x = x.T if draw(st.integers(0, 5)) == 5 else x
    mask = generator.random(x.shape) < draw(st.sampled_from([1, 1, 0.85, 0.4]))
    if draw(st.booleans()):
        graph = graph.observe(np.r_[before, x[~mask]], 1.5)
    lattice = Lattice.from_coordinates(x[mask], np.nonzero(mask)) if draw(st.booleans()) else Lattice(x, mask=mask)
    edges = grid_edges(lattice, diagonals=draw(st.booleans()), wrap=draw(st.integers(0, 5)) == 5)
    weights, differences = _numbers(draw, generator, len(edges)), _numbers(draw, generator, len(edges), -2)
    graph.add(GaussianPairwise(edges, weights, differences))
    if draw(st.booleans()):
        steps = st.tuples(*[st.integers(-1, 2)] * len(shape))
        windows = grid_windows(lattice, offsets=draw(st.lists(steps, min_size=1, max_size=4, unique=True)))
        coefficients = generator.normal(size=windows.shape if draw(st.booleans()) else windows.arity)
        graph.add(GaussianLinear(windows, coefficients, _numbers(draw, generator, len(windows)), target=0.5))
    if draw(st.booleans()):
        graph.add(GaussianPairwise(np.asarray(edges)[::3], 0.7, difference=1))
    if x.size > 1 and draw(st.integers(0, 5)) == 5:
        graph.add(GaussianPairwise([[x.flat[0], x.flat[-1]]], 1.3))
    ids = np.setdiff1d(np.arange(graph.num_variables), graph.evidence[0])
    graph.add(GaussianUnary(ids, generator.normal(size=len(ids)), generator.uniform(0.1, 2, len(ids))))
    seen = ids[generator.random(len(ids)) < draw(st.sampled_from([0, 0.2, 0.7]))]
    return graph.observe(seen, generator.normal(size=len(seen)))


@st.composite
def arbitrary_models(draw):
    generator = np.random.default_rng(draw(st.integers(0, 999)))
    graph = FactorGraph()
    count = len(graph.add_continuous(draw(st.integers(1, 14))))
    for arity in draw(st.lists(st.integers(1, 4), max_size=3)):
        scopes = generator.integers(count, size=(draw(st.integers(0, 12)), arity))
        precision = _numbers(draw, generator, len(scopes))
        graph.add(GaussianLinear(scopes, generator.normal(size=scopes.shape), precision, generator.normal()))
    return _anchor_and_observe(draw, generator, graph)


models = lattice_models() | arbitrary_models()


def membrane(shape, *, weights=None, share=0.05, listed=False, axes=None):
    generator = np.random.default_rng(0)
    graph = FactorGraph()
    x = graph.add_continuous(shape)
    edges = grid_edges(x, axes=axes)
    precision = 1.0 if weights is None else np.exp(weights * generator.normal(size=len(edges)))
    graph.add(GaussianPairwise(np.asarray(edges) if listed else edges, precision))
    seen = generator.random(shape) < share
    graph.add(GaussianUnary(x[seen], generator.normal(size=seen.sum()), 2.0))
    return graph


def thin_plate(side, *, share=0.05):
    generator = np.random.default_rng(0)
    graph = FactorGraph()
    x = graph.add_continuous((side, side))
    for shape, filter_ in [((1, 3), [1, -2, 1]), ((3, 1), [1, -2, 1]), ((2, 2), [[1, -1], [-1, 1]])]:
        graph.add(GaussianLinear(grid_windows(x, shape), filter_, precision=1 + (shape == (2, 2))))
    seen = generator.random(x.shape) < share
    return graph.observe(x[seen], generator.normal(size=seen.sum()))
