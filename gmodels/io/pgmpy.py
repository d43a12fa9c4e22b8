"""Exchanging discrete models with pgmpy, which is imported only when needed."""

import warnings
from collections.abc import Hashable, Iterator
from typing import Any, Literal

import numpy as np

from gmodels._arrays import Floats
from gmodels._extras import require
from gmodels.errors import ModelError
from gmodels.factors import Table, Unary
from gmodels.forms import table_form
from gmodels.graph import FactorGraph
from gmodels.io.tables import add_tables
from gmodels.io.uai_model import PLAIN_ENERGY


def from_pgmpy(model: Any) -> FactorGraph:
    """Convert a pgmpy ``DiscreteMarkovNetwork``, ``FactorGraph`` or ``DiscreteBayesianNetwork``.

    Variables are numbered in the order of the model's nodes. They keep their names and those of their states;
    factors that list a variable's states in different orders are aligned by name.
    """
    models, factor_class = _pgmpy()
    if isinstance(model, models.DiscreteBayesianNetwork):
        factors = [cpd.to_factor() if hasattr(cpd, "to_factor") else cpd for cpd in model.get_cpds()]
        lacking = set(model.nodes()) - {cpd.variable for cpd in model.get_cpds()}
        if lacking:
            raise ModelError(f"the node {min(lacking, key=repr)!r} has no conditional distribution")
    elif isinstance(model, models.DiscreteMarkovNetwork | models.FactorGraph):
        factors = model.factors
    else:
        kinds = "a DiscreteMarkovNetwork, a FactorGraph or a DiscreteBayesianNetwork"
        raise ModelError(f"from_pgmpy takes {kinds}, not {type(model).__name__}")

    labels: dict[Hashable, list[Hashable]] = {}
    for factor in factors:
        if not isinstance(factor, factor_class):
            raise ModelError(f"from_pgmpy takes only tables, not {type(factor).__name__}")
        for name in factor.variables:
            first, these = labels.setdefault(name, factor.state_names[name]), factor.state_names[name]
            if set(first) != set(these):
                raise ModelError(f"the factors disagree on the states of {name!r}: {first} and {these}")
    graph = FactorGraph()
    for name in dict.fromkeys([*(node for node in model.nodes() if not isinstance(node, factor_class)), *labels]):
        if name not in labels:
            raise ModelError(f"the node {name!r} is in no factor, so its states are unknown; give it a factor of ones")
        graph.add_discrete(names=[name], state_names=labels[name])
    add_tables(graph, (_aligned(factor, graph, labels) for factor in factors))
    return graph


def to_pgmpy(graph: FactorGraph, kind: Literal["markov", "factor_graph"] = "markov") -> Any:
    """Convert a discrete graph to a pgmpy ``DiscreteMarkovNetwork`` or ``FactorGraph``, with the same Z.

    A variable with no name is called by its id. Evidence becomes a factor of zeros and a one. Factors on the
    same variables are multiplied together, because parts of pgmpy drop a factor that equals another.
    """
    models, factor_class = _pgmpy()
    if kind not in ("markov", "factor_graph"):
        raise ModelError(f"kind must be 'markov' or 'factor_graph', not {kind!r}")
    names = graph._variables.labels()
    model = models.DiscreteMarkovNetwork() if kind == "markov" else models.FactorGraph()
    model.add_nodes_from(names)
    for scope, energies in _distinct_factors(graph):
        if (np.isfinite(energies) & (np.abs(energies) > PLAIN_ENERGY)).any():
            named = graph._variables.describe(np.array(scope))
            raise ModelError(f"energies beyond +-{PLAIN_ENERGY:g}, as on {named}, do not fit pgmpy's potentials")
        members = [names[v] for v in scope]
        labels = {names[v]: list(graph.state_names_of(v) or range(graph.num_states[v])) for v in scope}
        factor = factor_class(members, energies.shape, np.exp(-energies), labels)
        if kind == "markov":
            model.add_edges_from([(a, b) for k, a in enumerate(members) for b in members[:k]])
        else:
            model.add_edges_from([(member, factor) for member in members])
        model.add_factors(factor)
    return model


def _aligned(factor: Any, graph: FactorGraph, labels: dict[Hashable, list[Hashable]]) -> tuple[list[int], Floats]:
    orders = [[factor.state_names[name].index(label) for label in labels[name]] for name in factor.variables]
    scope = [graph.id_of(name) for name in factor.variables]
    return scope, Table.from_potentials([scope], np.asarray(factor.values)[np.ix_(*orders)]).tables[0]


def _distinct_factors(graph: FactorGraph) -> Iterator[tuple[list[int], Floats]]:
    whole = graph._without_evidence()
    for variable, value in zip(*graph.evidence, strict=True):
        if graph.num_states[variable]:
            whole.add(Unary(variable, np.where(np.arange(graph.num_states[variable]) == value, 0, np.inf)))
    form = table_form(whole)
    for variable, states in enumerate(form.states.tolist()):
        yield [variable], form.unary[variable, :states] + form.constant / len(form.states)
    for factor in range(form.num_factors):
        yield form.scope(factor).tolist(), form.table(factor)


def _pgmpy() -> tuple[Any, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pgmpy warns of its own plans on import.
        require("pgmpy", "pgmpy")
        from pgmpy import models
        from pgmpy.factors.discrete import DiscreteFactor
    return models, DiscreteFactor
