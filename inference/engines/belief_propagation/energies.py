"""Messages held as energies, a row of labels for each slot: slower than probabilities, but safe with any numbers.

No message is ever subtracted from a belief. A cavity is the sum of the messages before a slot and those after it,
so +inf needs no special case, and a huge message cannot swallow the digits of a small one.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gmodels import FactorGraph, InfeasibleModelError
from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import PairwiseForm, TableForm
from inference._min_convolution import lowest
from inference.engines.belief_propagation.messages import Rule, modes, sum_product_answers
from inference.engines.belief_propagation.scheduling import Forest, Links, Schedule, owners

# exp(-this) is zero in float64.
_NEGLIGIBLE = 750.0


class Scale(NamedTuple):
    unit: float
    """The energy that changes are measured against."""
    ceiling: float
    """Finite cavities are held below this. Round a loop of hard constraints they would grow until they overflowed,
    and then pass for proofs. On a forest they never reach it."""


def energy_unit(rule: Rule, strongest: float) -> float:
    """Probabilities have a natural scale. Max-product has none, so a model of tiny energies gets a tiny unit."""
    return strongest if rule.is_max and 0 < strongest < 1 else 1.0


def largest_finite(energies: Floats) -> float:
    return float(max(np.max(energies, where=energies < np.inf, initial=0), -np.min(energies, initial=0)))


class LabelMessages(ABC):
    """What pairwise and higher-order messages share: the variables' side of the graph."""

    def __init__(
        self,
        graph: FactorGraph,
        form: PairwiseForm | TableForm,
        rule: Rule,
        links: Links,
        forest: Forest | None,
        strongest: float,
    ) -> None:
        self.graph, self.form, self.rule, self.links, self.forest = graph, form, rule, links, forest
        self.is_forest = forest is not None
        count, self.labels = form.unary.shape
        self.degrees = np.diff(links.starts[: count + 1])
        self.order = forest.order[forest.order < count] if forest else np.arange(count)
        span = 2 * (count * largest_finite(form.unary) + len(links.ends) * strongest)
        self.scale = Scale(energy_unit(rule, strongest), min(span, 1e300) + _NEGLIGIBLE)

    @abstractmethod
    def incoming(self) -> Floats:
        """The message to each slot of a variable, as energies."""

    @abstractmethod
    def decode(self, incoming: Floats) -> Ints:
        """Give each variable in `order` its best label given those before it, so that ties break consistently."""

    @abstractmethod
    def factor_free_energy(self, cavities: Floats) -> float:
        """The sum over factors of -log of the sum of exp(-energy - cavities)."""

    @abstractmethod
    def joint(self, cavities: Floats, marginals: Floats, scopes: Ints) -> Floats | None:
        """The beliefs of factors, as `factor_marginals` asks for them."""

    def first_messages(self, start: Ints | None) -> Floats:
        """Uniform, or leaning toward `start`. They forbid nothing, so every later +inf is a proof."""
        messages = np.zeros((self.degrees.sum(), self.labels))
        if start is not None:
            messages += self.scale.unit
            messages[np.arange(len(messages)), start[owners(self.links)[: len(messages)]]] = 0
        return messages

    def state(self) -> Ints:
        marginals = self._beliefs(incoming := self.incoming())[0]
        return self.form.expand(self.decode(incoming) if self.rule.is_max else modes(marginals))

    def answers(self, with_factors: bool) -> dict[str, Any]:
        if self.rule.is_max:
            return {"state": self.state()}
        marginals, cavities, free_energy = self._beliefs(self.incoming())
        free_energy += self.factor_free_energy(cavities)
        if free_energy == np.inf:
            raise InfeasibleModelError("the model is infeasible: a factor forbids all that its variables have left")
        joint = partial(self.joint, cavities, marginals) if with_factors else None
        return sum_product_answers(self.graph, self.form, marginals, -free_energy - self.form.constant, joint)

    def checked(self, residual: float) -> float:
        """Kernels give an infinite residual when a variable has no label left."""
        if residual == np.inf:
            self._beliefs(self.incoming())
        return residual

    def _beliefs(self, incoming: Floats) -> tuple[Floats, Floats, float]:
        """The marginals, the cavities less their variable's free energy, and the sum of those free energies."""
        marginals, cavities = np.empty(self.form.unary.shape), np.empty_like(incoming)
        free_energies = np.empty(len(marginals))
        schedule = Schedule.at_once((self.degrees + 10.0) * 4 * self.labels)
        schedule.run(_gather_beliefs, self.links.starts, self.form.unary, incoming, marginals, cavities, free_energies)
        if (stuck := np.flatnonzero(free_energies == np.inf)).size:
            named = self.graph._variables.describe(self.form.variables[stuck])
            raise InfeasibleModelError(f"the model is infeasible: its hard constraints rule out every state of {named}")
        return marginals, cavities, float(free_energies.sum())


@kernel
def leave_one_out(belief: Floats, incoming: Floats, cavities: Floats) -> None:
    """Add the rows of `incoming` to `belief`, and put in each row of `cavities` that sum without the same row."""
    degree, labels = incoming.shape
    for label in range(labels if degree else 0):
        cavities[degree - 1, label] = 0
    for row in range(degree - 1, 0, -1):
        for label in range(labels):
            cavities[row - 1, label] = cavities[row, label] + incoming[row, label]
    for row in range(degree):
        for label in range(labels):
            cavities[row, label] += belief[label]
            belief[label] += incoming[row, label]


@kernel
def normalise(cavity: Floats, ceiling: float) -> None:
    least = lowest(cavity)
    for label in range(len(cavity)):
        if cavity[label] < np.inf:
            cavity[label] = min(cavity[label] - least, ceiling)


@kernel
def settle(new: Floats, old: Floats, damping: float, unit: float, out: Floats) -> float:
    """Store the damped message in `out`, and return the largest relative change that was asked for."""
    worst = 0.0
    for label in range(len(new)):
        value, before = new[label], old[label]
        if value == np.inf or before == np.inf:
            worst = max(worst, 1.0 if value != before else 0.0)
        else:
            worst = max(worst, abs(value - before) / (unit + abs(before)))
            value += damping * (before - value)
        out[label] = value
    return worst


@kernel
def soft_minimum(energies: Floats) -> float:
    """-log of the sum of exp(-energies)."""
    least, total = lowest(energies), 0.0
    if least == np.inf:
        return least
    for label in range(len(energies)):
        if energies[label] - least < _NEGLIGIBLE:
            total += np.exp(least - energies[label])
    return float(least - np.log(total))


@kernel
def _gather_beliefs(
    starts: Ints,
    unary: Floats,
    incoming: Floats,
    marginals: Floats,
    cavities: Floats,
    free_energies: Floats,
    nodes: Ints,
) -> None:
    labels = unary.shape[1]
    belief = np.empty(labels)
    for node in nodes:
        first, last = starts[node], starts[node + 1]
        for label in range(labels):
            belief[label] = unary[node, label]
        leave_one_out(belief, incoming[first:last], cavities[first:last])
        least, total = lowest(belief), 0.0
        if least == np.inf:
            free_energies[node] = np.inf
            continue
        for label in range(labels):
            marginals[node, label] = np.exp(least - belief[label])
            total += marginals[node, label]
        for label in range(labels):
            marginals[node, label] /= total
        free_energies[node] = free_energy = least - np.log(total)
        for slot in range(first, last):
            for label in range(labels):
                cavities[slot, label] -= free_energy
