"""The checked options of the first step. The defaults are the paper's."""

from dataclasses import dataclass
from math import pi
from numbers import Integral

import numpy as np

from applications.images.arrays import positive_number, switch

WINDOW = 17
COST_LIMIT = 3.0
ANGLE = 0.4
WEIGHTS = (1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Options:
    threshold: float | None
    window: int
    cost_limit: float
    angle: float
    weights: tuple[float, ...]
    curved: bool


def checked_options(
    threshold: float | None, window: int, cost_limit: float, angle: float, weights: tuple[float, ...], curved: bool
) -> Options:
    if not isinstance(window, Integral) or window < 5 or window % 2 == 0:
        raise ValueError(f"window must be an odd whole number from 5, not {window!r}")
    if positive_number("angle", angle, allow_zero=True) > pi / 2:
        raise ValueError(f"angle is in radians, and at most pi / 2, not {angle!r}")
    if np.array(weights, object).shape != (3,):
        raise ValueError(f"weights must be three numbers, for the bend, the levels and the contrast, not {weights!r}")
    return Options(
        threshold=None if threshold is None else positive_number("threshold", threshold),
        window=int(window),
        cost_limit=positive_number("cost_limit", cost_limit, allow_zero=True),
        angle=float(angle),
        weights=tuple(positive_number("each of weights", weight, allow_zero=True) for weight in weights),
        curved=switch("curved", curved),
    )
