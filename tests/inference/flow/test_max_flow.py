"""The max-flow against SciPy's, with blocks and pauses small enough for little networks to have many."""

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from inference.flow import solver
from inference.flow.network import lattice_network, listed_network
from inference.flow.solver import MaxFlow

LATTICES = [
    ((40,), [(1,), (3,)]),
    ((13, 17), [(0, 1), (1, 0)]),
    ((15, 2), [(0, 1), (1, -1), (1, 0), (1, 1)]),
    ((9, 11), [(0, 3), (1, -2), (2, 1)]),
    ((5, 6, 7), [(0, 0, 1), (0, 1, 0), (1, -1, 1), (1, 0, 0)]),
]


@pytest.fixture(autouse=True, params=[(2**16, 2**21), (7, 2**21), (32, 5)], ids=["whole", "blocks", "pauses"])
def _sizes(request, monkeypatch):
    monkeypatch.setattr(solver, "_BLOCK_NODES", request.param[0])
    monkeypatch.setattr(solver, "_STEPS_A_CALL", request.param[1])


def solved(network):
    flow = MaxFlow(network)
    while not flow.is_maximal:
        flow.advance()
    return flow


def reference(excess, pairs, forward, backward):
    """The stranded excess and the smallest source side, for whole capacities."""
    count = len(excess)
    capacity = np.zeros((count + 2, count + 2), np.int32)
    np.add.at(capacity, tuple(pairs.T), forward.astype(int))
    np.add.at(capacity, tuple(pairs.T[::-1]), backward.astype(int))
    capacity[count, :count], capacity[:count, count + 1] = np.maximum(excess, 0), np.maximum(-excess, 0)
    found = maximum_flow(sparse.csr_array(capacity), count, count + 1)
    reached = breadth_first_order(sparse.csr_array(capacity > found.flow.toarray()), count)[0]
    return capacity[count].sum() - found.flow_value, np.isin(np.arange(count), reached).tolist()


def listed(offsets, forward, backward):
    shape = forward.shape[1:]
    edges = [
        (np.ravel_multi_index(site, shape), np.ravel_multi_index(site + step, shape), out[site], back[site])
        for site in np.ndindex(shape)
        for step, out, back in zip(offsets, forward, backward, strict=True)
        if ((site + step >= 0) & (site + step < shape)).all()
    ]
    tails, heads, *capacities = map(np.array, zip(*edges, strict=True))
    return np.column_stack([tails, heads]), *capacities


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_with_repeated_edges_can_be_edited_and_solved_again(seed):
    generator = np.random.default_rng(seed)
    pairs = generator.integers(120, size=(400, 2))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    capacities = generator.integers(0, 2 + seed, (2, len(pairs))).astype(float)
    excess, network = np.zeros(120), listed_network(np.zeros(120), pairs, *capacities)
    for _ in range(3):
        change = generator.integers(-9, 10, 120) * (generator.random(120) < 0.5)
        excess += change
        network.excess[:] += change
        flow = solved(network)
        assert (flow.stranded(), flow.source_side().tolist()) == reference(excess, pairs, *capacities)


@pytest.mark.parametrize(("shape", "offsets"), LATTICES)
@pytest.mark.parametrize("strength", [3, 12])
def test_lattices_with_asymmetric_capacities(shape, offsets, strength):
    generator, offsets = np.random.default_rng(strength), np.array(offsets)
    excess = generator.integers(-9, 10, shape).astype(float)
    capacities = generator.integers(0, strength, (2, len(offsets), *shape)).astype(float)
    flow = solved(lattice_network(excess.copy(), offsets, *capacities))
    assert (flow.stranded(), flow.source_side().tolist()) == reference(excess.ravel(), *listed(offsets, *capacities))


@pytest.mark.parametrize(("shape", "offsets"), LATTICES)
def test_real_flows_have_the_same_bits_on_both_paths_and_any_threads(shape, offsets):
    generator, offsets = np.random.default_rng(0), np.array(offsets)
    excess, capacities = generator.normal(size=shape), generator.random((2, len(offsets), *shape))
    on_lattice = lattice_network(excess.copy(), offsets, *capacities)
    on_lists = listed_network(excess.flatten(), *listed(offsets, *capacities))
    solved(on_lattice)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        solved(on_lists)
    finally:
        numba.set_num_threads(threads)
    assert np.array_equal(on_lattice.excess, on_lists.excess)
