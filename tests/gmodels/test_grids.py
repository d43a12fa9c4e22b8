import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmodels import Lattice, ModelError, grid_edges, grid_windows


def slide_by_loops(x, mask, offsets, wrap):
    found = []
    for site in np.ndindex(x.shape):
        sites = np.array(site) + offsets - offsets[0]
        if wrap or ((sites >= 0) & (sites < x.shape)).all():
            index = tuple((sites % x.shape).T)
            if mask[index].all() and len(set(x[index])) == len(offsets):
                found.append(x[index].tolist())
    return found


@given(st.data(), st.lists(st.integers(1, 5), min_size=1, max_size=3), st.sampled_from([1, 0.9, 0.5]), st.booleans())
def test_windows_match_plain_loops(data, shape, share, wrap):
    generator = np.random.default_rng(0)
    x, mask = generator.permutation(np.prod(shape)).reshape(shape), generator.random(shape) < share
    steps = st.tuples(*[st.integers(-2, 2)] * len(shape))
    offsets = np.array(data.draw(st.lists(steps, min_size=1, max_size=3, unique=True)))
    expected = slide_by_loops(x, mask, offsets, wrap)
    windows = grid_windows(x, offsets=offsets, mask=mask, wrap=wrap)
    assert (len(windows), np.asarray(windows).tolist()) == (len(expected), expected)
    assert windows.gather(np.arange(x.size) * 2).tolist() == (2 * np.array(expected)).tolist()
    if not wrap:
        shuffled = generator.permutation(mask.sum())
        scattered = Lattice.from_coordinates(x[mask][shuffled], np.argwhere(mask)[shuffled].T + 40)
        assert np.asarray(grid_windows(scattered, offsets=offsets)).tolist() == expected


@pytest.mark.parametrize(
    ("shape", "options", "count"),
    [
        ((4, 5), {}, 31),
        ((4, 5), {"diagonals": True}, 55),
        ((4, 5), {"wrap": True}, 40),
        ((4, 5), {"wrap": [False, True]}, 35),
        ((1, 5), {"wrap": True}, 5),
        ((4, 5), {"offsets": [(1, -2)]}, 9),
        ((4, 5, 3), {"axes": (0, 1)}, 93),
        ((3, 3, 3), {"diagonals": True, "wrap": True}, 27 * 13),
        ((0, 5), {}, 0),
        ((1, 1), {}, 0),
    ],
)
def test_each_pair_is_joined_once(shape, options, count):
    edges = grid_edges(np.arange(np.prod(shape)).reshape(shape), **options)
    assert edges.shape == (count, 2)
    assert len({frozenset(edge) for edge in edges}) == count


def test_edges_index_like_an_array():
    edges = grid_edges(np.arange(3))
    assert edges[:, 1].tolist() == [1, 2]
    assert np.array([5, 7, 9])[edges].tolist() == [[5, 7], [7, 9]]


def test_a_mask_whose_true_bytes_are_255_works():
    mask = np.array([255, 255, 0], np.uint8).view(bool)
    assert np.asarray(grid_edges(np.arange(3), mask=mask)).tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x: grid_edges(x, mask=np.ones(3, bool)), "mask has shape"),
        (lambda x: grid_edges(x, offsets=[(0, 1), (0, -1)]), "opposites"),
        (lambda x: grid_edges(x, offsets=[(0, 0)]), "zero"),
        (lambda x: grid_edges(x, offsets=[(0, 1, 1)]), "offsets has shape"),
        (lambda x: grid_edges(x, offsets=[(0, 1)], diagonals=True), "not both"),
        (lambda x: grid_edges(x, axes=(0, 2)), "axes"),
        (lambda x: grid_edges(x, wrap=[True]), "wrap"),
        (lambda x: grid_edges(3), "single id"),
        (lambda x: grid_windows(x), "either"),
        (lambda x: grid_windows(x, (2,)), "2 positive lengths"),
        (lambda x: Lattice.from_coordinates([0, 1], [[4, 4]]), "same site twice"),
    ],
)
def test_bad_input_names_its_cause(mistake, message):
    with pytest.raises(ModelError, match=message):
        mistake(np.arange(6).reshape(2, 3))
