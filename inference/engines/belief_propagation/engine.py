"""Belief propagation: each factor tells each of its variables what the rest of the graph thinks of it.

    cavity[i -> f](x_i)  = unary[i](x_i) * the product of message[g -> i](x_i) over the other factors g of i
    message[f -> i](x_i) = the sum, over f's other variables, of exp(-E_f) * the product of their cavities

A variable's belief is its unary potential times all its messages. Max-product takes the maximum for the sum. On
a forest both are exact (Kschischang, Frey and Loeliger, "Factor Graphs and the Sum-Product Algorithm"). With loops,
the fixed points of sum-product are the stationary points of the Bethe approximation (Yedidia, Freeman and Weiss,
"Constructing Free-Energy Approximations and Generalized Belief Propagation Algorithms"):

    log Z = the sum over factors of log Z_f + the sum over variables of (1 - degree) log Z_i

where each Z normalises a belief.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph, UnsupportedModelError
from gmodels._arrays import Array
from gmodels.forms import (
    GaussianForm,
    PairwiseForm,
    SpinForm,
    TableForm,
    gaussian_form,
    pairwise_form,
    spin_form,
    table_form,
)
from inference._monitor import Monitor
from inference._options import check_choice, check_number, check_shared
from inference._support import form_for, free_values
from inference.engine import Callback
from inference.engines.belief_propagation.gaussian import GaussianMessages
from inference.engines.belief_propagation.messages import ForestMessages, Messages, Rule
from inference.engines.belief_propagation.pairwise import PairwiseMessages
from inference.engines.belief_propagation.potts_lattice import PottsLatticeMessages, is_potts_lattice
from inference.engines.belief_propagation.spin_lattice import SpinLatticeMessages
from inference.engines.belief_propagation.spins import SpinListMessages, SpinMessages, suits_spin_messages
from inference.engines.belief_propagation.tables import TableMessages
from inference.errors import warn_unconverged
from inference.linear.anchoring import proves_mean
from inference.result import Guarantee, Result, StopReason

_Form = SpinForm | PairwiseForm | TableForm | GaussianForm


@dataclass(frozen=True, kw_only=True)
class BeliefPropagation:
    """Marginals and log Z, or a most probable state, of a discrete or Gaussian model. Exact on any forest.

    With loops the answers are approximations and carry no guarantee, except that converged Gaussian means are
    exact. Gaussian messages can diverge: the run then warns, and returns its last sound beliefs as not converged.

    Parameters
    ----------
    mode : {"sum", "max"}
        "sum" gives `marginals` (or `mean` and `variance`) and the Bethe `log_z`; `state` holds each variable's most
        probable value, which together need not be the most probable state. "max" seeks that state.
    schedule : {"sequential", "parallel"}
        "sequential" uses each message as soon as it is known. It visits sets of variables that share no factor,
        or on a forest goes from the leaves to the roots and back, so that one iteration is enough. "parallel"
        computes every message from those of the last iteration; it is slower to converge, and can oscillate.
    damping : float
        The share of its old energies that a message keeps, from 0 up to 1. Try 0.5 if a run does not converge.
    tolerance : float
        Stop once no message is further than this from its update, in relative terms; for a Gaussian model the
        relative residual of the mean must be as small. With 0, all `max_iterations` run, without a warning.
    max_iterations : int
    time_limit : float, optional
        In seconds.
    factor_marginals : bool
        Also give the joint belief of each discrete factor. It needs ``mode="sum"``.

    Notes
    -----
    ``diagnostics["method"]`` names the kind of messages, and ``diagnostics["diverged"]`` says if they diverged.

    Examples
    --------
    >>> from gmodels import Table
    >>> graph = FactorGraph()
    >>> _ = graph.add(Table.from_potentials([graph.add_discrete(2)], [[0, 3], [2, 2]]))
    >>> result = BeliefPropagation().run(graph)
    >>> (7 * result.marginals).round(9).tolist(), result.state
    ([[3.0, 4.0], [2.0, 5.0]], array([1, 1]))
    >>> BeliefPropagation(mode="max").run(graph).state
    array([0, 1])
    """

    mode: Literal["sum", "max"] = "sum"
    schedule: Literal["sequential", "parallel"] = "sequential"
    damping: float = 0.0
    tolerance: float = 1e-8
    max_iterations: int = 1000
    time_limit: float | None = None
    factor_marginals: bool = False

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice(self, "mode", "sum", "max")
        check_choice(self, "schedule", "sequential", "parallel")
        check_choice(self, "factor_marginals", False, True)
        check_number(self, "damping", lambda value: 0 <= value < 1, "at least 0 and below 1")
        if self.factor_marginals and self.mode == "max":
            raise ValueError("BeliefPropagation: factor_marginals needs mode='sum'")

    def _lower(self, graph: FactorGraph) -> _Form:
        """The most special form that the model has, which is the fastest."""
        if not graph.num_states.all():
            return gaussian_form(graph)
        with suppress(UnsupportedModelError), np.errstate(over="ignore", invalid="ignore"):
            if suits_spin_messages(spins := spin_form(graph)):
                return spins
        with suppress(UnsupportedModelError):
            return pairwise_form(graph)
        return table_form(graph)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`; see `Engine.run`.

        The first messages are uniform, or lean toward `init`. That can choose among the fixed points of a graph
        with loops; a forest has only one.
        """
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        messages = self._first_messages(graph, form, None if init is None else free_values(graph, form, init))
        forest = messages if isinstance(messages, ForestMessages) and messages.is_forest else None
        is_exact = forest is not None and self.schedule == "sequential" and not self.damping
        while True:
            is_last = len(monitor.trace) + 1 == self.max_iterations
            if isinstance(messages, SpinMessages) and not (self.tolerance or callback or self.time_limit or is_last):
                messages.sweep_unmeasured()  # Nothing would read the residual.
                monitor.stops(messages.state)
                continue
            residual = messages.sweep()
            has_diverged = residual == np.inf
            if is_exact and not has_diverged:
                residual = 0.0
            is_settled = self.tolerance > 0 and residual <= self.tolerance
            if monitor.stops(messages.state, converged=is_settled, residual=residual) or has_diverged:
                break
        if forest and not is_exact and residual <= self.tolerance:
            # Small changes add up along a long chain, so only the fixed point itself earns the guarantees.
            is_exact, has_diverged = True, forest.solve_forest() == np.inf
        if has_diverged or (self.tolerance == 0 and monitor.stop_reason == StopReason.MAX_ITERATIONS):
            monitor.stop_reason = StopReason.COMPLETED
        result = monitor.result(
            **messages.answers(self.factor_marginals),
            guarantees=[] if has_diverged else self._guarantees(form, is_exact, residual),
            diagnostics={"method": messages.method, "diverged": has_diverged},
        )
        if has_diverged:
            advice = "LinearSolve solves any Gaussian model"
            warning = f"BeliefPropagation diverged after {result.iterations} iterations; {advice}"
            warn_unconverged(warning, stacklevel=2)
            return replace(result, converged=False, stop_reason=StopReason.DIVERGED)
        return result

    def _first_messages(self, graph: FactorGraph, form: _Form, start: Array | None) -> Messages:
        rule = Rule(self.mode == "max", self.schedule == "parallel", float(self.damping))
        if isinstance(form, GaussianForm):
            return GaussianMessages(graph, form, rule, start)
        if isinstance(form, TableForm):
            return TableMessages(graph, form, rule, start)
        if isinstance(form, PairwiseForm):
            return (PottsLatticeMessages if is_potts_lattice(form) else PairwiseMessages)(graph, form, rule, start)
        if form.lattice:
            return SpinLatticeMessages(graph, form, form.lattice, rule, start)
        return SpinListMessages(graph, form, rule, start)

    def _guarantees(self, form: _Form, is_exact: bool, residual: float) -> list[Guarantee]:
        proven = [Guarantee.EXACT_MARGINALS, Guarantee.EXACT_LOG_Z] if is_exact and self.mode == "sum" else []
        is_mean = isinstance(form, GaussianForm) and (is_exact or proves_mean(form, residual))
        if is_mean or (is_exact and self.mode == "max"):
            proven.append(Guarantee.OPTIMAL)
        return proven
