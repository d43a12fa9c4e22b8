"""What the three discrete forms share."""

from dataclasses import dataclass

import numpy as np

from gmodels._arrays import Floats, Ints, frozen, true_positions
from gmodels.errors import InfeasibleModelError
from gmodels.factors.discrete import DiscreteFactor
from gmodels.forms.lowering import Form, free_mask, numbered_primitives, require_free
from gmodels.graph import FactorGraph


@dataclass(frozen=True, eq=False)
class DiscreteForm(Form):
    """A form of a discrete model.

    Attributes
    ----------
    variables, constant
        As in `Form`.
    states : ndarray
        How many states each free variable has.
    """

    states: Ints
    _most_states: int  # Of any variable, observed ones too.

    def expand_marginals(self, marginals: Floats) -> Floats:
        """Turn the free variables' marginals into those of `Result`, with the evidence filled in."""
        observed, values = self._evidence
        if not len(observed):
            return np.ascontiguousarray(marginals, np.float64)
        whole = np.zeros((len(self.variables) + len(observed), self._most_states))
        whole[self.variables, : marginals.shape[1]] = marginals
        whole[observed, values] = 1
        return whole


class DiscreteModel:
    """A graph on its way to a discrete form: its built-in groups, and which variables are fixed at what."""

    def __init__(self, graph: FactorGraph, form_name: str) -> None:
        self.graph, self.states = graph, graph.num_states
        self.groups = numbered_primitives(graph, DiscreteFactor, form_name)  # type: ignore[type-abstract]
        require_free(graph, np.ones(len(self.states), bool), lambda k: k > 0, "a discrete model has no real variables")
        self.free = free_mask(graph)
        self.values = np.zeros(len(self.free), np.int64)
        self.values[graph.evidence[0]] = graph.evidence[1]
        self.most_states = max(graph._variables.sizes, default=1)
        self.constant = 0.0

    def numbers(self) -> Ints:
        """Each free variable's number in the form."""
        return np.cumsum(self.free) - 1

    def refuse_infeasible(self, culprits: Ints) -> None:
        """Raise if the constant is infinite, or if there are `culprits`, which have no state left."""
        if len(culprits):
            named = self.graph._variables.describe(culprits)
            raise InfeasibleModelError(f"the model is infeasible: every state of {named} is forbidden")
        if self.constant == np.inf:
            raise InfeasibleModelError("the model is infeasible: a factor forbids the values of its fixed variables")

    def fields(self) -> tuple[Ints, float, tuple[Ints, Ints], Ints, int]:
        """The fields of `DiscreteForm`."""
        fixed = np.flatnonzero(~self.free)
        states = self.states[self.free] if len(fixed) else self.states
        evidence = frozen(fixed), frozen(self.values[fixed])
        return true_positions(self.free), float(self.constant), evidence, frozen(states), self.most_states
