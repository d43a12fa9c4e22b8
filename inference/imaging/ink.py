"""Ink and paper as a binary field, after Howe, "Document binarization with automatic parameter tuning" (2013).

    E(x) = -sum over inked pixels of Laplacian / smoothness + the number of unlike neighbours that no edge parts

The Laplacian, summed over a region, is the gradient across its outline. So the field rewards dark regions with sharp
outlines, whatever the brightness round them; and an outline costs nothing where it follows a Canny edge. Stains and
ink that shows through from the back have soft outlines, and stay paper.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.feature import canny

from gmodels import FactorGraph, Field, Ising, grid_edges
from gmodels._arrays import Bools, Floats, Ints

# Lengths are in pixels at scale 1, where a pen's stroke is up to about 6 wide.
BLUR = 0.5
_WIDEST_STROKE = 75
_WEAK_EDGE = 0.25  # An edge is followed down to this share of the threshold, which keeps a stroke's hairlines.
# A pixel on an edge may be ink if it lies this far from the lighter side toward the darker. Coarse pixels must be
# better covered, or they would fatten every stroke.
_SCALES, _LEAST_COVERS = (0.5, 1.0), (0.4, 0.15)
_SPREAD = 0.35  # how far ink reaches beyond the steepest point of its outline
_MOST_GAIN = 2.0  # More would turn the noise of a black border into ink.
_PAPER_SPACING = 7
_SOBEL_GAIN = 8
_ROUNDING = 1e-9
# Each direction, with the first and the second pixel of all its pairs.
_NEIGHBOURS = ((1, 0), np.s_[:-1, :], np.s_[1:, :]), ((0, 1), np.s_[:, :-1], np.s_[:, 1:])


@dataclass(frozen=True)
class InkParameters:
    """`edge_threshold` and `smoothness` are gradients: the page's units for each pixel.

    `paper` is the brightness of clean paper; at 0, the contrast in stains is left as it is.
    """

    edge_threshold: float
    smoothness: float
    scale: float
    paper: float


def ink_graph(flat: Floats, parameters: InkParameters) -> tuple[FactorGraph, Ints]:
    """The graph of a page from `without_background`, and the variable of each pixel. State 1 is ink."""
    scale, flat = parameters.scale, flat / parameters.smoothness
    if scale > 1:
        # Counting the pixel on an edge as ink is enough for that at scale 1, but finer pixels reach less far.
        flat = flat - _SPREAD * (scale - 1) * gradient(flat, BLUR * scale)
    smooth = ndimage.gaussian_filter(flat, BLUR * scale, mode="nearest")
    is_edge = edges(flat, BLUR * scale, parameters.edge_threshold / parameters.smoothness)
    cross = ndimage.generate_binary_structure(2, 1)
    darkest, lightest = ndimage.grey_erosion(flat, footprint=cross), ndimage.grey_dilation(flat, footprint=cross)
    # Beside a very thin or sharp stroke, the edge falls on the paper.
    is_bare_edge = is_edge & (lightest - flat < np.interp(scale, _SCALES, _LEAST_COVERS) * (lightest - darkest))
    # A page's Laplacians sum to zero, so without pixels that are surely paper, all ink would cost no more than none.
    # They also give the flow somewhere near to go, which makes the cut several times faster.
    is_paper = smooth >= ndimage.maximum_filter(smooth, _odd(_PAPER_SPACING * scale))
    is_paper &= smooth >= ndimage.uniform_filter(smooth, _window(scale)) - _ROUNDING

    graph = FactorGraph()
    x = graph.add_discrete(flat.shape, states=2)
    graph.add(Field(x, ndimage.laplace(smooth, mode="nearest") / 2 - is_paper))
    for offset, here, there in _NEIGHBOURS:
        is_parted: Bools = np.zeros(flat[here].shape, bool)
        for inner, outer in [(here, there), (there, here)]:
            is_parted |= (smooth[inner] < smooth[outer]) & (is_edge[inner] | is_bare_edge[outer])
        graph.add(Ising(grid_edges(x, offsets=[offset]), 0.5 * ~is_parted.ravel()))
    return graph, x


def without_background(page: Floats, scale: float, paper: float) -> Floats:
    """The page less its morphological closing. Paper is near 0, as are stains and borders wider than any stroke."""
    side = _window(scale)
    # Continued outward, a dark border is wide however little of it shows.
    padded = np.pad(page, side // 2, mode="edge")
    inner = np.s_[side // 2 : -(side // 2)]
    background = ndimage.grey_closing(padded, side, mode="nearest")[inner, inner]
    # A stain or a shadow dims the ink's contrast as much as it dims the paper.
    gain = paper / background.clip(paper / _MOST_GAIN, paper) if paper else 1
    return np.asarray(gain * (page - background))


def reach(scale: float) -> int:
    """How far round a pixel the page bears on its factors, but for the following of weak edges."""
    return 3 * _window(scale) // 2


def gradient(page: Floats, blur: float) -> Floats:
    """The size of the gradient, as `edges` measures it."""
    smooth = ndimage.gaussian_filter(page, blur, mode="nearest")
    return np.asarray(np.hypot(*(ndimage.sobel(smooth, axis, mode="nearest") for axis in (0, 1))) / _SOBEL_GAIN)


def edges(page: Floats, blur: float, threshold: float) -> Bools:
    """Canny's edges, up to the border."""
    high = _SOBEL_GAIN * threshold
    return np.asarray(canny(np.pad(page, 1, mode="edge"), blur, _WEAK_EDGE * high, high, mode="nearest")[1:-1, 1:-1])


def _window(scale: float) -> int:
    """Thin writing does not shrink it, since the same page may have a bold heading."""
    return _odd(_WIDEST_STROKE * max(scale, 1))


def _odd(length: float) -> int:
    return max(3, int(length) // 2 * 2 + 1)
