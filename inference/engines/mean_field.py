"""Mean-field: fit independent beliefs q to the model, one variable at a time.

    q[i](a) <- proportional to exp(-(the expected energy under q, given x[i] = a))

For spins that is m[i] <- tanh(h[i] + the sum of J m[j]). Any q gives log Z >= entropy - expected energy, and every
update raises this bound (Wainwright and Jordan, "Graphical Models, Exponential Families, and Variational
Inference"). Colour classes take turns, because updating all variables at once can oscillate.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels.forms import DiscreteForm
from inference._factor_marginals import factor_marginals
from inference._monitor import Monitor
from inference._options import check_choice, check_shared
from inference._support import form_for
from inference.engine import Callback
from inference.local.models import AnyForm, fastest_form, prepare, starting_state
from inference.result import Guarantee, Result


@dataclass(frozen=True, kw_only=True)
class MeanField:
    """Approximate marginals, and a lower bound on log Z, of any discrete or Gaussian model.

    The bound holds however early the run stops. Gaussian means are exact, and the variances are too small.

    Parameters
    ----------
    tolerance : float
        Stop when no variable's probabilities change by more than this in all, or at this relative residual of
        a Gaussian model.
    max_iterations : int
        The most sweeps.
    factor_marginals : bool
        Whether to return the joint beliefs of each factor's discrete variables too.
    time_limit : float, optional
        In seconds.

    Examples
    --------
    >>> from gmodels import Table
    >>> graph = FactorGraph()
    >>> _ = graph.add(Table.from_potentials([graph.add_discrete(2)], [[1, 2], [3, 4]]))
    >>> round(float(np.exp(MeanField().run(graph).log_z)), 2)  # Z is 10.
    9.96
    """

    tolerance: float = 1e-8
    max_iterations: int = 10_000
    factor_marginals: bool = False
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice(self, "factor_marginals", False, True)

    def _lower(self, graph: FactorGraph) -> AnyForm:
        return fastest_form(graph, needs_factor_marginals=self.factor_marginals)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`, at first certain of `init` or of the best unary state; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        model = prepare(form, monitor, self.tolerance)
        beliefs = model.beliefs(starting_state(model, graph, init))
        while True:
            change = beliefs.sweep(1.0).largest
            if monitor.stops(lambda: form.expand(beliefs.mode()), converged=change <= self.tolerance, residual=change):
                break
        found: dict[str, Any] = beliefs.moments()
        if self.factor_marginals and isinstance(form, DiscreteForm):
            joint = partial(_product, found["marginals"][form.variables], form.states)
            found["factor_marginals"] = factor_marginals(graph, form, found["marginals"], joint)
        state, bound = form.expand(beliefs.mode()), beliefs.log_z_bound()
        return monitor.result(state, log_z=bound, guarantees=[Guarantee.LOG_Z_LOWER_BOUND], **found)


def _product(marginals: Floats, states: Ints, scopes: Ints) -> Floats:
    joint = np.ones(len(scopes))
    for variables in scopes.T:
        joint = np.einsum("f...,fa->f...a", joint, marginals[variables, : states[variables[0]]])
    return joint
