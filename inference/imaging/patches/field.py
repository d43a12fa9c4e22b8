"""A patch field at one scale, and the two steps of hard EM on it.

    E(image, matches) = sum over the patches x that overlap the hole of w[x] cost(x, the source of x)

The cost is that of `search`, and w falls with the depth of x in the hole. This is the energy of Wexler, Shechtman and
Irani; Kawai, Sato and Yokoya add the gains and the penalty on distance. With the image fixed, each patch takes the best
source that the search finds. With the matches fixed, E is a Gaussian model in which each patch over a pixel pulls it to
the source's value. No two pixels are coupled, so its solution is the weighted mean of those votes. Neither step raises
E.
"""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Array, Floats, Ints
from gmodels._jit import kernel
from inference._lanes import LANES, load, plus_product, spread, store
from inference._threads import in_stretches
from inference.imaging.patches.scales import Scale
from inference.imaging.patches.search import (
    Matches,
    Space,
    make_space,
    patch_match,
    patches_within,
    search_list,
    whole_patch,
)
from inference.local.randomness import fresh_key

_WEIGHT_PER_PIXEL_OF_DEPTH, _DEEPEST_WEIGHT = 0.6, 1e-4
# The penalty is a sigmoid of the distance. Its height is that of an error of this share of the range in every value.
_PENALTY_ERROR, _PENALTY_SLOPE = 0.05, 0.2
# Smooth sources match best, so the choice of the best patch over a pair leans toward rough ones.
_LEAST_ROUGHNESS = 0.015


class PatchCosts(NamedTuple):
    """The options of the energy."""

    most_gain: float  # how far a source's brightness may change; 0 for not at all
    midpoint: float | None  # the distance, in pixels, at which the penalty is half its height; None for no penalty


class PatchField:
    """The missing pixels of a scale, and a match for each patch over them. `matches` starts at random."""

    def __init__(self, scale: Scale, costs: PatchCosts, generator: np.random.Generator) -> None:
        self.scale, self.generator, side = scale, generator, scale.side
        self.space = make_space(scale.image, scale.is_source, side, costs.most_gain, _penalties(scale, costs.midpoint))
        is_missing, (box_rows, box_columns) = scale.is_missing[scale.box], scale.box
        rows, columns = np.nonzero(patches_within(np.ones_like(is_missing), side) & ~patches_within(~is_missing, side))
        depths = scale.depths[rows + side // 2, columns + side // 2]
        self.weights = np.maximum(_WEIGHT_PER_PIXEL_OF_DEPTH**depths, _DEEPEST_WEIGHT).astype(np.float32)
        self.targets = (rows + box_rows.start) * self.space.width + columns + box_columns.start
        self.numbers = np.full(scale.is_missing.size, -1, np.int32)
        self.numbers[self.targets] = np.arange(len(self.targets))
        steps = np.array([1, self.space.width])
        self._neighbours = [self.numbers.take(self.targets[:, None] + way * steps, mode="wrap") for way in (-1, 1)]
        self._sweeps = 0
        self.matches = Matches.untried(generator.choice(self.space.sources, len(self.targets)))

    @property
    def image(self) -> Array:
        """A view of shape (pixels, channels)."""
        return self.space.values[:-LANES].reshape(-1, self.space.channels)

    def match(self, *, is_exhaustive: bool = False) -> float:
        """The E-step. Return the energy."""
        if is_exhaustive:
            self.matches.costs[:] = np.inf
            search_list(self.space, self.targets, self.space.sources, whole_patch(self.space), self.matches)
        else:
            turn, self._sweeps = self._sweeps % 2, self._sweeps + 1
            key = fresh_key(self.generator)
            patch_match(self.space, self.targets, self._neighbours[turn], self.matches, key, is_forward=not turn)
        return float(np.sum(self.weights * self.matches.costs, dtype=float))

    def vote(self) -> Floats:
        """The M-step. Return the summed weight of the votes for each missing pixel."""
        pixels, totals = self.scale.pixels, np.empty(len(self.scale.pixels))
        arguments = self.space, pixels, self.numbers, self.weights, self.matches, totals
        in_stretches(_vote, len(pixels), *arguments, work_each=4.0 * self.space.side**2)
        return totals

    def inherit(self, coarser: "PatchField") -> None:
        """Start from the matches at half this size: each patch keeps the shift of the patch with the same centre."""
        half, width, (coarse_height, coarse_width) = (
            self.space.side // 2,
            self.space.width,
            coarser.scale.is_missing.shape,
        )
        rows, columns = np.divmod(self.targets, width)
        rows = np.clip((rows + half) // 2 - half, 0, coarse_height - self.space.side)
        columns = np.clip((columns + half) // 2 - half, 0, coarse_width - self.space.side)
        parents = coarser.numbers[rows * coarse_width + columns]
        source_rows, source_columns = np.divmod(coarser.matches.sources[parents], coarse_width)
        sources = self.targets + 2 * ((source_rows - rows) * width + source_columns - columns)
        is_valid = (parents >= 0) & self._are_sources(sources)
        self.matches.sources[is_valid] = sources[is_valid]
        self.matches.gains[is_valid] = coarser.matches.gains[parents[is_valid]]

    def copy_from(self, origins: Ints) -> None:
        """Start from a filling that copies these pixels, and from the patches that it took them from."""
        pixels, width = self.scale.pixels, self.space.width
        self.image[pixels] = self.image[origins]
        for offset in np.add.outer([0, width], [0, 1]).reshape(-1) * (self.space.side - 1):
            numbers = self.numbers.take(pixels - offset, mode="wrap")
            is_valid = (numbers >= 0) & self._are_sources(origins - offset)
            self.matches.sources[numbers[is_valid]] = origins[is_valid] - offset

    def differences(self, first: Ints, second: Ints) -> Floats:
        """First less second, in the best source over both. Each second pixel is below or right of its first."""
        found, scores = np.zeros((len(first), self.space.channels)), self.matches.costs
        if self.scale.has_roughness:
            middles = self.matches.sources + self.space.side // 2 * (self.space.width + 1)
            scores = scores / (self.image[middles, -1] + _LEAST_ROUGHNESS) ** 4
        arguments = self.space, first, second, self.numbers, self.matches, scores, found
        in_stretches(_best_differences, len(first), *arguments, work_each=4.0 * self.space.side**2)
        return found

    def _are_sources(self, positions: Ints) -> Array:
        return (positions >= 0) & self.space.is_source.take(positions, mode="clip")


def _penalties(scale: Scale, midpoint: float | None) -> Floats | None:
    if midpoint is None:
        return None
    furthest = min(midpoint + 10 / _PENALTY_SLOPE, np.hypot(*scale.is_missing.shape))
    distances = np.sqrt(np.arange(int(furthest**2) + 2))
    height = _PENALTY_ERROR**2 * scale.side**2 * scale.image.shape[2]
    return np.asarray(height * (1 + np.tanh(_PENALTY_SLOPE * (distances - midpoint) / 2)) / 2)


@kernel
def _vote(
    space: Space, pixels: Ints, numbers: Array, weights: Array, matches: Matches, totals: Floats, start: int, stop: int
) -> None:
    sums, width, channels = np.empty(LANES, np.float32), space.width, space.channels
    for index in range(start, stop):
        row, column = divmod(pixels[index], width)
        for channel in range(0, channels, LANES):
            votes, total = spread(np.float32(0)), 0.0
            for down in range(min(space.side, row + 1)):
                for right in range(min(space.side, column + 1)):
                    offset = down * width + right
                    number = numbers[pixels[index] - offset]
                    if number >= 0:
                        copied = load(space.values, (matches.sources[number] + offset) * channels + channel)
                        votes = plus_product(votes, copied, spread(weights[number] * matches.gains[number]))
                        total += weights[number]
            store(sums, 0, votes)
            totals[index] = total
            for lane in range(min(LANES, channels - channel)):
                space.values[pixels[index] * channels + channel + lane] = sums[lane] / total


@kernel
def _best_differences(
    space: Space,
    first: Ints,
    second: Ints,
    numbers: Array,
    matches: Matches,
    scores: Array,
    found: Floats,
    start: int,
    stop: int,
) -> None:
    width, channels = space.width, space.channels
    for index in range(start, stop):
        row, column = divmod(first[index], width)
        step, best, origin = second[index] - first[index], -1, 0
        for down in range(min(space.side - step // width, row + 1)):
            for right in range(min(space.side - step % width, column + 1)):
                number = numbers[first[index] - down * width - right]
                if number >= 0 and (best < 0 or scores[number] < scores[best]):
                    best, origin = number, matches.sources[number] + down * width + right
        for channel in range(channels):
            value = origin * channels + channel
            found[index, channel] = matches.gains[best] * (space.values[value] - space.values[value + step * channels])
