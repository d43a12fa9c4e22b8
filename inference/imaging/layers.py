"""Images as *layers*: arrays of shape (channels, height, width), which is how the learners hold them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter

from gmodels._arrays import Array, Floats

# What is finer than this many pixels is detail.
_DETAIL = 7


def as_layers(image: ArrayLike, name: str = "image") -> Array:
    """Check an image whose channels, if any, come last. It is not copied."""
    array = np.asarray(image)
    if array.dtype.kind not in "biuf" or array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            f"the {name} must hold real numbers, in shape (height, width) or (height, width, channels), "
            f"not {array.dtype} in shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise ValueError(f"the {name} must be finite, but has NaN or infinite values")
    return np.moveaxis(np.atleast_3d(array), 2, 0)


def float_layers(image: ArrayLike, name: str = "image") -> Floats:
    return np.ascontiguousarray(as_layers(image, name), np.float64)


def originals(layers: Array) -> list[int]:
    """For each channel, the first that equals it. Those of a grey image stored as colour are all the first."""
    return [next(n for n, other in enumerate(layers) if np.array_equal(layer, other)) for layer in layers]


def varied_channels(layers: Array) -> list[int]:
    """Those that are neither constant nor a copy of an earlier one."""
    return [channel for channel in sorted(set(originals(layers))) if (layers[channel] != layers[channel, 0, 0]).any()]


def principal_axes(layers: Floats) -> Floats:
    """Of the colours' fine detail, as orthonormal columns, the strongest first. Along them, white noise stays white."""
    if len(layers) == 1:
        return np.ones((1, 1))
    detail = layers - uniform_filter(layers, _DETAIL, axes=(1, 2))
    return np.linalg.eigh(np.einsum("ahw,bhw->ab", detail, detail)).eigenvectors[:, ::-1]
