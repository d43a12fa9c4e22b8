"""The model of Yasuda, Ohkubo and Tanaka, "Digital Image Inpainting Algorithm by Using Gaussian Graphical Model".

Only missing pixels f are variables. With z[i] the mean of the known 4-neighbours of pixel i,

    E(f) = beta/2 sum over pixels i that have a known neighbour of (f[i] - z[i])^2
         + alpha/2 sum over neighbouring missing pixels i, j of (f[i] - f[j])^2
"""

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import positive_number
from applications.inpainting.hole import Hole
from applications.inpainting.model import InpaintingModel, level_start
from gmodels import FactorGraph, GaussianPairwise, GaussianUnary, grid_edges


def gaussian_model(image: ArrayLike, mask: ArrayLike, *, alpha: float = 0.65, beta: float = 1.0) -> InpaintingModel:
    """Build the graph of ``inpaint(method="gaussian")``: a membrane pulled toward the rim of the hole.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    alpha : float
        The precision between neighbouring missing pixels. The default is the paper's.
    beta : float
        The precision with which a pixel on the rim follows its known neighbours.
    """
    parameters = {"alpha": positive_number("alpha", alpha), "beta": positive_number("beta", beta)}
    hole = Hole(image, mask)
    neighbours = hole.neighbours(hole.pixels)
    is_known = ~hole.contains(neighbours)
    owners, counts = np.nonzero(is_known)[1], is_known.sum(axis=0)
    rim = np.flatnonzero(counts)
    totals = [np.bincount(owners, channel, len(counts)) for channel in hole.values(neighbours[is_known])]
    z = np.array(totals)[:, rim] / counts[rim]

    graph = FactorGraph()
    f = graph.add_continuous((hole.channels, len(hole.pixels)))
    graph.add(GaussianUnary(f[:, rim], mean=z, precision=beta))
    graph.add(GaussianPairwise(grid_edges(hole.lattice(f, hole.pixels), axes=(1, 2)), precision=alpha))
    return InpaintingModel(graph, f, level_start(z, len(hole.pixels)), parameters, hole)
