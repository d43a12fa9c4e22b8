"""Halving a stencil along one axis, in any number of dimensions.

Even sites stay. An odd site is interpolated from its two neighbours, with weights that solve its own row
when the error is taken to be flat along the other axes. So the weights follow varying precisions, holes
and borders (after Alcouffe, Brandt, Dendy and Painter, 1981). With that interpolation P, the coarse
matrix is P' A P, which is a stencil again.
"""

from collections.abc import Callable
from itertools import product
from math import prod

import numpy as np
from numpy.typing import DTypeLike

from gmodels._arrays import Bools, Floats, Ints, row_major_strides
from gmodels._jit import vector_kernel
from gmodels.forms import Stencil
from inference._threads import in_parallel
from inference.linear.operators import StencilOperator


class Halving:
    """Moves vectors between a grid and the one with every other site along `axis`.

    Kernels see a grid as (outer, length, inner), with `axis` in the middle. For each coarse site,
    ``weights[0]`` is its share in the odd site before it, and ``weights[1]`` in the one after.
    """

    def __init__(self, stencil: Stencil, axis: int, dtype: DTypeLike) -> None:
        self.axis = axis
        outer, length, inner = (
            prod(stencil.shape[:axis]),
            stencil.shape[axis],
            prod(stencil.shape[axis + 1 :]),
        )
        self.fine_shape, self.coarse_shape = (outer, length, inner), (outer, (length + 1) // 2, inner)
        # A line is a run of coarse sites that lie at a fixed stride in the fine grid.
        self.lines = outer if inner == 1 else outer * self.coarse_shape[1]
        self.weights = np.zeros((2, prod(self.coarse_shape)))
        self._dtype = dtype
        operator = StencilOperator(stencil)
        steps, sites = stencil.offsets[:, axis].copy(), stencil.sites.reshape(-1).view(np.uint8).copy()
        self._run(_interpolation_weights, operator.coefficients, operator.shifts, steps, sites)

    def coarsen(self, stencil: Stencil) -> Stencil:
        """Return P' A P, always in float64. Call it once, before moving vectors."""
        sites = np.ascontiguousarray(stencil.sites[(slice(None),) * self.axis + (slice(None, None, 2),)])
        offsets, terms = _galerkin_terms(stencil, self.axis, sites.shape)
        coarse = np.zeros((len(offsets), sites.size))
        self._run(_galerkin, StencilOperator(stencil).coefficients, terms, coarse)
        self.weights = self.weights.astype(self._dtype, copy=False)
        return Stencil(offsets, coarse.reshape(-1, *sites.shape), sites)

    def restrict(self, fine: Floats, coarse: Floats) -> None:
        """Set ``coarse = P' fine``."""
        self._run(_restrict, fine, coarse)

    def prolong(self, coarse: Floats, fine: Floats, keep: bool) -> None:
        """Add ``P coarse`` to `fine` if `keep`, else overwrite it."""
        self._run(_prolong, coarse, fine, keep)

    def _run(self, kernel: Callable[..., None], *arguments: object) -> None:
        _, length, inner = self.fine_shape
        in_parallel(kernel, self.lines, self.weights, length, inner, *arguments, work=prod(self.fine_shape))


def _galerkin_terms(stencil: Stencil, axis: int, coarse_shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """List the terms of ``coarse[I, J] = sum over s, t of P[2I + s, I] A[2I + s, 2J + t] P[2J + t, J]``."""
    choices = product(range(len(stencil.offsets)), (1, -1), (-1, 0, 1), (-1, 0, 1))
    k, sign, s, t = np.array(list(choices)).T
    reach = sign[:, None] * stencil.offsets[k]  # Becomes J - I.
    reach[:, axis], odd = np.divmod(reach[:, axis] + s - t, 2)
    coarse_shift = reach @ row_major_strides(coarse_shape)
    fine_shift = s * row_major_strides(stencil.shape)[axis] - (sign < 0) * stencil.shifts[k]
    keep = (odd == 0) & (np.abs(reach) < coarse_shape).all(axis=1) & (coarse_shift >= 0) & ((k > 0) | (sign > 0))
    keys = reach[keep] @ row_major_strides(tuple(2 * n for n in coarse_shape))
    _, first, target = np.unique(keys, return_index=True, return_inverse=True)
    return reach[keep][first], np.column_stack([target, *np.array([k, fine_shift, s, t, coarse_shift])[:, keep]])


@vector_kernel
def _locate(line: int, length: int, inner: int) -> tuple[int, int, int, int]:
    """A line's first coarse site, its first fine site, its number of sites, and their fine stride."""
    half = (length + 1) // 2
    if inner == 1:
        return line * half, line * length, half, 2
    return line * inner, ((line // half) * length + 2 * (line % half)) * inner, inner, 1


@vector_kernel
def _odd_sites_after(line: int, length: int, inner: int) -> tuple[int, int]:
    """How many sites of a line have an odd site after them, and how many have an even one beyond it."""
    half = (length + 1) // 2
    if inner == 1:
        return length // 2, half - 1
    return inner * (line % half < length // 2), inner * (line % half < half - 1)


@vector_kernel
def _interpolation_weights(
    weights: Floats,
    length: int,
    inner: int,
    coefficients: Floats,
    shifts: Ints,
    steps: Ints,
    sites: Bools,
    first: int,
    last: int,
) -> None:
    sums = np.empty((3, _locate(0, length, inner)[2]))  # Each odd row: its part before, level with, and after.
    for line in range(first, last):
        coarse, fine, _, stride = _locate(line, length, inner)
        count, enclosed = _odd_sites_after(line, length, inner)
        odd = fine + inner
        sums[:] = 0
        for k in range(len(shifts)):
            side = np.sign(steps[k])
            _add_strided(sums[1 + side, :count], coefficients[k, odd:], stride)
            skipped = max(0, -((odd - shifts[k]) // stride))
            if k and skipped < count:
                _add_strided(
                    sums[1 - side, skipped:count],
                    coefficients[k, odd - shifts[k] + skipped * stride :],
                    stride,
                )
        for i in range(count):
            before, centre, after = max(-sums[0, i], 0.0), sums[1, i], max(-sums[2, i], 0.0)
            centre = max(centre, before + after)
            # Where a neighbour is missing, the sites beside it are taken to move with this one.
            if not sites[fine + i * stride]:
                before, centre = 0.0, centre - before
            if i >= enclosed or not sites[odd + inner + i * stride]:
                after, centre = 0.0, centre - after
            if before + after > 0:
                centre = max(centre, before + after)
                weights[1, coarse + i] = before / centre
                if i < enclosed:
                    weights[0, coarse + inner + i] = after / centre


@vector_kernel
def _add_strided(out: Floats, values: Floats, stride: int) -> None:
    if stride == 1:  # Constant strides let the compiler use vector instructions.
        for i in range(len(out)):
            out[i] += values[i]
    else:
        for i in range(len(out)):
            out[i] += values[np.uint64(2 * i)]


@vector_kernel
def _galerkin(
    weights: Floats, length: int, inner: int, fine: Floats, terms: Ints, coarse: Floats, first: int, last: int
) -> None:
    ones = np.ones(_locate(0, length, inner)[2])
    for line in range(first, last):
        here, fine_here, count, stride = _locate(line, length, inner)
        for target, source, fine_shift, s, t, coarse_shift in terms:
            # Terms that leave the arrays are cut; those that only leave the grid meet a zero.
            start = max(0, -((fine_here + fine_shift) // stride))
            stop = min(count, -((fine_here + fine_shift - fine.shape[1]) // stride))
            stop = min(stop, coarse.shape[1] - here - coarse_shift)
            if start >= stop:
                continue
            out = coarse[target, here + start : here + stop]
            values = fine[source, fine_here + fine_shift + start * stride :]
            left = weights[(s + 1) // 2, here + start :] if s else ones
            right = weights[(t + 1) // 2, here + coarse_shift + start :] if t else ones
            if stride == 1:
                for i in range(len(out)):
                    out[i] += left[i] * values[i] * right[i]
            else:
                for i in range(len(out)):
                    out[i] += left[i] * values[np.uint64(2 * i)] * right[i]


@vector_kernel
def _restrict(weights: Floats, length: int, inner: int, fine: Floats, coarse: Floats, first: int, last: int) -> None:
    for line in range(first, last):
        here, fine_here, count, stride = _locate(line, length, inner)
        out, even = coarse[here : here + count], fine[fine_here:]
        to_before, to_after = weights[0, here:], weights[1, here:]
        # An odd site that is off the grid has weight 0, so any finite value may stand in for it.
        before = fine[fine_here - inner :] if fine_here else even
        after = fine[fine_here + inner :] if _odd_sites_after(line, length, inner)[0] else even
        if stride == 1:
            for i in range(count):
                out[i] = even[i] + to_before[i] * before[i] + to_after[i] * after[i]
        else:
            out[0] = even[0] + to_after[0] * after[0]
            for i in range(count - 2):
                j = np.uint64(2 * i + 1)
                out[i + 1] = to_before[i + 1] * even[j] + after[j] + to_after[i + 1] * even[j + np.uint64(2)]
            if count > 1:
                i = count - 1
                out[i] = to_before[i] * even[2 * i - 1] + even[2 * i] + to_after[i] * even[length - 1]


@vector_kernel
def _prolong(
    weights: Floats, length: int, inner: int, coarse: Floats, fine: Floats, keep: bool, first: int, last: int
) -> None:
    for line in range(first, last):
        here, fine_here, count, stride = _locate(line, length, inner)
        odd_count, enclosed = _odd_sites_after(line, length, inner)
        even, odd = fine[fine_here:], fine[fine_here + inner :]
        near, far = coarse[here:], coarse[here + inner :]
        near_weight, far_weight = weights[1, here:], weights[0, here + inner :]
        if not keep:
            even[: count + odd_count] = 0
        if stride == 1:
            for i in range(enclosed):
                even[i] += near[i]
                odd[i] += near_weight[i] * near[i] + far_weight[i] * far[i]
        else:
            for i in range(enclosed):
                even[np.uint64(2 * i)] += near[i]
                even[np.uint64(2 * i + 1)] += near_weight[i] * near[i] + far_weight[i] * far[i]
        for i in range(enclosed, count):
            even[i * stride] += near[i]
            if i < odd_count:
                odd[i * stride] += near_weight[i] * near[i]
