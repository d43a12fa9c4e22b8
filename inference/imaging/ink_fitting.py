"""Choosing the parameters of `ink_graph` from the page itself.

Otsu's rule parts the page's edges into those of the paper's grain and those of ink. The median of the latter is the
unit of the smoothness and of the edge threshold. The threshold is then put where the answer is most stable, as Howe
does: between the edges of stains or bleed-through and those of the writing, moving it changes little.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.util import view_as_blocks

from gmodels._arrays import Bools, Floats
from inference.engines.min_cut import MinCut
from inference.imaging.ink import BLUR, InkParameters, edges, gradient, ink_graph, without_background

# In units of the ink's median edge. The outer thresholds only show how stable their neighbours are.
_THRESHOLDS = 0.43 * 1.22 ** np.arange(6)
_SMOOTHNESS = 3.0
_GRAIN = 6.0  # times the lower quartile of the gradient; Gaussian noise exceeds that at one pixel in 30,000
_PAPER_QUANTILE = 0.9
_CLEAR_OF_GRAIN = 2.5
_SHORTEST_OUTLINE, _LEAST_IN_OUTLINES = 12, 0.3
_FAINTEST = 0.02  # the gradient of the faintest ink at scale 1, as a share of the paper's brightness
_USUAL_STROKE, _USUAL_EDGE_BLUR = 6.0, 0.8  # in pixels, at scale 1
_COARSE_STROKES = 2.2, 3.1  # the widths at scale 0.5, and where scale 1 begins
_SCALES_FOR_NOISE = 1.5, 2.5
LARGEST_SCALE = 8.0
_SQUARE, _MOST_SQUARES = 128, 20  # The trial cuts see no more of the page.


@dataclass(frozen=True)
class _Edges:
    """Of a page without its background."""

    flat: Floats
    is_ink: Bools  # the edges that are taken for ink's
    typical: float  # their median gradient
    floor: float  # Weaker ones cannot be told from the paper.
    has_outlines: bool = False  # whether the page shows writing, and not only grain or a few marks


def fit_ink(
    page: Floats,
    *,
    edge_threshold: float | None = None,
    smoothness: float | None = None,
    scale: float | None = None,
    paper: float | None = None,
) -> InkParameters:
    """Estimate the parameters that are not given, for a grey page on which black is 0 or less."""
    if paper is None:
        paper = max(float(np.quantile(page, _PAPER_QUANTILE)), 0.0)
    if edge_threshold is not None and smoothness is not None and scale is not None:
        return InkParameters(edge_threshold, smoothness, scale, paper)
    unit = float(np.abs(page).max()) or 1.0
    edges_at = partial(_find_edges, page / unit, paper / unit)
    found = edges_at(scale or 1.0)
    if scale is None:
        scale, found = _choose_scale(edges_at, found)
    if edge_threshold is not None and not found.is_ink.any():  # The user knows of fainter ink.
        found = replace(found, typical=edge_threshold / unit)
    elif not found.is_ink.any() and np.ptp(page) > 0:
        warnings.warn(
            "no ink stands out from the paper, so the page is taken to be blank; "
            f"for fainter writing, give an edge threshold below {unit * found.floor:.2g}",
            stacklevel=2,
        )
    chosen = InkParameters(found.floor, smoothness / unit if smoothness else _SMOOTHNESS * found.typical, scale, paper)
    return InkParameters(
        edge_threshold or unit * _most_stable_threshold(found, chosen),
        smoothness or unit * chosen.smoothness,
        scale,
        paper,
    )


def _find_edges(page: Floats, paper: float, scale: float) -> _Edges:
    flat = without_background(page, scale, paper)
    slopes, is_ridge = gradient(flat, BLUR * scale), edges(flat, BLUR * scale, 0)
    brightness = float(np.quantile(page, _PAPER_QUANTILE) - min(page.min(), 0)) or 1.0
    grain = _GRAIN * float(np.quantile(slopes, 0.25))
    floor = max(grain, _FAINTEST * brightness / np.sqrt(scale))
    if not is_ridge.any():
        return _Edges(flat, is_ridge, floor, floor)
    # A drawn page may have edges of one strength only, and Otsu's rule needs two classes.
    split = threshold_otsu(np.append(slopes[is_ridge], np.zeros(np.count_nonzero(is_ridge) // 4 + 1)))
    is_ink = is_ridge & (slopes > max(split, floor))
    typical = float(np.median(slopes[is_ink])) if is_ink.any() else floor
    has_outlines = bool(is_ink.any()) and _share_in_outlines(is_ink, scale) >= _LEAST_IN_OUTLINES
    if is_ink.any() and not has_outlines and typical < _CLEAR_OF_GRAIN * grain:
        # Otsu's rule has only split the grain of a page that is blank, or nearly so.
        floor = _CLEAR_OF_GRAIN * typical
        is_ink &= slopes > floor
        typical = float(np.median(slopes[is_ink])) if is_ink.any() else floor
    return _Edges(flat, is_ink, typical, floor, has_outlines)


def _share_in_outlines(is_edge: Bools, scale: float) -> float:
    """The edges of writing join up into long curves, and those of grain do not."""
    lengths = np.bincount(ndimage.label(is_edge, np.ones((3, 3)))[0][is_edge])
    return float(lengths[lengths >= _SHORTEST_OUTLINE * scale].sum() / lengths.sum())


def _choose_scale(edges_at: Callable[[float], _Edges], found: _Edges) -> tuple[float, _Edges]:
    """From the edges at scale 1. Writing that drowns in noise there may show under more smoothing."""
    if found.has_outlines:
        scale = _estimate_scale(found)
        rescaled = found if scale == 1 else edges_at(scale)
        return (scale, rescaled) if rescaled.has_outlines else (1.0, found)
    for scale in _SCALES_FOR_NOISE:
        if (smoothed := edges_at(scale)).has_outlines:
            return scale, smoothed
    return 1.0, found


def _estimate_scale(found: _Edges) -> float:
    """A finer scan has both wider strokes and softer edges. Bold print has only the one, and poor focus the other."""
    # Under a further blur b, the gradient at an edge of blur s goes as 1 / sqrt(s^2 + b^2).
    near, far = (gradient(found.flat, blur)[found.is_ink] for blur in (BLUR, 3 * BLUR))
    ratio = max(float(np.median(near / np.maximum(far, 1e-12))) ** 2, 1.001)
    softness = BLUR * np.sqrt(max(9 - ratio, 0) / (ratio - 1))
    trial = InkParameters(max(0.7 * found.typical, found.floor), _SMOOTHNESS * found.typical, 1.0, paper=0)
    ink = _cut(_inked_squares(found), trial)
    # An outline at any angle crosses 4 / pi pairs of pixels for each unit of its length, on average.
    outline = np.pi / 4 * sum(np.count_nonzero(np.diff(ink, axis=axis)) for axis in (0, 1))
    width = 2 * np.count_nonzero(ink) / max(outline, 1)
    coarseness = np.interp(width, _COARSE_STROKES, (0.5, 1))
    fineness = np.clip(min(width / _USUAL_STROKE, softness / _USUAL_EDGE_BLUR), 1, LARGEST_SCALE)
    return round(float(coarseness * fineness), 1)


def _most_stable_threshold(found: _Edges, parameters: InkParameters) -> float:
    if not found.is_ink.any():
        return found.floor
    sample, thresholds = _inked_squares(found), found.typical * _THRESHOLDS
    inks = [_cut(sample, replace(parameters, edge_threshold=threshold)) for threshold in thresholds]
    changes = np.array([np.sum(a != b) / max(a.sum() + b.sum(), 1) for a, b in pairwise(inks)])
    return max(float(thresholds[1 + np.argmin(changes[:-1] + changes[1:])]), found.floor)


def _inked_squares(found: _Edges) -> Floats:
    """Squares from all over the writing, in a row. With no background, they meet without a step."""
    if found.flat.size <= _MOST_SQUARES * _SQUARE**2:
        return found.flat
    padding = [(0, -side % _SQUARE) for side in found.flat.shape]
    squares, marks = (
        view_as_blocks(np.pad(each, padding, mode="symmetric"), (_SQUARE, _SQUARE))
        for each in (found.flat, found.is_ink)
    )
    ends = np.cumsum(marks.sum(axis=(2, 3)))
    chosen = np.unique(np.searchsorted(ends, (np.arange(_MOST_SQUARES) + 0.5) / _MOST_SQUARES * ends[-1]))
    return np.hstack(list(squares[np.unravel_index(chosen, squares.shape[:2])]))


def _cut(flat: Floats, parameters: InkParameters) -> Bools:
    graph, x = ink_graph(flat, parameters)
    return np.asarray(MinCut().run(graph).state[x] == 1)
