"""A plan as Dask arrays. Windows are cut straight from the input's blocks, so its chunks need not suit the tiles."""

import operator
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from applications.tiling.plan import Patch, Piece, Plan, Work, assemble, do
from applications.tiling.windows import is_dask, tiles_of, whole
from gmodels._arrays import Array, Box
from gmodels._extras import require

_Answer = TypeVar("_Answer")


def as_dask(array: Any, name: str, tile: int) -> Any:
    if not is_dask(array):
        return require("dask.array", "dask").from_array(array, (tile, tile, -1)[: len(array.shape)], name=False)
    if np.isnan(array.shape).any():
        raise ValueError(f"the {name} has chunks of unknown size; call its compute_chunk_sizes() first")
    return array


def lazy_layers(plan: Plan) -> dict[str, Any]:
    """A Dask array for each result, with a chunk for each tile. Computed together, they share their work."""
    token, blocks = uuid.uuid4().hex, {name: _Blocks(array) for name, array in plan.arrays.items()}
    patches = [(f"restore-{token}", number) for number in range(len(plan.pieces))]
    # Dask looks for keys and tasks in the arguments of a task, so all others are bound to its function.
    tasks: dict[Any, Any] = {
        key: (
            partial(_do, plan.work, piece, tuple(blocks)),
            [each.window(piece.window) for each in blocks.values()],
            [patches[number] for number in plan.pieces_before(piece)],
        )
        for key, piece in zip(patches, plan.pieces, strict=True)
    }
    shared = _graph(f"restore-{token}", tasks, list(plan.arrays.values()))
    layers = {}
    for name, (shape, dtype) in plan.layers.items():
        label, tasks = f"restored-{name}-{token}", {}
        for box in tiles_of(whole(shape), plan.tile):
            key = label, *(part.start // plan.tile for part in box), *[0] * len(shape[2:])
            under = blocks["image"].window(box) if name == "image" else None
            tasks[key] = partial(assemble, name, shape[2:], box), [patches[n] for n in plan.pieces_in(box)], under
        needs = {*shared.layers} if patches else {blocks["image"].name}
        graph = type(shared)({**shared.layers, label: tasks}, {**shared.dependencies, label: needs})
        arrays = require("dask.array", "dask")
        chunks = arrays.core.normalize_chunks((plan.tile, plan.tile, *shape[2:]), shape)
        layers[name] = arrays.Array(graph, label, chunks, meta=np.empty((0,) * len(shape), dtype))
    return layers


def look_with_dask(array: Any, boxes: Sequence[Box], look: Callable[[Box, Array], _Answer]) -> list[_Answer]:
    label, blocks = f"survey-{uuid.uuid4().hex}", _Blocks(array)
    tasks: dict[Any, Any] = {(label, n): (partial(look, box), blocks.window(box)) for n, box in enumerate(boxes)}
    tasks[label] = list, list(tasks)
    return list(require("dask.delayed", "dask").Delayed(label, _graph(label, tasks, [array])).compute())


class _Blocks:
    def __init__(self, array: Any) -> None:
        self.name, self._dtype = array.name, array.dtype
        self._edges = [[0, *accumulate(sizes)] for sizes in array.chunks]

    def window(self, box: Box) -> tuple[Any, ...]:
        """The task that gives ``array[box]``."""
        return partial(_joined, self._dtype), self._parts((*box, slice(0, self._edges[-1][-1])), (), ())

    def _parts(self, wanted: tuple[slice, ...], block: tuple[int, ...], cuts: tuple[slice, ...]) -> Any:
        """Tasks that cut from the blocks, nested as `numpy.block` takes them."""
        if len(block) == len(self._edges):
            return operator.itemgetter(cuts), (self.name, *block)
        edges, part = self._edges[len(block)], wanted[len(block)]
        return [
            self._parts(wanted, (*block, n), (*cuts, slice(max(part.start - edges[n], 0), part.stop - edges[n])))
            for n in range(bisect_right(edges, part.start) - 1, bisect_left(edges, part.stop))
        ]


def _joined(dtype: np.dtype, parts: list[Any]) -> Array:
    return np.asarray(np.block(parts), dtype)


def _do(work: Work, piece: Piece, names: Sequence[str], windows: Sequence[Array], earlier: Sequence[Patch]) -> Patch:
    return do(work, piece, dict(zip(names, windows, strict=True)), earlier)


def _graph(label: str, tasks: Mapping[Any, Any], arrays: Sequence[Any]) -> Any:
    return require("dask.highlevelgraph", "dask").HighLevelGraph.from_collections(label, tasks, arrays)
