"""Exact inference by a junction tree, in the log domain.

Eliminate the variables one at a time. Variable v gathers every table that holds it, and passes on their sum
with itself taken out, as a table on its remaining neighbours s:

    message(s) = min over v of E(v, s)        or        message(s) = -log sum over v of exp(-E(v, s))

The last messages add up to the lowest energy, or to -log Z. Going back, each variable takes its best state given
s, or its probabilities p(v, s) = p(s) p(v | s). The cost is exponential in the size of the largest s.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph, InfeasibleModelError, UnsupportedModelError
from gmodels._arrays import Floats, Ints
from gmodels._rows import distinct_rows
from gmodels.forms import TableForm, table_form
from inference._factor_marginals import factor_marginals
from inference._monitor import Monitor
from inference._options import check_choice, check_number
from inference._support import form_for, free_values
from inference.engine import Callback
from inference.engines.exact import passes
from inference.engines.exact.ordering import find_elimination
from inference.engines.exact.tree import Layout
from inference.engines.exact.width import least_clique_entries
from inference.result import Guarantee, Result

# The search for an order that fits goes on for about a second.
EFFORT_PER_SECOND = 3e8


@dataclass(frozen=True, kw_only=True)
class Exact:
    """The MAP state, marginals and log Z of any discrete model whose junction tree fits in memory.

    Parameters
    ----------
    task : {"all", "map", "marginals", "log_z"}
        What to compute. "marginals" includes log Z, and its `state` holds each variable's likeliest state,
        which together need not be the MAP, nor even allowed. With "log_z", `state` is merely a likely one.
    memory_limit : float
        In bytes. A model that needs more is refused before anything large is allocated.
    factor_marginals : bool
        Whether to return the joint marginals of each factor too.

    Notes
    -----
    ``result.diagnostics`` has "entries", the total size of the cliques, and "bytes". An `init` is checked, but
    cannot change the answer.

    Examples
    --------
    >>> from gmodels import Table
    >>> graph = FactorGraph()
    >>> _ = graph.add(Table.from_potentials([graph.add_discrete(2)], [[0, 3], [2, 2]]))
    >>> result = Exact().run(graph)
    >>> result.state, result.marginals.argmax(axis=1), np.exp(result.log_z).round(9).item()
    (array([0, 1]), array([1, 1]), 7.0)
    """

    task: Literal["all", "map", "marginals", "log_z"] = "all"
    memory_limit: float = 4 * 2**30
    factor_marginals: bool = False

    def __post_init__(self) -> None:
        check_choice(self, "task", "all", "map", "marginals", "log_z")
        check_number(self, "memory_limit", lambda value: 0 < value < 2**60, "a positive number of bytes")
        check_choice(self, "factor_marginals", False, True)
        if self.factor_marginals and self.task in ("map", "log_z"):
            raise ValueError("Exact: factor_marginals needs the task 'all' or 'marginals'")

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`, in one iteration; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form, layout = form_for(self, graph)
        if init is not None:
            free_values(graph, form, init)
        return self._solve(layout, monitor)

    def _solve(self, layout: Layout, monitor: Monitor) -> Result:
        graph, form = monitor.graph, layout.form
        store = layout.new_store()
        fields: dict[str, Any] = {}
        proven = []
        if self.task in ("all", "map"):
            _require_feasible(passes.collect(layout, store, minimise=True))
            state = form.expand(passes.trace_back(layout.tree, store))
            fields["energy"] = fields["lower_bound"] = graph.energy(state)
            proven.append(Guarantee.OPTIMAL)
        if self.task != "map":
            fields["log_z"] = -_require_feasible(passes.collect(layout, store, minimise=False)) - form.constant
            proven.append(Guarantee.EXACT_LOG_Z)
        if self.task == "log_z":
            state = form.expand(passes.trace_back(layout.tree, store))
        if self.task in ("all", "marginals"):
            beliefs = passes.distribute(layout, store)
            marginals = form.expand_marginals(beliefs[: form.unary.size].reshape(form.unary.shape).copy())
            fields["marginals"] = marginals
            proven.append(Guarantee.EXACT_MARGINALS)
            if self.factor_marginals:
                fields["factor_marginals"] = factor_marginals(graph, form, marginals, partial(_joint, layout, beliefs))
            if self.task == "marginals":
                state = marginals.argmax(axis=1)
        monitor.stops(state.copy, converged=True, energy=fields.get("energy"), lower_bound=fields.get("lower_bound"))
        diagnostics = {"entries": int(layout.clique_sizes.sum()), "bytes": _bytes(layout)}
        return monitor.result(state, guarantees=proven, diagnostics=diagnostics, **fields)

    def _lower(self, graph: FactorGraph, effort: float = EFFORT_PER_SECOND) -> tuple[TableForm, Layout]:
        self._require_room(8 * least_clique_entries(graph), "at least")
        form = table_form(graph)
        most_states = form.unary.shape[1]
        elimination = find_elimination(form, self.memory_limit / 8, effort)
        # Only messages are stored, and each is smaller than its clique by one variable's states.
        if not elimination.is_complete or elimination.entries > 2**62:
            self._require_room(8 * elimination.entries / most_states, "about" if elimination.is_complete else "over")
        layout = Layout(form, elimination, self.factor_marginals)
        self._require_room(_bytes(layout), "about")
        return form, layout

    def _require_room(self, needed: float, how: str) -> None:
        if needed > self.memory_limit:
            sizes = f"{how} {_readable(needed)}, and memory_limit is {_readable(self.memory_limit)}"
            raise UnsupportedModelError(f"its junction tree needs {sizes}")


def _bytes(layout: Layout) -> int:
    return 8 * (layout.store_size + layout.belief_size)


def _readable(size: float) -> str:
    unit, name = (2**30, "GiB") if size >= 2**29 else (2**20, "MiB") if size >= 2**19 else (2**10, "KiB")
    return f"{size / unit:.3g} {name}"


def _require_feasible(energy: float) -> float:
    if energy == np.inf:
        raise InfeasibleModelError("the model is infeasible: its hard constraints and evidence forbid every state")
    return energy


def _joint(layout: Layout, beliefs: Floats, scopes: Ints) -> Floats | None:
    factors = _find_factors(layout.form, scopes)
    if factors is None:
        return None
    shape = layout.form.states[scopes[0]]
    return beliefs[layout.factor_starts[factors, None] + np.arange(shape.prod())].reshape(-1, *shape)


def _find_factors(form: TableForm, scopes: Ints) -> Ints | None:
    """The factor on each of `scopes`, or None if some have none."""
    candidates = np.flatnonzero(np.diff(form.scope_starts) == scopes.shape[1])
    theirs = form.scope_variables[form.scope_starts[candidates, None] + np.arange(scopes.shape[1])]
    first, kinds = distinct_rows(np.concatenate([theirs, scopes]))
    found = first[kinds[len(theirs) :]]
    return candidates[found] if (found < len(theirs)).all() else None
