"""Means, split R-hat and effective sample sizes of chains, from running sums.

R-hat is the root of the variance of all draws over that within each half of each chain (after Gelman et al.,
"Bayesian Data Analysis"). The effective sample size comes from the variance of the means of batches of draws.
"""

from math import isqrt

import numpy as np

from gmodels._arrays import Array, Floats
from gmodels._jit import kernel

# Among a million healthy variables, some R-hat is high by chance. So a few may be, but none may be far out.
_HIGH, _SHARE_ALLOWED, _FAR_OUT = 1.1, 0.01, 3.0


def has_mixed(r_hat: Floats) -> bool:
    return bool(np.count_nonzero(r_hat > _HIGH) <= _SHARE_ALLOWED * len(r_hat) and (r_hat <= _FAR_OUT).all())


class RunningSums:
    """Follows chains that plan to make `length` draws each, and may stop early."""

    def __init__(self, chains: int, variables: int, length: int) -> None:
        self.half, self.batch = (length + 1) // 2, min(isqrt(length), 1000)
        self.count = 0
        self.origin = np.zeros(variables)  # The first draw. Sums about it lose no digits to a large mean.
        self.halves, self.open_batch = np.zeros((2, chains, variables)), np.zeros((chains, variables))
        self.squares, self.batch_squares = np.zeros(variables), np.zeros(variables)

    def add(self, states: Array) -> None:
        if not self.count:
            self.origin[:] = states[0]
        _add(states, self.origin, self.halves[int(self.count >= self.half)], self.open_batch, self.squares)
        self.count += 1
        if self.count % self.batch == 0:
            self.batch_squares += np.einsum("ci,ci->i", self.open_batch, self.open_batch)
            self.open_batch[:] = 0

    @property
    def draws(self) -> int:
        return self.count * len(self.open_batch)

    def mean(self) -> Floats:
        mean: Floats = self.origin + self.halves.sum(axis=(0, 1)) / self.draws
        return mean

    def variance(self) -> Floats:
        scatter: Floats = np.maximum(self.squares - self.halves.sum(axis=(0, 1)) ** 2 / self.draws, 0)
        return scatter / max(self.draws - 1, 1)

    def r_hat(self) -> Floats:
        """1 for a variable that never varies, and +inf for one that varies only between chains."""
        lengths = [length for length in (min(self.count, self.half), self.count - self.half) if length > 0]
        explained = sum(np.einsum("ci,ci->i", sums, sums) / n for sums, n in zip(self.halves, lengths, strict=False))
        within = np.maximum(self.squares - explained, 0) / max(self.draws - len(lengths) * len(self.open_batch), 1)
        total = self.variance()
        ratio = np.divide(total, within, out=np.where(total > 0, np.inf, 1.0), where=within > 0)
        r_hat: Floats = np.sqrt(ratio)
        return r_hat

    def effective_sample_size(self) -> Floats:
        """Between 1 and the number of draws."""
        batches = self.count // self.batch * len(self.open_batch)
        if batches < 2:
            return np.ones(len(self.origin))
        closed = self.halves.sum(axis=(0, 1)) - self.open_batch.sum(axis=0)
        long_run = (self.batch_squares - closed**2 / batches) / (batches - 1) / self.batch
        share = np.divide(self.variance(), long_run, out=np.ones(len(closed)), where=long_run > 0)
        size: Floats = np.clip(share * self.draws, 1, self.draws)
        return size


@kernel
def _add(states: Array, origin: Floats, sums: Floats, batch: Floats, squares: Floats) -> None:
    for chain in range(len(states)):
        for i in range(len(origin)):
            value = states[chain, i] - origin[i]
            sums[chain, i] += value
            batch[chain, i] += value
            squares[i] += value * value
