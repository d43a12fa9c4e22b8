"""Step 1, P1 and P2: Sobel edges among the known pixels, thinned to lines."""

from dataclasses import dataclass

import numpy as np

from applications.inpainting.edge_linking.geometry import Points, dot, unit
from applications.inpainting.edge_linking.surroundings import BINOMIAL, STEPS, Surroundings
from gmodels._arrays import Bools, Floats, Ints

_PAPERS_THRESHOLD = 100 / 255
_SOBEL = STEPS * BINOMIAL
# White noise of deviation 1 gives |dx| + |dy| a deviation of 3. Thinning needs that under a tenth of the threshold.
_CLEAR_OF_NOISE = 40.0
_NOISE_LEFT = (1.0, 0.45, 0.28, 0.2)  # Roughly, before each averaging.


@dataclass(frozen=True)
class Edges:
    """For each site: whether a thinned edge passes, exactly where, and the gradient of each channel."""

    is_edge: Bools
    points: Points
    gradients: Points
    channel: Ints  # The one that changes most.
    threshold: float  # In the image's units.
    noise: float  # Its deviation, likewise.

    def normals(self, sites: Ints) -> Points:
        """The directions from dark to light."""
        return unit(self.gradients[self.channel[sites], sites])

    def likeness(self, sites: Ints, others: Ints) -> Floats:
        """The cosine between the gradients, over all channels."""
        first, second = self.gradients[:, sites], self.gradients[:, others]
        sizes = np.sqrt(dot(first, first).sum(axis=0) * dot(second, second).sum(axis=0))
        cosines: Floats = dot(first, second).sum(axis=0) / np.maximum(sizes, 1e-300)
        return cosines


def thinned_edges(near: Surroundings, threshold: float | None, noise: float | None = None) -> Edges:
    is_seen = near.is_known & near.is_known[near.neighbours].all(axis=0)
    gradients = is_seen * _weighted_sum(near, near.levels, _SOBEL)

    # The paper stops at Sobel. In a noisy image that leaves no line to trace, so the gradients are averaged first.
    least = _PAPERS_THRESHOLD if threshold is None else threshold / near.span
    deviation = _noise_deviation(near, is_seen) if noise is None else noise / near.span
    for _ in range(sum(_CLEAR_OF_NOISE * deviation * share > least for share in _NOISE_LEFT)):
        gradients = is_seen * _blurred(near, gradients) / np.maximum(_blurred(near, is_seen[None] * 1.0), 1)

    strengths = np.abs(gradients.real) + np.abs(gradients.imag)
    channel = strengths.argmax(axis=0)
    sites = np.flatnonzero(strengths.max(axis=0) >= max(least, 1e-12))
    across = np.round(np.angle(gradients[channel[sites], sites]) / (np.pi / 4)).astype(np.int64) % 4
    ahead, behind = near.neighbours[across, sites], near.neighbours[across + 4, sites]
    peak, front, back = (np.abs(gradients[channel[sites], each]) for each in (sites, ahead, behind))
    # A sharp step is as strong on both its sides. Rounding must not choose between them.
    is_peak = is_seen[ahead] & is_seen[behind] & (peak >= front * (1 - 1e-6)) & (peak > back * (1 + 1e-6))

    is_edge, points = np.zeros_like(is_seen), near.points.copy()
    is_edge[sites[is_peak]] = True
    shifts = (front - back)[is_peak] / (2 * (2 * peak - front - back)[is_peak])  # To the top of a parabola.
    points[sites[is_peak]] += np.clip(shifts, -0.5, 0.5) * STEPS[across[is_peak]]
    return Edges(is_edge, points, gradients, channel, threshold or least * near.span, deviation * near.span)


def _weighted_sum(near: Surroundings, values: Floats | Points, weights: Floats | Points) -> Points:
    """Over the eight neighbours of each site."""
    total = np.zeros(values.shape, np.result_type(values, weights))
    for weight, sites in zip(weights, near.neighbours, strict=True):
        total += weight * values.take(sites, axis=1)
    return total


def _blurred(near: Surroundings, values: Floats | Points) -> Points:
    return 4 * values + _weighted_sum(near, values, BINOMIAL)


def _noise_deviation(near: Surroundings, is_seen: Bools) -> float:
    """From the second difference along both axes, which ramps and most of an edge do not excite."""
    residuals = (4 * near.levels + _weighted_sum(near, near.levels, np.tile([-2.0, 1.0], 4)))[:, is_seen]
    return float(np.median(np.abs(residuals), axis=1).max()) / (6 * 0.6745) if residuals.size else 0.0
