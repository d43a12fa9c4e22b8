"""Other ways to write the same model. A user's own groups are kept, or replaced by built-in ones."""

from collections.abc import Iterable

import numpy as np

from gmodels import Factor, FactorGraph, GaussianLinear, GaussianStencil, Lattice, Unary
from gmodels._arrays import Ints
from inference.testing._parts import BUILT_IN, arguments_of, built_in_parts, stencil_keywords

_PROPORTIONAL = ("tables", "strength", "coupling", "weight", "precision")  # The energy is in proportion to these.


def without_ties(graph: FactorGraph) -> FactorGraph:
    """A slightly different model, in which rounding does not decide between states."""
    nudged, random = graph.copy(), np.random.default_rng(0)
    for states in sorted(set(graph.num_states.tolist()) - {0}):
        variables = np.flatnonzero(graph.num_states == states)
        nudged.add(Unary(variables, random.uniform(0, 0.01, (len(variables), states)).round(7)))
    return nudged


def with_constant(graph: FactorGraph, constant: float) -> FactorGraph:
    """Every energy is higher by `constant`."""
    raised, states = graph.copy(), graph.num_states[0]
    raised.add(Unary([0], np.full(states, constant)) if states else GaussianLinear([[0]], [0], 2, target=constant**0.5))
    return raised


def split(graph: FactorGraph) -> FactorGraph:
    """Each built-in group is two, of half the energy."""
    groups = []
    for group in graph.factors:
        if type(group) in BUILT_IN:
            scopes, *numbers = arguments_of(group)
            named = zip(BUILT_IN[type(group)], numbers, strict=True)
            group = type(group)(scopes, *(value / 2 if name in _PROPORTIONAL else value for name, value in named))
            groups.append(group)
        groups.append(group)
    return _rebuilt(graph, groups, np.arange(graph.num_variables))


def new_numbers(graph: FactorGraph) -> Ints:
    """The id that `renumbered` gives to each variable. None keeps its own."""
    cycle = np.random.default_rng(graph.num_variables).permutation(graph.num_variables)
    return np.roll(cycle, 1)[np.argsort(cycle)]


def renumbered(graph: FactorGraph) -> FactorGraph:
    """The variables are shuffled, the groups come in reverse, and lattices are plain lists."""
    numbers = new_numbers(graph)
    groups: list[Factor] = []
    for group in reversed(graph.factors):
        for part in [group] if isinstance(group, GaussianStencil) else built_in_parts(group, graph):
            if isinstance(part, GaussianStencil):
                groups.append(_renumbered_stencil(part, numbers))
                continue
            scopes, *rest = arguments_of(part)
            groups.append(type(part)(numbers[np.asarray(scopes)], *rest))
    return _rebuilt(graph, groups, numbers)


def _renumbered_stencil(group: GaussianStencil, numbers: Ints) -> GaussianStencil:
    ids = numbers[group.variables]
    variables = Lattice.from_coordinates(ids, group.lattice.coordinates) if group._is_listed else ids
    return GaussianStencil(variables, group.offsets, group.precision, **stencil_keywords(group))


def _rebuilt(graph: FactorGraph, groups: Iterable[Factor], numbers: Ints) -> FactorGraph:
    twin = FactorGraph()
    for states in graph.num_states[np.argsort(numbers)].tolist():
        _ = twin.add_discrete(states=states) if states else twin.add_continuous()
    for group in groups:
        twin.add(group)
    observed, values = graph.evidence
    return twin.observe(numbers[observed], values)
