"""Choosing a solver for each independent piece of a Gaussian model."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import prod

import numpy as np
from scipy import sparse

from gmodels import UnsupportedModelError
from gmodels._arrays import Bools, Floats, Ints
from gmodels.forms import GaussianForm, Stencil
from gmodels.forms.stencil import stencil_from_sparse
from inference.engines.linear_solve import stencil_factors
from inference.linear import iterative
from inference.linear.anchoring import is_firmly_anchored
from inference.linear.banded import BandedCholesky
from inference.linear.cholesky import AFFORDABLE_SEPARATOR, QUICK_SEPARATOR, Cholesky, DiagonalCholesky, SparseCholesky
from inference.linear.iterative import IterativeSolver, Rung
from inference.linear.local_variances import LocalVariances
from inference.linear.multigrid import Multigrid
from inference.linear.operators import SparseOperator, StencilOperator
from inference.linear.parts import Parts, cheap_to_band, find_parts
from inference.linear.singular import renumbered, require_anchored

Rows = Ints | slice

# A stencil with fewer rows than this, or with a lower share of its sites free, is split into parts.
_SMALL_LATTICE = 4096
_MOSTLY_FREE = 0.5
# With more entries in a row than this, a cycle of algebraic multigrid costs many products and gains little.
_LONG_ROWS = 30
_SMALL_FACTORISATION = 1e9  # multiplications


@dataclass(frozen=True, eq=False)
class DirectPiece:
    rows: Ints
    factor: Cholesky


@dataclass(frozen=True, eq=False)
class IterativePiece:
    rows: Rows
    solver: IterativeSolver
    sites: Ints | Bools | None = None  # Where the rows lie in the solver's vectors, if those are not just the rows.

    def take(self, values: Floats) -> Floats:
        """The solver's vector for `values`. It may be a view of them."""
        if self.sites is None:
            return values[self.rows]
        local = np.zeros(len(self.solver.operator.diagonal))
        local[self.sites] = values[self.rows]
        return local

    def put(self, local: Floats, values: Floats) -> None:
        values[self.rows] = local if self.sites is None else local[self.sites]


class Plan:
    """Solvers that together cover a form. Pieces with the same matrix share one."""

    def __init__(self, form: GaussianForm) -> None:
        self.form = form
        self.direct: list[DirectPiece] = []
        self.iterative: list[IterativePiece] = []
        self.needs_probe = False  # Whether the model could be singular in a way that planning does not see.

    @cached_property
    def parts(self) -> Parts:
        return find_parts(self.form._repeated.block)

    @cached_property
    def local_variances(self) -> LocalVariances | None:
        """The quick way to the variances of a large model of stencils, if it is accurate for this one."""
        terms = self.form._terms
        return LocalVariances.of(terms) if terms and len(self.form.variables) else None

    def has_quick_exact_variances(self) -> bool:
        """Whether factorising takes a few seconds at most, and local variances would not be far quicker."""
        terms, separator, count = self.form._terms, self.separator_size(), len(self.form.variables)
        if not terms or not count:
            return separator <= QUICK_SEPARATOR
        if stencil_factors.is_worth_assembling(terms):
            return bool(self._separators.max() <= QUICK_SEPARATOR)
        is_small = count * min(separator, count / 2) ** 2 <= _SMALL_FACTORISATION
        return is_small or (separator <= QUICK_SEPARATOR and self.local_variances is None)

    @cached_property
    def _separators(self) -> Ints:
        """For each part. A web of scratches has a wide front in places, and is quick to factorise all the same."""
        sizes = self.parts.separator_sizes()
        return np.where(self.parts.band_operations() <= _SMALL_FACTORISATION, np.minimum(sizes, QUICK_SEPARATOR), sizes)

    @property
    def methods(self) -> str:
        names = {piece.solver.name for piece in self.iterative}
        return "+".join(sorted(names | {"direct"} if self.direct or not names else names))

    @property
    def set_ups(self) -> int:
        return len({id(p.factor) for p in self.direct} | {id(p.solver) for p in self.iterative})

    def separator_size(self) -> int:
        """How many variables it takes to cut the hardest part in two."""
        stencil = self.form.stencil
        if self.form._terms and not stencil_factors.is_worth_assembling(self.form._terms):
            return stencil_factors.separator_size(self.form._terms)
        if stencil is not None and _is_mostly_free(stencil):  # Spares building a sparse matrix of a huge image.
            return _separator_size(stencil)
        return int(self.parts.separator_sizes().max()) if len(self.form.variables) else 0

    def choose(self, method: str) -> "Plan":
        """Fill the plan. Raises `SingularRowsError` for what it finds undetermined."""
        stencil, terms = self.form.stencil, self.form._terms
        if not len(self.form.variables):
            return self
        if method in ("jacobi", "spectral") and not terms:
            raise UnsupportedModelError(f"method={method!r} is for models with a GaussianStencil; use 'auto'")
        if terms and stencil_factors.stays_matrix_free(terms, method):
            solver, self.needs_probe = stencil_factors.matrix_free_solver(terms, method)
            self._add(IterativePiece(slice(None), solver))
        elif method in ("auto", "direct") and stencil is not None and _is_diagonal(stencil):
            diagonal = stencil.coefficients[0][stencil.sites]
            self._add(DirectPiece(np.arange(len(diagonal)), DiagonalCholesky(diagonal)))
        elif method in ("auto", "multigrid") and stencil is not None and _suits_multigrid(stencil):
            self._add_channels(stencil, method)
        else:
            self._add_parts(method)
            self._add_copies()
        return self

    def _add_channels(self, stencil: Stencil, method: str) -> None:
        """A slice of the stencil for each step along the axes that no offset crosses."""
        coupled = np.abs(stencil.offsets).max(axis=0) > 0
        shape = tuple(np.array(stencil.shape)[~coupled])
        solved: list[tuple[Stencil, IterativeSolver]] = []
        numbers = np.cumsum(stencil.sites).reshape(stencil.shape) - 1 if prod(shape) > 1 else None
        for channel in np.ndindex(shape):
            steps = iter(channel)
            index = tuple(slice(None) if is_space else next(steps) for is_space in coupled)
            images = np.ascontiguousarray(stencil.coefficients[:, *index])
            layer = Stencil(stencil.offsets[:, coupled], images, np.ascontiguousarray(stencil.sites[index]))
            rows = slice(None) if numbers is None else numbers[index][layer.sites]
            solver = next((solver for other, solver in solved if _same(layer, other)), None)
            if solver is None:
                with renumbered(rows):
                    require_anchored(layer)
                solver = _lattice_solver(layer, method)
                solved.append((layer, solver))
            self.iterative.append(IterativePiece(rows, solver, None if layer.sites.all() else layer.sites.reshape(-1)))

    def _add_parts(self, method: str) -> None:
        parts = self.parts
        is_narrow = cheap_to_band(parts)
        if is_narrow.any():
            factor = BandedCholesky(parts, np.flatnonzero(is_narrow))  # Also the surest test for singularity.
            is_wanted = method in ("auto", "direct")
            self._add(DirectPiece(factor.rows, factor) if is_wanted else self._piece(np.sort(factor.rows), method, 0))
        pieces: dict[int, DirectPiece | IterativePiece] = {}
        for part in np.flatnonzero(~is_narrow).tolist():
            twin = int(parts.twins[part])
            if twin == part:
                pieces[part] = self._piece(np.sort(parts.rows_of(part)), method, self._separators[part])
            else:
                places = parts.places[pieces[twin].rows] + parts.bounds[part] - parts.bounds[twin]
                pieces[part] = replace(pieces[twin], rows=parts.order[places])
            self._add(pieces[part])

    def _add_copies(self) -> None:
        """The pieces so far cover the first block of the precision, and serve the others too."""
        pieces: list[DirectPiece | IterativePiece] = [*self.direct, *self.iterative]
        rows = np.arange(len(self.form.variables)).reshape(self.form._repeated.copies, -1)
        for block_rows in rows[1:]:
            for piece in pieces:
                self._add(replace(piece, rows=block_rows[piece.rows]))

    def _add(self, piece: DirectPiece | IterativePiece) -> None:
        if isinstance(piece, DirectPiece):
            self.direct.append(piece)
        else:
            self.iterative.append(piece)

    def _piece(self, rows: Ints, method: str, separator: int) -> DirectPiece | IterativePiece:
        matrix = self.form._repeated.block
        if len(rows) < matrix.shape[0]:
            matrix = matrix[rows][:, rows]
        if method == "direct":
            with renumbered(rows):
                return DirectPiece(rows, SparseCholesky(matrix))
        laid_out = self._as_stencil(matrix, rows, method) if method != "amg" else None
        if laid_out is not None:
            return IterativePiece(rows, _lattice_solver(laid_out[0], method), laid_out[1])
        if method == "multigrid":
            raise UnsupportedModelError(
                "method='multigrid' needs a model whose factors all lie on a well-filled lattice, from grid_edges "
                "or grid_windows; 'auto', 'direct' and 'amg' take any graph"
            )
        if method == "auto" and separator <= QUICK_SEPARATOR and not iterative.has_only_attraction(matrix):
            return self._piece(rows, "direct", separator)  # Algebraic multigrid does poorly on curvature.
        return IterativePiece(rows, _general_solver(matrix, method, separator))

    @cached_property
    def _coordinates(self) -> Ints | None:
        return self.form._coordinates()

    def _as_stencil(self, matrix: sparse.csr_array, rows: Ints, method: str) -> tuple[Stencil, Ints] | None:
        if self._coordinates is None or (self._coordinates[0, rows] < 0).any():
            return None
        return stencil_from_sparse(matrix, self._coordinates[:, rows], least_fill=0.25 if method == "auto" else 0.001)


def _general_solver(matrix: sparse.csr_array, method: str, separator: int) -> IterativeSolver:
    operator = SparseOperator(matrix)
    ladder = [Rung("amg", partial(iterative.algebraic_multigrid, matrix), patience=100)]
    if method == "auto":
        if is_firmly_anchored(matrix):  # Then thin parts need no more than the diagonal.
            patience = 500 if matrix.nnz > _LONG_ROWS * matrix.shape[0] else 150
            ladder.insert(0, Rung("jacobi", partial(iterative.jacobi, operator.diagonal), patience))
        if separator <= AFFORDABLE_SEPARATOR:
            ladder.append(Rung("direct", partial(iterative.factorisation, matrix)))
    return IterativeSolver(operator, ladder)


def _lattice_solver(stencil: Stencil, method: str) -> IterativeSolver:
    operator = StencilOperator(stencil)
    patience = 300 if operator.is_wide else 150
    ladder = [Rung("multigrid", partial(Multigrid, stencil, dtype), patience) for dtype in (np.float32, np.float64)]
    if method == "auto":  # For mazes and wild weights, which no coarser grid resembles.
        if not operator.is_wide:
            ladder.append(Rung("amg", partial(iterative.on_sites, stencil, iterative.algebraic_multigrid), patience=60))
        if _separator_size(stencil) <= AFFORDABLE_SEPARATOR:
            ladder.append(Rung("direct", partial(iterative.on_sites, stencil, iterative.factorisation)))
    return IterativeSolver(operator, ladder)


def _is_diagonal(stencil: Stencil) -> bool:
    """Whether no factor ties two variables, and each has one of its own."""
    return not stencil.offsets.any() and bool((stencil.coefficients[0][stencil.sites] > 0).all())


def _is_mostly_free(stencil: Stencil) -> bool:
    return bool(np.count_nonzero(stencil.sites) >= max(_SMALL_LATTICE, _MOSTLY_FREE * stencil.sites.size))


def _suits_multigrid(stencil: Stencil) -> bool:
    area = prod(np.array(stencil.shape)[stencil.offsets.any(axis=0)].tolist())
    is_narrow = _separator_size(stencil) <= 4 * len(stencil.offsets)
    return _is_mostly_free(stencil) and area >= _SMALL_LATTICE and not is_narrow


def _separator_size(stencil: Stencil) -> int:
    reach = np.abs(stencil.offsets).max(axis=0)
    sides = np.array(stencil.shape)[reach > 0]
    return int((sides.prod() // sides * reach[reach > 0]).min()) if len(sides) else 0


def _same(a: Stencil, b: Stencil) -> bool:
    return np.array_equal(a.sites, b.sites) and np.array_equal(a.coefficients, b.coefficients)
