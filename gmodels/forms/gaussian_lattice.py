"""Gaussian factors on a lattice, lowered to a stencil with image-shaped slices."""

from itertools import combinations_with_replacement

import numpy as np

from gmodels._arrays import Array, Bools, Floats, Ints, frozen
from gmodels.factors.gaussian import Squares
from gmodels.forms.gaussian_sparse import lower_sparse
from gmodels.forms.lowering import slides_on
from gmodels.forms.stencil import Offset, Stencil, entries_by_offset, forward, overlap
from gmodels.lattice import Lattice
from gmodels.scopes import Placements, Windows


def lower_on_lattice(
    groups: list[Squares], lattice: Lattice, free: Bools, evidence: tuple[Ints, Floats]
) -> tuple[Stencil, Floats, float] | None:
    """Return the precision, information and constant; or None if some factors reach outside the stencil."""
    sliding = [(group, windows) for group in groups if (windows := slides_on(group.scopes, lattice))]
    others = [group for group in groups if not slides_on(group.scopes, lattice)]
    if not sliding:
        return None
    sums = _LatticeSums(lattice, [windows for _, windows in sliding], free, evidence)
    if not sums.add_listed([group for group in others if group.scopes.arity != 1]):
        return None
    for group in others:
        if group.scopes.arity == 1:
            sums.add_unary(group)
    for group, windows in sliding:
        for placed in windows.placements:
            sums.add_windows(group, placed)
    return sums.finish()


class _LatticeSums:
    """Running sums of A, b and the constant. Rows of observed sites collect rubbish until `finish`."""

    def __init__(self, lattice: Lattice, windows: list[Windows], free: Bools, evidence: tuple[Ints, Floats]) -> None:
        self.lattice, self.free, self.evidence = lattice, free, evidence
        self.sites = free[lattice.grid] if lattice.is_full else free[lattice.grid] & lattice.occupied
        self.known = np.zeros(len(free))
        self.known[evidence[0]] = evidence[1]
        self.known_image = self.known[lattice.grid] if len(evidence[0]) else None

        shapes = [placed.offsets for w in windows for placed in w.placements if all(placed.box)]
        reach = {forward(tuple((b - a).tolist())) for shape in shapes for a in shape for b in shape}
        self.numbers: dict[Offset, int] = {offset: k for k, offset in enumerate(sorted(reach))}
        self.coefficients = np.zeros((len(reach), *lattice.shape))
        self.information = np.zeros(lattice.shape)
        self.constant = 0.0

    def add_windows(self, group: Squares, placed: Placements) -> None:
        if not all(placed.box):
            return
        precision, target = placed.spread(group.precision), placed.spread(group.target)
        shared = group.coefficients.ndim == 1
        members = [c if shared else placed.spread(c) for c in group.coefficients.T]
        if self.known_image is not None:
            for coefficient, corner in zip(members, placed.corners, strict=True):
                target = target - coefficient * self.known_image[corner]
        for a, b in combinations_with_replacement(range(len(members)), 2):
            offset = tuple((placed.offsets[b] - placed.offsets[a]).tolist())
            corner = placed.corners[a if forward(offset) == offset else b]
            self.coefficients[self.numbers[forward(offset)]][corner] += precision * (members[a] * members[b])
        if target.any():
            pull = precision * target
            self.constant += float(np.broadcast_to(pull * target, placed.box).sum()) / 2
            for coefficient, corner in zip(members, placed.corners, strict=True):
                self.information[corner] += pull * coefficient

    def add_unary(self, group: Squares) -> None:
        ids, coefficient = group.scopes.ids[:, 0], group.coefficients[..., 0]
        target = group.target - coefficient * self.known[ids] if len(self.evidence[0]) else group.target
        pull = group.precision * target
        self.constant += float(np.broadcast_to(pull * target, len(ids)).sum()) / 2
        self._add_by_id(self.coefficients[0], ids, group.precision * coefficient**2)
        self._add_by_id(self.information, ids, pull * coefficient)

    def add_listed(self, groups: list[Squares]) -> bool:
        """Add factors given by lists of ids, such as those at a border. False if they do not fit."""
        if not groups:
            return True
        listed, information, constant = lower_sparse(groups, self.free, self.evidence)
        matrix = listed.to_sparse()
        if matrix.nnz:
            positions = np.flatnonzero(self.sites)
            touched = np.flatnonzero(np.diff(matrix.indptr))
            coordinates = np.array(np.unravel_index(positions[touched], self.lattice.shape))
            offsets, which, rows, values = entries_by_offset(matrix[touched][:, touched], coordinates)
            numbers = np.array([self.numbers.get(tuple(offset), -1) for offset in offsets.tolist()])
            if (numbers < 0).any():
                return False
            self.coefficients.reshape(len(self.numbers), -1)[numbers[which], positions[touched[rows]]] += values
            self.information[self.sites] += information
        self.constant += constant
        return True

    def finish(self) -> tuple[Stencil, Floats, float]:
        information = self.information.reshape(-1)
        if not self.sites.all():
            information = self.information[self.sites]
            for offset, k in self.numbers.items():
                here, there = overlap(self.lattice.shape, offset)
                self.coefficients[k][here] *= self.sites[here] & self.sites[there]
        stencil = Stencil(frozen(np.array(list(self.numbers))), frozen(self.coefficients), frozen(self.sites))
        return stencil, information, self.constant

    def _add_by_id(self, image: Floats, ids: Ints, amounts: Array) -> None:
        if self.lattice.is_full and len(self.lattice.variables) == len(self.free):  # Ids are flat sites.
            np.add.at(image.reshape(-1), ids, amounts)
        else:
            image += np.bincount(ids, np.broadcast_to(amounts, len(ids)), len(self.free))[self.lattice.grid]
