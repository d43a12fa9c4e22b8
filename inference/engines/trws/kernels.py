"""One visit of TRW-S to a variable: add up its belief, choose its label, send its messages."""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import inline_kernel, kernel
from inference._lanes import lowest_in_row
from inference._min_convolution import CostShape, min_convolve, search_error
from inference.engines.trws.schedule import Links

EPSILON = 2.0**-52


class Network(NamedTuple):
    """A pairwise form and its `Schedule` as kernels read them, and what they write."""

    unary: Floats
    cost: CostShape
    weights: Floats
    table_of: Ints
    links: Links
    order: Ints
    rank: Ints
    in_trees: int
    messages: Floats
    """One for each edge, pointing at the end that is visited next. Its minimum is 0."""
    bounds: Floats
    """Each variable's share of the lower bound."""
    labels: Ints


@inline_kernel
def visit_tiles(
    network: Network, places: Ints, direction: int, rows: Floats, spaces: Ints, start: int, stop: int
) -> None:
    """Visit the variables of some tiles: forward if `direction` is 1, and backward, choosing labels, if it is -1."""
    first, end, labels = places[start], places[stop], network.unary.shape[1]
    belief, values, space = rows[start, 0, :labels], rows[start, 1, :labels], spaces[start]
    for step in range(end - first):
        place = first + step if direction > 0 else end - 1 - step
        if direction < 0:
            _choose_label(network, network.order[place], values)
        if direction > 0 or place >= network.in_trees:
            _send_messages(network, network.order[place], direction, belief, values, space)


@inline_kernel
def _send_messages(
    network: Network, variable: int, direction: int, belief: Floats, values: Floats, space: Ints
) -> None:
    links, rank, unary = network.links, network.rank, network.unary[variable]
    first, end, place = links.starts[variable], links.starts[variable + 1], rank[variable]
    # Every term is lowered by this share of itself, which outweighs all the rounding that it meets in a pass.
    margin = 8 * (end - first + 2) * EPSILON
    for a in range(len(belief)):
        belief[a] = min(unary[a] * (1 - margin), unary[a] * (1 + margin))
    ahead = behind = 0
    for slot in range(first, end):
        message, other = network.messages[links.edges[slot]], rank[links.neighbours[slot]]
        for a in range(len(belief)):
            belief[a] += message[a] * (1 - margin)
        if other >= min(place, network.in_trees):  # A tree that has been absorbed is part of the unary cost.
            ahead += (other - place) * direction > 0
            behind += (other - place) * direction < 0
    chains, least = max(ahead, behind, 1), lowest_in_row(belief)
    if least == np.inf:
        network.bounds[variable] = np.inf
        return
    bound, share = least - margin * abs(least), 1 / chains
    for slot in range(first, end):
        neighbour, edge = links.neighbours[slot], links.edges[slot]
        if (rank[neighbour] - place) * direction < 0 or rank[neighbour] < min(place, network.in_trees):
            continue
        message, weight = network.messages[edge], network.weights[edge]
        for a in range(len(belief)):
            values[a] = share * (belief[a] - least) - message[a] if belief[a] < np.inf else np.inf
        min_convolve(network.cost, network.table_of[edge], weight, neighbour < variable, values, message, space)
        floor = lowest_in_row(message)
        if floor == np.inf:
            bound = np.inf
            break
        for b in range(len(message)):
            message[b] -= floor
        bound += floor - margin * abs(floor) - search_error(network.cost, weight, floor)
    network.bounds[variable] = bound


@inline_kernel
def _choose_label(network: Network, variable: int, costs: Floats) -> None:
    """The cheapest label, given the labels of later neighbours and the messages of earlier ones."""
    links, tables, unary = network.links, network.cost.tables, network.unary[variable]
    for a in range(len(costs)):
        costs[a] = unary[a]
    for slot in range(links.starts[variable], links.starts[variable + 1]):
        neighbour, edge = links.neighbours[slot], links.edges[slot]
        table, weight, b = tables[network.table_of[edge]], network.weights[edge], network.labels[neighbour]
        if network.rank[neighbour] < network.rank[variable]:
            for a in range(len(costs)):
                costs[a] += network.messages[edge, a]
        elif neighbour < variable or len(network.cost.mirrored):  # Rows are quicker, and distances are symmetric.
            for a in range(len(costs)):
                costs[a] += weight * table[b, a]
        else:
            for a in range(len(costs)):
                costs[a] += weight * table[a, b]
    if lowest_in_row(costs) == np.inf:  # A dead end. The label must still be one that the variable has.
        for a in range(len(costs)):
            costs[a] = unary[a]
    least, label = lowest_in_row(costs), 0
    while costs[label] > least:
        label += 1
    network.labels[variable] = label


@kernel
def share_energy(network: Network, labels: Ints, shares: Floats, start: int, stop: int) -> None:
    """Give each variable its unary cost and the costs of its edges to higher ids."""
    links = network.links
    for variable in range(start, stop):
        total = network.unary[variable, labels[variable]]
        for slot in range(links.starts[variable], links.starts[variable + 1]):
            neighbour, edge = links.neighbours[slot], links.edges[slot]
            if neighbour > variable:
                cost = network.cost.tables[network.table_of[edge], labels[variable], labels[neighbour]]
                total += network.weights[edge] * cost
        shares[variable] = total
