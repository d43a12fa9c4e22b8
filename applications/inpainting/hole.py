"""An image with a hole. Pixels are handled as lists of flat positions, so that cost follows the hole."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import as_image, to_dtype
from gmodels import Lattice
from gmodels._arrays import Array, Floats, Ints, describe_first

# Sorting or searching for one pixel costs as much as passing over this many in a boolean image.
_WORTH_AN_IMAGE = 100
NOTHING_KNOWN = (
    "the mask covers the whole image, so no known pixel is left to fill it from; "
    "for coloured strokes on white, see --mask-colour"
)


class Hole:
    """A checked image and mask.

    Attributes
    ----------
    image : ndarray
        The input, not copied.
    pixels : ndarray
        The flat positions of the missing pixels, in rising order.
    """

    def __init__(self, image: ArrayLike, mask: ArrayLike) -> None:
        self.image = as_image(image)
        self.height, self.width = self.image.shape[:2]
        self.channels = self.image.shape[2] if self.image.ndim == 3 else 1
        self.pixels = marked_pixels(mask, self.image.shape)
        if len(self.pixels) == self.height * self.width:
            raise ValueError(NOTHING_KNOWN)
        if self.image.dtype.kind == "f":
            self._require_finite()

    def widened(self, pixels: Ints) -> "Hole":
        """The same image, with these known pixels missing too."""
        wider = copy(self)
        wider.pixels = np.sort(np.concatenate([self.pixels, pixels]), kind="stable")
        return wider

    def neighbours(self, pixels: Ints) -> Ints:
        """The pixels above, left, right and below, shape (4, n). At the border, the pixel itself stands in."""
        columns, width = pixels % self.width, self.width
        steps = [-width * (pixels >= width), -1 * (columns > 0), columns < width - 1]
        return np.array([*steps, width * (pixels < (self.height - 1) * width)], np.int64) + pixels

    def on_border(self, pixels: Ints) -> Array:
        rows, columns = np.divmod(pixels, self.width)
        found: Array = (rows == 0) | (rows == self.height - 1) | (columns == 0) | (columns == self.width - 1)
        return found

    def grow(self, pixels: Ints) -> Ints:
        """`pixels` and their neighbours, in rising order."""
        if _WORTH_AN_IMAGE * len(pixels) >= self.height * self.width:
            marks = self.marks(pixels)
            grown = marks.copy()
            for target, source in [(grown, marks), (grown.T, marks.T)]:
                target[1:] |= source[:-1]
                target[:-1] |= source[1:]
            return np.flatnonzero(grown)
        merged = np.sort(np.concatenate([pixels, *self.neighbours(pixels)]), kind="stable")  # Five sorted runs.
        return merged[np.diff(merged, prepend=-1) > 0]

    def contains(self, pixels: Ints) -> Array:
        """Whether each of `pixels` is missing."""
        if _WORTH_AN_IMAGE * pixels.size >= self.height * self.width:
            return self.marks(self.pixels).reshape(-1)[pixels]
        found: Array = self.pixels.take(np.searchsorted(self.pixels, pixels), mode="clip") == pixels
        return found

    def marks(self, pixels: Ints) -> Array:
        """A boolean image that is true at `pixels`."""
        marks = np.zeros((self.height, self.width), bool)
        marks.reshape(-1)[pixels] = True
        return marks

    def values(self, pixels: Ints) -> Floats:
        """The image at `pixels`, shape (channels, n)."""
        return np.array(np.atleast_3d(self.image)[np.divmod(pixels, self.width)].T, np.float64, order="C")

    def lattice(self, variables: Ints, pixels: Ints) -> Lattice:
        """Place variables of shape (channels, n) on `pixels`, in a grid of (channel, row, column)."""
        coordinates = np.empty((3, *variables.shape), np.int64)
        coordinates[0] = np.arange(self.channels)[:, None]
        coordinates[1], coordinates[2] = np.divmod(pixels, self.width)
        return Lattice.from_coordinates(variables, coordinates.reshape(3, -1))

    def filled(self, values: Floats, *, clip: bool, elsewhere: Floats | None = None) -> Array:
        """A copy of the image with `values`, of shape (channels, n), in the hole.

        If the image is a window, values known `elsewhere`, of shape (channels, m), widen the range to clip to.
        """
        image = np.array(self.image, order="C")
        if not len(self.pixels):
            return image
        flat = image.reshape(-1, self.channels)
        if clip:
            flat[self.pixels] = flat[self._a_known_pixel]  # Now no value in the hole widens the range.
            rows = image.reshape(self.height, -1)
            lowest = rows.min(axis=0).reshape(-1, self.channels).min(axis=0)
            highest = rows.max(axis=0).reshape(-1, self.channels).max(axis=0)
            if elsewhere is not None:
                lowest, highest = np.minimum(lowest, elsewhere.min(axis=1)), np.maximum(highest, elsewhere.max(axis=1))
            values = np.clip(values, lowest[:, None], highest[:, None])
        flat[self.pixels] = to_dtype(values, image.dtype).T
        return image

    @property
    def _a_known_pixel(self) -> int:
        return int(np.count_nonzero(self.pixels == np.arange(len(self.pixels))))

    def _require_finite(self) -> None:
        faulty = np.isfinite(self.image, order="C")
        np.logical_not(faulty, out=faulty)
        faulty.reshape(-1, self.channels)[self.pixels] = False
        if faulty.any():
            raise ValueError(
                f"the image has {describe_first(self.image, faulty)}, outside the hole; add such pixels to the mask"
            )


def marked_pixels(mask: ArrayLike, image_shape: tuple[int, ...], name: str = "mask") -> Ints:
    """Check a mask, and return the flat positions at which it is true."""
    array = np.asarray(mask)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the {name} must be an array of booleans or numbers, not of {array.dtype}")
    if array.shape[:2] != image_shape[:2] or array.ndim > 3 or not array.size:
        raise ValueError(f"the {name} has shape {array.shape}, but the image's height and width are {image_shape[:2]}")
    if array.dtype.kind == "f" and np.isnan(array.min()):
        raise ValueError(f"the {name} has {describe_first(array, np.isnan(array))}")
    if array.ndim == 3:
        array = array.astype(np.uint8) if array.dtype == bool else array
        if ((array != 0) != (array[..., :1] != 0)).any():
            raise ValueError(f"the {name} differs between channels; give one of shape (height, width)")
        array = array[..., 0]
    # In strips: NumPy searches booleans far faster than numbers, and no second full-size array is made.
    # A true boolean from Pillow is the byte 255, so those are compared as bytes.
    numbers, width = array.view(np.uint8) if array.dtype == bool else array, array.shape[1]
    strip = max(1, 2**18 // width)
    return np.concatenate(
        [top * width + np.flatnonzero(numbers[top : top + strip] != 0) for top in range(0, len(array), strip)]
    )
