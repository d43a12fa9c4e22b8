"""Models on networkx graphs, and factor graphs as networkx graphs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Floats, Ints, as_reals
from gmodels.errors import ModelError
from gmodels.factors import Factor, Field, GaussianJoint, GaussianUnary, Ising, Unary
from gmodels.factors.gaussian import Quadratic
from gmodels.graph import FactorGraph


def from_networkx(
    network: Any,
    factor: Callable[[Ints, Floats], Factor] = Ising,
    *,
    weight: str | None = "weight",
    states: ArrayLike | None = None,
    unary: str | None = None,
) -> FactorGraph:
    """Make a variable of each node, named after it, and a factor of each edge.

    Parameters
    ----------
    network : networkx graph
        Every edge counts: parallel ones, and both of two opposite arcs.
    factor : callable
        Called with the edges and their weights: `Ising`, `Potts`, `GaussianPairwise`, or any function that
        returns a group. Gaussian groups get real variables.
    weight : str or None
        The edge attribute that holds the weight. An edge without it, or every edge if None, has weight 1.
    states : int, or one for each node, optional
        2 by default.
    unary : str, optional
        A node attribute: the strength of a `Field`, an energy for each state, or for real variables a
        ``(mean, precision)`` pair. Nodes without it get no such factor.

    Examples
    --------
    >>> import networkx as nx
    >>> from gmodels import Potts
    >>> graph = from_networkx(nx.Graph([("a", "b", {"weight": 2.5}), ("b", "c")]), Potts, states=3)
    >>> graph.id_of("c"), graph.energy([0, 1, 2])
    (2, 3.5)
    """
    if not (hasattr(network, "nodes") and hasattr(network, "is_directed")):
        raise ModelError(f"from_networkx takes a networkx graph, not {type(network).__name__}")
    ids = {node: number for number, node in enumerate(network.nodes)}
    edges = list(network.edges(data=True))
    for a, b, _ in edges:
        if ids[a] == ids[b]:
            raise ModelError(f"the node {a!r} has an edge to itself; remove it, or make it a node attribute")
    if edges and weight not in (None, "weight") and not any(weight in data for _, _, data in edges):
        raise ModelError(f"no edge has the attribute {weight!r}")
    weights = as_reals([data.get(weight, 1) for _, _, data in edges], f"the edges' {weight!r}", allow_infinity=True)
    group = factor(np.array([(ids[a], ids[b]) for a, b, _ in edges], np.int64).reshape(-1, 2), weights)

    graph, is_real = FactorGraph(), isinstance(group, Quadratic | GaussianJoint)
    if is_real and states is not None:
        raise ModelError("Gaussian factors have real variables, which have no states")
    _ = graph.add_continuous(len(ids), names=ids) if is_real else graph.add_discrete(len(ids), states, names=ids)
    graph.add(group)
    if unary is not None:
        given = {ids[node]: data[unary] for node, data in network.nodes(data=True) if unary in data}
        if ids and not given:
            raise ModelError(f"no node has the attribute {unary!r}")
        for shape in dict.fromkeys(map(np.shape, given.values())):
            members = {variable: value for variable, value in given.items() if np.shape(value) == shape}
            graph.add(_unary_group(list(members), np.array(list(members.values())), is_real))
    return graph


def to_networkx(graph: FactorGraph) -> Any:
    """Return the bipartite ``networkx.Graph`` of variables and factors.

    A variable's node is its name, or else its id, with the attributes ``bipartite=0``, ``id``, ``states`` (0 if
    real) and, if observed, ``value``. A factor's node is ``("factor", group, index)``, with ``bipartite=1`` and
    ``kind``, its class's name. An edge has ``position``, the variable's place in the scope.
    """
    import networkx as nx

    network, names = nx.Graph(), graph._variables.labels()
    for variable, (name, states) in enumerate(zip(names, graph.num_states.tolist(), strict=True)):
        network.add_node(name, bipartite=0, id=variable, states=states)
    for variable, value in zip(*graph.evidence, strict=True):
        network.nodes[names[variable]]["value"] = int(value) if graph.num_states[variable] else float(value)
    for number, group in enumerate(graph.factors):
        for index, scope in enumerate(group.scopes.ids.tolist()):
            node = ("factor", number, index)
            if node in network:
                raise ModelError(f"a variable is named {node!r}, which is the node of a factor")
            network.add_node(node, bipartite=1, kind=type(group).__name__)
            network.add_edges_from((node, names[v], {"position": position}) for position, v in enumerate(scope))
    return network


def _unary_group(variables: list[int], values: Floats, is_real: bool) -> Factor:
    if not is_real:
        return Field(variables, values) if values.ndim == 1 else Unary(variables, values)
    if values.shape[1:] != (2,):
        raise ModelError("on real variables, the node attribute must be a (mean, precision) pair")
    return GaussianUnary(variables, values[:, 0], values[:, 1])
