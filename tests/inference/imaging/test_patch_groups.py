from itertools import product

import numba
import numpy as np
import pytest

from inference.imaging.patch_groups import Round, pool_groups
from inference.imaging.small_matrices import invert, transposed_product


@pytest.mark.parametrize("size", [16, 48])
def test_small_matrices_agree_with_numpy(size):
    draws = np.random.default_rng(0).normal(size=(size + 9, size))
    matrix = np.empty((size, size))
    transposed_product(draws, draws, matrix)
    np.testing.assert_allclose(matrix, draws.T @ draws, atol=1e-12)
    invert(matrix, np.full_like(matrix, np.nan))
    np.testing.assert_allclose(matrix, np.linalg.inv(draws.T @ draws), atol=1e-12)


def slow_pool(noisy, noise, guide, plan):
    """For images that one search window covers."""
    is_first, guide = guide is None, noisy if guide is None else guide
    ids = np.arange(noisy[0].size).reshape(noisy.shape[1:])
    patches = np.lib.stride_tricks.sliding_window_view(ids, (plan.side, plan.side))
    starts = [sorted({*range(0, count, plan.step), count - 1}) for count in patches.shape[:2]]
    every = patches.reshape(-1, plan.side**2)
    values, guides = noisy.reshape(len(noisy), -1), guide.reshape(len(noisy), -1)
    sums = np.zeros((3, *values.shape))
    for start in product(*starts):
        distances = ((guides[:, every] - guides[:, None, patches[start].reshape(-1)]) ** 2).sum(axis=(0, 2))
        group = every[distances.argsort()[: plan.members]]
        draws = group.T if is_first else group
        identity, believed = np.eye(draws.shape[1]), plan.shrinkage * noise
        for channel, (y, x) in enumerate(zip(values[:, draws], guides[:, draws], strict=True)):
            covariance = np.cov(x.T, bias=True)
            if is_first:
                kalman = 1.25 * believed * np.linalg.inv(covariance + believed / 4 * identity)
            else:
                kalman = believed * np.linalg.inv(covariance + believed * identity)
            mean = y - (y - (x if plan.guided_mean else y).mean(axis=0)) @ kalman
            weight = 1 / (((identity - kalman) ** 2).sum(axis=0) + 1 / len(y))
            variance = noise * (np.maximum(1 - np.diag(kalman), 0) + 1 / len(y))
            for total, moment in zip(sums, [np.ones_like(y), mean, mean**2 + variance], strict=True):
                np.add.at(total[channel], draws, weight * moment)
    mean, square = (sums[1:] / sums[0]).reshape(2, *noisy.shape)
    return mean, square - mean**2


@pytest.mark.parametrize(("is_first", "guided_mean"), [(True, False), (False, False), (False, True)])
def test_a_round_agrees_with_the_formulas(is_first, guided_mean):
    noisy, guide = np.random.default_rng(1).normal(size=(2, 2, 15, 22))
    guide = None if is_first else guide
    plan = Round(side=5, members=18, step=3, shrinkage=0.7, guided_mean=guided_mean)
    pooled = pool_groups(noisy, np.full((15, 22), 0.6), guide, plan)
    np.testing.assert_allclose(pooled, slow_pool(noisy, 0.6, guide, plan), atol=1e-8)


def test_threads_do_not_change_a_bit():
    noisy = np.random.default_rng(2).normal(size=(1, 130, 170))
    arguments = noisy, np.ones(noisy.shape[1:]), None, Round(side=5, members=16, step=5)
    threads, together = numba.get_num_threads(), pool_groups(*arguments)
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(pool_groups(*arguments), together)
    finally:
        numba.set_num_threads(threads)
