"""A quick estimate of a noisy image, to guide the learning: solve each patch by itself, and average.

The patches of a group are taken to be draws from one Gaussian, whose mean m and covariance C are learnt from an
earlier estimate. Under noise of covariance N, a noisy draw y has the posterior mean (Lebrun, Buades and Morel, 2013,
"A nonlocal Bayesian image denoising algorithm")

    y - N (C + N)^-1 (y - m).

At first there is no earlier estimate, and a few noisy patches cannot fix so large a covariance. So the group is read
the other way round, as in Herbreteau and Kervrann's NL-Ridge (2022): a draw is the pixels at one place in each of a
few large patches. Then there are many short draws, and their own covariance stands for C + N.
"""

import numpy as np

from gmodels._arrays import Array, Floats, Ints
from gmodels._jit import vector_kernel
from inference._lanes import LANES, load, plus_product, spread, store
from inference.imaging.field_learning.gaussians import add_mean, patch_rows, read_patches, subtract
from inference.imaging.field_learning.groups import Groups, flat_layers
from inference.imaging.field_learning.small_matrices import invert, padded, transposed_product

# By chance a covariance S falls below N in some directions, so (1 + this) N (S + this N)^-1 stands for N S^-1.
_STEADYING = 0.25


def patch_covariances(autocovariance: Floats, patch: tuple[int, int]) -> Floats:
    """For each channel, the covariance of a patch's pixels. Lag 0 is in the middle of `autocovariance`."""
    rows, columns = np.indices(patch).reshape(2, -1)
    reach = autocovariance.shape[1] // 2
    return autocovariance[:, rows - rows[:, None] + reach, columns - columns[:, None] + reach]


def pool(
    groups: Groups,
    noisy: Array,
    variance: Array,
    autocovariance: Floats,
    guide: Array | None,
    guided_mean: bool,
    steadying=_STEADYING,
) -> Array:
    dtype = noisy.dtype
    values, variances = flat_layers(noisy, dtype), flat_layers(variance, dtype)
    sums, weights = np.zeros_like(values), np.zeros_like(values)
    layout = groups.members, groups.stride, groups.patch
    rounding = 100 * float(np.finfo(dtype).eps)
    if guide is None:
        groups.for_each(
            _add_across_patches,
            *layout,
            values,
            variances,
            autocovariance.astype(dtype),
            steadying,
            rounding,
            sums,
            weights,
        )
    else:
        size = groups.patch[0] * groups.patch[1]
        noise = np.zeros((len(noisy), *(2 * [-(-size // LANES) * LANES])), dtype)
        noise[:, :size, :size] = patch_covariances(autocovariance, groups.patch)
        groups.for_each(
            _add_patches,
            *layout,
            values,
            variances,
            noise,
            flat_layers(guide, dtype),
            guided_mean,
            rounding,
            sums,
            weights,
        )
    return noisy - groups.unflatten(sums) / groups.unflatten(weights)


@vector_kernel
def _mean_at_centres(image: Array, stride: int, patch: tuple[int, int], members: Ints) -> float:
    total = 0.0
    for member in members:
        total += image[np.uint64(member + patch[0] // 2 * stride + patch[1] // 2)]
    return total / len(members)


@vector_kernel
def _add_noise_estimates(
    estimates: Array, shares: Array, stride: int, patch: tuple[int, int], members: Ints, sums: Array, weights: Array
) -> None:
    length = estimates.shape[1]
    inside = np.zeros(LANES, sums.dtype)
    for member in range(len(members)):
        inside[: patch[1]] = shares[member]
        weight, one = load(inside, 0), spread(sums.dtype.type(1))
        for down in range(patch[0]):
            at = members[member] + down * stride
            store(sums, at, plus_product(load(sums, at), load(estimates, member * length + down * patch[1]), weight))
            store(weights, at, plus_product(load(weights, at), one, weight))


@vector_kernel
def _add_patches(
    chosen: Ints,
    groups: Ints,
    stride: int,
    patch: tuple[int, int],
    noisy: Array,
    variances: Array,
    noise: Array,
    guide: Array,
    guided_mean: bool,
    rounding: float,
    sums: Array,
    weights: Array,
) -> None:
    count, size = groups.shape[1], patch[0] * patch[1]
    rows, estimates = patch_rows(count, size, noisy), patch_rows(count, size, noisy)
    length = rows.shape[1]
    matrix, gain = np.zeros((length, length), noisy.dtype), np.zeros((length, length), noisy.dtype)
    columns = np.zeros((length, padded(count)), noisy.dtype)
    mean, shares = np.zeros(length, noisy.dtype), np.zeros(count, noisy.dtype)
    for group in chosen:
        members = groups[group]
        for channel in range(len(noisy)):
            variance = _mean_at_centres(variances[channel], stride, patch, members)
            read_patches(guide[channel], stride, patch, members, rows)
            mean[:] = 0
            add_mean(rows, count, mean)
            subtract(rows, count, mean, (count * variance) ** -0.5)
            transposed_product(rows, rows, matrix, count, size)
            own = noise[channel]
            for row in range(size):
                matrix[row, row] *= 1 + rounding
                for column in range(length):
                    matrix[row, column] += own[row, column]
            invert(matrix, gain, size)
            transposed_product(matrix, own, gain, size, size)
            read_patches(noisy[channel], stride, patch, members, rows)
            if not guided_mean:
                mean[:] = 0
                add_mean(rows, count, mean)
            subtract(rows, count, mean, 1.0)
            for row in range(count):
                for column in range(size):
                    columns[column, row] = rows[row, column]
            transposed_product(columns, gain, estimates, size, count)
            passed = noisy.dtype.type(0)
            for row in range(size):
                passed += 1 - gain[row, row]
            shares[:] = 1 / (max(passed, 0.0) / size + 1 / count)
            _add_noise_estimates(estimates, shares, stride, patch, members, sums[channel], weights[channel])


@vector_kernel
def _add_across_patches(
    chosen: Ints,
    groups: Ints,
    stride: int,
    patch: tuple[int, int],
    noisy: Array,
    variances: Array,
    autocovariance: Array,
    steadying: float,
    rounding: float,
    sums: Array,
    weights: Array,
) -> None:
    count, size, reach = groups.shape[1], patch[0] * patch[1], autocovariance.shape[1] // 2
    rows, estimates = patch_rows(count, size, noisy), patch_rows(count, size, noisy)
    length = padded(count)
    matrix, gain = np.zeros((length, length), noisy.dtype), np.zeros((length, length), noisy.dtype)
    noise = np.zeros_like(matrix)
    columns, mean = patch_rows(size, count, noisy), np.zeros(length, noisy.dtype)
    shares = np.zeros(count, noisy.dtype)
    for group in chosen:
        members = groups[group]
        downs, acrosses = members // stride, members % stride
        for channel in range(len(noisy)):
            variance = _mean_at_centres(variances[channel], stride, patch, members)
            read_patches(noisy[channel], stride, patch, members, rows)
            for row in range(count):
                level = noisy.dtype.type(0)
                for column in range(size):
                    level += rows[row, column]
                level /= size
                for column in range(size):
                    rows[row, column] -= level
                    columns[column, row] = rows[row, column]
            transposed_product(columns, columns, matrix, size, count)
            for row in range(count):
                matrix[row, row] *= 1 + rounding
                for column in range(count):
                    down, across = downs[row] - downs[column], acrosses[row] - acrosses[column]
                    is_near = abs(down) <= reach and abs(across) <= reach
                    noise[row, column] = (
                        size * variance * autocovariance[channel, down + reach, across + reach] if is_near else 0
                    )
                    matrix[row, column] += steadying * noise[row, column]
                    noise[row, column] *= 1 + steadying
            invert(matrix, gain, count)
            transposed_product(matrix, noise, gain, count, count)
            transposed_product(gain, rows, estimates, count, count)
            for row in range(count):
                passed = 1 - 2 * gain[row, row]
                for other in range(count):
                    passed += gain[other, row] ** 2
                shares[row] = 1 / (passed + 1 / size)
            _add_noise_estimates(estimates, shares, stride, patch, members, sums[channel], weights[channel])
