import numpy as np
import pytest

from gmodels.forms import PairCost
from inference._min_convolution import cost_shape, min_convolve, search_space


@pytest.mark.parametrize("power", [0.5, 1, 1.5, 2, 3])
@pytest.mark.parametrize("cap", [0.5, 1, 3.5, 150, np.inf])
def test_distances_match_every_pair(power, cap):
    generator = np.random.default_rng(0)
    for labels in [1, 2, 3, 10, 16, 31, 32, 33, 64, 77, 300]:
        table = np.minimum(np.abs(np.subtract.outer(*[np.arange(labels)] * 2)) ** float(power), cap)
        shape, out = cost_shape(PairCost("distance", table[None], power, cap)), np.empty(labels)
        for weight in [-1.5, 0.0, 0.01, 1.0, 1e9] * 6:
            values = generator.normal(size=labels) * generator.choice([1, 100])
            values = values.round() if generator.random() < 0.5 else values
            values[generator.random(labels) < generator.choice([0, 0.5, 1])] = generator.choice([np.inf, 1e30])
            min_convolve(shape, 0, weight, False, values, out, search_space(labels))
            np.testing.assert_allclose(out, (values[:, None] + weight * table).min(axis=0), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("from_second", [False, True])
def test_tables_are_read_from_either_end(from_second):
    generator = np.random.default_rng(0)
    tables, values, out = generator.normal(size=(2, 5, 5)), generator.normal(size=5), np.empty(5)
    tables[1, 0, 1:] = np.inf
    min_convolve(cost_shape(PairCost("table", tables)), 1, 1.0, from_second, values, out, search_space(5))
    np.testing.assert_array_equal(out, (values[:, None] + (tables[1].T if from_second else tables[1])).min(axis=0))
