"""The public functions: find the links, then fill between them."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import switch, whole_number
from applications.inpainting.edge_linking.bands import fill_bands
from applications.inpainting.edge_linking.edges import thinned_edges
from applications.inpainting.edge_linking.ends import edge_ends
from applications.inpainting.edge_linking.graph import broken_couplings, torn_membrane
from applications.inpainting.edge_linking.linking import Link, link_ends, path_of
from applications.inpainting.edge_linking.options import (
    ANGLE,
    COST_LIMIT,
    WEIGHTS,
    WINDOW,
    Options,
    checked_options,
)
from applications.inpainting.edge_linking.surroundings import Surroundings
from applications.inpainting.hole import Hole
from applications.inpainting.model import Filling, InpaintingModel, level_start
from gmodels._arrays import Floats


@dataclass(frozen=True, eq=False)
class Contrast:
    """The range and the noise round the holes of an image, for all its windows to share."""

    extremes: Floats  # shape (channels, 2)
    noise: float
    threshold: float

    @classmethod
    def of(cls, hole: Hole, options: Options) -> "Contrast":
        near = Surroundings(hole, options.window)
        edges = thinned_edges(near, options.threshold)
        brightest = near.darkest + near.span * near.levels.max(axis=1, keepdims=True)
        return cls(np.hstack([near.darkest, brightest]), edges.noise, edges.threshold)


def link_edges(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    threshold: float | None = None,
    window: int = WINDOW,
    cost_limit: float = COST_LIMIT,
    angle: float = ANGLE,
    weights: tuple[float, float, float] = WEIGHTS,
    curved: bool = False,
    fill: Literal["bands", "graph"] = "bands",
    noise: bool = False,
    seed: int | None = None,
) -> Filling | InpaintingModel:
    """Do the work of ``inpaint(method="edge-linking")``: join the edges that the hole cuts, then fill between them.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    threshold, window, cost_limit, angle, weights, curved
        As in `find_links`.
    fill : {"bands", "graph"}
        The paper's interpolation along bands that run beside the links, or the graph of `edge_linking_model`.
    noise : bool
        Whether to add Gaussian noise of the variance round the hole, which hides the bands. Only with "bands".
    seed : int, optional
        Of the noise; 0 unless given. Only with `noise`.

    Returns
    -------
    Filling or InpaintingModel
        The picture for "bands", and for "graph" a model for an engine to run.
    """
    options = checked_options(threshold, window, cost_limit, angle, weights, curved)
    noise = switch("noise", noise)
    if fill not in ("bands", "graph"):
        raise ValueError(f"fill must be 'bands' or 'graph', not {fill!r}")
    if noise and fill == "graph":
        raise ValueError("noise goes only with fill='bands'; for a grainy filling from the graph, draw a sample of it")
    if seed is not None and not noise:
        raise ValueError("seed chooses the noise, so it needs noise=True")
    if seed is not None:
        whole_number("seed", seed, 0)
    return linked(image, mask, options=options, fill=fill, seed=int(seed or 0) if noise else None)


def linked(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    options: Options,
    fill: str,
    seed: int | None,
    contrast: Contrast | None = None,
) -> Filling | InpaintingModel:
    """`link_edges`, with checked options. With a seed, it adds noise."""
    if fill == "graph":
        return _model(Hole(image, mask), options, contrast)
    near, links, parameters = _first_step(Hole(image, mask), options, contrast)
    paths = [path_of(link) for link in links]
    values = fill_bands(near, paths, broken_couplings(near, paths), seed=seed)
    return Filling(
        near.hole.filled(values, clip=False), parameters | {"fill": fill, "noise": seed is not None, "seed": seed}
    )


def edge_linking_model(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    threshold: float | None = None,
    window: int = WINDOW,
    cost_limit: float = COST_LIMIT,
    angle: float = ANGLE,
    weights: tuple[float, float, float] = WEIGHTS,
    curved: bool = False,
) -> InpaintingModel:
    """Build the graph of ``inpaint(method="edge-linking", fill="graph")``: a membrane, torn along the links.

    The parameters are those of `find_links`.
    """
    return _model(Hole(image, mask), checked_options(threshold, window, cost_limit, angle, weights, curved))


def find_links(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    threshold: float | None = None,
    window: int = WINDOW,
    cost_limit: float = COST_LIMIT,
    angle: float = ANGLE,
    weights: tuple[float, float, float] = WEIGHTS,
    curved: bool = False,
) -> tuple[Link, ...]:
    """Find the edges that break off at the hole, and carry them through it.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    threshold : float, optional
        The least Sobel response |dx| + |dy| of an edge, in the image's units; a sharp step gives 4 to 6 times its
        height. By default 100/255 of the range of the known values near the hole.
    window : int
        The side of the square round an edge's end, in which its direction and levels are measured. Odd, from 5.
    cost_limit : float
        Two ends are not joined if that would cost more.
    angle : float
        How far, in radians, an edge that found no partner may turn to look again.
    weights : (float, float, float)
        In the cost, those of the bend, of the mismatch in levels, and of the mismatch in contrast.
    curved : bool
        Whether pairs are joined by smooth curves, and not by straight lines that meet at a corner.

    Returns
    -------
    tuple of Link
        In the order they were made.

    Examples
    --------
    >>> image = np.tile(np.repeat([0, 200], 10), (30, 1))
    >>> mask = np.zeros(image.shape, bool)
    >>> mask[12:18, 5:15] = True
    >>> (link,) = find_links(image, mask)
    >>> link.paired, {round(column, 3) for row, column in link.path}
    (True, {9.5})
    """
    return _first_step(Hole(image, mask), checked_options(threshold, window, cost_limit, angle, weights, curved))[1]


def _first_step(
    hole: Hole, options: Options, contrast: Contrast | None = None
) -> tuple[Surroundings, tuple[Link, ...], dict[str, Any]]:
    near = Surroundings(hole, options.window, contrast.extremes if contrast else None)
    edges = (
        thinned_edges(near, contrast.threshold, contrast.noise) if contrast else thinned_edges(near, options.threshold)
    )
    links = link_ends(near, edge_ends(near, edges), options)
    used = {"threshold": edges.threshold, "weights": list(options.weights), "links": len(links)}
    return near, links, asdict(options) | used


def _model(hole: Hole, options: Options, contrast: Contrast | None = None) -> InpaintingModel:
    near, links, parameters = _first_step(hole, options, contrast)
    values = np.zeros(near.levels.shape)
    values[:, near.is_known] = known = hole.values(near.pixels[near.is_known])
    graph, f = torn_membrane(near, broken_couplings(near, [path_of(link) for link in links]), near.missing, values)
    start = level_start(known, len(hole.pixels))
    return InpaintingModel(graph, f, start, parameters | {"fill": "graph"}, hole, _is_unscaled=True)
