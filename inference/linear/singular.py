"""Finding what a Gaussian model leaves undetermined, and saying so."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gmodels import FactorGraph, SingularModelError
from gmodels._arrays import Bools, Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import GaussianForm, Stencil
from inference.linear.operators import StencilOperator

EPSILON = float(np.finfo(float).eps)
# A row sum below this share of the row's magnitude is rounding error.
ROUNDING = 8 * EPSILON


class SingularRowsError(Exception):
    """Some rows of a matrix are undetermined. `floating` means that they can all shift together."""

    def __init__(self, rows: Ints, *, floating: bool = False) -> None:
        self.rows, self.floating = rows, floating


def smallest_pivot(rows: Ints) -> Floats:
    """The share of its diagonal below which a pivot is rounding error, in matrices of so many rows."""
    return np.asarray(np.minimum(8 * ROUNDING * rows, 1e-11))


@contextmanager
def renumbered(rows: Ints | slice) -> Iterator[None]:
    """Turn row numbers of a submatrix, made of `rows` (a slice means all), into those of the whole."""
    try:
        yield
    except SingularRowsError as error:
        if not isinstance(rows, slice):
            error.rows = rows[error.rows]
        raise


@contextmanager
def naming_variables(graph: FactorGraph, form: GaussianForm) -> Iterator[None]:
    """Turn `SingularRowsError` into the error that users see."""
    try:
        yield
    except SingularRowsError as error:
        ids = np.sort(form.variables[error.rows])
        named = graph._variables.describe(ids)
        if not error.floating:
            cause = f"its factors do not determine {named}: the precision is not positive definite there"
            remedy = "Observe more variables there, or add a GaussianUnary with a small precision"
        elif len(ids) == 1:
            cause, remedy = f"no factor constrains {named}", "Observe it, or give it a GaussianUnary"
        else:
            cause = f"{named} are tied only to each other, so they can all shift together"
            remedy = "Observe one of them, or give one a GaussianUnary"
        raise SingularModelError(f"the model is singular: {cause}. {remedy}.", ids.tolist()) from None


def require_anchored(stencil: Stencil) -> None:
    """Refuse a stencil with a connected part that can shift, or tilt, at no cost."""
    operator = StencilOperator(stencil)
    sites = stencil.sites.reshape(-1)
    sums = np.empty(len(sites))
    operator.multiply(np.ones(len(sites)), sums)
    anchored = np.abs(sums, out=sums) > ROUNDING * operator.row_magnitudes()
    floating = _floating_sites(operator.coefficients, operator.shifts, anchored, sites)
    if floating.any():
        raise SingularRowsError(np.flatnonzero(floating[sites]), floating=True)
    if operator.is_wide and _can_tilt(stencil, operator):
        raise SingularRowsError(np.arange(np.count_nonzero(sites)))


def _can_tilt(stencil: Stencil, operator: StencilOperator) -> bool:
    """Whether some plane costs nothing, as when curvature factors have too few anchors."""
    ramps = [ramp / ramp.size for ramp in np.indices(stencil.shape, sparse=True) if ramp.size > 1]
    planes = [np.ones(()), *ramps]
    images = np.empty((len(planes), *stencil.shape))
    for plane, image in zip(planes, images, strict=True):
        operator.multiply(np.broadcast_to(plane, stencil.shape).flatten(), image.reshape(-1))
    costs = np.array([[(image * plane).sum() for plane in planes] for image in images])
    if np.linalg.eigvalsh(costs)[0] > EPSILON * operator.diagonal.sum():
        return False
    # Sites that all lie on one line make some planes vanish on them, which is not a tilt.
    sites = np.argwhere(stencil.sites)
    return len(sites) > 0 and bool(np.linalg.matrix_rank(sites - sites[0]) == len(ramps))


@kernel
def _root(parents: Ints, site: int) -> int:
    while parents[site] != site:
        parents[site] = parents[parents[site]]
        site = parents[site]
    return site


@kernel
def _floating_sites(coefficients: Floats, shifts: Ints, anchored: Bools, sites: Bools) -> Bools:
    """Mark one connected part that has no anchor, by union-find. A part's root is its first site."""
    count = len(sites)
    parents = np.empty(count, np.int64)
    for site in range(count):
        root = parents[site] = site
        for k in range(1, len(shifts)):
            earlier = site - shifts[k]
            if 0 <= earlier < site and coefficients[k, earlier] != 0 and parents[earlier] != root:
                other = _root(parents, earlier)
                root, child = min(root, other), max(root, other)
                parents[child] = root
                anchored[root] |= anchored[child]
    floating = np.zeros(count, np.bool_)
    for first in range(count):
        if parents[first] == first and sites[first] and not anchored[first]:
            for site in range(first, count):
                floating[site] = _root(parents, site) == first
            break
    return floating
