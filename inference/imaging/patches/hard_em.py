"""Hard EM on a patch field, from the coarsest scale to the finest.

The coarsest scale settles the layout, from the better of two starts: a smooth filling, and a greedy one. Each finer
scale starts from the matches of the last.
"""

from dataclasses import dataclass

import numpy as np

from gmodels import FactorGraph, GaussianPairwise, grid_edges
from gmodels._arrays import Array
from inference.engines.linear_solve import LinearSolve
from inference.errors import quietly
from inference.imaging.patches.field import PatchCosts, PatchField
from inference.imaging.patches.greedy import GreedyFilling
from inference.imaging.patches.scales import Scale, pyramid, with_roughness

_SETTLED = 2e-3  # A round that lowers the energy by less than this share is the last of its scale.
_FIRST_SWEEPS, _COARSEST_ROUNDS = 4, 8
# A pattern counts as repeating while the error of the matches stays below this share of the variance round the hole.
_REPEATING = 0.002


@dataclass(frozen=True)
class Descent:
    """The field at the finest scale, and for each scale, coarsest first, the energy after each E-step."""

    field: PatchField
    energies: list[list[float]]


@dataclass(frozen=True, kw_only=True)
class HardEM:
    """`rounds` is the most at one scale. With None, fine scales get few, as EM drifts toward smooth sources."""

    costs: PatchCosts
    rounds: int | None
    has_roughness: bool
    is_exhaustive: bool
    generator: np.random.Generator

    def run(self, plain: Scale) -> Descent:
        # Halving can destroy a repeating pattern, which copying at full size carries across exactly. A penalty on
        # distance could only tempt a patch away from its exact match.
        if _repeats(copies := GreedyFilling(plain, self.generator)):
            field = PatchField(plain, self.costs._replace(midpoint=None), self.generator)
            field.copy_from(copies.origins)
            return self._begin(field, self.rounds or 1)
        coarsest, *finer = pyramid(with_roughness(plain) if self.has_roughness else plain)
        fields = [PatchField(coarsest, self.costs, self.generator) for _ in range(2 if finer else 1)]
        fields[0].image[coarsest.pixels] = _smooth_filling(coarsest)
        if finer:
            fields[1].copy_from(GreedyFilling(coarsest, self.generator).finish())
        descents = (self._begin(field, self.rounds or _COARSEST_ROUNDS) for field in fields)
        descent = min(descents, key=lambda each: each.energies[0][-1])
        for remaining, scale in reversed(list(enumerate(reversed(finer)))):
            field = PatchField(scale, self.costs, self.generator)
            field.inherit(descent.field)
            field.vote()
            descent = Descent(
                field, [*descent.energies, self._settle(field, self.rounds or min(2**remaining, _COARSEST_ROUNDS))]
            )
        return descent

    def _begin(self, field: PatchField, rounds: int) -> Descent:
        for _ in range(0 if self.is_exhaustive else _FIRST_SWEEPS):
            field.match()
        return Descent(field, [self._settle(field, rounds)])

    def _settle(self, field: PatchField, rounds: int) -> list[float]:
        energies = [field.match(is_exhaustive=self.is_exhaustive)]
        for _ in range(rounds):
            field.vote()
            energies.append(field.match(is_exhaustive=self.is_exhaustive))
            if energies[-1] >= (1 - _SETTLED) * energies[-2]:
                break
        return energies


def _repeats(copies: GreedyFilling) -> bool:
    """Fill the hole for as long as the matches are all but exact."""
    scale, total = copies.scale, 0.0
    variance = scale.image[scale.box][~scale.is_missing[scale.box]].var(axis=0).mean()
    for count, error in enumerate(copies, start=1):
        total += error
        if total > _REPEATING * variance * count:
            return False
    return True


def _smooth_filling(scale: Scale) -> Array:
    """A membrane across the hole, with a row for each missing pixel."""
    layers, is_missing, graph = np.moveaxis(scale.image[scale.box], 2, 0), scale.is_missing[scale.box], FactorGraph()
    x = graph.add_continuous(layers.shape)
    graph.add(GaussianPairwise(grid_edges(x, axes=(1, 2)), precision=1))
    with quietly():
        result = LinearSolve(tolerance=1e-3).run(graph.observe(x[:, ~is_missing], layers[:, ~is_missing]))
    return result.state[x[:, is_missing].T]
