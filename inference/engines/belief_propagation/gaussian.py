"""Gaussian messages: a precision and an information, each a single number.

With P and h the sums of A[i, i] and b[i] and the messages to i from all but j, the message from i to j is

    precision = -A[i, j]^2 / P        information = -A[i, j] h / P

If they converge, the means are exact even with loops, though the variances are not (Weiss and Freeman, "Correctness
of Belief Propagation in Gaussian Graphical Models of Arbitrary Topology"). They do converge if A is diagonally
dominant; otherwise a precision can turn negative, or the means can grow without limit.
"""

from typing import Any

import numpy as np
from scipy import sparse

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import GaussianForm
from inference.engines.belief_propagation.messages import Rule
from inference.engines.belief_propagation.scheduling import Links, Schedule, choose_schedule, find_forest, link
from inference.linear.banded import require_determined
from inference.linear.operators import SparseOperator
from inference.linear.residuals import Residual

# A residual that has grown this many times over is not coming back.
_RUNAWAY = 1e12


class GaussianMessages:
    method = "gaussian"

    def __init__(self, graph: FactorGraph, form: GaussianForm, rule: Rule, start: Floats | None) -> None:
        require_determined(graph, form)
        self.graph, self.form, self.rule = graph, form, rule
        upper = sparse.coo_array(sparse.triu(form.precision, 1))
        upper.eliminate_zeros()
        self.pairs = np.column_stack([upper.row, upper.col]).astype(np.int64)
        self.links = links = link(len(form.variables), self.pairs)
        self.forest = find_forest(links)
        self.is_forest = self.forest is not None
        self.own = np.column_stack([form.precision.diagonal(), form.information])
        self.couplings = upper.data[links.edge]
        self.messages = np.zeros((len(self.couplings), 2))
        self.mean = np.zeros(len(self.own)) if start is None else start
        # This comes first, as it moves the start to zero if that is the answer.
        self.residual = Residual(SparseOperator(form.precision), np.array(form.information), self.mean)
        self.messages[:, 1] = -self.couplings * self.mean[links.neighbour]
        self.spare = self.messages.copy() if rule.is_parallel else self.messages
        self.precisions = self.own[:, 0]
        self.work = 10.0 * (np.diff(links.starts) + 1)
        self.schedule = choose_schedule(links, self.forest, self.work, rule.is_parallel)
        self.everyone = Schedule.at_once(self.work)
        self.first_error: float | None = None
        self.has_diverged = False

    def sweep(self) -> float:
        self.messages, self.spare = self.spare, self.messages
        return self._send(self.schedule, self.rule.damping, self.spare)

    def solve_forest(self) -> float:
        return self._send(choose_schedule(self.links, self.forest, self.work, False), 0.0, self.messages)

    def state(self) -> Floats:
        return self.form.expand(self.mean)

    def answers(self, with_factors: bool) -> dict[str, Any]:
        state = self.state()
        answers: dict[str, Any] = {"state": state, "mean": state.copy(), "energy": self.graph.energy(state)}
        if not self.rule.is_max:
            answers["variance"] = np.zeros(len(state))
            answers["variance"][self.form.variables] = 1 / self.precisions
            answers["log_z"] = None if self.has_diverged else self._log_z(answers["energy"])
            answers["factor_marginals"] = (None,) * len(self.graph.factors) if with_factors else None
        return answers

    def _send(self, schedule: Schedule, damping: float, source: Floats) -> float:
        """Beliefs are kept only while they are sound, so a run that diverges ends with its last sound ones."""
        change = schedule.run(_send_messages, self.links, self.own, self.couplings, damping, source, self.messages)
        precisions, mean = np.empty(len(self.own)), np.empty(len(self.own))
        change = max(change, self.everyone.run(_gather, self.links.starts, self.own, self.messages, precisions, mean))
        if change < np.inf:
            self.residual.refresh(mean)
            self.first_error = self.first_error or max(self.residual.size, 1.0)
            if self.residual.size < _RUNAWAY * self.first_error:
                self.precisions, self.mean = precisions, mean
                return max(change, self.residual.size)
        self.has_diverged = True
        return np.inf

    def _log_z(self, energy: float) -> float | None:
        """The Bethe entropy less the expected energy; None if the belief of some pair is no distribution."""
        beliefs, couplings = self.precisions[self.pairs], self.couplings[self.links.ends[:, :1]]
        cavities = beliefs - self.messages[self.links.ends, 0]
        determinants = (cavities / beliefs).prod(axis=1) - (couplings / beliefs).prod(axis=1)
        if (determinants <= 0).any():
            return None
        return float(np.log(2 * np.pi / self.precisions).sum() - np.log(determinants).sum()) / 2 - energy


@kernel
def _add_up(starts: Ints, own: Floats, messages: Floats, node: int) -> tuple[float, float]:
    precision, information = own[node, 0], own[node, 1]
    for slot in range(starts[node], starts[node + 1]):
        precision += messages[slot, 0]
        information += messages[slot, 1]
    return precision, information


@kernel
def _send_messages(
    links: Links, own: Floats, couplings: Floats, damping: float, source: Floats, target: Floats, nodes: Ints
) -> float:
    """Return the largest relative change of a precision, or infinity if a cavity is no distribution."""
    starts, opposite, worst = links.starts, links.opposite, 0.0
    for node in nodes:
        precision, information = _add_up(starts, own, source, node)
        for slot in range(starts[node], starts[node + 1]):
            cavity, there = precision - source[slot, 0], opposite[slot]
            if not cavity > 0:
                return np.inf
            gain = -couplings[slot] / cavity
            new_precision, new_information = gain * couplings[slot], gain * (information - source[slot, 1])
            if new_precision:
                worst = max(worst, abs(1 - source[there, 0] / new_precision))
            target[there, 0] = new_precision + damping * (source[there, 0] - new_precision)
            target[there, 1] = new_information + damping * (source[there, 1] - new_information)
    return worst


@kernel
def _gather(starts: Ints, own: Floats, messages: Floats, precisions: Floats, mean: Floats, nodes: Ints) -> float:
    """Return infinity if a belief is no distribution."""
    for node in nodes:
        precision, information = _add_up(starts, own, messages, node)
        precisions[node], mean[node] = precision, information / precision
        if not (precision > 0 and np.isfinite(mean[node])):
            return np.inf
    return 0.0
