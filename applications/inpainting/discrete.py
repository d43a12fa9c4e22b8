"""Grey levels as labels, with a truncated quadratic between neighbours.

    E(f) = 1 / (2 sigma^2) sum over neighbouring pixels i, j, not both known, of min(|f[i] - f[j]|, cap)^2

A jump of more than `cap` costs no more, so an edge can cross the hole and stay sharp. This is the restoration model of
Felzenszwalb and Huttenlocher, "Efficient Belief Propagation for Early Vision", with the known pixels held fixed. Only
missing pixels are variables: a known neighbour is a unary cost, which uses its exact value.
"""

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import positive_number, whole_number
from applications.inpainting.hole import Hole
from applications.inpainting.model import InpaintingModel, level_start
from gmodels import FactorGraph, LabelDistance, Unary, grid_edges
from gmodels._arrays import Bools, Floats, Ints

# As shares of the range round the hole. Sigma does not move the minimum; it matters to marginals and samples.
_CAP, _SIGMA = 0.5, 1 / 32
_FEWEST_LEVELS, _USUAL_LEVELS, _MOST_LEVELS = 32, 256, 4096
# Counts of variables x levels. Each takes about 32 bytes: two copies of its cost, and two messages.
_QUICK_ENTRIES, _MOST_ENTRIES = 2**23, 2**27


def discrete_model(
    image: ArrayLike, mask: ArrayLike, *, levels: int | None = None, cap: float | None = None
) -> InpaintingModel:
    """Build the graph of ``inpaint(method="discrete")``, for `TRWS`, `BeliefPropagation` or moves.

    The cost is not a metric, so `AlphaExpansion` needs ``truncate=True``; `AlphaBetaSwap` takes it as it is.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    levels : int, optional
        How many labels, from 2 to 4096. They are evenly spaced over the range of the known pixels that touch the hole
        (in colour, the widest channel's), and no closer than 1 in an image of integers. By default 256, falling
        toward 32 once the hole has more than 32,768 values, because time and memory grow with both.
    cap : float, optional
        The jump between neighbours, in the image's own units, beyond which the cost stays level. By default half of
        that range. Less gives sharper edges and flatter patches.

    Examples
    --------
    >>> from inference import TRWS
    >>> row = np.array([[10, 0, 0, 40]], np.uint8)
    >>> model = discrete_model(row, row == 0, cap=30)
    >>> model.to_image(TRWS().run(model.graph).state)
    array([[10, 20, 30, 40]], dtype=uint8)
    """
    if levels is not None:
        whole_number("levels", levels, 2, _MOST_LEVELS)
    cap = None if cap is None else positive_number("cap", cap)
    return labelled_field(image, mask, levels=levels, cap=cap)


def labelled_field(
    image: ArrayLike, mask: ArrayLike, *, levels: int | None, cap: float | None, elsewhere: Floats | None = None
) -> InpaintingModel:
    """`discrete_model`, with checked options. In a window, the levels also span the rim's values `elsewhere`."""
    hole = Hole(image, mask)
    is_known, known = rim_of(hole)
    lowest, highest, span = _range_of(known if elsewhere is None else np.hstack([known, elsewhere]))
    count, cap = levels_and_cap(np.hstack([lowest, highest]), hole.image.dtype, len(hole.pixels), levels, cap)
    _require_room(hole.channels * len(hole.pixels), count)
    step, top = span / (count - 1) if span else 1.0, max(count - 1, 1)
    values = np.minimum(lowest + step * np.arange(count), highest)
    positions, reach = (known - lowest) / step, min(cap / step, top) if span else 1.0

    graph, weight = FactorGraph(), 0.5 / (_SIGMA * top) ** 2
    f = graph.add_discrete((hole.channels, len(hole.pixels)), states=count)
    if f.size:
        graph.add(Unary(f, _rim_costs(positions, np.nonzero(is_known), f.shape, count, reach, weight)))
        graph.add(LabelDistance(grid_edges(hole.lattice(f, hole.pixels), axes=(1, 2)), weight, power=2, cap=reach**2))
    start = np.rint(level_start(positions, len(hole.pixels))).astype(np.int64)
    return InpaintingModel(graph, f, start, {"levels": count, "cap": cap}, hole, _levels=values)


def rim_of(hole: Hole) -> tuple[Bools, Floats]:
    """Which neighbours of the missing pixels are known, and their values."""
    neighbours = hole.neighbours(hole.pixels)
    is_known = ~hole.contains(neighbours)
    return is_known, hole.values(neighbours[is_known]) if len(hole.pixels) else np.zeros((hole.channels, 1))


def levels_and_cap(
    rim: Floats, dtype: np.dtype, pixels: int, levels: int | None, cap: float | None
) -> tuple[int, float]:
    """Fill in whichever is None, for a hole of so many `pixels`."""
    span = _range_of(rim)[2]
    count = int(levels or np.clip(_QUICK_ENTRIES // max(len(rim) * pixels, 1), _FEWEST_LEVELS, _USUAL_LEVELS))
    if dtype.kind != "f" or not span:
        count = min(count, int(span) + 1)
    return count, cap or _CAP * span


def _range_of(known: Floats) -> tuple[Floats, Floats, float]:
    lowest, highest = known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True)
    span = 2 * float(np.max(highest / 2 - lowest / 2))
    if span == np.inf:
        raise ValueError("the range of the pixels round the hole overflows a float; scale the image down")
    return lowest, highest, span


def _require_room(variables: int, count: int) -> None:
    if variables * count > _MOST_ENTRIES:
        fitting = _MOST_ENTRIES // variables
        raise ValueError(
            f"{variables:,} missing values with {count} levels each would take about "
            f"{32 * variables * count / 1e9:.1f} GB; use {f'at most {fitting} levels, or ' * (fitting > 1)}"
            "the method biharmonic"
        )


def _rim_costs(
    positions: Floats, pairs: tuple[Ints, ...], shape: tuple[int, ...], count: int, reach: float, weight: float
) -> Floats:
    """What each label costs beside known neighbours at `positions`. `pairs` gives the side and the pixel of each."""
    sides, owners = pairs
    costs, labels = np.zeros((*shape, count)), np.arange(count)
    for side in range(4):  # A pixel has one neighbour on each side, so no owner repeats.
        found = np.flatnonzero(sides == side)
        for some in np.array_split(found, 1 + len(found) * count // 2**15):  # Pieces that stay in the cache.
            costs[:, owners[some]] += weight * np.minimum((positions[:, some, None] - labels) ** 2, reach**2)
    return costs
