"""Splitting a discrete model into parts that share no factor, and joining their answers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gmodels import FactorGraph, Table, Unary
from gmodels._arrays import Ints
from gmodels._rows import by_kind
from gmodels.forms import TableForm
from inference.engines.exact import Exact
from inference.result import Guarantee, Result

# A part with at most e^10 states in all is easy, whatever its loops.
_SURELY_EASY = 10.0


@dataclass(frozen=True, eq=False)
class Part:
    """Some variables of a form, and the factors on them."""

    form: TableForm
    variables: Ints
    factors: Ints

    def graph(self) -> FactorGraph:
        """The part as a model of its own, with the variables renumbered from 0."""
        form, graph, states = self.form, FactorGraph(), self.form.states[self.variables]
        ids = graph.add_discrete(len(states), states)
        for (size,), members in by_kind(states[:, None]):
            graph.add(Unary(ids[members], form.unary[self.variables[members], :size]))
        for (arity,), members in by_kind(np.diff(form.scope_starts)[self.factors, None]):
            factors = self.factors[members]
            scopes = form.scope_variables[form.scope_starts[factors, None] + np.arange(arity)]
            for shape, alike in by_kind(form.states[scopes]):
                starts = form.table_starts[factors[alike]]
                starts = starts[:1] if (starts == starts[0]).all() else starts
                tables = form.energies[starts[:, None] + np.arange(prod(shape))].reshape(-1, *shape)
                graph.add(Table(np.searchsorted(self.variables, scopes[alike]), tables))
        return graph


def split(form: TableForm) -> Iterator[Part]:
    """All tiny parts and trees as one, and then the others, smallest first."""
    count, arities = len(form.states), np.diff(form.scope_starts)
    firsts = form.scope_variables[form.scope_starts[:-1]]
    links = np.ones(len(form.scope_variables), bool), (np.repeat(firsts, arities), form.scope_variables)
    _, labels = connected_components(sparse.csr_array(links, shape=(count, count)), directed=False)
    sizes, volumes = np.bincount(labels), np.bincount(labels, np.log(form.states))
    is_tree = np.bincount(labels[firsts], arities - 1, len(sizes)) == sizes - 1
    ranks = np.where(is_tree | (volumes <= _SURELY_EASY), -1, np.argsort(np.argsort(volumes, kind="stable")))[labels]
    factors = {rank: members for (rank,), members in by_kind(ranks[firsts, None])}
    for (rank,), variables in by_kind(ranks[:, None]):
        yield Part(form, variables, factors.get(rank, variables[:0]))


@dataclass(frozen=True, eq=False)
class SolvedPart:
    """A part's exact result, and a possible state at which to observe it while the rest is solved."""

    ids: Ints
    result: Result
    anchor: Ints
    anchor_energy: float

    @staticmethod
    def of(ids: Ints, model: FactorGraph, result: Result) -> "SolvedPart":
        # The modes of marginals may be forbidden together.
        possible = result if result.energy < np.inf else Exact(task="map").run(model)
        return SolvedPart(ids, result, possible.state, possible.energy)


def observing(graph: FactorGraph, solved: list[SolvedPart]) -> FactorGraph:
    """`graph` with the solved parts fixed. That only adds a constant to the rest, and keeps any lattice."""
    if not solved:
        return graph
    return graph.observe(np.concatenate([p.ids for p in solved]), np.concatenate([p.anchor for p in solved]))


def joined(graph: FactorGraph, rest: Result, solved: list[SolvedPart]) -> Result:
    """Put the solved parts' answers into a result on ``observing(graph, solved)``."""
    state, log_z, diagnostics = rest.state.copy(), rest.log_z, dict(rest.diagnostics)
    marginals = None if rest.marginals is None else rest.marginals.copy()
    for part in solved:
        state[part.ids] = part.result.state
        if part.result.marginals is None:
            marginals = None
        elif marginals is not None:
            marginals[part.ids, : part.result.marginals.shape[1]] = part.result.marginals
        if log_z is not None and part.result.log_z is not None:
            log_z += part.result.log_z + part.anchor_energy
    if "log_z_lower_bound" in diagnostics and log_z is not None and rest.log_z is not None:
        diagnostics["log_z_lower_bound"] += log_z - rest.log_z
    guarantees = rest.guarantees - ({Guarantee.EXACT_MARGINALS} if marginals is None else set())
    whole = replace(rest, state=state, energy=graph.energy(state), marginals=marginals, log_z=log_z)
    return replace(whole, guarantees=guarantees, diagnostics=diagnostics)
