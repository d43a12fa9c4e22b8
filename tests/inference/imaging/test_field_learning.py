"""The patch field's kernels against plain NumPy."""

import numba
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from gmodels import FactorGraph, GaussianJoint, GaussianStencil
from gmodels.forms import gaussian_form
from inference.imaging.field_learning.groups import WIDE_WINDOW, WINDOW, find_groups
from inference.imaging.field_learning.guide import learn_guide
from inference.imaging.field_learning.pooling import patch_covariances, pool_guided, pool_unguided
from inference.imaging.field_learning.small_matrices import invert, transposed_product
from inference.imaging.field_learning.stencils import sum_gaussians
from inference.imaging.noise.spectrum import Spectrum

CORRELATED = Spectrum(np.eye(2), np.array([0.1, 0.5]), np.array([[3, 0.3], [1, 1.0]]), np.ones(2))


def random_image(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def pixels_of(groups):
    """The flat pixels of every member, shape (groups, members, pixels in a patch)."""
    ids = sliding_window_view(np.arange(np.prod(groups.shape)).reshape(groups.shape), groups.patch)
    return ids[np.divmod(groups.members, groups.stride)].reshape(*groups.members.shape, -1)


@pytest.mark.parametrize("size", [16, 36])
def test_small_matrices_agree_with_numpy(size):
    draws, matrix = np.zeros((size + 9, 48), np.float32), np.empty((48, 48), np.float32)
    draws[:, :size] = random_image(size + 9, size)
    expected = (draws.T @ draws)[:size, :size]
    transposed_product(draws, draws, matrix, len(draws), size)
    assert_allclose(matrix[:size, :size], expected, atol=1e-4)
    invert(matrix, np.zeros_like(matrix), size)
    assert_allclose(matrix[:size, :size], np.linalg.inv(expected), atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 75, 70), (3, 40, 21), (2, 7, 50)])
@pytest.mark.parametrize("window", [WINDOW, WIDE_WINDOW])
def test_the_search_agrees_with_sorting_every_distance(shape, window):
    image = random_image(*shape)
    groups = find_groups(image, side=4, members=10, step=4, window=window)
    patches = sliding_window_view(image, (shape[0], 4, 4))[0]
    for members in groups.members:
        rows, columns = np.divmod(members, groups.stride)
        distances = ((patches - patches[rows[0], columns[0]]) ** 2).sum(axis=(2, 3, 4))
        top, left = np.clip(
            [rows[0] - window // 2, columns[0] - window // 2], 0, np.maximum(np.array(distances.shape) - window, 0)
        )
        nearest = np.sort(distances[top : top + window, left : left + window], axis=None)[:10]
        assert_allclose(distances[rows, columns], nearest, rtol=1e-3)
    assert set(pixels_of(groups)[:, 0].ravel()) == set(range(image[0].size))


def test_a_patch_leads_its_group_among_equals():
    groups = find_groups(np.zeros((1, 9, 9)), side=3, members=4, step=3)
    assert (
        groups.members[:, 0].tolist() == np.add.outer(groups.stride * np.array([0, 3, 6]), [0, 3, 6]).ravel().tolist()
    )
    assert all(len(set(members)) == 4 for members in groups.members.tolist())


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("guided_mean", [False, True])
def test_a_guided_round_agrees_with_the_formula(joint, guided_mean):
    noisy, guide = random_image(2, 2, 15, 22)
    groups, autocovariance = find_groups(guide, side=4, members=18, step=3), CORRELATED.autocovariance()
    noise = 0.6 * block_diag(*patch_covariances(autocovariance, groups.patch))
    sums = np.zeros((2, 2, noisy[0].size))
    for pixels in pixels_of(groups):
        y, x = (np.hstack(image.reshape(2, -1)[:, pixels]) for image in (noisy, guide))
        covariance = np.cov(x.T, bias=True) * (1 if joint else np.kron(np.eye(2), np.ones((16, 16))))
        gain = noise @ np.linalg.inv(covariance + noise)
        means = y - (y - (x if guided_mean else y).mean(axis=0)) @ gain.T
        for channel, part in enumerate([slice(16), slice(16, 32)]):
            trust = 1 / (1 - gain.diagonal()[part].mean() + 1 / len(y))
            np.add.at(sums[0, channel], pixels, trust * means[:, part])
            np.add.at(sums[1, channel], pixels, trust)
    pooled = pool_guided(
        groups, noisy, np.full((15, 22), 0.6), autocovariance, guide, joint=joint, guided_mean=guided_mean
    )
    assert_allclose(pooled, (sums[0] / sums[1]).reshape(noisy.shape), atol=1e-4)


def test_the_first_round_agrees_with_the_formula():
    noisy = random_image(1, 20, 22)
    groups, autocovariance = find_groups(noisy, side=7, members=12, step=3), CORRELATED.autocovariance()[:1]
    sums = np.zeros((2, noisy.size))
    for pixels in pixels_of(groups):
        y, (rows, columns) = noisy.ravel()[pixels], np.divmod(pixels[:, 0], 22)
        noise = autocovariance[0, 32 + rows - rows[:, None], 32 + columns - columns[:, None]]
        gain = 1.25 * noise @ np.linalg.inv(np.cov(y, bias=True) + noise / 4)
        trust = 1 / (((np.eye(12) - gain) ** 2).sum(axis=1, keepdims=True) + 1 / 49)
        np.add.at(sums[0], pixels, trust * (y - gain @ (y - y.mean(axis=1, keepdims=True))))
        np.add.at(sums[1], pixels, trust)
    assert_allclose(
        pool_unguided(groups, noisy, np.ones((20, 22)), autocovariance).ravel(), sums[0] / sums[1], atol=1e-3
    )


def test_the_stencil_is_the_sum_of_a_joint_gaussian_on_each_patch():
    guide = random_image(1, 11, 13)
    groups, floor = find_groups(guide, side=3, members=20, step=2), 0.1 * np.eye(9)[None]
    sums = sum_gaussians(groups, guide, floor, nearest=4)
    compact, listed = FactorGraph(), FactorGraph()
    x, _ = compact.add_continuous(guide.shape), listed.add_continuous(guide.shape)
    compact.add(GaussianStencil(x, sums.offsets, sums.precision, mean=guide, information=sums.information))
    cover = np.bincount(pixels_of(groups)[:, :4].ravel())
    for pixels in pixels_of(groups):
        patches = guide.ravel()[pixels].astype(float)
        precision = np.linalg.inv(np.cov(patches.T, bias=True) + floor[0])
        weights = 1 / cover[pixels[:4]].mean(axis=1)
        listed.add(GaussianJoint(pixels[:4], patches.mean(axis=0), weights[:, None, None] * precision))
    ours, plain = gaussian_form(compact), gaussian_form(listed)
    assert_allclose(ours.precision.toarray(), plain.precision.toarray(), atol=1e-3)
    assert_allclose(ours.information, plain.information, atol=1e-3)


def test_threads_do_not_change_a_bit():
    arguments = random_image(2, 250, 130), np.ones((250, 130)), CORRELATED
    threads, together = numba.get_num_threads(), learn_guide(*arguments, scales=2)
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(learn_guide(*arguments, scales=2), together)
    finally:
        numba.set_num_threads(threads)
