"""Three energies of Szeliski et al., "A Comparative Study of Energy Minimization Methods for Markov Random Fields"."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from benchmarks._harness import grey, reference_data
from gmodels import FactorGraph, LabelDistance, Unary, grid_edges


@dataclass(frozen=True)
class Problem:
    """The sum of the unary costs and of ``weight * min(|a - b|^power, cap)`` over 4-neighbours. All are whole."""

    unary: np.ndarray  # (H, W, K)
    vertical: np.ndarray  # (H - 1, W)
    horizontal: np.ndarray  # (H, W - 1)
    power: float
    cap: float

    def graph(self) -> FactorGraph:
        graph = FactorGraph()
        x = graph.add_discrete(self.unary.shape[:2], states=self.unary.shape[2])
        graph.add(Unary(x, self.unary))
        for offset, weights in [((1, 0), self.vertical), ((0, 1), self.horizontal)]:
            graph.add(LabelDistance(grid_edges(x, offsets=[offset]), weights.ravel(), self.power, self.cap))
        return graph


def house() -> Problem:
    return _restoration("house", weight=5, cap=np.inf)


def penguin() -> Problem:
    return _restoration("penguin", weight=25, cap=200)


def tsukuba() -> Problem:
    folder = reference_data() / "middlebury"
    left, right = (np.array(Image.open(folder / f"tsukuba-im{side}.png"), np.int32) for side in "LR")
    width = left.shape[1]
    unary = np.full((*left.shape[:2], 16), 765.0)
    for disparity in range(16):
        here, there = np.s_[:, disparity:], np.s_[:, : width - disparity]
        gaps = _gap(left[here], _span(right)[:, *there]), _gap(right[there], _span(left)[:, *here])
        unary[:, disparity:, disparity] = np.minimum(*gaps).sum(axis=2)
    weights = (np.where((np.diff(left, axis=axis) ** 2).sum(axis=2) < 192, 40.0, 20.0) for axis in (0, 1))
    return Problem(unary, *weights, power=1, cap=2)


def _restoration(name: str, weight: float, cap: float) -> Problem:
    image, mask = (grey(reference_data() / "middlebury" / f"{name}-{part}.png") for part in ("input", "mask"))
    unary = (np.arange(256.0) - image[..., None]) ** 2 * (mask != 0)[..., None]
    weights = np.full(image.shape, float(weight))
    return Problem(unary, weights[1:].copy(), weights[:, 1:].copy(), power=2, cap=cap)


def _span(image: np.ndarray) -> np.ndarray:
    """The least and greatest values within half a pixel along each row, rounded down (Birchfield and Tomasi)."""
    padded = np.pad(image, [(0, 0), (1, 1), (0, 0)], mode="edge")
    samples = [image, (image + padded[:, :-2]) // 2, (image + padded[:, 2:]) // 2]
    return np.stack([np.min(samples, axis=0), np.max(samples, axis=0)])


def _gap(values: np.ndarray, span: np.ndarray) -> np.ndarray:
    return np.abs(values - np.clip(values, *span))
