"""Arithmetic on messages, written so that the compiler can use vector instructions."""

import numpy as np

from gmodels._arrays import Floats
from gmodels._jit import vector_kernel

_LOG_2 = float(np.log(2))
_BITS_OF_ROOT_HALF = int(np.sqrt(np.float64(0.5)).view(np.int64))
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023


@vector_kernel
def size_bits(number: float) -> int:
    """The bits of |number|, which sort as sizes do. The maximum of integers vectorises, unlike one of floats."""
    return np.float64(abs(number)).view(np.int64)  # type: ignore[return-value]


@vector_kernel
def from_bits(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@vector_kernel
def damp(new: Floats, old: Floats, damping: float) -> None:
    """Replace `new` by new^(1 - damping) old^damping. Their ratio must be between 1e-300 and 1e300.

    This is damping for messages held as probabilities. The C library's power function would take one number at a time.
    """
    for i in range(len(new)):
        # The ratio is 2^twos times a number near 1, whose logarithm is 2 artanh(z).
        bits = np.float64(old[i] / new[i]).view(np.int64)
        twos = (bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS
        near_one = np.int64(bits - (twos << _FRACTION_BITS)).view(np.float64)
        z = (near_one - 1) / (near_one + 1)
        square, series = z * z, 0.0
        for odd in range(19, 0, -2):
            series = series * square + 1 / odd
        exponent = damping * (twos * _LOG_2 + 2 * z * series)
        # Its exponential is again a power of 2 times a number near 1, which Taylor's series gives.
        whole = np.floor(exponent / _LOG_2 + 0.5)
        rest, series = exponent - whole * _LOG_2, 1.0
        for term in range(12, 0, -1):
            series = 1 + series * rest * (1 / term)
        new[i] *= series * np.int64((np.int32(whole) + _EXPONENT_BIAS) << _FRACTION_BITS).view(np.float64)
