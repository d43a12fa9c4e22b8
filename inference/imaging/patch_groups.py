"""One round of learning a Gaussian for each group of similar patches, and of pooling what they say of each pixel.

A group is a patch and those nearby that are most like it. They are taken to be draws from one Gaussian, whose
mean m and covariance C are learnt from a guide: an earlier estimate of the image. Under noise of variance v, a noisy
draw y then has the posterior (Lebrun, Buades and Morel, 2013, "A nonlocal Bayesian image denoising algorithm")

    mean = y - K (y - m),    covariance = v (I - K),    where K = v (C + v I)^-1.

At first the only guide is the noisy image, and a few noisy patches cannot fix so large a covariance. So the group
is read the other way round, as in Herbreteau and Kervrann's NL-Ridge (2022): a draw is the pixels at one place in
each of a few large patches. Then there are many short draws, and their own covariance S stands for C + v I.
"""

from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Any

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import vector_kernel
from inference._lanes import LANES
from inference._threads import in_parallel, thread_count
from inference.imaging.patches.similar import WINDOW, find_similar, flat_layers
from inference.imaging.small_matrices import invert, transposed_product

# By chance S falls below v in some directions, so K is (1 + this) v (S + this v I)^-1, which stays bounded.
_STEADYING = 0.25
# The diagonal grows by this share, so that rounding cannot make a covariance indefinite.
_ROUNDING = 1e-12
# The tiles that each thread takes between two chances for Ctrl-C.
_TILES_AT_ONCE = 8


@dataclass(frozen=True, kw_only=True)
class Round:
    """How one round forms its groups and learns from them.

    Attributes
    ----------
    side, members, step : int
        Groups have `members` patches of `side` x `side` pixels, and one starts at every `step`-th row and column.
    shrinkage : float
        The noise's variance is multiplied by this. Below 1, it makes up for the detail that a guide has lost.
    guided_mean : bool
        Whether m comes from the guide. Otherwise it is the mean of the noisy draws.
    """

    side: int
    members: int
    step: int
    shrinkage: float = 1.0
    guided_mean: bool = False


def pool_groups(noisy: Floats, noise: Floats, guide: Floats | None, plan: Round) -> tuple[Floats, Floats]:
    """The mean and variance of each value, in the mixture of the posteriors of all groups that hold it.

    Images have shape (channels, height, width), and `noise` is the noise's variance at each pixel. Channels share
    their groups, and each has its own Gaussians. A posterior weighs more the less noise it lets through.
    """
    channels, height, width = noisy.shape
    rows, columns = min(plan.side, ceil(height / 2)), min(plan.side, ceil(width / 2))
    offsets = np.add.outer(width * np.arange(rows), np.arange(columns)).reshape(-1)
    places = height - rows + 1, width - columns + 1
    values, sums = flat_layers(noisy), np.zeros((channels, height * width, 3))
    images = values, values if guide is None else flat_layers(guide), noise.flatten(), sums
    rule = guide is None, plan.guided_mean, float(plan.shrinkage)
    arguments = *images, width, offsets, places, plan.members, rule

    # Groups from tiles that are a whole tile apart never write to the same pixel, so those can run together.
    row_tiles, column_tiles = _tiles(places[0], rows, plan.step), _tiles(places[1], columns, plan.step)
    batch = _TILES_AT_ONCE * thread_count()
    for row_parity, column_parity in product(range(2), repeat=2):
        apart = list(product(row_tiles[row_parity::2], column_tiles[column_parity::2]))
        for first in range(0, len(apart), batch):
            tiles = [np.add.outer(width * down, across).reshape(-1) for down, across in apart[first : first + batch]]
            work = sum(map(len, tiles)) * WINDOW**2 * len(offsets)
            in_parallel(_add_tiles, len(tiles), tiles, arguments, work=work)

    del values, images, arguments  # Memory peaks here.
    weight, change, square = np.moveaxis(sums.reshape(*noisy.shape, 3), -1, 0)
    change /= weight
    square /= weight
    square -= change**2
    return noisy + change, square.copy()


def _tiles(places: int, side: int, step: int) -> list[Ints]:
    """Every `step`-th place and the last, in runs that are longer than the reach of two groups together."""
    step = min(step, side)
    chosen = np.unique(np.append(np.arange(0, places, step), places - 1))
    run = ceil((WINDOW + WINDOW // 2 + side) / step)  # At a border, the whole window lies to one side.
    return [chosen[first : first + run] for first in range(0, len(chosen), run)]


def _add_tiles(tiles: list[Ints], arguments: tuple[Any, ...], start: int, stop: int) -> None:
    for patches in tiles[start:stop]:
        _add_groups(patches, *arguments)


@vector_kernel
def _add_groups(
    patches: Ints,
    noisy: Floats,
    guide: Floats,
    noise: Floats,
    sums: Floats,
    width: int,
    offsets: Ints,
    places: tuple[int, int],
    members: int,
    rule: tuple[bool, bool, float],
) -> None:
    """Add to `sums` the weight, and the weighted first and second moments of x - y, for the groups of `patches`."""
    is_first, guided_mean, shrinkage = rule
    found = np.empty(members, np.int64)
    for patch in patches:
        group = found[: find_similar(guide, width, offsets, places, patch, found)]
        variance = 0.0
        for member in group:
            variance += noise[member + offsets[len(offsets) // 2]] / len(group)
        draws, parts = (offsets, group) if is_first else (group, offsets)
        ridge = shrinkage * variance * (_STEADYING if is_first else 1)
        gain = shrinkage * variance * (1 + _STEADYING if is_first else 1)
        for channel in range(len(noisy)):
            mean, kalman = _learn(guide[channel], draws, parts, ridge, gain)
            if not (guided_mean or is_first):
                mean = _mean_draw(noisy[channel], draws, parts)
            _add_posteriors(noisy[channel], draws, parts, mean, kalman, variance, sums[channel])


@vector_kernel
def _mean_draw(image: Floats, draws: Ints, parts: Ints) -> Floats:
    """Here and below, part j of draw i is ``image[draws[i] + parts[j]]``."""
    mean = np.empty(len(parts))
    for part in range(len(parts)):
        total = 0.0
        for draw in draws:
            total += image[np.uint64(draw + parts[part])]
        mean[part] = total / len(draws)
    return mean


@vector_kernel
def _learn(guide: Floats, draws: Ints, parts: Ints, ridge: float, gain: float) -> tuple[Floats, Floats]:
    """The mean of the draws, and K = gain (their covariance + ridge I)^-1, padded to whole vectors."""
    size = -(-len(parts) // LANES) * LANES
    mean, centred = _mean_draw(guide, draws, parts), np.zeros((len(draws), size))
    for draw in range(len(draws)):
        for part in range(len(parts)):
            centred[draw, part] = guide[np.uint64(draws[draw] + parts[part])] - mean[part]
    kalman = np.empty((size, size))
    transposed_product(centred, centred, kalman)
    for part in range(size):
        kalman[part, part] += len(draws) * ridge + _ROUNDING * kalman[part, part]
    invert(kalman, np.empty((size, size)))
    for part in range(size):
        for other in range(size):
            kalman[part, other] *= len(draws) * gain
    return mean, kalman


@vector_kernel
def _add_posteriors(
    noisy: Floats, draws: Ints, parts: Ints, mean: Floats, kalman: Floats, variance: float, sums: Floats
) -> None:
    count = -(-len(draws) // 4) * 4
    shortfalls, changes = np.zeros((len(parts), count)), np.empty((count, len(kalman)))
    for part in range(len(parts)):
        for draw in range(len(draws)):
            shortfalls[part, draw] = mean[part] - noisy[np.uint64(draws[draw] + parts[part])]
    transposed_product(shortfalls, kalman, changes)
    for part in range(len(parts)):
        # The mean is itself an average of noisy draws, which adds 1 / len(draws) to both shares of the noise.
        passed = 1 - 2 * kalman[part, part]
        for other in range(len(parts)):
            passed += kalman[part, other] ** 2
        weight = 1 / (passed + 1 / len(draws))
        doubt = variance * (max(1 - kalman[part, part], 0.0) + 1 / len(draws))
        for draw in range(len(draws)):
            place, change = np.uint64(draws[draw] + parts[part]), changes[draw, part]
            sums[place, 0] += weight
            sums[place, 1] += weight * change
            sums[place, 2] += weight * (change * change + doubt)
