"""The patch fields of Wexler, Shechtman and Irani, and of Kawai, Sato and Yokoya.

Hard EM (`inference.imaging.patches.field`) finds a source for each patch over the hole. The matches imply a Gaussian
model of the missing pixels f, in which v[i] is the weighted mean of what the sources over pixel i hold, and W[i] their
weight:

    E(f) = sum over missing pixels i of W[i] (f[i] - v[i])^2

That is the papers' model, and its mean of many patches is blurred. With `detail`, v sets only the broad shading, and
each pair of neighbours follows the difference d that it has in the one best source over both:

    E(f) = 1/2 sum over neighbours i, j, one or both missing, of (f[i] - f[j] - d[i, j])^2
         + s/2 sum over missing pixels i of (f[i] - v[i])^2
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import positive_number, switch, whole_number
from applications.inpainting.hole import Hole
from applications.inpainting.model import InpaintingModel
from applications.inpainting.surroundings import Surroundings, generator_of, is_exhaustive, surroundings
from gmodels import FactorGraph, GaussianPairwise, GaussianUnary, grid_edges
from gmodels._arrays import Floats, Ints
from inference.imaging.patches.field import PatchCosts, PatchField
from inference.imaging.patches.hard_em import HardEM

_USUAL_PATCH = 7
_MOST_GAIN, _MIDPOINT = 0.1, 20.0
_PLAIN_ROUNDS = 20
_SHADING = 0.02  # s: the votes decide what is wider than about 1 / sqrt(s) pixels.


def kawai_model(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    brightness: bool | float = True,
    locality: bool | float = True,
    detail: bool = True,
    patch: int | None = None,
    sources: ArrayLike | None = None,
    rounds: int | None = None,
    search: str = "quick",
    seed: int = 0,
) -> InpaintingModel:
    """Match the patches, and build the graph of ``inpaint(method="kawai")`` that the matches imply.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    brightness : bool or float
        Whether a source may be made lighter or darker; or by what share at most, which is otherwise 0.1.
    locality : bool or float
        Whether distant sources cost more; or the distance in pixels at which they begin to, which is otherwise 20.
    detail : bool
        Whether to keep fine texture. False gives the paper's method, which blurs it.
    patch : int, optional
        The side of a patch. By default 7, or down to 3 if no patch that large is wholly known.
    sources : array, shape (height, width), optional
        True where pixels may be copied from. The hole never is.
    rounds : int, optional
        The most rounds of EM at each scale. By default 20; with `detail`, 8 at the coarsest and 1 at the finest.
    search : {"quick", "exhaustive"}
        PatchMatch, or every source for every patch, which suits small images only.
    seed : int

    Returns
    -------
    InpaintingModel
        ``parameters["energies"]`` has a list for each scale of each group of holes: the energy after each matching.
    """
    if rounds is not None:
        whole_number("rounds", rounds, 1)
    costs = PatchCosts(_amount("brightness", brightness, _MOST_GAIN), _amount("locality", locality, _MIDPOINT) or None)
    if costs.most_gain >= 1:
        raise ValueError(f"brightness must be True, False or a share below 1, not {brightness!r}")
    learner = HardEM(
        costs=costs,
        rounds=int(rounds) if rounds else None if detail else _PLAIN_ROUNDS,
        has_roughness=switch("detail", detail),
        is_exhaustive=is_exhaustive(search),
        generator=generator_of(seed),
    )
    hole, graph = Hole(image, mask), FactorGraph()
    f = graph.add_continuous((hole.channels, len(hole.pixels)))
    votes, energies, sides = np.zeros(f.shape), [], []
    for place in surroundings(hole, sources, patch, _USUAL_PATCH):
        descent, own = learner.run(place.scale), f[:, place.members]
        weights = descent.field.vote()
        votes[:, place.members] = (place.black + place.unit * descent.field.image[place.scale.pixels, : len(f)]).T
        graph.add(
            GaussianUnary(own, votes[:, place.members], _SHADING if detail else np.tile(2 * weights, (len(f), 1)))
        )
        if detail:
            _add_differences(graph, own, hole, place, descent.field)
        energies += descent.energies
        sides.append(place.scale.side)
    parameters: dict[str, Any] = {
        "brightness": costs.most_gain,
        "locality": costs.midpoint or 0.0,
        "detail": bool(detail),
    }
    parameters.update(patch=min(sides, default=patch or _USUAL_PATCH), search=search, seed=int(seed), energies=energies)
    return InpaintingModel(graph, f, votes.reshape(-1), parameters, hole, _clip=True)


def wexler_model(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    detail: bool = True,
    patch: int | None = None,
    sources: ArrayLike | None = None,
    rounds: int | None = None,
    search: str = "quick",
    seed: int = 0,
) -> InpaintingModel:
    """The graph of ``inpaint(method="wexler")``: that of `kawai_model` with neither brightness nor locality."""
    options: dict[str, Any] = {"patch": patch, "sources": sources, "rounds": rounds, "search": search, "seed": seed}
    return kawai_model(image, mask, brightness=False, locality=False, detail=detail, **options)


def _amount(name: str, value: bool | float, usual: float) -> float:
    return usual * bool(value) if isinstance(value, bool | np.bool_) else positive_number(name, value, allow_zero=True)


def _add_differences(graph: FactorGraph, f: Ints, hole: Hole, place: Surroundings, field: PatchField) -> None:
    pixels, (height, width) = place.scale.pixels, place.scale.is_missing.shape
    is_missing, (rows, columns) = place.scale.is_missing.reshape(-1), np.divmod(pixels, width)
    lattice = hole.lattice(f, hole.pixels[place.members])

    def differences(first: Ints, step: int) -> Floats:
        return (place.unit * field.differences(first, first + step)[:, : len(f)]).T

    for offset, step, position, length in [((1, 0), width, rows, height), ((0, 1), 1, columns, width)]:
        for way in (1, -1):
            inside = np.flatnonzero((position + way >= 0) & (position + way < length))
            is_pair = is_missing[pixels[inside] + way * step]
            if way == 1:
                edges = grid_edges(lattice, offsets=[offset], axes=(1, 2))
                graph.add(GaussianPairwise(edges, 1.0, differences(pixels[inside[is_pair]], step).reshape(-1)))
            rim = inside[~is_pair]
            known = pixels[rim] + way * step
            means = hole.values(place.in_image(known, hole.width)) + way * differences(
                np.minimum(pixels[rim], known), step
            )
            graph.add(GaussianUnary(f[:, rim], means, 1.0))
