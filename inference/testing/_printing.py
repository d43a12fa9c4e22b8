"""A graph as the Python code that builds it."""

import pickle
import re
from itertools import groupby
from typing import Any

import numpy as np

import gmodels
from gmodels import Factor, FactorGraph, FunctionFactor, GaussianStencil, Scopes, Weighted
from gmodels.scopes import Windows
from inference.testing._parts import BUILT_IN, arguments_of, built_in_parts, stencil_keywords


def as_code(graph: FactorGraph) -> str:
    """Return code that builds `graph` again, to the last bit and with its lattices, but without names.

    A factor of your own is pickled; if it cannot be, built-in groups of the same energy stand in for it.

    Examples
    --------
    >>> graph = FactorGraph()
    >>> _ = graph.add(gmodels.Potts([graph.add_discrete(2, states=3)], weight=np.inf))
    >>> print(as_code(graph.observe(0, 2)))
    from math import inf
    from gmodels import FactorGraph, Potts
    graph = FactorGraph()
    graph.add_discrete(2, states=3)
    graph.add(Potts([[0, 1]], inf))
    graph = graph.observe([0], [2])
    """
    lines = ["graph = FactorGraph()"]
    for is_discrete, run in groupby(graph.num_states.tolist(), key=bool):
        states = list(run)
        sizes = states[0] if len(set(states)) == 1 else states
        call = f"add_discrete({len(states)}, states={sizes})" if is_discrete else f"add_continuous({len(states)})"
        lines.append(f"graph.{call}")
    for group in graph.factors:
        lines += _adding(group, graph)
    observed, values = graph.evidence
    if len(observed):
        lines.append(f"graph = graph.observe({observed.tolist()}, {_literal(values)})")
    body = "\n".join(lines)
    used = ", ".join(name for name in gmodels.__all__ if re.search(rf"\b{name}\(", body))
    imports = {"pickle.": "import pickle\n", "np.": "import numpy as np\n", "inf": "from math import inf\n"}
    return "".join(line for word, line in imports.items() if word in body) + f"from gmodels import {used}\n{body}"


def _adding(group: Factor, graph: FactorGraph) -> list[str]:
    name = type(group).__name__
    if call := _constructor_call(group):
        return [f"graph.add({call})"]
    try:
        return [f"graph.add(pickle.loads({pickle.dumps(group)!r}))  # {name}"]
    except (pickle.PicklingError, AttributeError, TypeError):
        return [f"{line}  # for {name}" for part in built_in_parts(group, graph) for line in _adding(part, graph)]


def _constructor_call(group: Factor) -> str | None:
    name = type(group).__name__
    if type(group) in BUILT_IN:
        scopes, *numbers = arguments_of(group)
        return f"{name}({', '.join([_scopes(scopes), *map(_literal, numbers)])})"
    if type(group) is GaussianStencil and not group._is_listed and group.precision.dtype == np.float64:
        given = [_literal(each) for each in (group.variables, group.offsets, group.precision)]
        given += [f"{key}={_literal(value)}" for key, value in stencil_keywords(group).items() if value is not None]
        return f"{name}({', '.join(given)})"
    if type(group) is Weighted and (inner := _constructor_call(group.factor)):
        return f"{name}({inner}, {_literal(group.weight)})"
    if type(group) is FunctionFactor:
        table = getattr(group.function, "__self__", None)
        if isinstance(table, np.ndarray) and group.function == table.item:
            return f"{name}({_scopes(group.scopes)}, np.array({_literal(table)}).item)"
    return None


def _scopes(scopes: Any) -> str:
    if not isinstance(scopes, Windows) or not len(scopes):
        ids = scopes.ids if isinstance(scopes, Scopes) else scopes
        return str(ids.tolist()) if ids.size else f"np.zeros({ids.shape}, int)"
    lattice, offsets = scopes.lattice, scopes.offsets
    function, steps = ("grid_windows", offsets[0]) if scopes.arity != 2 else ("grid_edges", offsets[:, 1])
    wrap = f", wrap={list(scopes.wrap)}" if any(scopes.wrap) else ""
    mask = "" if lattice.is_full else f", mask={lattice.occupied.tolist()}"
    return f"{function}({np.maximum(lattice.grid, 0).tolist()}, offsets={steps.tolist()}{wrap}{mask})"


def _literal(numbers: Any) -> str:
    if not numbers.size:
        return f"np.zeros({numbers.shape})"
    return re.sub(r"\.0\b", "", repr(numbers.tolist()))
