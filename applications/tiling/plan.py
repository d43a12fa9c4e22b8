"""What is to be done with an image, as pieces that each need only a window of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from applications.images.arrays import to_dtype
from applications.restoration import Restoration
from applications.tiling.windows import USUAL_TILE, BoxIndex, Readable, common, in_words, shape_of, within
from gmodels._arrays import Array, Bools, Box, Floats
from inference import Engine

_USUAL_ALLOWANCE = 1.2e9


def allowance(tile: int) -> float:
    """The bytes that the pieces under way may take together. A larger tile is how a user grants more."""
    return _USUAL_ALLOWANCE * max(tile / USUAL_TILE, 1) ** 2


class WindowTooLargeError(ValueError):
    """Some part of the work cannot be cut small enough for the tile's allowance."""


def too_large(what: str, cost: float) -> WindowTooLargeError:
    tile = USUAL_TILE * int(np.ceil(np.sqrt(cost / _USUAL_ALLOWANCE)))
    return WindowTooLargeError(
        f"{what}, which would take about {cost / 1e9:.1f} GB; if there is that much, give a tile of {tile}"
    )


@dataclass(frozen=True, eq=False)
class Piece:
    """It reads `window`, solves `solved` and keeps `core`. Each of those lies in the one before."""

    core: Box
    solved: Box
    window: Box
    cost: float  # roughly, in bytes
    stage: int = 0  # It takes the patches of earlier stages as known.
    cells: Bools | None = None  # The cells of the core that it keeps, if not all.
    settled_cells: Bools | None = None  # Those that later stages take as known, if not all that it keeps.
    fade: int = 0  # Cores overlap by this much, and one fades into the next.


@dataclass(frozen=True, eq=False)
class Patch:
    """What a piece gives: new values for the pixels of `box` that are true in `marks`."""

    box: Box
    marks: Bools
    layers: Mapping[str, Array]  # "image" and perhaps "uncertainty", with a row for each mark
    settled: Bools
    iterations: int
    converged: bool
    fade: int

    @classmethod
    def cut(cls, done: Restoration, piece: Piece, marks: Bools, settled: Bools) -> "Patch":
        """From the restoration of the piece's window."""
        layers = {"image": done.image, "uncertainty": done.uncertainty}
        core = within(piece.core, piece.window)
        kept = {name: layer[core][marks] for name, layer in layers.items() if layer is not None}
        run = (0, True) if done.result is None else (done.result.iterations, done.result.converged)
        return cls(piece.core, marks, kept, settled, *run, piece.fade)

    def paste(self, name: str, target: Array, box: Box) -> None:
        """Put the layer `name` on `target`, which holds `box` of the image."""
        if shared := common(self.box, box):
            values, part = self.layers[name], within(shared, self.box)
            is_shared = np.zeros_like(self.marks)
            is_shared[part] = True
            target[within(shared, box)][self.marks[part]] = values[is_shared[self.marks]]

    def blend(self, name: str, target: Array, box: Box, totals: Floats) -> None:
        """Take the layer into `target` as a running mean, whose weights so far are `totals`."""
        if shared := common(self.box, box):
            down, across = (
                np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5, self.fade) for n in self.marks.shape
            )
            weights, here = np.outer(down, across)[within(shared, self.box)], within(shared, box)
            totals[here] += weights
            before = np.atleast_3d(target[here]).copy()
            self.paste(name, target, box)
            after, shares = (
                np.atleast_3d(target[here]),
                np.broadcast_to((weights / totals[here])[..., None], before.shape),
            )
            mixed = (shares < 1) & (before != after)
            after[mixed] = to_dtype((1 - shares[mixed]) * before[mixed] + shares[mixed] * after[mixed], target.dtype)


Work = Callable[[Piece, Mapping[str, Array], Sequence[Patch]], Patch]
"""From a piece, its window of each array, and the earlier patches that it meets. It is sent to workers."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    arrays: Mapping[str, Readable]  # "image", and any masks
    tile: int
    pieces: Sequence[Piece]  # in the order of their stages
    work: Work
    method: str
    parameters: Mapping[str, Any]
    engine: Engine | None
    uncertainty_shape: tuple[int, ...] | None
    hole_pixels: int | None = None

    @property
    def layers(self) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
        """The shape and dtype of each result."""
        image = self.arrays["image"]
        layers = {"image": (image.shape, image.dtype)}
        if self.uncertainty_shape:
            layers["uncertainty"] = self.uncertainty_shape, np.dtype(np.float64)
        return layers

    def pieces_in(self, box: Box) -> list[int]:
        return self._index.meeting(box)

    def pieces_before(self, piece: Piece) -> list[int]:
        return [number for number in self.pieces_in(piece.solved) if self.pieces[number].stage < piece.stage]

    def restoration(self, layers: Mapping[str, Any]) -> Restoration:
        return Restoration(**layers, method=self.method, parameters=self.parameters, engine=self.engine, result=None)

    @cached_property
    def _index(self) -> BoxIndex:
        index = BoxIndex(self.tile)
        for piece in self.pieces:
            index.add(piece.core)
        return index


def do(work: Work, piece: Piece, windows: Mapping[str, Array], earlier: Sequence[Patch]) -> Patch:
    try:
        return work(piece, windows, earlier)
    except ValueError as error:
        raise ValueError(f"in {in_words(piece.window)}: {error}") from error


def assemble(name: str, channels: tuple[int, ...], box: Box, patches: Iterable[Patch], image: Array | None) -> Array:
    """A box of the result `name`: the patches, laid on the `image` or on zeros."""
    result = np.zeros((*shape_of(box), *channels)) if image is None else np.array(image)
    totals = np.zeros(shape_of(box))
    for patch in patches:
        if patch.fade:
            patch.blend(name, result, box, totals)
        else:
            patch.paste(name, result, box)
    return result
