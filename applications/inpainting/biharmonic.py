"""A thin plate: the filling whose Laplacian is smallest, so that slopes carry on into the hole.

    E(f) = 1/2 sum over pixels i of (sum over 4-neighbours j of (f[j] - f[i]))^2

Its minimum solves the biharmonic equation. Only terms that touch the hole matter, so the variables are the
missing pixels and the known ones within two steps of them, which are observed.
"""

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import switch
from applications.inpainting.hole import Hole
from applications.inpainting.model import InpaintingModel, level_start
from gmodels import FactorGraph, GaussianLinear, grid_windows

_CROSS = [(0, 0), (-1, 0), (0, -1), (0, 1), (1, 0)]
_LAPLACIAN = [-4, 1, 1, 1, 1]


def biharmonic_model(image: ArrayLike, mask: ArrayLike, *, clip: bool = True) -> InpaintingModel:
    """Build the graph of ``inpaint(method="biharmonic")``.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    clip : bool
        A plate overshoots at sharp edges. If true, the filling keeps to the range of each channel's known
        pixels.
    """
    return thin_plate(Hole(image, mask), clip=switch("clip", clip))


def thin_plate(hole: Hole, *, clip: bool) -> InpaintingModel:
    centres = hole.grow(hole.pixels)
    pixels = hole.grow(centres)
    is_known = ~hole.contains(pixels)
    known = hole.values(pixels[is_known])

    graph = FactorGraph()
    f = graph.add_continuous((hole.channels, len(pixels)))
    crosses = grid_windows(hole.lattice(f, pixels), offsets=_CROSS, axes=(1, 2))
    graph.add(GaussianLinear(crosses, _LAPLACIAN, precision=1))
    # No cross fits at the border. There a pixel stands in for its missing neighbour, which drops that term.
    border = centres[hole.on_border(centres)]
    cut_crosses = np.searchsorted(pixels, [border, *hole.neighbours(border)]).T
    graph.add(GaussianLinear(f[:, cut_crosses], _LAPLACIAN, precision=1))

    graph = graph.observe(f[:, is_known], known)
    start = level_start(known, len(pixels))
    return InpaintingModel(graph, f[:, ~is_known], start, {"clip": clip}, hole, _clip=clip, _is_unscaled=True)
