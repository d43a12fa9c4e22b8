"""The model of Yasuda, Ohkubo and Tanaka, "Digital Image Inpainting Algorithm by Using Gaussian Graphical Model".

Only missing pixels f are variables. With z[i] the mean of the known 4-neighbours of pixel i,

    E(f) = beta/2 sum over pixels i that have a known neighbour of (f[i] - z[i])^2
         + alpha/2 sum over neighbouring missing pixels i, j of (f[i] - f[j])^2

The paper leaves open how to choose alpha and beta. The hole holds no data, so they are learnt by hiding known pixels
as well, and seeing which values predict those best.
"""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import positive_number
from applications.inpainting.hole import Hole
from applications.inpainting.model import InpaintingModel, level_start
from applications.inpainting.rehearsal import pixels_to_hide
from gmodels import FactorGraph, GaussianPairwise, GaussianUnary, grid_edges
from gmodels._arrays import Floats, Ints
from inference.learning.held_out import HeldOut, best_ratio, best_scale

_PAPERS_RATIO = 0.65
_PAPERS = {"alpha": _PAPERS_RATIO, "beta": 1.0}
_FEWEST_HIDDEN = 8


def gaussian_model(
    image: ArrayLike, mask: ArrayLike, *, alpha: float | None = None, beta: float | None = None
) -> InpaintingModel:
    """Build the graph of ``inpaint(method="gaussian")``: a membrane pulled toward the rim of the hole.

    The filling depends only on alpha / beta; their scale sets the variances. What is not given is estimated from the
    known pixels. Where those are too few or all alike, the paper's alpha = 0.65 beta and beta = 1 stand in; the
    logger "gmodels" and ``parameters["note"]`` then say so.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    alpha : float, optional
        The precision between neighbouring missing pixels.
    beta : float, optional
        The precision with which a pixel on the rim follows its known neighbours.
    """
    alpha = None if alpha is None else positive_number("alpha", alpha)
    beta = None if beta is None else positive_number("beta", beta)
    hole = Hole(image, mask)
    parameters = _estimate(hole, alpha, beta) if alpha is None or beta is None else {"alpha": alpha, "beta": beta}
    return membrane(hole, parameters)


def membrane(hole: Hole, parameters: Mapping[str, Any] = _PAPERS) -> InpaintingModel:
    rim, z = _rim_means(hole)
    f, build = _builder(hole, rim, z)
    graph = build(parameters["alpha"], parameters["beta"])
    return InpaintingModel(graph, f, level_start(z, len(hole.pixels)), parameters, hole)


def _rim_means(hole: Hole) -> tuple[Ints, Floats]:
    """Which missing pixels have a known neighbour, and z for each channel of those."""
    neighbours = hole.neighbours(hole.pixels)
    is_known = ~hole.contains(neighbours)
    owners, counts = np.nonzero(is_known)[1], is_known.sum(axis=0)
    rim = np.flatnonzero(counts)
    totals = [np.bincount(owners, channel, len(counts)) for channel in hole.values(neighbours[is_known])]
    return rim, np.array(totals)[:, rim] / counts[rim]


def _builder(hole: Hole, rim: Ints, z: Floats) -> tuple[Ints, Callable[..., FactorGraph]]:
    """The variables, and a function of alpha and beta that gives the graph."""
    blank = FactorGraph()
    f = blank.add_continuous((hole.channels, len(hole.pixels)))
    edges = grid_edges(hole.lattice(f, hole.pixels), axes=(1, 2))

    def build(alpha: float, beta: float = 1.0) -> FactorGraph:
        graph = blank.copy()
        graph.add(GaussianUnary(f[:, rim], mean=z, precision=beta))
        graph.add(GaussianPairwise(edges, precision=alpha))
        return graph

    return f, build


def _estimate(hole: Hole, alpha: float | None, beta: float | None) -> dict[str, Any]:
    """Fill in whichever of alpha and beta is None."""
    trials = _rehearse(hole)
    ratio = best_ratio(trials, _PAPERS_RATIO) if trials else _PAPERS_RATIO
    if beta is None:
        beta = alpha / ratio if alpha else best_scale(trials, ratio) if trials else 1.0
    if not 1e-300 < beta < 1e300:
        trials, ratio, beta = [], _PAPERS_RATIO, 1.0
    parameters: dict[str, Any] = {"alpha": alpha or ratio * beta, "beta": beta}
    if not trials and len(hole.pixels):
        parameters["note"] = "the known pixels cannot fix alpha and beta, so the paper's values stand in"
        logging.getLogger("gmodels").warning(parameters["note"])
    return parameters


def _rehearse(hole: Hole) -> list[HeldOut]:
    """The same problem with some known pixels hidden too; none if those are too few, or all alike."""
    turns, trials = pixels_to_hide(hole), []
    values = hole.values(np.concatenate([hole.pixels[:0], *turns]))
    if values.shape[1] < _FEWEST_HIDDEN or (values == values[:, :1]).all():
        return []
    level = values.mean(axis=1, keepdims=True)
    for hidden in turns:
        wider = hole.widened(hidden)
        rim, z = _rim_means(wider)
        f, build = _builder(wider, rim, z - level)
        trials.append(HeldOut(build, f[:, np.searchsorted(wider.pixels, hidden)], hole.values(hidden) - level))
    return trials
