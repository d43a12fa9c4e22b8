"""Sharing the missing pixels out among pieces. All boxes here are in the survey's cells.

Thick holes come first, each whole, wherever the tiles' edges fall. Along a thin hole, influence dies away within a
few times its thickness, so what is left is solved tile by tile with an overlap of that much. A thick hole that is
too long to be solved whole is cut likewise, with the wider overlap that it needs.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np
from scipy import ndimage

from applications.inpainting.auto import WIDE
from applications.inpainting.surroundings import source_margin
from applications.tiling.plan import Piece, allowance, too_large
from applications.tiling.survey import FRINGE, Survey
from applications.tiling.windows import CELL, BoxIndex, area_of, around, in_words, shape_of, tiles_of, whole
from gmodels._arrays import Array, Bools, Box

# Along a strip, a membrane forgets as exp(-pi x / (2 depth)): to 0.2% in this many depths.
_DEPTHS = 4
_THIN_OVERLAP = -(-_DEPTHS * WIDE // CELL)
_SMALLEST_SIDE = 4


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a method takes, in bytes, and how it works."""

    per_missing_pixel: float
    per_window_pixel: float
    per_deep_pixel: float | None = None  # where deep pixels are cheaper, given patches to copy
    copies: bool = False  # It needs a wide window. Two would not agree on their overlap, so they take turns.


def lay_out(survey: Survey, tile: int, thin: Needs, thick: Needs) -> list[Piece]:
    """The pieces, in the order of their stages. Those of thick holes have `cells`."""
    pieces, left = [], survey.counts > 0
    if survey.is_deep.any():
        is_thick = survey.is_thick
        pieces = _in_stages(list(_Cutter(survey, tile, thick).thick_pieces(is_thick)), 0, tile, thick)
        left &= ~is_thick
    cutter = _Cutter(survey, tile, thin)
    tiles = [piece for core in tiles_of(whole(left.shape), tile // CELL) for piece in cutter.thin_pieces(core, left)]
    return pieces + _in_stages(tiles, pieces[-1].stage + 1 if pieces else 0, tile, thin)


class _Cutter:
    def __init__(self, survey: Survey, tile: int, needs: Needs) -> None:
        self._survey, self._needs = survey, needs
        self._side, self._allowed = tile // CELL, allowance(tile)

    def thin_pieces(self, core: Box, left: Bools) -> Iterator[Piece]:
        """A tile that is dense with holes is quartered, until two pieces fit in memory together."""
        if left[core].any():
            piece = self._piece(core, _THIN_OVERLAP)
            if piece.cost <= self._allowed / 2 or max(shape_of(core)) <= _SMALLEST_SIDE:
                yield piece
            else:
                for quarter in _quarters(core):
                    yield from self.thin_pieces(quarter, left)

    def thick_pieces(self, is_thick: Bools) -> Iterator[Piece]:
        labels = ndimage.label(is_thick, np.ones((3, 3)))[0]
        boxes = dict(enumerate(ndimage.find_objects(labels), start=1))
        # Holes that begin in one tile have much the same surroundings, so they share a piece if they can.
        groups = defaultdict(list)
        for label, box in boxes.items():
            groups[tuple(part.start // self._side for part in box)].append(label)
        for group in groups.values():
            if together := self._whole(_hull([boxes[label] for label in group]), labels, group):
                yield together
                continue
            for label in group:
                if alone := self._whole(boxes[label], labels, [label]):
                    yield alone
                else:
                    for core in tiles_of(boxes[label], self._side):
                        yield from self._lengths(core, labels, label)

    def _whole(self, core: Box, labels: Array, group: list[int]) -> Piece | None:
        for size in (CELL * min(shape_of(core)), 0):  # If need be, with fewer patches to copy from.
            piece = self._piece(core, _THIN_OVERLAP, size)
            if piece.cost <= self._allowed:
                return self._keeping(piece, core, np.isin(labels[core], group))
        return None

    def _lengths(self, core: Box, labels: Array, label: int) -> Iterator[Piece]:
        """The part of a long hole that lies in `core`."""
        cells = labels[core] == label
        if not self._survey.counts[core][cells].any():
            return
        depth = 1 + int(self._depths[around(core, FRINGE, labels.shape)].max())
        piece = self._piece(core, _DEPTHS * depth)
        if piece.cost <= self._allowed:
            yield self._keeping(piece, core, cells)
        elif max(shape_of(core)) > max(2 * depth, _SMALLEST_SIDE):
            for quarter in _quarters(core):
                yield from self._lengths(quarter, labels, label)
        else:
            box = ndimage.find_objects(labels, label)[-1]
            deepest = 1 + int(self._depths[box][labels[box] == label].max())
            cost = min(self._piece(box, _THIN_OVERLAP).cost, self._worst_cost(box, deepest))
            place = in_words(self._survey.in_pixels(box))
            raise too_large(f"the hole within {place} is too thick to be filled in parts", max(cost, piece.cost))

    def _worst_cost(self, box: Box, depth: int) -> float:
        return max(self._piece(core, _DEPTHS * depth).cost for core in tiles_of(box, max(2 * depth, self._side)))

    @cached_property
    def _depths(self) -> Array:
        """How far each cell is from one that has a known pixel."""
        return np.asarray(ndimage.distance_transform_cdt(self._survey.is_full))

    @cached_property
    def _is_inner(self) -> Bools:
        return np.asarray(ndimage.maximum_filter(self._survey.is_deep, 2 * FRINGE - 1))

    def _keeping(self, piece: Piece, core: Box, cells: Bools) -> Piece:
        # Where windows agree, later ones solve the outer cells again, so that they meet no rim that is not there.
        settled = cells if self._needs.copies else cells & self._is_inner[core]
        return replace(piece, cells=cells, settled_cells=settled)

    def _piece(self, core: Box, overlap: int, size: int = 0) -> Piece:
        survey, needs = self._survey, self._needs
        reach = max(overlap, -(-source_margin(size) // CELL)) if needs.copies else overlap
        solved, window = (around(core, margin, survey.counts.shape) for margin in (overlap, reach))
        counts = survey.counts[solved]
        cost = needs.per_missing_pixel * int(counts.sum())
        if needs.per_deep_pixel and not survey.counts[window].all():
            cost -= (needs.per_missing_pixel - needs.per_deep_pixel) * int(counts[survey.is_deep[solved]].sum())
        core, solved, window = map(survey.in_pixels, (core, solved, window))
        return Piece(core, solved, window, cost + needs.per_window_pixel * area_of(window))


def _in_stages(pieces: Sequence[Piece], first: int, tile: int, needs: Needs) -> list[Piece]:
    """If they must take turns, each gets the first stage that no neighbour has."""
    staged: list[Piece] = []
    index = BoxIndex(tile)
    for piece in pieces:
        taken = {staged[number].stage for number in index.meeting(piece.solved)} if needs.copies else ()
        staged.append(replace(piece, stage=next(stage for stage in count(first) if stage not in taken)))
        index.add(piece.core)
    return sorted(staged, key=lambda piece: piece.stage)


def _quarters(box: Box) -> list[Box]:
    rows, columns = (
        [half for half in (slice(part.start, middle), slice(middle, part.stop)) if half.start < half.stop]
        for part in box
        for middle in [(part.start + part.stop) // 2]
    )
    return [(down, across) for down in rows for across in columns]


def _hull(boxes: Sequence[Box]) -> Box:
    rows, columns = (
        slice(min(part.start for part in parts), max(part.stop for part in parts)) for parts in zip(*boxes, strict=True)
    )
    return rows, columns
