"""Kernels for pairwise models. A visit to a variable reads the messages to it, and rewrites those from it."""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel, vector_kernel
from inference._min_convolution import POTTS, CostShape, lowest, min_convolve, search_space
from inference.engines.belief_propagation.arithmetic import damp, from_bits, size_bits
from inference.engines.belief_propagation.energies import Scale, leave_one_out, normalise, settle, soft_minimum
from inference.engines.belief_propagation.scheduling import Links
from inference.engines.belief_propagation.sum_convolution import Potentials, soft_convolve, sum_convolve


class Edges(NamedTuple):
    shape: CostShape
    weights: Floats
    table_of: Ints
    most_at_a_node: int


@vector_kernel
def send_probabilities(
    links: Links,
    most_edges: int,
    potentials: Potentials,
    unary: Floats,
    damping: float,
    source: Floats,
    target: Floats,
    nodes: Ints,
) -> float:
    """Sum-product with no logarithms. `unary` holds potentials, and no product may underflow."""
    starts, neighbour, opposite, edge, _ = links
    kind, values, _, of_edge = potentials
    labels = unary.shape[1]
    before, cavity, new, worst = np.empty(labels), np.empty(labels), np.empty(labels), 0
    after = np.empty((most_edges + 1, labels))
    for node in nodes:
        first, degree = starts[node], starts[node + 1] - starts[node]
        for label in range(labels):
            before[label], after[degree, label] = unary[node, label], 1.0
        for k in range(degree - 1, 0, -1):
            for label in range(labels):
                after[k, label] = after[k + 1, label] * source[first + k, label]
        for k in range(degree):
            slot, total = first + k, 0.0
            for label in range(labels):
                cavity[label] = before[label] * after[k + 1, label]
                total += cavity[label]
                before[label] *= source[slot, label]
            row, there = of_edge[edge[slot]], opposite[slot]
            if kind == POTTS and values[row, 0, 0] == 1:  # The commonest case is worth saving a call.
                floor = values[row, 0, 1]
                gain = (1 - floor) / total
                for label in range(labels):
                    new[label] = floor + gain * cavity[label]
            else:
                for label in range(labels):
                    cavity[label] /= total
                sum_convolve(kind, values, row, neighbour[slot] < node, cavity, new)
            for label in range(labels):
                worst = max(worst, size_bits(new[label] / source[there, label] - 1))
            if damping:
                damp(new, source[there], damping)
            for label in range(labels):
                target[there, label] = new[label]
    return from_bits(worst)


@kernel
def send_energies(
    links: Links,
    edges: Edges,
    potentials: Potentials,
    unary: Floats,
    scale: Scale,
    is_max: bool,
    damping: float,
    source: Floats,
    target: Floats,
    nodes: Ints,
) -> float:
    labels, worst = unary.shape[1], 0.0
    belief, new, scratch, space = np.empty(labels), np.empty(labels), np.empty(labels), search_space(labels)
    cavities = np.empty((edges.most_at_a_node, labels))
    for node in nodes:
        first, last = links.starts[node], links.starts[node + 1]
        for label in range(labels):
            belief[label] = unary[node, label]
        leave_one_out(belief, source[first:last], cavities)
        if lowest(belief) == np.inf:
            return np.inf
        for slot in range(first, last):
            cavity, edge, there = cavities[slot - first], links.edge[slot], links.opposite[slot]
            table, weight, from_second = edges.table_of[edge], edges.weights[edge], links.neighbour[slot] < node
            normalise(cavity, scale.ceiling)
            if is_max:
                min_convolve(edges.shape, table, weight, from_second, cavity, new, space)
            else:
                soft_convolve(potentials, edge, edges.shape.tables[table], weight, from_second, cavity, new, scratch)
            worst = max(worst, settle(new, source[there], damping, scale.unit, target[there]))
    return worst


@kernel
def edge_free_energies(
    ends: Ints, edges: Edges, potentials: Potentials, cavities: Floats, free_energies: Floats, chosen: Ints
) -> None:
    labels = cavities.shape[1]
    cavity, message, scratch = np.empty(labels), np.empty(labels), np.empty(labels)
    for edge in chosen:
        least, table = lowest(cavities[ends[edge, 0]]), edges.shape.tables[edges.table_of[edge]]
        for label in range(labels):
            cavity[label] = cavities[ends[edge, 0], label] - least
        soft_convolve(potentials, edge, table, edges.weights[edge], False, cavity, message, scratch)
        for label in range(labels):
            message[label] += cavities[ends[edge, 1], label]
        free_energies[edge] = least + soft_minimum(message)


@kernel
def choose_labels(links: Links, edges: Edges, unary: Floats, incoming: Floats, chosen: Ints, nodes: Ints) -> None:
    """`chosen` is -1 for variables that are still open, which speak through their messages."""
    tables, labels = edges.shape.tables, unary.shape[1]
    belief = np.empty(labels)
    for node in nodes:
        for label in range(labels):
            belief[label] = unary[node, label]
        for slot in range(links.starts[node], links.starts[node + 1]):
            other, edge = chosen[links.neighbour[slot]], links.edge[slot]
            table, weight = edges.table_of[edge], edges.weights[edge]
            for label in range(labels):
                if other < 0:
                    belief[label] += incoming[slot, label]
                elif links.neighbour[slot] < node:
                    belief[label] += weight * tables[table, other, label]
                else:
                    belief[label] += weight * tables[table, label, other]
        chosen[node] = np.argmin(belief)
