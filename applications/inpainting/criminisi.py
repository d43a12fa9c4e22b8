"""Copy patches into the hole one at a time, edges first. `inference.imaging.patches.greedy` has the rule."""

import numpy as np
from numpy.typing import ArrayLike

from applications.inpainting.hole import Hole
from applications.inpainting.model import Filling
from applications.inpainting.surroundings import generator_of, is_exhaustive, surroundings
from inference.imaging.patches.greedy import GreedyFilling

_USUAL_PATCH = 9


def copy_patches(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    patch: int | None = None,
    sources: ArrayLike | None = None,
    search: str = "quick",
    seed: int = 0,
) -> Filling:
    """``inpaint(method="criminisi")``. Each filled pixel is a copy of a known one. The options are `kawai_model`'s."""
    hole, generator, tries_all = Hole(image, mask), generator_of(seed), is_exhaustive(search)
    filled, sides = np.array(hole.image, order="C"), []
    flat = filled.reshape(-1, hole.channels)
    for place in surroundings(hole, sources, patch, _USUAL_PATCH):
        origins = GreedyFilling(place.scale, generator, is_exhaustive=tries_all).finish()
        flat[hole.pixels[place.members]] = flat[place.in_image(origins, hole.width)]
        sides.append(place.scale.side)
    return Filling(filled, {"patch": min(sides, default=patch or _USUAL_PATCH), "search": search, "seed": int(seed)})
