"""An image with a hole, at one scale after another."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from gmodels._arrays import Array, Box, Ints, box_round
from inference.imaging.patches.search import patches_within

_FEWEST_SOURCES = 200  # A scale with fewer has too little to choose from.
_DEEPEST = 1.3  # The depth of the hole at the coarsest scale, in patch sides.
_ROUGHNESS_WEIGHT, _ROUGHNESS_BLOCKS = 5.5, 5


@dataclass(frozen=True, eq=False)
class Scale:
    """An image of shape (height, width, channels), where it is missing, where it may be copied, and a patch's side."""

    image: Array
    is_missing: Array
    may_copy: Array
    side: int
    has_roughness: bool = False  # as its last channel

    @cached_property
    def is_source(self) -> Array:
        return patches_within(self.may_copy & ~self.is_missing, self.side)

    @cached_property
    def pixels(self) -> Ints:
        """The flat positions of the missing pixels."""
        return np.flatnonzero(self.is_missing)

    @cached_property
    def box(self) -> Box:
        """The rows and columns that hold every patch over the hole."""
        return box_round(self.is_missing, self.side)

    @cached_property
    def depths(self) -> Array:
        """In `box`, the distance to the nearest known pixel."""
        return np.asarray(ndimage.distance_transform_edt(self.is_missing[self.box]))


def pyramid(finest: Scale) -> list[Scale]:
    """Halve the image until a patch reaches from the rim to the middle of the hole. The coarsest scale comes first."""
    scales, depth = [finest], finest.depths.max()
    while depth > _DEEPEST * finest.side:
        coarser, depth = _halved(scales[-1]), depth / 2
        if np.count_nonzero(coarser.is_source) < _FEWEST_SOURCES:
            break
        scales.append(coarser)
    return scales[::-1]


def with_roughness(scale: Scale) -> Scale:
    """Add a channel that holds the local mean of the absolute differences within known 2 x 2 blocks.

    Averaging, in a pyramid or in a vote, makes grass look like a green wall. This channel still tells them apart, as in
    Newson, Almansa, Gousseau and Perez, "Non-Local Patch-Based Image Inpainting".
    """
    (height, width, channels), size = scale.image.shape, _ROUGHNESS_BLOCKS
    first, second, third, fourth = _quarters(np.einsum("ijk->ij", scale.image))
    is_known = (_count(scale.is_missing) == 0).astype(np.float32)
    sums = is_known * (abs(first - second) + abs(third - fourth) + abs(first - third) + abs(second - fourth))
    means = ndimage.uniform_filter(sums, size) / np.maximum(ndimage.uniform_filter(is_known, size), 1 / size**2)
    means *= _ROUGHNESS_WEIGHT / (4 * channels**0.5)
    roughness = means.repeat(2, axis=0).repeat(2, axis=1)[:height, :width]
    return replace(scale, image=np.dstack([scale.image, roughness]), has_roughness=True)


def _halved(scale: Scale) -> Scale:
    """A pixel is the mean of the known ones under it, so the hole shrinks and its rim is not lost."""
    layers, missing = _quarters(scale.image), _count(scale.is_missing)
    image = (layers[0] + layers[1] + layers[2] + layers[3]) / 4
    rim = np.nonzero((missing > 0) & (missing < 4))
    quarters = zip(layers, _quarters(scale.is_missing), strict=True)
    image[rim] = sum(values[rim] * ~marks[rim][:, None] for values, marks in quarters) / (4 - missing[rim][:, None])
    return replace(scale, image=image, is_missing=missing == 4, may_copy=(missing == 0) & (_count(scale.may_copy) == 4))


def _quarters(array: Array) -> list[Array]:
    """The four pixels under each pixel of the halved array. An odd last row or column counts twice."""
    if array.shape[0] % 2 or array.shape[1] % 2:
        array = np.pad(array, [(0, length % 2 if axis < 2 else 0) for axis, length in enumerate(array.shape)], "edge")
    return [array[row::2, column::2] for row in (0, 1) for column in (0, 1)]


def _count(marks: Array) -> Array:
    """How many of the four are true."""
    first, second, third, fourth = _quarters(marks.view(np.uint8))
    return np.asarray(first + second + third + fourth)
