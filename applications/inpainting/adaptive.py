"""A Gaussian field whose precisions are learnt, place by place, from the image round the hole.

Local EM (`inference.imaging.local_patches.patches`) gives each patch the inverse covariance of the patches near it, so
edges and textures carry on into the hole. Only missing pixels f are variables. Summed over the patches, and with the
known pixels put in, the energy is

    E(f) = 1/2 sum over missing pixels i, j that share a patch of w[i, j] (f[i] - f[j])^2 + a quadratic in each f[i]

Some w are negative, as in a thin plate, but the whole is positive definite. All channels have the same w.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from applications.images.arrays import whole_number
from applications.inpainting.biharmonic import thin_plate
from applications.inpainting.gaussian import membrane
from applications.inpainting.hole import Hole
from applications.inpainting.model import InpaintingModel
from gmodels import FactorGraph, Lattice, grid_edges, grid_windows
from gmodels._arrays import Floats
from gmodels.factors.gaussian import SignedSquares
from gmodels.forms.gaussian_matrix import MatrixPairs
from inference import LinearSolve
from inference.errors import quietly
from inference.imaging.local_patches.patches import LARGEST_PATCH, learn_from_patches
from inference.imaging.local_patches.tiles import Tiles

# Rounds of EM when hardly any of the pixels in and round the hole are missing, and when nearly all are.
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 7
# Patches learnt partly from the filling fit it too well. On photographs the true errors have this many times the
# variance that they predict, to the power of the share of a missing pixel's neighbours that are missing too.
_OVERCONFIDENCE = 5.5


def adaptive_model(
    image: ArrayLike, mask: ArrayLike, *, patch: int = LARGEST_PATCH, rounds: int | None = None
) -> InpaintingModel:
    """Learn and build the graph of ``inpaint(method="adaptive")``.

    The filling keeps to the range of each channel's known pixels.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    patch : int
        The side of a patch, from 2 to 5. Smaller ones take less time and memory, and follow textures less well.
    rounds : int, optional
        Of EM. By default from 2 to 7, rising with the share of the pixels round the hole that are missing.

    Examples
    --------
    >>> stripes = np.tile(np.array([50, 50, 200, 200], np.uint8), (24, 6))
    >>> mask = np.zeros(stripes.shape, bool)
    >>> mask[10:13, 8:14] = True
    >>> model = adaptive_model(stripes, mask)
    >>> bool(np.abs(model.to_image(LinearSolve().run(model.graph).state) - stripes.astype(int)).max() < 5)
    True
    """
    whole_number("patch", patch, 2, LARGEST_PATCH)
    if rounds is not None:
        whole_number("rounds", rounds, 1)
    return learnt_field(image, mask, patch=patch, rounds=rounds)


@dataclass(frozen=True)
class Density:
    """How closely the missing pixels of an image lie, for all its windows to share."""

    share: float  # of the pixels in and round the hole
    crowding: float  # of those that share a patch with a missing one

    @classmethod
    def of(cls, hole: Hole, patch: int) -> "Density":
        marks = hole.marks(hole.pixels)
        crowding = ndimage.uniform_filter(marks.astype(np.float32), 2 * patch - 1, mode="constant")[marks].mean()
        return cls(_missing_share(Tiles(marks.shape, hole.pixels)), float(crowding))


def usual_rounds(share: float) -> int:
    return round(_FEWEST_ROUNDS + (_MOST_ROUNDS - _FEWEST_ROUNDS) * share)


def learnt_field(
    image: ArrayLike, mask: ArrayLike, *, patch: int, rounds: int | None, density: Density | None = None
) -> InpaintingModel:
    """`adaptive_model`, with checked options."""
    hole, graph = Hole(image, mask), FactorGraph()
    f = graph.add_continuous((hole.channels, len(hole.pixels)))
    if not f.size:
        return InpaintingModel(graph, f, np.zeros(0), {"patch": int(patch), "rounds": 0}, hole)

    tiles = Tiles((hole.height, hole.width), hole.pixels)
    share = density.share if density else _missing_share(tiles)
    known = hole.values(tiles.known_pixels)
    lowest, highest = known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True)
    rounds = int(rounds or (usual_rounds(share) if (lowest < highest).any() else 1))
    level = lowest / 2 + highest / 2
    scale = float(np.max(highest - level) or 1e-6 * np.abs(level).max() or 1e-6)
    # A plate carries slopes across a narrow hole, but swings about where known pixels are few.
    start = np.clip(_filling(thin_plate(hole, clip=False) if share < 0.5 else membrane(hole)), lowest, highest)
    precision, information, filling = learn_from_patches(
        tiles, (known - level) / scale, (start - level) / scale, side=int(patch), rounds=rounds
    )

    crowding = density.crowding if density else precision.nnz / (len(hole.pixels) * (2 * int(patch) - 1) ** 2)
    unit = 1 / (_OVERCONFIDENCE**crowding * max(scale, 1e-100) ** 2)
    lattice = hole.lattice(f, hole.pixels)
    if lattice.is_dense:
        _add_pairs_by_step(graph, lattice, hole, precision, unit, int(patch))
    else:
        graph.add(MatrixPairs(f, precision, unit))
    # The first square carries the pull of the known pixels, and the second makes up the diagonal.
    diagonal, site = precision.diagonal(), grid_windows(lattice, (1, 1, 1))
    graph.add(
        SignedSquares(site, 1, np.tile(unit * diagonal, len(f)), (level + scale * information / diagonal).ravel())
    )
    graph.add(SignedSquares(f[..., None], 1, unit * (precision.sum(axis=1) - diagonal), level))
    init = (level + scale * filling).reshape(-1)
    return InpaintingModel(graph, f, init, {"patch": int(patch), "rounds": rounds}, hole, _clip=True)


def _missing_share(tiles: Tiles) -> float:
    return len(tiles.missing) / (len(tiles.missing) + len(tiles.known))


def _filling(model: InpaintingModel) -> Floats:
    with quietly():
        state: Floats = LinearSolve(tolerance=1e-5, max_iterations=50).run(model.graph, init=model.init).state
    return state[model.variables]


def _add_pairs_by_step(
    graph: FactorGraph, lattice: Lattice, hole: Hole, precision: sparse.csr_array, unit: float, patch: int
) -> None:
    """A group of factors for each step from a pixel to another in its patch, which lowers to a stencil."""
    columns = hole.pixels % hole.width
    rows = np.repeat(np.arange(len(columns), dtype=np.int32), np.diff(precision.indptr))
    is_ahead = precision.indices > rows
    rows, partners, weights = rows[is_ahead], precision.indices[is_ahead], precision.data[is_ahead]
    stride = 2 * patch - 1  # Wide enough that each step has its own flat distance.
    places = (hole.pixels // hole.width * stride + columns).astype(np.uint8)  # Distances are small, so it may wrap.
    distances = places[partners] - places[rows]
    weights = weights[np.argsort(distances, kind="stable")]
    for distance, chosen in enumerate(np.split(weights, np.cumsum(np.bincount(distances))[:-1])):
        if len(chosen):
            down, right = divmod(distance + patch - 1, stride)
            edges = grid_edges(lattice, offsets=[(down, right - patch + 1)], axes=(1, 2))
            graph.add(SignedSquares(edges, [1, -1], np.tile(-unit * chosen, hole.channels), 0))
