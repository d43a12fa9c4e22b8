"""Sum-product belief propagation on many small crops at once.

A fit needs a hundred runs that differ only in a few numbers. Here the crops lie along the last axis, in single
precision, so that one vector instruction serves many, and no graph is built between runs. The messages are those of
`BeliefPropagation`: ratios r = m(+1) / m(-1), with the reply (a B + r) / (B + a r) for a = exp(2 J).
"""

import numpy as np
from numpy.typing import NDArray

from gmodels._arrays import Floats, Ints
from gmodels._jit import vector_kernel
from inference._threads import in_parallel

Singles = NDArray[np.float32]

# Crops in a batch: enough to fill the vector loops, and few enough for their messages to stay in cache.
_BATCH = 64
# With a spin's field and the sum of its couplings kept within these, no ratio overflows.
STRONGEST_FIELD, _STRONGEST_COUPLINGS = 8.0, 24.0


class CropMessages:
    """Runs a fixed number of sweeps on `crops`, shape (crops, height, width), whose spins are joined at `offsets`."""

    def __init__(self, crops: Floats, offsets: Ints, sweeps: int) -> None:
        self.shape = count, height, width = crops.shape
        reach, steps = int(np.abs(offsets).max()), np.concatenate([offsets, -offsets])
        sites = np.pad(np.arange(height * width).reshape(height, width), reach, constant_values=-1)
        rows, columns = np.indices((height, width)).reshape(2, -1, 1)
        self.neighbours = sites[rows + reach + steps[:, 0], columns + reach + steps[:, 1]]
        # In scattered order: row by row, the first sweep would drag the top of a crop over the rest.
        colours = rows % (reach + 1) * (reach + 1) + columns % (reach + 1)
        self.visits = np.tile(np.argsort(colours, axis=None, kind="stable"), sweeps)
        padded = np.pad(
            crops.reshape(count, -1).clip(-STRONGEST_FIELD, STRONGEST_FIELD), [(0, -count % _BATCH), (0, 0)]
        )
        self.values = padded.reshape(-1, _BATCH, height * width).swapaxes(1, 2).astype(np.float32, order="C")

    def cavity_fields(self, strength: float, couplings: Floats) -> Singles:
        """The field that each spin gets from its neighbours, if its own is `strength` times its value."""
        couplings = couplings / max(1, 2 * np.abs(couplings).sum() / _STRONGEST_COUPLINGS)
        odds, ratios = np.exp(np.float32(2 * strength) * self.values), np.empty_like(self.values)
        model = self.visits, self.neighbours, odds, np.exp(2 * np.tile(couplings, 2)).astype(np.float32)
        work = len(odds) * _BATCH * len(self.visits) * len(couplings)
        in_parallel(_propagate, len(odds), *model, ratios, work=work)
        return np.asarray(np.log(ratios).swapaxes(1, 2).reshape(-1, *self.shape[1:])[: self.shape[0]] / 2)


@vector_kernel
def _propagate(
    visits: Ints, neighbours: Ints, odds: Singles, strengths: Singles, ratios: Singles, start: int, stop: int
) -> None:
    """Fill `ratios` with the product of the messages to each spin, for a range of batches."""
    _, sites, crops = odds.shape
    directions, forward = len(strengths), len(strengths) // 2
    # What each site of each crop hears from its neighbour in each direction.
    messages, beliefs = np.empty((sites, directions, crops), np.float32), np.empty(crops, np.float32)
    for batch in range(start, stop):
        messages.fill(1)
        for visit in visits:
            site = np.uint64(visit)
            for crop in range(crops):
                beliefs[crop] = odds[batch, site, crop]
            for ahead in range(forward):
                behind = np.uint64(ahead + forward)
                for crop in range(crops):
                    beliefs[crop] *= messages[site, ahead, crop] * messages[site, behind, crop]
            for direction in range(directions):
                if neighbours[site, direction] >= 0:
                    other, strength = np.uint64(neighbours[site, direction]), strengths[direction]
                    back = np.uint64(direction + forward if direction < forward else direction - forward)
                    for crop in range(crops):
                        belief, heard = beliefs[crop], messages[site, direction, crop]
                        messages[other, back, crop] = (strength * belief + heard) / (belief + strength * heard)
        ratios[batch].fill(1)
        for there in range(sites):
            for direction in range(directions):
                for crop in range(crops):
                    ratios[batch, there, crop] *= messages[there, direction, crop]
