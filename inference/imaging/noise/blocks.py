"""Square blocks of an image in the cosine basis, where noise and picture are easiest to tell apart."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn
from scipy.ndimage import minimum_filter

from gmodels._arrays import Array, Bools, Floats


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks spread evenly over an image.

    Attributes
    ----------
    side : int
    means : ndarray, shape (channels, blocks)
    cosines : ndarray, shape (channels, blocks, side * side)
        Orthonormal coefficients, less the mean.
    """

    side: int
    means: Floats
    cosines: Array

    @classmethod
    def of(cls, layers: Array, side: int, most: int, usable: Bools | None = None) -> "Blocks":
        """At most about `most` blocks, of those that lie wholly on `usable` pixels and that are not blank.

        Their step is odd, so that they fall at every phase of a colour mosaic and of JPEG's grid.
        """
        if min(layers.shape[1:]) < side:
            return cls(side, np.zeros((len(layers), 0)), np.zeros((len(layers), 0, side**2)))
        area = layers[0].size if usable is None else np.count_nonzero(usable)
        step = max(ceil(sqrt(area / most)), side // 4) | 1
        windows = sliding_window_view(layers, (side, side), axis=(1, 2))[:, ::step, ::step]
        is_clear = ~_blank(layers, side // 2) if usable is None else ~_blank(layers, side // 2) & usable
        is_kept = sliding_window_view(is_clear, (side, side))[::step, ::step].all(axis=(2, 3))
        cosines = dctn(windows[:, is_kept], axes=(2, 3), norm="ortho").reshape(len(layers), is_kept.sum(), side**2)
        means = cosines[..., 0] / side
        cosines[..., 0] = 0
        return cls(side, means, cosines)

    def __len__(self) -> int:
        return int(self.means.shape[1])

    @property
    def frequencies(self) -> Floats:
        """Of each coefficient, in cycles a pixel."""
        return np.asarray(np.hypot(*np.indices((self.side, self.side))).reshape(-1) / (2 * self.side))


def _blank(layers: Array, side: int) -> Bools:
    """The middles of squares of one colour, as in a frame, a caption or a burnt-out sky."""
    is_same = np.ones(layers.shape[1:], bool)
    is_same[1:] &= (layers[:, 1:] == layers[:, :-1]).all(axis=0)
    is_same[:, 1:] &= (layers[:, :, 1:] == layers[:, :, :-1]).all(axis=0)
    return np.asarray(minimum_filter(is_same, side - 1))
