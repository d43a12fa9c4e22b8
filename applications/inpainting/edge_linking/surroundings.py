"""The hole and the pixels near it, as one list of sites, so that cost follows the hole and not the image."""

import numpy as np

from applications.inpainting.edge_linking.geometry import Points
from applications.inpainting.hole import Hole
from gmodels._arrays import Floats, Ints

# To the eight neighbours, in turn. Step k + 4 undoes step k, and the even ones lead to the 4-neighbours.
STEPS = np.array([1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j])
# The neighbours' weights in a 3 x 3 mean, whose middle weighs 4.
BINOMIAL = np.tile([2.0, 1.0], 4)
# The Sobel operator and the thinning each lose a pixel beside the hole, so no edge is seen in a narrower gap.
BLIND_GAP = 4


class Surroundings:
    """The pixels within half a window of the hole's blind margin. Site 0 stands for every other place.

    Attributes
    ----------
    points, is_known, is_missing : ndarray, shape (sites,)
    missing : ndarray
        The sites of the hole's pixels, in its order.
    neighbours : ndarray, shape (8, sites)
        The site that each of `STEPS` leads to.
    levels : ndarray, shape (channels, sites)
        The known values as (value - darkest) / span, from 0 to 1. They are 0 at other sites.
    """

    def __init__(self, hole: Hole, window: int, elsewhere: Floats | None = None) -> None:
        self.hole = hole
        self.half_window = min(window // 2, max(hole.height, hole.width))
        self.pixels = np.append(0, self._grown(self.half_window + BLIND_GAP))
        rows, columns = np.divmod(self.pixels, hole.width)
        self.points = columns + 1j * rows
        # Pages of zeros cost nothing until they are touched. The frame round the image is site 0.
        self._sites = np.zeros((hole.height + 2, hole.width + 2), np.int32)
        self._sites[rows[1:] + 1, columns[1:] + 1] = np.arange(1, len(rows))
        framed = (rows + 1) * (hole.width + 2) + columns + 1
        self.neighbours = np.array(
            [self._sites.take(framed + int(step.imag * (hole.width + 2) + step.real)) for step in STEPS]
        )
        self.neighbours[:, 0] = 0

        self.missing = self._sites_of(hole.pixels)
        self.is_missing = np.zeros(len(rows), bool)
        self.is_missing[self.missing] = True
        self.is_known = ~self.is_missing
        self.is_known[0] = False

        known = hole.values(self.pixels[self.is_known])
        seen = known if elsewhere is None else np.hstack([known, elsewhere])  # as in `Hole.filled`
        self.darkest = seen.min(axis=1, keepdims=True) if seen.size else np.zeros((hole.channels, 1))
        self.span = float((seen - self.darkest).max(initial=0)) or 1.0
        self.levels = np.zeros((hole.channels, len(rows)))
        self.levels[:, self.is_known] = (known - self.darkest) / self.span

    def at(self, points: Points) -> Ints:
        """The site nearest to each point."""
        rows = np.clip(points.imag + 1.5, 0, self.hole.height + 1).astype(np.int64)
        columns = np.clip(points.real + 1.5, 0, self.hole.width + 1).astype(np.int64)
        return np.asarray(self._sites[rows, columns], np.int64)

    def within(self, distance: int) -> Ints:
        """The sites no more than `distance` rows and columns from a missing pixel."""
        return self._sites_of(self._grown(distance))

    def run_through_hole(self, starts: Points, headings: Points) -> Floats:
        """How far each ray goes before it has left the hole for good; 0 if it does not soon enter it."""
        runs, going = np.zeros(len(starts)), np.arange(len(starts))
        distances = np.zeros(len(starts))
        while len(going):
            # A ray in the hole leaps a blind gap if it would land in the hole again. Otherwise it creeps.
            start, heading, distance, run = starts[going], headings[going], distances[going], runs[going]
            leaps = (distance == run) & (run > 0) & self.is_missing[self.at(start + (run + BLIND_GAP) * heading)]
            distances[going] = distance = distance + np.where(leaps, BLIND_GAP, 0.5)
            runs[going] = run = np.where(self.is_missing[self.at(start + distance * heading)], distance, run)
            going = going[distance < np.where(run > 0, run + BLIND_GAP, 2 * BLIND_GAP)]  # A glancing edge enters late.
        return runs

    def _sites_of(self, pixels: Ints) -> Ints:
        rows, columns = np.divmod(pixels, self.hole.width)
        return np.asarray(self._sites[rows + 1, columns + 1], np.int64)

    def _grown(self, distance: int) -> Ints:
        pixels = self.hole.pixels
        for stride, length in [(1, self.hole.width), (self.hole.width, self.hole.height)]:
            done = 0
            while done < distance:  # Each pass can double the growth so far.
                shift, places = min(done + 1, distance - done), pixels // stride % length
                before, after = pixels[places >= shift], pixels[places < length - shift]
                merged = np.concatenate([before - shift * stride, pixels, after + shift * stride])
                merged.sort(kind="stable")
                pixels, done = merged[np.diff(merged, prepend=-1) > 0], done + shift
        return pixels
