"""Messages on the pairwise form: one along each edge in each direction."""

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels.forms import PairwiseForm
from inference._min_convolution import LINEAR, POTTS, TABLE, cost_shape
from inference.engines.belief_propagation import pairwise_kernels as kernels
from inference.engines.belief_propagation.energies import LabelMessages, largest_finite
from inference.engines.belief_propagation.messages import Rule, find_rows, probabilities
from inference.engines.belief_propagation.scheduling import Schedule, choose_schedule, find_forest, link
from inference.engines.belief_propagation.sum_convolution import UNTABULATED, tabulate

# If the edges at a variable span less energy than this, whatever underflows is negligible beside what does not.
_SAFE_SPAN = 600.0
# What a label costs when it needs an exponential and a logarithm, in simple operations.
_WORK_PER_LABEL = 30.0


class PairwiseMessages(LabelMessages):
    def __init__(self, graph: FactorGraph, form: PairwiseForm, rule: Rule, start: Ints | None) -> None:
        kept = np.flatnonzero(form.weights)  # An edge of no weight closes no loop.
        self.pairs, weights, shape = form.edges.take(kept, axis=0), form.weights[kept], cost_shape(form.cost)
        links = link(len(form.variables), self.pairs)
        strongest = largest_finite(weights) * largest_finite(shape.tables)
        super().__init__(graph, form, rule, links, find_forest(links), strongest)
        self.edges = kernels.Edges(shape, weights, form.table_of[kept], int(self.degrees.max(initial=0)))
        summed = slice(0 if rule.is_max else None)
        self.potentials = tabulate(shape, weights[summed], self.edges.table_of[summed])
        self.holds_probabilities = not (rule.is_max or self.is_forest) and self._products_are_safe(start is not None)
        self.method = f"pairwise, {'probabilities' if self.holds_probabilities else 'energies'}"

        self.messages = self.first_messages(start)
        if self.holds_probabilities:
            self.unary_potentials = np.exp(form.unary.min(axis=1, keepdims=True) - form.unary)
            np.exp(np.negative(self.messages, out=self.messages), out=self.messages)
        self.spare = self.messages.copy() if rule.is_parallel else self.messages
        is_linear = self.holds_probabilities and self.potentials.kind in (POTTS, LINEAR)
        self.edge_work = self.labels * (8.0 if is_linear else _WORK_PER_LABEL + self.labels)
        self.work = (self.degrees + 1) * self.edge_work
        self.schedule = choose_schedule(links, self.forest, self.work, rule.is_parallel)

    def sweep(self) -> float:
        source, target, damping = self.messages, self.spare, self.rule.damping
        self.messages, self.spare = target, source
        if not self.holds_probabilities:
            return self._send_energies(self.schedule, damping, source)
        model = self.links, self.edges.most_at_a_node, self.potentials, self.unary_potentials
        return self.schedule.run(kernels.send_probabilities, *model, damping, source, target)

    def solve_forest(self) -> float:
        return self._send_energies(Schedule.up_and_down(self.order, self.work), 0.0, self.messages)

    def incoming(self) -> Floats:
        if not self.holds_probabilities:
            return self.messages
        logarithms = np.log(self.messages)
        return np.negative(logarithms, out=logarithms)

    def decode(self, incoming: Floats) -> Ints:
        chosen = np.full(len(self.order), -1)
        in_order = Schedule([self.order], self.work, independent=False)
        in_order.run(kernels.choose_labels, self.links, self.edges, self.form.unary, incoming, chosen)
        return chosen

    def factor_free_energy(self, cavities: Floats) -> float:
        each = np.empty(len(self.pairs))
        schedule = Schedule.at_once(np.full(len(each), self.edge_work + _WORK_PER_LABEL * self.labels))
        schedule.run(kernels.edge_free_energies, self.links.ends, self.edges, self.potentials, cavities, each)
        return float(each.sum())

    def joint(self, cavities: Floats, marginals: Floats, scopes: Ints) -> Floats | None:
        rows, columns = self.form.states[scopes[0]]
        found = find_rows(self.pairs, scopes)
        edges, (first, second) = found[found >= 0], scopes[found < 0].T
        if self.forest and (self.forest.root[first] == self.forest.root[second]).any():
            return None  # The ends of a weightless edge depend on each other through the tree, and no message says how.
        costs = self.edges.shape.tables[self.edges.table_of[edges], :rows, :columns]
        here, there = self.links.ends[edges].T
        outside = cavities[here, :rows, None] + cavities[there, None, :columns]
        beliefs = np.empty((len(scopes), rows, columns))
        beliefs[found >= 0] = probabilities(self.edges.weights[edges, None, None] * costs + outside)
        beliefs[found < 0] = marginals[first, :rows, None] * marginals[second, None, :columns]
        return beliefs

    def _send_energies(self, schedule: Schedule, damping: float, source: Floats) -> float:
        model = self.links, self.edges, self.potentials, self.form.unary, self.scale
        residual = schedule.run(kernels.send_energies, *model, self.rule.is_max, damping, source, self.messages)
        if residual == np.inf:  # The sweep broke off, so the proof is in the messages that it read.
            self.messages = source
        return self.checked(residual)

    def _products_are_safe(self, leans: bool) -> bool:
        shape, weights, table_of, _ = self.edges
        if self.potentials.kind == UNTABULATED or (shape.kind == TABLE and np.isinf(shape.tables).any()):
            return False
        spans = np.abs(weights) * np.ptp(shape.tables, axis=(1, 2))[table_of] + leans
        return bool(np.bincount(self.pairs.reshape(-1), spans.repeat(2)).max() < _SAFE_SPAN)
