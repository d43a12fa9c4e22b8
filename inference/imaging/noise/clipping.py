"""What clipping does to Gaussian noise, after Foi (2009), "Clipped noisy images".

Near a limit, a clipped value's mean is pushed inward and its variance shrinks. Both are known functions of the
true level, so a local mean of the clipped values gives back the level, and the variance there.
"""

from dataclasses import dataclass
from math import inf, pi, sqrt

import numpy as np
from scipy.special import ndtr

from gmodels._arrays import Floats

# For a level so many deviations from a limit: how far its mean is pushed, and the share of its variance that is left.
_DISTANCES = np.linspace(0, 8, 161)
_TAILS, _DENSITIES = ndtr(-_DISTANCES), np.exp(-(_DISTANCES**2) / 2) / sqrt(2 * pi)
_PUSHES = _DENSITIES - _DISTANCES * _TAILS
_SHARES = 1 + (_DISTANCES**2 - 1) * _TAILS - _DISTANCES * _DENSITIES - _PUSHES**2


@dataclass(frozen=True)
class Clipping:
    """The limits at which values were cut off; infinite where they were not."""

    low: float = -inf
    high: float = inf

    @classmethod
    def seen_in(cls, values: Floats) -> "Clipping":
        """An extreme is a limit if values pile up on it: more of them than on the next level, and not just a few."""
        low, high = float(values.min()), float(values.max())
        between = values[(values > low) & (values < high)]
        if not between.size:
            return cls()

        def is_piled(extreme: float, neighbour: float) -> bool:
            return bool(np.count_nonzero(values == extreme) > 8 + 2 * np.count_nonzero(between == neighbour))

        return cls(low if is_piled(low, between.min()) else -inf, high if is_piled(high, between.max()) else inf)

    def mean(self, levels: Floats, sigma: Floats | float) -> Floats:
        """The mean of the clipped noisy values of these true levels."""
        return levels + self._pushes(levels, sigma, _DISTANCES)

    def level(self, means: Floats, sigma: Floats | float) -> Floats:
        """The true levels whose clipped noisy values have these means."""
        return np.clip(means - self._pushes(means, sigma, _DISTANCES + _PUSHES), self.low, self.high)

    def variance_share(self, means: Floats, sigma: Floats | float) -> Floats:
        """The share of the noise's variance that is left, where the clipped values have these means."""
        shares = np.ones_like(means)
        for _, room in self._rooms(means, sigma):
            shares *= np.interp(room, _DISTANCES + _PUSHES, _SHARES)
        return shares

    def _pushes(self, values: Floats, sigma: Floats | float, distances: Floats) -> Floats:
        pushes = [inward * np.interp(room, distances, _PUSHES) for inward, room in self._rooms(values, sigma)]
        return np.asarray(sigma * sum(pushes))

    def _rooms(self, values: Floats, sigma: Floats | float) -> list[tuple[int, Floats]]:
        """For each limit: which way is inward, and how many deviations from it the values lie."""
        limits = [(1, self.low), (-1, self.high)]
        return [(inward, inward * (values - limit) / sigma) for inward, limit in limits if np.isfinite(limit)]
