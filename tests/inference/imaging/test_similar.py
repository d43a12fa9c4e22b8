import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from inference.imaging.patches.similar import WINDOW, find_similar, flat_layers


@pytest.mark.parametrize(
    ("shape", "row", "column"), [((1, 60, 70), 25, 30), ((3, 60, 70), 0, 66), ((2, 40, 21), 37, 0), ((1, 4, 5), 1, 1)]
)
def test_the_search_agrees_with_sorting_every_distance(shape, row, column):
    image = np.random.default_rng(0).normal(size=shape)
    patches = sliding_window_view(image, (shape[0], 3, 4))[0]
    distances = ((patches - patches[row, column]) ** 2).sum(axis=(2, 3, 4))
    top, left = np.clip(np.array([row, column]) - WINDOW // 2, 0, np.maximum(np.array(distances.shape) - WINDOW, 0))
    window = distances[top : top + WINDOW, left : left + WINDOW]
    rows, columns = np.unravel_index(window.argsort(axis=None)[:10], window.shape)

    width, found = shape[2], np.empty(10, np.int64)
    offsets = np.add.outer(width * np.arange(3), np.arange(4)).reshape(-1)
    count = find_similar(flat_layers(image), width, offsets, distances.shape, row * width + column, found)
    assert found[:count].tolist() == ((top + rows) * width + left + columns).tolist()


def test_a_patch_leads_its_group_among_equals():
    found = np.empty(4, np.int64)
    find_similar(flat_layers(np.zeros((1, 9, 9))), 9, np.arange(2), (9, 8), 40, found)
    assert found[0] == 40
    assert len(set(found)) == 4
