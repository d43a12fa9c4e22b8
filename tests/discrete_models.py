"""Random discrete models that mix every kind of factor, scope and evidence, for testing the forms."""

import numpy as np
from hypothesis import strategies as st

from gmodels import FactorGraph, Field, Ising, LabelDistance, Potts, Table, Unary, grid_edges


@st.composite
def mixed_models(draw, sizes=((2,), (3,), (2, 2, 3, 1)), most_arity=3):
    generator = np.random.default_rng(draw(st.integers(0, 999)))
    graph = FactorGraph()
    shape = draw(st.sampled_from([(1, 1), (1, 4), (2, 3), (3, 2)]))
    x = graph.add_discrete(shape, generator.choice(draw(st.sampled_from(sizes)), shape))
    states, hardness = graph.num_states, draw(st.sampled_from([0, 0, 0.15]))

    def numbers(*shape, hard=True):
        values = generator.normal(size=shape if draw(st.booleans()) else shape[1:])
        return np.where(generator.random(values.shape) < hardness * hard, np.inf, values)

    def some_edges():
        if draw(st.integers(0, 3)) == 3:
            pairs = generator.integers(x.size, size=(8, 2))
            return pairs[pairs[:, 0] != pairs[:, 1]]
        offsets = draw(st.sampled_from([None, [(0, -1), (1, -1)]]))
        return grid_edges(x, offsets=offsets, mask=generator.random(shape) < draw(st.sampled_from([1, 1, 0.8])))

    is_uniform, k = len(set(states)) == 1, states[0]
    for kind in draw(st.lists(st.sampled_from(["potts", "distance", "ising", "unary", "pair", "table"]), max_size=4)):
        edges = some_edges()
        if kind == "potts":
            graph.add(Potts(edges, numbers(len(edges))))
        elif kind == "distance":
            power = draw(st.sampled_from([1, 2, generator.integers(1, 3, len(edges))]))
            graph.add(LabelDistance(edges, numbers(len(edges)), power, draw(st.sampled_from([np.inf, 0.5, 3]))))
        elif kind == "ising" and is_uniform and k == 2:
            graph.add(Ising(edges, numbers(len(edges), hard=False)))
            graph.add(Field(generator.integers(x.size, size=4), numbers(4, hard=False)))
        elif kind == "unary" and is_uniform:
            graph.add(Unary(x, numbers(x.size, k)))
        elif kind == "pair" and is_uniform:
            tables = numbers(len(edges), k, k)
            graph.add(Table(edges, tables + tables.swapaxes(-1, -2) if draw(st.booleans()) else tables))
        else:
            scope = generator.permutation(x.size)[: draw(st.integers(0, most_arity))]
            graph.add(Table([scope, scope], numbers(2, *states[scope])))
    seen = x[generator.random(shape) < draw(st.sampled_from([0, 0.3, 1]))]
    return graph.observe(seen, generator.integers(states[seen]))


def all_states(graph):
    """Every state that agrees with the evidence, and its energy."""
    states = np.array(list(np.ndindex(*graph.num_states)))
    states = states[(states[:, graph.evidence[0]] == graph.evidence[1]).all(axis=1)]
    states = states[:: 1 + len(states) // 300 * 6]
    return states, np.array([graph.energy(state) for state in states])
