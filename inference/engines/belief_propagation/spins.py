"""Messages between spins, each a single number.

For sum-product it is the ratio r = m(+1) / m(-1). With B the product of exp(2 h) and all ratios to a spin, and
a = exp(2 J), the reply to r is

    (a B + r) / (B + a r)

which takes no logarithm. For max-product it is log r, and the reply is log B - log r, clipped to +-2 J.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel, vector_kernel
from gmodels.forms import SpinForm
from inference.engines.belief_propagation.arithmetic import damp, from_bits, size_bits
from inference.engines.belief_propagation.energies import energy_unit
from inference.engines.belief_propagation.messages import Rule, find_rows, modes, probabilities, sum_product_answers
from inference.engines.belief_propagation.scheduling import Links, choose_schedule, link, owners

# Messages are sent this many at a time, so that they stay in the fastest cache.
TILE = 1024
# No ratio overflows while the couplings at a spin add up to less than this.
_SAFE_COUPLINGS = 65.0
# A field this strong outweighs those couplings so far that a stronger one would send the same messages.
_SATURATING_FIELD = 85.0
# Beyond this, writing tables as fields and couplings may have cost digits that the pairwise form keeps.
_LARGEST_FIELD = 1e4


def suits_spin_messages(form: SpinForm) -> bool:
    """Whether the model surely has loops, and its numbers are moderate."""
    couplings, count = form.lattice.weights if form.lattice else form.couplings, len(form.variables)
    if np.count_nonzero(couplings) < max(count, 1) or not np.abs(form.fields).max() <= _LARGEST_FIELD:
        return False
    if form.lattice and 2 * len(couplings) * max(couplings.max(), -couplings.min()) < _SAFE_COUPLINGS:
        return True
    return bool(np.bincount(form.edges.reshape(-1), np.abs(form.couplings).repeat(2)).max() < _SAFE_COUPLINGS)


class SpinMessages(ABC):
    """What does not depend on how the messages are stored."""

    def __init__(self, graph: FactorGraph, form: SpinForm, rule: Rule, couplings: Floats) -> None:
        self.graph, self.form, self.rule = graph, form, rule
        self.unit = energy_unit(rule, 2 * float(max(couplings.max(), -couplings.min())))
        self.coupling_sum = float(couplings.sum())

    @abstractmethod
    def sweep(self) -> float:
        """Send every message once, and return the largest change."""

    @abstractmethod
    def message_sums(self) -> Floats:
        """The sum of the log ratios that each spin receives."""

    @abstractmethod
    def along_edges(self) -> Floats:
        """The messages to the two ends of each of the form's edges, shape (m, 2)."""

    @abstractmethod
    def edge_terms(self, marginals: Floats) -> float:
        """The sum of `log_edge_sums` over all edges."""

    def sweep_unmeasured(self) -> None:
        """A sweep that does not work out its largest change, which saves half the arithmetic."""
        rule, self.rule = self.rule, self.rule._replace(is_measured=False)
        self.sweep()
        self.rule = rule

    def held(self, log_ratios: Floats) -> Floats:
        """Turn log ratios, in place, into what the kernels hold."""
        return log_ratios if self.rule.is_max else np.exp(log_ratios, out=log_ratios)

    def held_fields(self) -> Floats:
        limit = np.inf if self.rule.is_max else _SATURATING_FIELD
        return self.held(2 * self.form.fields.clip(-limit, limit))

    def state(self) -> Ints:
        odds = 2 * self.form.fields + self.message_sums()
        if not self.rule.is_max:
            return self.form.expand(modes(_marginals(odds)))
        _condition_in_order(self.form.edges, self.form.couplings, self.along_edges(), odds)
        return self.form.expand((odds > 0).astype(np.int64))

    def answers(self, with_factors: bool) -> dict[str, Any]:
        if self.rule.is_max:
            return {"state": self.state()}
        sums = self.message_sums()
        odds = 2 * self.form.fields + sums
        marginals = _marginals(odds)
        # Each spin's term is log(exp(-h) (1 + B)), written so that nothing overflows.
        spin_terms = (sums.sum() + np.abs(odds).sum()) / 2 - np.log(np.maximum(*marginals.T)).sum()
        log_z = float(spin_terms) + self.edge_terms(marginals) - self.coupling_sum - self.form.constant
        joint = partial(self._joint, odds) if with_factors else None
        return sum_product_answers(self.graph, self.form, marginals, log_z, joint)

    def _joint(self, odds: Floats, scopes: Ints) -> Floats:
        found, signs = find_rows(self.form.edges, scopes), np.array([-1.0, 1.0])
        is_edge = found >= 0
        fields = (odds[scopes] - np.log(self.along_edges()[found]) * is_edge[:, None]) / 2
        first, second, couplings = (each[:, None, None] for each in (*fields.T, self.form.couplings[found] * is_edge))
        return probabilities(-first * signs[:, None] - second * signs - couplings * np.outer(signs, signs))


class SpinListMessages(SpinMessages):
    method = "spin list"

    def __init__(self, graph: FactorGraph, form: SpinForm, rule: Rule, start: Ints | None) -> None:
        super().__init__(graph, form, rule, form.couplings)
        self.kept = np.flatnonzero(form.couplings)
        self.links = link(len(form.variables), form.edges.take(self.kept, axis=0))
        self.fields, self.strengths = self.held_fields(), self.held(2 * form.couplings[self.kept])[self.links.edge]
        leaning = np.zeros(len(self.strengths)) if start is None else (2.0 * start - 1)[owners(self.links)]
        self.messages = self.held(self.unit * leaning)
        self.spare = self.messages.copy() if rule.is_parallel else self.messages
        degrees = np.diff(self.links.starts)
        self.room = TILE + int(degrees.max())
        self.schedule = choose_schedule(self.links, None, 10.0 * (degrees + 1), rule.is_parallel)

    def sweep(self) -> float:
        self.messages, self.spare = self.spare, self.messages
        model = self.links, self.fields, self.strengths, self.room
        return self.schedule.run(_send_along_list, *model, self.rule, self.spare, self.messages) / self.unit

    def message_sums(self) -> Floats:
        log_ratios = self.messages if self.rule.is_max else np.log(self.messages)
        return np.asarray(np.bincount(owners(self.links), log_ratios, len(self.fields)), np.float64)

    def along_edges(self) -> Floats:
        messages = self.held(np.zeros(self.form.edges.shape))
        messages[self.kept] = self.messages[self.links.ends]
        return messages

    def edge_terms(self, marginals: Floats) -> float:
        here, there = self.links.ends.T
        first, second = (
            (*(column[self.links.neighbour[other]] for column in marginals.T), self.messages[own])
            for own, other in [(here, there), (there, here)]
        )
        return log_edge_sums(self.strengths[here], first, second)


def log_edge_sums(strengths: Floats, first: tuple[Floats, ...], second: tuple[Floats, ...]) -> float:
    """The edges' share of the Bethe log Z, plus their couplings. An end is P(-1), P(+1) and the message to it."""
    sums = _edge_sums(strengths, first, second)
    return float(np.log(sums, out=sums).sum())


def _marginals(odds: Floats) -> Floats:
    rarer = np.copysign(odds, -1)
    return _from_odds(odds, np.exp(rarer, out=rarer))


@vector_kernel
def _from_odds(odds: Floats, rarer: Floats) -> Floats:
    """`rarer` is the odds of each spin's less probable state."""
    marginals = np.empty((len(odds), 2))
    for i in range(len(odds)):
        likelier = 1 / (1 + rarer[i])
        other = likelier * rarer[i]
        marginals[i, 0], marginals[i, 1] = (other, likelier) if odds[i] > 0 else (likelier, other)
    return marginals


@vector_kernel
def _edge_sums(strengths: Floats, first: tuple[Floats, ...], second: tuple[Floats, ...]) -> Floats:
    sums = np.empty(len(strengths))
    for i in range(len(sums)):
        down, up, other_down, other_up = (
            first[0][i],
            first[1][i] / first[2][i],
            second[0][i],
            second[1][i] / second[2][i],
        )
        sums[i] = up * (strengths[i] * other_up + other_down) + down * (other_up + strengths[i] * other_down)
    return sums


@vector_kernel
def reply(rule: Rule, beliefs: Floats, incoming: Floats, strengths: Floats, old: Floats, new: Floats) -> float:
    """Fill `new`, which must not overlap `old`, and return the largest change."""
    damping, worst = rule.damping, 0
    if rule.is_max:
        for i in range(len(new)):
            limit, cavity = abs(strengths[i]), beliefs[i] - incoming[i]
            message = min(max(cavity if strengths[i] > 0 else -cavity, -limit), limit)
            worst = max(worst, size_bits(message - old[i]))
            new[i] = message + damping * (old[i] - message)
    elif not (rule.is_measured or damping):
        for i in range(len(new)):
            new[i] = (strengths[i] * beliefs[i] + incoming[i]) / (strengths[i] * incoming[i] + beliefs[i])
    else:
        for i in range(len(new)):
            up, down = strengths[i] * beliefs[i] + incoming[i], strengths[i] * incoming[i] + beliefs[i]
            growth = up / (down * old[i])  # One division serves both the message and its change.
            worst = max(worst, size_bits(growth - 1))
            new[i] = 1.0 if up == down else growth * old[i]  # Rounding must not break a symmetry.
        if damping:
            damp(new, old, damping)
    return from_bits(worst)


@kernel
def _send_along_list(
    links: Links, fields: Floats, strengths: Floats, room: int, rule: Rule, source: Floats, target: Floats, nodes: Ints
) -> float:
    """Gather a tile of messages, reply to them all, and scatter the replies. No node may need another's reply."""
    starts, opposite = links.starts, links.opposite
    beliefs, incoming, couplings, outgoing = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    worst, old, destinations, count = 0.0, np.empty(room), np.empty(room, np.uint64), np.uint64(0)
    for position in range(len(nodes)):
        node = np.uint64(nodes[position])
        belief, first, last = fields[node], np.uint64(starts[node]), np.uint64(starts[node + np.uint64(1)])
        for slot in range(first, last):
            belief = belief + source[slot] if rule.is_max else belief * source[slot]
        for slot in range(first, last):
            destinations[count] = there = np.uint64(opposite[slot])
            beliefs[count], incoming[count] = belief, source[slot]
            couplings[count], old[count] = strengths[slot], source[there]
            count += np.uint64(1)
        if count >= TILE or position == len(nodes) - 1:
            worst = max(worst, reply(rule, beliefs, incoming, couplings, old, outgoing[:count]))
            for i in range(count):
                target[destinations[i]] = outgoing[i]
            count = np.uint64(0)
    return worst


@kernel
def _condition_in_order(edges: Ints, couplings: Floats, messages: Floats, odds: Floats) -> None:
    """Let each spin hear the choices of those before it, not their messages, so that ties break consistently."""
    for edge in range(len(edges)):
        spin = 1 if odds[edges[edge, 0]] > 0 else -1
        odds[edges[edge, 1]] += 2 * couplings[edge] * spin - messages[edge, 1]
