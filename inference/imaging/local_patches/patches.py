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
from functools import partial
from itertools import islice

import numpy as np
from scipy import sparse

from gmodels._arrays import Array, Floats
from inference._threads import in_stretches
from inference.imaging.local_patches import patch_kernels as kernels
from inference.imaging.local_patches.tiles import AREA, Tiles
from inference.linear.iterative import IterativeSolver, Rung, jacobi
from inference.linear.operators import SparseOperator

LARGEST_PATCH = 5  # One that starts in a tile must end in the next.
# What the patches of the next tile count for; and those of the whole image together, which matter only deep in a hole.
_NEXT_TILE, _WHOLE_IMAGE = 0.7, 0.02
# White noise that every covariance gets, as shares of its own variance and of the whole image's.
_OWN_NOISE, _COMMON_NOISE = 0.004, 0.0015
# Mean-field takes the errors of neighbours to be independent, which would wash out the patterns if it counted in
# full. It counts for this much in the last round, and for more in early ones, whose filling deserves less trust.
_LAST_DOUBT, _DOUBT_GROWTH, _MOST_DOUBT = 0.25, 1.3, 1.0
# EM creeps, so each E-step overshoots.
_SOLVER_STEPS, _OVERSHOOT = 10, 1.5


def learn_from_patches(
    tiles: Tiles, known: Floats, start: Floats, *, side: int, rounds: int
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Return the precision among the missing pixels; and for each channel, their information and last filling.

    `known` and `start` have a row for each channel, and values within about 1 of zero.
    """
    field = _PatchField(tiles, known, start, side)
    field.maximise()
    for remaining in reversed(range(rounds - 1)):
        field.expect(min(_LAST_DOUBT * _DOUBT_GROWTH**remaining, _MOST_DOUBT))
        field.maximise()
    return field.precision, field.information, field.means[:, tiles.missing].astype(np.float64)


class _PatchField:
    def __init__(self, tiles: Tiles, known: Floats, start: Floats, side: int) -> None:
        self.tiles = tiles
        patch = min(side, tiles.shape[0]), min(side, tiles.shape[1])
        self.size = patch[0] * patch[1]
        self.windows, self.neighbourhoods = tiles.windows(patch), tiles.neighbourhoods(patch)
        upper = np.triu_indices(self.size)
        self.slots = np.zeros((self.size, self.size), np.uint32)
        self.slots[upper] = self.slots.T[upper] = np.arange(len(upper[0]))
        places = np.dot([2 * patch[1] - 1, 1], np.indices(patch).reshape(2, -1))
        self.steps = (places - places[:, None] + places[-1]).astype(np.uint32)

        counts = np.full((len(tiles) + 1, AREA), -1, np.int8)
        kernels.count_known(tiles.around, tiles.roles, *self.windows, counts)
        self.fits = counts >= 0
        self.weights = (counts > 0).astype(np.float32)  # A patch of nothing but guesses teaches nothing.
        self.over_hole = np.flatnonzero((self.fits & (counts < self.size)).any(axis=1))
        self.pooling = _pooling(tiles)

        self.means = np.zeros((len(known), len(tiles.roles)), np.float32)
        self.means[:, tiles.known], self.means[:, tiles.missing] = known, start
        self.variances = np.zeros(len(tiles.roles), np.float32)  # Summed over the channels.
        self.starts = np.zeros(len(tiles.missing) + 1, np.int64)
        self.precision, self.information = self._blank_precision(), np.zeros(start.shape)

    def expect(self, doubt: float) -> None:
        operator, missing = SparseOperator(self.precision), self.tiles.missing
        solver = IterativeSolver(operator, [Rung("jacobi", partial(jacobi, operator.diagonal))])
        for means, information in zip(self.means, self.information, strict=True):
            x = means[missing].astype(np.float64)
            deque(islice(solver.iterate(information, x, 1e-6), _SOLVER_STEPS), maxlen=0)
            means[missing] += _OVERSHOOT * (x - means[missing])
        self.variances[missing] = doubt * len(self.means) / operator.diagonal

    def maximise(self) -> None:
        tiles, matrices = self.tiles, self._covariances()
        blocks, work = -(-len(self.over_hole) // kernels.LANES), kernels.LANES * self.size**3 / 4
        in_stretches(kernels.invert_contrasts, blocks, self.slots, self.over_hole, matrices, work_each=work)
        layout = tiles.around, tiles.roles, tiles.missing, *self.neighbourhoods, self.steps, self.slots, self.fits
        sums = self.starts, self.precision.data, self.information
        in_stretches(
            kernels.sum_precisions, len(tiles.missing), *layout, matrices, self.means, *sums, work_each=self.size**2
        )

    def _covariances(self) -> Array:
        tiles, diagonal = self.tiles, self.slots.diagonal()
        sums = np.zeros((len(tiles) + 1, self.slots[-1, -1] + 1), np.float32)
        blocks, work = -(-len(tiles) // kernels.LANES), kernels.LANES * AREA * len(self.means) * self.size**2 / 4
        data = self.weights, self.means, self.variances
        in_stretches(kernels.sum_moments, blocks, tiles.around, *self.windows, *data, sums, work_each=work)
        counts = len(self.means) * self.weights.sum(axis=1)
        usual = sums.sum(axis=0, dtype=float) / counts.sum(dtype=float)
        covariances: Array = self.pooling @ sums
        covariances += (_WHOLE_IMAGE * usual).astype(np.float32)
        covariances /= (self.pooling @ counts + _WHOLE_IMAGE)[:, None]
        own = covariances[:, diagonal].mean(axis=1, keepdims=True)
        covariances[:, diagonal] += _OWN_NOISE * own + float(_COMMON_NOISE * usual[diagonal].mean() + 1e-14)
        return covariances

    def _blank_precision(self) -> sparse.csr_array:
        tiles, count = self.tiles, len(self.tiles.missing)
        layout = tiles.around, tiles.roles, tiles.missing, *self.neighbourhoods
        kernels.list_neighbours(*layout, self.starts, np.empty(0, np.int32))
        columns = np.empty(self.starts[-1], np.int32)
        kernels.list_neighbours(*layout, self.starts, columns)
        starts = self.starts.astype(np.int32) if len(columns) < 2**31 else self.starts
        return sparse.csr_array((np.zeros(len(columns)), columns, starts), shape=(count, count))


def _pooling(tiles: Tiles) -> sparse.csr_array:
    """The matrix that adds to each tile a share of those round it."""
    line = np.array([_NEXT_TILE, 1, _NEXT_TILE], np.float32)
    entries = np.tile(np.outer(line, line).reshape(-1), len(tiles))
    starts = np.minimum(9 * np.arange(len(tiles) + 2), len(entries))
    return sparse.csr_array((entries, tiles.around.reshape(-1), starts), shape=(len(tiles) + 1,) * 2)
