"""Hypothesis strategies that give small factor graphs, for `check_engine` or for your own tests.

Models have evidence, mixed numbers of states, variables in no factor and repeated scopes. They shrink toward
few variables, few groups and zeros. All are small enough for the oracles. The strategies share these options:

max_variables : int
    Up to 20. Variables lose states where the model would have more than 1024, or 2 ** max_variables.
max_states : int
    The most states of a variable.
hard : bool
    Whether some energies are infinite. Such a model may be infeasible.

Examples
--------
>>> from hypothesis import given, settings
>>> @settings(max_examples=5, database=None, deadline=None)
... @given(trees(max_states=2))
... def test_binary(graph):
...     assert graph.num_states.max() <= 2
>>> test_binary()
"""

from dataclasses import dataclass
from math import prod
from typing import Literal

import numpy as np
from hypothesis import strategies as st

from gmodels import FactorGraph, Scopes, grid_edges, grid_windows
from gmodels._arrays import Ints
from inference.testing._recipes import Recipe, choices, discrete_groups, gaussian_group, recipes

__all__ = ["gaussian", "hard_constrained", "higher_order", "lattices", "loopy", "submodular", "trees"]

Graphs = st.SearchStrategy[FactorGraph]
Structure = Literal["tree", "lattice", "loopy", "higher_order"]
_FEWEST_VARIABLES: dict[Structure, int] = {"tree": 1, "lattice": 2, "loopy": 3, "higher_order": 3}


def trees(*, max_variables: int = 9, max_states: int = 4, hard: bool = False) -> Graphs:
    """Pairwise models whose edges form a tree or a forest. An edge may carry several factors."""
    return _models(_Family("tree", max_variables, max_states, hard))


def lattices(*, max_variables: int = 9, max_states: int = 4, hard: bool = False) -> Graphs:
    """Pairwise models on grids of one to three dimensions, some with diagonals or a mask, for the lattice paths."""
    return _models(_Family("lattice", max_variables, max_states, hard))


def loopy(*, max_variables: int = 9, max_states: int = 4, hard: bool = False) -> Graphs:
    """Pairwise models with at least one cycle, though evidence may cut it."""
    return _models(_Family("loopy", max_variables, max_states, hard))


def higher_order(*, max_variables: int = 9, max_states: int = 4, hard: bool = False) -> Graphs:
    """Models with factors of three or four variables."""
    return _models(_Family("higher_order", max_variables, max_states, hard))


def submodular(*, max_variables: int = 9, hard: bool = False) -> Graphs:
    """Binary pairwise models in which every factor favours agreement: those that a minimum cut solves."""
    structures: list[Structure] = ["tree", "loopy", "lattice"]
    return st.one_of([_models(_Family(each, max_variables, 2, hard, is_submodular=True)) for each in structures])


def hard_constrained(*, max_variables: int = 9, max_states: int = 4) -> Graphs:
    """Discrete models of every structure, with forbidden states and combinations. Some are infeasible."""
    general = [_models(_Family(each, max_variables, max_states, hard=True)) for each in _FEWEST_VARIABLES]
    return st.one_of(*general, submodular(max_variables=max_variables, hard=True))


def gaussian(*, max_variables: int = 9, structure: Structure | None = None) -> Graphs:
    """Gaussian models that have a mean, of one `structure` ("tree", "lattice", "loopy", "higher_order") or of all."""
    structures = list(_FEWEST_VARIABLES) if structure is None else [structure]
    return st.one_of([_models(_Family(each, max_variables, max_states=None)) for each in structures])


@dataclass(frozen=True)
class _Family:
    structure: Structure
    max_variables: int
    max_states: int | None  # None for real variables.
    hard: bool = False
    is_submodular: bool = False

    def __post_init__(self) -> None:
        if self.structure not in _FEWEST_VARIABLES:
            raise ValueError(f"structure must be one of {list(_FEWEST_VARIABLES)}, not {self.structure!r}")
        if not _FEWEST_VARIABLES[self.structure] <= self.max_variables <= 20:
            raise ValueError(
                f"max_variables must be from {_FEWEST_VARIABLES[self.structure]} to 20, not {self.max_variables}"
            )
        if self.max_states is not None and self.max_states < 2:
            raise ValueError(f"max_states must be at least 2, not {self.max_states}")


@st.composite
def _models(draw: st.DrawFn, family: _Family) -> FactorGraph:
    if family.structure == "lattice":
        count, layers, hidden = _draw_lattice(draw, family)
    else:
        count, layers, hidden = _draw_scope_lists(draw, family)
    graph = FactorGraph()
    if family.max_states is None:
        graph.add_continuous(count)
    else:
        graph.add_discrete(count, _draw_states(draw, family, count))
    singles = np.arange(count)[:, None]
    plan = [(draw(recipes), scopes) for scopes in layers]
    if family.max_states is None:  # A pull on every variable gives the model a mean.
        plan.append((draw(recipes), singles))
    for recipe in draw(st.lists(recipes, max_size=3)):
        repeats = recipe.style // 3 % 4 == 3 and family.structure != "lattice"
        plan.append((recipe, _some_of(np.asarray(layers[0])[:, ::-1] if repeats else singles, recipe)))
    for recipe, scopes in plan:
        if family.max_states is not None:
            hard = family.hard and recipe.filler % 4 < 3
            for group in discrete_groups(recipe, scopes, graph.num_states, hard=hard, submodular=family.is_submodular):
                graph.add(group)
        elif len(scopes):
            graph.add(gaussian_group(recipe, scopes))
    return _draw_evidence(draw, graph, hidden)


def _some_of(scopes: Ints, recipe: Recipe) -> Ints:
    return scopes[(slice(None), slice(None), slice(1), slice(1, None, 2))[recipe.style // 12 % 4]]


_Layout = tuple[int, list[Scopes | Ints], list[int]]
"""How many variables; the scopes of each group that must exist; and the variables that must be observed."""


def _draw_scope_lists(draw: st.DrawFn, family: _Family) -> _Layout:
    fewest = _FEWEST_VARIABLES[family.structure]
    count = draw(st.integers(fewest, family.max_variables))
    shape, order = np.random.default_rng(seed := draw(choices)), draw(choices)
    ids = np.random.default_rng(order).permutation(count) if order else np.arange(count)
    # Each variable hangs from an earlier one, or from none; with a seed of 0, they form a chain.
    parents = [int(shape.integers(child)) if seed and child > 2 else child - 1 for child in range(1, count)]
    edges = [[parent, child] for child, parent in enumerate(parents, 1) if child < fewest or (seed + child) % 7 != 6]
    if family.structure == "loopy":
        chords = draw(st.lists(st.tuples(choices, choices), max_size=6))
        edges += [[2, 0], *([a % count, b % count] for a, b in chords if a % count != b % count)]
    layers: list[Scopes | Ints] = [ids[np.array(edges, np.int64).reshape(-1, 2)]]
    if family.structure == "higher_order":
        arity = min(3 + draw(choices) % 2, count)
        picks = draw(st.lists(choices, min_size=1, max_size=3))
        wide = np.array([np.random.default_rng(pick).permutation(count)[:arity] for pick in picks])
        layers = [wide, *layers[: draw(choices) % 2]]
    return count, layers, []


def _draw_lattice(draw: st.DrawFn, family: _Family) -> _Layout:
    sides = range(2, family.max_variables + 1)
    shapes: list[tuple[int, ...]] = [(2,), (3,), (1, 3), (3, 1), (2, 2, 2), (2, 2, 3), (family.max_variables,)]
    shapes += [(rows, columns) for rows in sides for columns in sides] * 2  # Images matter most.
    shape = draw(st.sampled_from(sorted((each for each in shapes if prod(each) <= family.max_variables), key=prod)))
    grid, style, hole = np.arange(prod(shape)).reshape(shape), draw(choices), draw(choices)
    hidden = [hole % grid.size] if style % 5 == 4 and grid.size >= 6 else []
    mask = grid != hidden[0] if hidden else None
    layers: list[Scopes | Ints] = [grid_edges(grid, diagonals=style % 3 == 2, mask=mask)]
    if family.max_states is None and style % 2 and shape[-1] >= 3:
        layers.append(grid_windows(grid, (3,), axes=[-1], mask=mask))
    return grid.size, layers, hidden


def _draw_states(draw: st.DrawFn, family: _Family, count: int) -> Ints:
    assert family.max_states is not None
    style, most = draw(choices), draw(st.integers(min(3, family.max_states), family.max_states))
    is_mixed = style % 3 == 2 and family.structure != "lattice"
    if style % 3 == 0 or family.is_submodular:
        return np.full(count, 2)
    states = np.random.default_rng(style).integers(1, most + 1, count) if is_mixed else np.full(count, most)
    while prod(states.tolist()) > max(1024, 2**family.max_variables):
        states[states.argmax() if is_mixed else slice(None)] -= 1
    return states


def _draw_evidence(draw: st.DrawFn, graph: FactorGraph, hidden: list[int]) -> FactorGraph:
    picks = draw(st.lists(st.tuples(choices, st.integers(-20, 20)), max_size=3)) if draw(choices) % 2 else []
    evidence = dict.fromkeys(hidden, 0) | {variable % graph.num_variables: value for variable, value in picks}
    states = graph.num_states
    values = [value % states[variable] if states[variable] else value / 10 for variable, value in evidence.items()]
    return graph.observe(list(evidence), values) if evidence else graph
