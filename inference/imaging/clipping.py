"""What clipping does to Gaussian noise, after Foi (2009), "Clipped noisy images".

Near a limit, a clipped value's mean is pushed inward and its variance shrinks. Both are known functions of the
true level, so a local mean of the clipped values gives back the level, and the variance there.
"""

from dataclasses import dataclass
from math import inf, pi, sqrt

import numpy as np
from scipy.special import ndtr

from gmodels._arrays import Floats

# Beyond this many deviations from a limit, clipping has no effect.
_REACH = 6.0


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

    def level(self, means: Floats, sigma: float) -> Floats:
        """The true levels whose clipped noisy values have these means."""
        if self == Clipping():
            return means
        levels, clipped_means, _ = self._table(sigma)
        return np.clip(means + np.interp(means, clipped_means, levels - clipped_means), self.low, self.high)

    def variance_share(self, means: Floats, sigma: float) -> Floats:
        """The share of the noise's variance that is left, where the clipped values have these means."""
        if self == Clipping():
            return np.ones_like(means)
        _, clipped_means, shares = self._table(sigma)
        return np.interp(means, clipped_means, shares)

    def _table(self, sigma: float) -> tuple[Floats, Floats, Floats]:
        """Levels near the limits, each with its clipped mean and its share of the variance."""
        steps = sigma * np.linspace(0, _REACH, 121)
        levels = np.concatenate([self.low + steps, self.high - steps])
        levels = np.unique(np.clip(levels[np.isfinite(levels)], self.low, self.high))
        shift, square = np.zeros_like(levels), np.ones_like(levels)
        for inward, room in [(1, levels - self.low), (-1, self.high - levels)]:
            distance = np.minimum(room / sigma, 2 * _REACH)
            tail, density = ndtr(-distance), np.exp(-(distance**2) / 2) / sqrt(2 * pi)
            shift += inward * (density - distance * tail)
            square += (distance**2 - 1) * tail - distance * density
        return levels, levels + sigma * shift, np.maximum(square - shift**2, 0)
