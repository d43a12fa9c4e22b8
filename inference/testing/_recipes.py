"""Recipes: what the strategies draw, and how each becomes groups of factors.

A recipe fits a model of any size, so Hypothesis can drop a variable or a group and keep the rest as it was.
That is what makes models shrink well. Zero is the plainest choice everywhere.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np
from hypothesis import strategies as st

from gmodels import (
    Factor,
    Field,
    FunctionFactor,
    GaussianJoint,
    GaussianLinear,
    GaussianPairwise,
    GaussianStencil,
    GaussianUnary,
    Ising,
    LabelDistance,
    Potts,
    Scopes,
    Table,
    Unary,
    Weighted,
)
from gmodels._arrays import Floats, Ints
from gmodels.scopes import repeats_a_variable

# Below 100: Hypothesis mixes larger constants from whatever modules are loaded into its draws, and a seed
# would then not fix the models.
choices = st.integers(0, 99)


@dataclass(frozen=True)
class Recipe:
    """One group of factors. Its numbers are tenths: `leading`, then random ones, or zeros if `filler` is 0."""

    kind: int
    style: int
    filler: int
    leading: list[int]

    @property
    def is_shared(self) -> bool:
        """Whether one number, or one table, serves the whole group."""
        return self.style % 3 == 0

    def numbers(self, *shape: int, skip: int = 0) -> Floats:
        """Numbers from -2 to 2. Another `skip` gives others."""
        count = skip + prod(shape)
        rest = np.random.default_rng([self.filler, self.style]).integers(-20, 21, count) * bool(self.filler)
        return np.asarray(np.concatenate([np.array(self.leading), rest])[skip:count].reshape(shape) / 10)

    def each(self, count: int, *shape: int, skip: int = 0) -> Floats:
        """An array of `shape` for each of `count` factors, or one for all."""
        return self.numbers(*shape, skip=skip) if self.is_shared else self.numbers(count, *shape, skip=skip)


recipes = st.builds(Recipe, choices, choices, choices, st.lists(st.integers(-20, 20), max_size=4))


def discrete_groups(
    recipe: Recipe, scopes: Scopes | Ints, states: Ints, *, hard: bool, submodular: bool = False
) -> Iterator[Factor]:
    """Groups on `scopes`: several, if the kind of factor needs its scopes to have equal numbers of states."""
    ids = np.asarray(scopes)
    if not len(ids):
        return
    count, arity = ids.shape
    weights = np.abs(recipe.each(count)) if submodular else recipe.each(count)
    is_binary, kind = bool((states[ids] == 2).all()), recipe.kind % 4
    if arity == 1 and is_binary and kind % 2 and not hard:
        yield Field(ids[:, 0], recipe.each(count))
    elif arity == 2 and is_binary and kind == 1 and not hard:
        yield Ising(scopes, weights)
    elif arity == 2 and kind in (0, 2):
        weights = _forbid(weights) if hard else weights
        power, cap = (1, 2, 0.5)[recipe.kind // 4 % 3], (np.inf, 2, 1.5)[recipe.kind // 12 % 3]
        yield LabelDistance(scopes, weights, power, cap) if kind else Potts(scopes, weights)
    else:
        shapes = np.unique(states[ids], axis=0)
        for shape in shapes:
            alike = ids[(states[ids] == shape).all(axis=1)]
            tables = recipe.each(len(alike), *shape)
            if submodular and arity == 2:
                tables = _submodular(tables, hard)
            elif hard:
                tables = _forbid(tables)
            yield _tabulated(recipe, scopes if len(shapes) == 1 else alike, tables)


def _tabulated(recipe: Recipe, scopes: Scopes | Ints, tables: Floats) -> Factor:
    """The same energies, written in one of several ways."""
    if np.shape(scopes)[1] == 1:
        return Unary(np.asarray(scopes)[:, 0], tables)
    if recipe.kind // 4 % 4 == 3:
        return Weighted(Table(scopes, 2 * tables), 0.5)
    if recipe.kind // 4 % 4 and recipe.is_shared:
        return FunctionFactor(scopes, tables.item)
    return Table(scopes, tables)


def gaussian_group(recipe: Recipe, scopes: Scopes | Ints) -> Factor:
    """A group on `scopes` whose precisions are all positive."""
    count, arity = np.shape(scopes)
    targets = recipe.each(count)
    precisions = np.round(np.abs(recipe.each(count, skip=count) + 1) + 0.25, 2)
    if arity == 1:
        return GaussianUnary(np.asarray(scopes)[:, 0], targets, precisions)
    if arity == 2 and recipe.kind % 3 < 2:
        return GaussianPairwise(scopes, precisions, targets if recipe.kind % 3 else 0)
    if arity > 2 and recipe.kind % 3 == 1 and count == 1 and not repeats_a_variable(np.asarray(scopes)).any():
        couplings = recipe.numbers(arity, skip=2)
        diagonal = np.full(arity, precisions + 2 * np.abs(couplings).max()).round(2)
        return GaussianStencil(np.asarray(scopes), [[0], [1]], [diagonal, couplings], mean=recipe.numbers(arity))
    if arity > 2 and recipe.kind % 3 == 2:
        direction = recipe.numbers(arity, skip=2)
        matrices = np.multiply.outer(precisions, np.eye(arity) + np.outer(direction, direction))
        return GaussianJoint(scopes, recipe.each(count, arity), matrices.round(6))
    # Shared on a lattice, where they are a filter.
    coefficients = recipe.numbers(arity, skip=2) if isinstance(scopes, Scopes) else recipe.each(count, arity, skip=2)
    return GaussianLinear(scopes, coefficients, precisions, targets)


def _forbid(energies: Floats) -> Floats:
    return np.where(energies >= 1, np.inf, energies)


def _submodular(tables: Floats, hard: bool) -> Floats:
    """Raise the cost of disagreeing until it is clearly the greater: rounding must not decide that."""
    tables = tables.copy()
    least = tables[..., 0, 0] + tables[..., 1, 1] - tables[..., 1, 0] + 0.1
    tables[..., 0, 1] = np.maximum(tables[..., 0, 1], least.round(1))
    return np.where(np.eye(2, dtype=bool), tables, _forbid(tables)) if hard else tables
