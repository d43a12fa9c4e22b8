"""A picture of a small factor graph."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gmodels.errors import ModelError
from gmodels.graph import FactorGraph
from gmodels.io.networkx import to_networkx

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NODES = 500


def draw(graph: FactorGraph, axes: "Axes | None" = None) -> "Axes":
    """Draw variables as circles, shaded if observed, and factors as squares, in a colour for each group.

    Parameters
    ----------
    graph : FactorGraph
        Of at most 500 variables and factors.
    axes : matplotlib axes, optional
        By default, those of a new pyplot figure.

    Returns
    -------
    matplotlib axes
        ``draw(graph).figure.savefig("graph.png")`` saves the picture.
    """
    import networkx as nx

    size = graph.num_variables + sum(map(len, graph.factors))
    if size > _MOST_NODES:
        raise ModelError(f"a drawing can show {_MOST_NODES} variables and factors, and this graph has {size}")
    if axes is None:
        from matplotlib import pyplot

        side = 3 + np.sqrt(size) / 2.5
        axes = pyplot.subplots(figsize=(side + 1.5, side), layout="constrained")[1]
    network = to_networkx(graph)
    places = _layout(network)
    nx.draw_networkx_edges(network, places, ax=axes, edge_color="0.6")
    for number, group in enumerate(graph.factors):
        points = np.array([places["factor", number, index] for index in range(len(group))]).reshape(-1, 2)
        axes.scatter(
            points[:, 0], points[:, 1], s=60, marker="s", color=f"C{number % 10}", label=type(group).__name__, zorder=2
        )
    for node, data in network.nodes(data=True):
        if not data["bipartite"]:
            text = f"{node}\n= {_value(graph, data)}" if "value" in data else str(node)
            ring = {"boxstyle": "circle", "facecolor": "0.82" if "value" in data else "white", "edgecolor": "0.2"}
            axes.text(
                places[node][0],
                places[node][1],
                text,
                ha="center",
                va="center",
                fontsize=9,
                bbox=ring,
                parse_math=False,
            )
    if 0 < len(graph.factors) <= 10:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.update_datalim(np.array([(0, 0), *places.values()]))
    axes.margins(0.1)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    return axes


def _layout(network: Any) -> dict[Any, Any]:
    """Space nodes by their distances in the graph. Factors of one variable stay close to it."""
    import networkx as nx

    if len(network) < 2:
        return dict.fromkeys(network, np.zeros(2))
    for ends in network.edges:
        is_leaf = any(network.nodes[end]["bipartite"] and network.degree(end) == 1 for end in ends)
        network.edges[ends]["length"] = 0.7 if is_leaf else 1
    distances = nx.floyd_warshall_numpy(network, weight="length")
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() / 2 + 2
    table = {node: dict(zip(network, row, strict=True)) for node, row in zip(network, distances, strict=True)}
    # Classical scaling gives a start with no folds; a little noise separates nodes that it puts together.
    centring = np.eye(len(network)) - 1 / len(network)
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    start = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1])) + np.random.default_rng(0).normal(
        0, 0.1, (len(network), 2)
    )
    return dict(nx.kamada_kawai_layout(network, table, dict(zip(network, start, strict=True))))


def _value(graph: FactorGraph, data: dict[str, Any]) -> object:
    labels = graph.state_names_of(data["id"])
    return labels[data["value"]] if labels else f"{data['value']:.3g}"
