"""A quick estimate of a noisy image: solve each patch of each group by itself, and average where they overlap.

The patches of a group are taken to be draws from one Gaussian, whose mean m and covariance C are learnt from an
earlier estimate. Under noise of covariance N, a noisy draw y has the posterior mean (Lebrun, Buades and Morel, 2013,
"A nonlocal Bayesian image denoising algorithm")

    y - K (y - m),    with the gain K = N (C + N)^-1.

At first there is no earlier estimate, and a few noisy patches cannot fix so large a covariance. So the group is read
the other way round, as in Herbreteau and Kervrann's NL-Ridge (2022): a draw is the pixels at one place in each of a
few large patches. Then there are many short draws, and their own covariance stands for C + N.

Images have shape (channels, height, width). The noise is independent between channels. Its covariance is an
`autocovariance` for each channel, with lag 0 in the middle, times a `variance` at each pixel.
"""

import numpy as np
from scipy.linalg import block_diag

from gmodels._arrays import Array, Floats, Ints
from gmodels._jit import vector_kernel
from inference._lanes import LANES, load, plus_product, spread, store
from inference.imaging.field_learning.gaussians import (
    find_mean,
    mean_at_centres,
    patch_rows,
    read_patches,
    subtract,
    transpose,
)
from inference.imaging.field_learning.groups import Groups, flat_layers
from inference.imaging.field_learning.small_matrices import invert, padded, transposed_product

# By chance a covariance S falls below N in some directions, so (1 + this) N (S + this N)^-1 stands for N S^-1.
_STEADYING = 0.25
# A covariance's diagonal grows by this many rounding errors, so that they cannot make it indefinite.
_ROUNDING_ERRORS = 100


def patch_covariances(autocovariance: Floats, patch: tuple[int, int]) -> Floats:
    """For each channel, the covariance of the pixels of a patch."""
    rows, columns = np.indices(patch).reshape(2, -1)
    reach = autocovariance.shape[1] // 2
    return autocovariance[:, rows - rows[:, None] + reach, columns - columns[:, None] + reach]


def pool_unguided(groups: Groups, noisy: Array, variance: Array, autocovariance: Floats) -> Array:
    """The first estimate, from the noisy image alone. `autocovariance` must reach across the search window."""
    values, variances = flat_layers(noisy, noisy.dtype), flat_layers(variance[None], noisy.dtype)[0]
    sums, weights = np.zeros_like(values), np.zeros_like(values)
    layout, noise = (groups.members, groups.stride, groups.patch), np.array(autocovariance, noisy.dtype, order="C")
    groups.for_each(_pool_across_patches, *layout, values, variances, noise, sums, weights)
    return np.asarray(noisy - groups.unflatten(sums) / groups.unflatten(weights))


def pool_guided(
    groups: Groups,
    noisy: Array,
    variance: Array,
    autocovariance: Floats,
    guide: Array,
    *,
    joint: bool = False,
    guided_mean: bool = False,
) -> Array:
    """A better estimate than `guide`.

    With `joint`, one Gaussian spans the channels; otherwise each has its own. With `guided_mean`, m is the mean of
    the guide's patches; otherwise of the noisy ones.
    """
    values, guides = flat_layers(noisy, noisy.dtype), flat_layers(guide, noisy.dtype)
    variances = flat_layers(variance[None], noisy.dtype)[0]
    sums, weights = np.zeros_like(values), np.zeros_like(values)
    layout, covariances = (groups.members, groups.stride, groups.patch), patch_covariances(autocovariance, groups.patch)
    for part in [slice(None)] if joint else [slice(channel, channel + 1) for channel in range(len(noisy))]:
        noise = block_diag(*covariances[part])
        noise = np.pad(noise, (0, -len(noise) % LANES)).astype(noisy.dtype)
        images = values[part], variances, noise, guides[part]
        groups.for_each(_pool_patches, *layout, *images, guided_mean, sums[part], weights[part])
    return np.asarray(noisy - groups.unflatten(sums) / groups.unflatten(weights))


@vector_kernel
def _pool_patches(
    chosen: Ints,
    groups: Ints,
    stride: int,
    patch: tuple[int, int],
    noisy: Array,
    variances: Array,
    noise: Array,
    guide: Array,
    guided_mean: bool,
    sums: Array,
    weights: Array,
) -> None:
    count, area = groups.shape[1], patch[0] * patch[1]
    size, growth = len(noisy) * area, 1 + _ROUNDING_ERRORS * np.finfo(noisy.dtype).eps
    rows, columns = patch_rows(count, size, noisy), patch_rows(size, count, noisy)
    matrix, gain = np.zeros_like(noise), np.zeros_like(noise)
    mean, trust = np.zeros(len(noise), noisy.dtype), np.zeros(count, noisy.dtype)
    for group in chosen:
        members = groups[group]
        read_patches(guide, stride, patch, members, rows)
        find_mean(rows, count, mean)
        subtract(rows, count, mean, (count * mean_at_centres(variances, stride, patch, members)) ** -0.5)
        transposed_product(rows, rows, matrix, count, size)
        for row in range(size):
            matrix[row, row] *= growth
            for column in range(len(noise)):
                matrix[row, column] += noise[row, column]
        invert(matrix, gain, size)
        transposed_product(matrix, noise, gain, size, size)

        read_patches(noisy, stride, patch, members, rows)
        if not guided_mean:
            find_mean(rows, count, mean)
        subtract(rows, count, mean, 1.0)
        transpose(rows, count, size, columns)
        transposed_product(columns, gain, rows, size, count)
        for channel in range(len(noisy)):
            passed = 0.0  # A group counts for more, the less noise it lets through.
            for pixel in range(channel * area, (channel + 1) * area):
                passed += (1 - gain[pixel, pixel]) / area
            trust[:] = 1 / (max(passed, 0.0) + 1 / count)
            _add_estimates(rows, channel * area, trust, stride, patch, members, sums[channel], weights[channel])


@vector_kernel
def _pool_across_patches(
    chosen: Ints,
    groups: Ints,
    stride: int,
    patch: tuple[int, int],
    noisy: Array,
    variances: Array,
    autocovariance: Array,
    sums: Array,
    weights: Array,
) -> None:
    count, size, reach = groups.shape[1], patch[0] * patch[1], autocovariance.shape[1] // 2
    length, growth = padded(count), 1 + _ROUNDING_ERRORS * np.finfo(noisy.dtype).eps
    rows, estimates = patch_rows(count, size, noisy), patch_rows(count, size, noisy)
    columns = patch_rows(size, count, noisy)
    matrix = np.zeros((length, length), noisy.dtype)
    gain, noise = np.zeros_like(matrix), np.zeros_like(matrix)
    mean, trust = np.zeros(length, noisy.dtype), np.zeros(count, noisy.dtype)
    downs, acrosses = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for group in chosen:
        members = groups[group]
        for member in range(count):
            downs[member], acrosses[member] = divmod(members[member], stride)
        variance = size * mean_at_centres(variances, stride, patch, members)
        for channel in range(len(noisy)):
            read_patches(noisy[channel : channel + 1], stride, patch, members, rows)
            transpose(rows, count, size, columns)
            find_mean(columns, size, mean)
            subtract(columns, size, mean, 1.0)
            transposed_product(columns, columns, matrix, size, count)
            for row in range(count):
                matrix[row, row] *= growth
                for column in range(count):
                    lag = reach + downs[row] - downs[column], reach + acrosses[row] - acrosses[column]
                    shared = variance * autocovariance[channel, lag[0], lag[1]]
                    matrix[row, column] += _STEADYING * shared
                    noise[row, column] = (1 + _STEADYING) * shared
            invert(matrix, gain, count)
            transposed_product(matrix, noise, gain, count, count)

            for row in range(count):
                for column in range(size):
                    rows[row, column] -= mean[row]
                passed = 1 - 2 * gain[row, row]
                for other in range(count):
                    passed += gain[other, row] ** 2
                trust[row] = 1 / (max(passed, 0.0) + 1 / size)
            transposed_product(gain, rows, estimates, count, count)
            _add_estimates(estimates, 0, trust, stride, patch, members, sums[channel], weights[channel])


@vector_kernel
def _add_estimates(
    estimates: Array,
    first: int,
    trust: Array,
    stride: int,
    patch: tuple[int, int],
    members: Ints,
    sums: Array,
    weights: Array,
) -> None:
    """Add each member's estimate of its noise, from the column `first` of its row, to the weighted sums."""
    inside = np.zeros(LANES, sums.dtype)
    inside[: patch[1]] = 1
    mask, one = load(inside, 0), spread(sums.dtype.type(1))
    for member in range(len(members)):
        weight = plus_product(spread(sums.dtype.type(0)), mask, spread(trust[member]))
        for down in range(patch[0]):
            at = members[member] + down * stride
            estimate = load(estimates, member * estimates.shape[1] + first + down * patch[1])
            store(sums, at, plus_product(load(sums, at), estimate, weight))
            store(weights, at, plus_product(load(weights, at), one, weight))
