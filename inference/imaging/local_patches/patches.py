"""Local EM for an image with missing pixels: a whole precision matrix for each patch, learnt from those near it.

    E(x) = 1 / (2 n) sum over all patches p, of n pixels each, of x[p]' Q[p] x[p]

M-step: Q[p] is the inverse covariance of the patches round p, leaving a patch's level free. Along an edge or a stripe
those patches vary in few ways, so Q holds the filters that carry the pattern on. The patches that start in one tile
share their Q, and so do all channels.

E-step: the mean of the missing pixels, by a few steps of conjugate gradients from the last one, and their variances
as mean-field gives them. The patches overlap, so this is EM on a composite likelihood, as in Zoran and Weiss, "From
Learning Models of Natural Image Patches to Whole Image Restoration".
"""

from collections import deque
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from scipy import sparse

from gmodels._arrays import Array, Floats, Ints
from inference._lanes import LANES
from inference._threads import in_stretches
from inference.imaging.local_patches import patch_kernels as kernels
from inference.imaging.local_patches.rows import MissingRows
from inference.imaging.local_patches.tiles import AREA, Tiles
from inference.linear.iterative import IterativeSolver, Rung, jacobi

LARGEST_PATCH = 5  # One that starts in a tile must end in the next.
# What the patches of the next tile count for; and those of the whole image together, which matter only deep in a hole.
_NEXT_TILE, _WHOLE_IMAGE = 0.7, 0.02
# White noise that every covariance gets, as shares of its own variance and of the whole image's.
_OWN_NOISE, _COMMON_NOISE = 0.003, 0.001
# Mean-field takes the errors of neighbours to be independent, which would wash out the patterns if it counted in
# full. It counts for this much in the last round, and for more in early ones, whose filling deserves less trust.
_LAST_DOUBT, _DOUBT_GROWTH, _MOST_DOUBT = 0.25, 1.3, 1.0
# EM creeps, so each E-step overshoots.
_OVERSHOOT = 1.5
_SOLVER_STEPS, _SOLVER_TOLERANCE = 20, 0.03


@dataclass(frozen=True, eq=False)
class FirstFilling:
    """What local EM finds.

    Attributes
    ----------
    filling : ndarray, shape (channels, missing pixels)
    contrast : float
        The usual variance within a patch near the hole.
    """

    filling: Floats
    contrast: float


def learn_from_patches(tiles: Tiles, known: Floats, start: Floats, *, side: int, rounds: int) -> FirstFilling:
    """Fill the hole. `known` and `start` have a row for each channel, and values within about 1 of zero."""
    field = _PatchField(tiles, known, start, side)
    for remaining in reversed(range(rounds)):
        field.maximise()
        field.expect(min(_LAST_DOUBT * _DOUBT_GROWTH ** (remaining - 1), _MOST_DOUBT))
    return FirstFilling(field.means[:, tiles.missing].astype(np.float64), field.contrast)


class _PatchField:
    def __init__(self, tiles: Tiles, known: Floats, start: Floats, side: int) -> None:
        self.tiles = tiles
        patch = min(side, tiles.shape[0]), min(side, tiles.shape[1])
        self.size = patch[0] * patch[1]
        self.windows, self.rows = tiles.windows(patch), MissingRows(tiles, patch, len(known))
        upper = np.triu_indices(self.size)
        self.slots = np.zeros((self.size, self.size), np.uint32)
        self.slots[upper] = self.slots.T[upper] = np.arange(len(upper[0]))

        counts = np.full((len(tiles) + 1, AREA), -1, np.int8)
        kernels.count_known(tiles.around, tiles.roles, *self.windows, counts)
        self.fits = counts >= 0
        self.weights = (counts > 0).astype(np.float32)  # A patch of nothing but guesses teaches nothing.
        is_over_hole = np.asarray((self.fits & (counts < self.size)).any(axis=1))
        self.over_hole, self.numbers = np.flatnonzero(is_over_hole), np.where(is_over_hole, np.cumsum(is_over_hole), 0)

        self.means = np.zeros((len(known), len(tiles.roles)), np.float32)
        self.means[:, tiles.known], self.means[:, tiles.missing] = known, start
        self.variances = np.zeros(len(tiles.roles), np.float32)  # Summed over the channels.

        # Only the tiles whose patches reach the hole change from round to round. The others are summed once.
        pooling, settled = _pooling(tiles)[self.over_hole], np.flatnonzero(~is_over_hole[:-1])
        moments, patch_counts = self._moments(settled), len(known) * self.weights.sum(axis=1)
        self.settled_total, self.settled_pooled = moments.sum(axis=0, dtype=float), pooling[:, settled] @ moments
        self.total_count, self.pooled_counts = patch_counts.sum(dtype=float), pooling @ patch_counts
        self.pooling = pooling[:, self.over_hole]
        # A matrix of zeros comes first, and enough of them last for vectors to overshoot.
        self.precisions = np.zeros((len(self.over_hole) + 2 + LANES // self.size**2, self.size, self.size), np.float32)

    def expect(self, doubt: float) -> None:
        rows, missing = self.rows, self.tiles.missing
        solver = IterativeSolver(rows, [Rung("jacobi", partial(jacobi, rows.diagonal))])
        change = np.zeros(len(rows.diagonal))
        deque(islice(solver.iterate(-rows.gradient(self.means), change, _SOLVER_TOLERANCE), _SOLVER_STEPS), maxlen=0)
        self.means[:, missing] += _OVERSHOOT * change.reshape(-1, len(missing))
        self.variances[missing] = doubt * len(self.means) / rows.diagonal[: len(missing)]

    def maximise(self) -> None:
        covariances = self._covariances()
        blocks, work = -(-len(covariances) // kernels.LANES), kernels.LANES * self.size**3 / 4
        in_stretches(kernels.invert_contrasts, blocks, self.slots, covariances, self.precisions[1:], work_each=work)
        self.rows.add_up(self.precisions, self.numbers, self.fits)

    def _moments(self, chosen: Ints) -> Array:
        sums = np.zeros((len(chosen), self.slots[-1, -1] + 1), np.float32)
        blocks, work = -(-len(chosen) // kernels.LANES), kernels.LANES * AREA * len(self.means) * self.size**2 / 4
        data = self.weights[chosen], self.means, self.variances
        in_stretches(kernels.sum_moments, blocks, self.tiles.around[chosen], *self.windows, *data, sums, work_each=work)
        return sums

    def _covariances(self) -> Array:
        """For each tile whose patches reach the hole."""
        sums, diagonal = self._moments(self.over_hole), self.slots.diagonal()
        usual = (self.settled_total + sums.sum(axis=0, dtype=float)) / self.total_count
        self.contrast = float(usual[diagonal].mean() + 1e-12)
        covariances: Array = self.pooling @ sums
        covariances += self.settled_pooled
        covariances += (_WHOLE_IMAGE * usual).astype(np.float32)
        covariances /= (self.pooled_counts + _WHOLE_IMAGE)[:, None]
        own = covariances[:, diagonal].mean(axis=1, keepdims=True)
        covariances[:, diagonal] += _OWN_NOISE * own + float(_COMMON_NOISE * usual[diagonal].mean() + 1e-14)
        return covariances


def _pooling(tiles: Tiles) -> sparse.csr_array:
    """The matrix that adds to each tile a share of those round it."""
    line = np.array([_NEXT_TILE, 1, _NEXT_TILE], np.float32)
    entries = np.tile(np.outer(line, line).reshape(-1), len(tiles))
    starts = np.minimum(9 * np.arange(len(tiles) + 2), len(entries))
    return sparse.csr_array((entries, tiles.around.reshape(-1), starts), shape=(len(tiles) + 1,) * 2)
