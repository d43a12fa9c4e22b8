"""Taking groups of factors apart, to print them or to build them again differently."""

from collections.abc import Iterator
from typing import Any

import gmodels
from gmodels import Factor, FactorGraph, Table, UnsupportedModelError
from gmodels.factors.tabulation import tabulate

BUILT_IN: dict[type[Factor], tuple[str, ...]] = {
    gmodels.Unary: ("tables",),
    gmodels.Table: ("tables",),
    gmodels.Field: ("strength",),
    gmodels.Ising: ("coupling",),
    gmodels.Potts: ("weight",),
    gmodels.LabelDistance: ("weight", "power", "cap"),
    gmodels.GaussianUnary: ("mean", "precision"),
    gmodels.GaussianPairwise: ("precision", "difference"),
    gmodels.GaussianLinear: ("coefficients", "precision", "target"),
    gmodels.GaussianJoint: ("mean", "precision"),
}
"""The attributes that each constructor takes, after the scopes."""


def arguments_of(group: Factor) -> list[Any]:
    """The arguments that make a built-in group again: its scopes or variables, and then arrays."""
    on_variables = type(group) in (gmodels.Unary, gmodels.Field, gmodels.GaussianUnary)
    numbers = [getattr(group, name) for name in BUILT_IN[type(group)]]
    if isinstance(group, Table) and len(group.tables) == 1:
        numbers = [group.tables[0, ...]]
    return [group.scopes.ids[:, 0] if on_variables else group.scopes, *numbers]


def stencil_keywords(group: gmodels.GaussianStencil) -> dict[str, Any]:
    """The keyword arguments that make a stencil again."""
    return {name: getattr(group, name) for name in ("mean", "information", "scale", "channel_basis")}


def built_in_parts(group: Factor, graph: FactorGraph) -> Iterator[Factor]:
    """Built-in groups with the energy of `group`."""
    if type(group) in BUILT_IN or type(group) is gmodels.GaussianStencil:
        yield group
        return
    parts = tabulate(group, graph.num_states) or group.lower()
    for base in type(group).__mro__:
        if parts is None and base in BUILT_IN:
            parts = [object.__new__(base)]
            vars(parts[0]).update(vars(group))
    if parts is None:
        raise UnsupportedModelError(f"{type(group).__name__} does not lower to built-in groups")
    for part in [parts] if isinstance(parts, Factor) else parts:
        yield from built_in_parts(part, graph)
