"""A picture of the links."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from applications.images.arrays import as_rgb8
from applications.inpainting.edge_linking.geometry import samples, segments
from applications.inpainting.edge_linking.linking import Link, path_of
from applications.inpainting.hole import Hole

_HOLE = (40, 60, 140)
_PAIRED = (255, 220, 0)
_LONE = (255, 60, 200)


def draw_links(image: ArrayLike, mask: ArrayLike, links: Iterable[Link]) -> NDArray[np.uint8]:
    """Draw the hole in blue over the image, paired links in yellow, and lone ones in magenta.

    Parameters
    ----------
    image, mask
        As in `inpaint`. Unless the image is ``uint8``, its known values are stretched from black to white. Alpha is
        left out, and an image that is not then of three channels is shown as their mean.
    links : iterable of Link
        From `find_links`.

    Returns
    -------
    ndarray of uint8, shape (height, width, 3)
    """
    hole = Hole(image, mask)
    links = list(links) if isinstance(links, Iterable) else None
    if links is None or not all(isinstance(link, Link) for link in links):
        raise ValueError("links must be a sequence of Link, as find_links returns")
    # Clipped to the known range, whatever fills the hole cannot change the stretch.
    picture = as_rgb8(hole.filled(np.zeros((hole.channels, len(hole.pixels))), clip=True))
    picture.reshape(-1, 3)[hole.pixels] = _HOLE
    for paired, colour in [(False, _LONE), (True, _PAIRED)]:
        starts, ends, _ = segments([path_of(link) for link in links if link.paired == paired])
        points = samples(starts, ends, 0.5)[0]
        rows, columns = np.floor([points.imag + 0.5, points.real + 0.5]).astype(np.int64)
        is_inside = (rows >= 0) & (rows < hole.height) & (columns >= 0) & (columns < hole.width)
        picture[rows[is_inside], columns[is_inside]] = colour
    return picture
