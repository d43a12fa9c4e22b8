"""Variances in a model of stencils, each given the variables that are far from it.

The grid is cut into blocks, and each block is inverted together with a margin round it. That takes linear time, and
falls short of the true variance by as much as the variables beyond the margin would explain. A trial on a few blocks
measures that shortfall, and so chooses the margin.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel, vector_kernel
from gmodels.forms.gaussian_terms import Terms
from inference._threads import in_stretches
from inference.linear.operators import unsigned_rows
from inference.linear.singular import SingularRowsError

# Margins to try, each with the side of block that makes it cheapest.
_BLOCK_SIDES = {2: 4, 3: 4, 4: 6, 6: 8}
_TRIAL_BLOCKS, _TRIAL_SIDE = 16, 4
# The mean shortfall at which a margin is wide enough, and the most that is accepted of the widest.
_SMALL_SHORTFALL, _LARGEST_SHORTFALL = 0.03, 0.1
_LARGEST_WINDOW = 3000  # variables
_BATCH_ENTRIES = 2**18  # Windows are inverted in batches that stay in the cache.


@dataclass(frozen=True, eq=False)
class LocalVariances:
    """A margin that suits a model, and the mean share by which the trial's variances fell short with it."""

    windows: "_Windows"
    margin: int
    shortfall: float

    @classmethod
    def of(cls, terms: Terms) -> "LocalVariances | None":
        """None if the stencils do not share one lattice with all free variables on it, or correlations reach far."""
        host = terms.stencils[0]
        if np.count_nonzero(host.rows >= 0) < len(terms.unary) or not all(map(host.lies_with, terms.stencils)):
            return None
        windows, best = _Windows(terms), None
        corners = np.random.default_rng(0).choice(windows.corners(_TRIAL_SIDE), _TRIAL_BLOCKS)
        for margin in _BLOCK_SIDES:
            wider = max(2 * margin + 1, windows.reach)
            if windows.size(_TRIAL_SIDE, wider) > _LARGEST_WINDOW:
                break
            near, far = (windows.variances(corners, _TRIAL_SIDE, each) for each in (margin, wider))
            best = cls(windows, margin, float(np.mean(1 - near[far > 0] / far[far > 0])))
            if best.shortfall <= _SMALL_SHORTFALL:
                break
        return best if best and best.shortfall <= _LARGEST_SHORTFALL else None

    def estimate(self) -> Floats:
        """Lower bounds on the diagonal of the inverse precision."""
        side = _BLOCK_SIDES[self.margin]
        return self.windows.variances(self.windows.corners(side), side, self.margin)


class _Windows:
    """Dense pieces of the precision: the rows and columns of a block and its margin."""

    def __init__(self, terms: Terms) -> None:
        self.terms, groups = terms, [term.group for term in terms.stencils]
        self.host = groups[0]
        self.rows = terms.stencils[0].rows.reshape(len(self.host.variables), -1)
        reaches = np.max([np.abs(group.offsets).max(axis=0) for group in groups], axis=0)
        self.reach = int(reaches.max())
        # Windows are flat along an axis that nothing crosses, and hold one channel if nothing ties the channels.
        self.is_crossed = (np.array(self.host.lattice.shape[1:]) > 1) & ((reaches > 0) | (terms.rest is not None))
        self.unary, self.scales = terms.unary, [np.broadcast_to(group._scale_rows, self.rows.shape) for group in groups]
        self.bases, self.is_turned = [group._basis for group in groups], False
        self._turn_to_axes()
        is_tied = terms.rest is not None or any(not np.array_equal(each, np.eye(len(each))) for each in self.bases)
        self.channel_sets = np.arange(len(self.rows)).reshape((1, -1) if is_tied else (-1, 1))
        self.rest = None if terms.rest is None else unsigned_rows(terms.rest.to_sparse())

    def _turn_to_axes(self) -> None:
        """Work on the first stencil's scaled axes in colour, if no term ties those: its windows are much smaller."""
        basis, scale, is_free = self.host.channel_basis, self.scales[0], self.rows >= 0
        if basis is None or self.terms.rest is not None or not scale.all() or (is_free != is_free[0]).any():
            return
        scales, unary = [each / scale for each in self.scales], self.unary[self.rows] * is_free / scale**2
        overlaps = basis.T @ basis
        are_unaries_apart = not unary.any() or np.allclose(overlaps / overlaps[0, 0], np.eye(len(basis)))
        is_alike = all(np.allclose(each, each[0], rtol=1e-9, atol=0) for each in [unary, *scales])
        if is_alike and are_unaries_apart and all(np.array_equal(each, basis) for each in self.bases):
            self.unary = np.zeros(len(self.unary))
            self.unary[self.rows[is_free]] = unary[is_free] / overlaps[0, 0]
            self.scales, self.bases, self.is_turned = scales, [np.eye(len(basis))] * len(scales), True

    def size(self, side: int, margin: int) -> int:
        return int(self.channel_sets.shape[1] * (side + 2 * margin) ** int(self.is_crossed.sum()))

    def corners(self, side: int) -> Ints:
        """Where the blocks that hold a free variable start, shape (blocks, dimensions)."""
        shape, sides = self.host.lattice.shape[1:], np.where(self.is_crossed, side, 1)[:, None]
        corners = self.host._matrices.coordinates(np.flatnonzero((self.rows >= 0).any(axis=0))) // sides * sides
        return np.transpose(np.unravel_index(np.unique(np.ravel_multi_index(tuple(corners), shape)), shape))

    def variances(self, corners: Ints, side: int, margin: int) -> Floats:
        """For each free variable, its variance within its block's window; 0 if it is in none of these blocks."""
        sides, margins = np.where(self.is_crossed, side, 1), self.is_crossed * margin
        steps = np.indices(sides + 2 * margins).reshape(len(sides), -1).T - margins
        is_inner = ((steps >= 0) & (steps < sides)).all(axis=1)
        steps, inner = steps[np.argsort(is_inner, kind="stable")], int(is_inner.sum())
        links = [term.group._matrices.links(steps) for term in self.terms.stencils]
        variances, size = np.zeros(len(self.terms.unary)), self.size(side, margin)
        batch = max(1, _BATCH_ENTRIES // size**2)

        def invert_batches(first: int, last: int) -> None:
            for start in range(first * batch, last * batch, batch):
                sites = self.host._matrices.sites_at(corners[start : start + batch, None] + steps)
                for channels in self.channel_sets[: 1 if self._are_alike else None]:
                    # Site by site, and within a site channel by channel, so that the block's variables come last.
                    rows = np.where(sites[..., None] >= 0, self.rows.T[sites[..., None], channels], -1)
                    rows = rows.reshape(len(sites), -1)
                    wanted = rows[:, -inner * len(channels) :]
                    found = _last_variances(self._matrices(sites, channels, rows, links), rows, wanted.shape[1])
                    variances[wanted[wanted >= 0]] = found[wanted >= 0]

        in_stretches(invert_batches, -(-len(corners) // batch), work_each=batch * size**3 / 20)
        if self._are_alike:
            is_free = self.rows[0] >= 0
            variances[self.rows[1:, is_free]] = variances[self.rows[0, is_free]]
        if self.is_turned:
            is_free = self.rows[0] >= 0
            rows, scale = self.rows[:, is_free], np.broadcast_to(self.host._scale_rows, self.rows.shape)[:, is_free]
            variances[rows] = np.linalg.inv(self.host._basis).T ** 2 @ variances[rows] / scale**2
        return variances

    @cached_property
    def _are_alike(self) -> bool:
        """Whether the channels are independent and have the same matrix."""
        if len(self.channel_sets) == 1 or any(len(term.group.precision) > 1 for term in self.terms.stencils):
            return False
        traits = [np.where(self.rows >= 0, self.unary[self.rows], -np.inf), *self.scales]
        return all((trait == trait[0]).all() for trait in traits)

    def _matrices(self, sites: Ints, channels: Ints, rows: Ints, links: list[Ints]) -> Floats:
        """The lower triangle of each window's matrix. What is observed or off the grid gets a row of the identity."""
        matrices = np.zeros((*rows.shape, rows.shape[1]))
        np.einsum("wii->wi", matrices)[...] = np.where(rows >= 0, self.unary[rows], 1)
        for term, own_links, scales, bases in zip(self.terms.stencils, links, self.scales, self.bases, strict=True):
            group = term.group
            scale = scales.T[sites[..., None], channels]
            scale = scale.reshape(rows.shape) * (rows >= 0)
            basis = bases[np.ix_(channels, channels)]
            entries = np.array([group._matrices.linked_entries(axis, sites, own_links) for axis in channels])
            _add_stencil(entries, own_links, group._weight * basis[:, None] * basis, scale, matrices)
        if self.rest is not None:
            _add_sparse(*self.rest, rows, matrices)
        return matrices


def _last_variances(matrices: Floats, rows: Ints, count: int) -> Floats:
    """The last `count` entries of each inverse's diagonal. With A = L L', only that corner of L matters to them."""
    try:
        corners = np.linalg.cholesky(matrices)[:, -count:, -count:]
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrices)
        worst = values[:, 0].argmin()
        raise SingularRowsError(rows[worst, np.abs(vectors[worst, :, 0]).argmax(0, keepdims=True)]) from None
    return np.asarray((np.linalg.inv(corners) ** 2).sum(axis=1))


@vector_kernel
def _add_stencil(entries: Floats, links: Ints, mixing: Floats, scale: Floats, matrices: Floats) -> None:
    """`entries[a, window, link]` is axis a's entry, and `mixing[c, d, a]` its share in that of channels c and d."""
    channels = len(mixing)
    for window in range(len(matrices)):
        for link in range(len(links)):
            later, earlier = max(links[link, 0], links[link, 1]), min(links[link, 0], links[link, 1])
            for c in range(channels):
                for d in range(channels):
                    entry = 0.0
                    for axis in range(channels):
                        entry += mixing[c, d, axis] * entries[axis, window, link]
                    i, j = np.uint64(later * channels + c), np.uint64(earlier * channels + d)
                    matrices[window, i, j] += scale[window, i] * entry * scale[window, j]


@kernel
def _add_sparse(starts: Ints, columns: Ints, values: Floats, rows: Ints, matrices: Floats) -> None:
    for window in range(len(rows)):
        order = np.argsort(rows[window])
        rising = rows[window][order]
        for place, row in enumerate(rows[window]):
            if row >= 0:
                for entry in range(starts[row], starts[row + 1]):
                    found = np.searchsorted(rising, columns[entry])
                    if found < len(rising) and rising[found] == columns[entry]:
                        matrices[window, place, order[found]] += values[entry]
