"""From a graph to the sweeps that suit it best, and the greedy descent that three engines end with."""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph, UnsupportedModelError
from gmodels._arrays import Array
from gmodels.forms import (
    Form,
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
from inference._support import free_values
from inference.linear.anchoring import proves_mean
from inference.linear.residuals import OPTIMAL_RESIDUAL
from inference.local.labels import Labels
from inference.local.reals import Reals
from inference.local.rules import Rule
from inference.local.schedules import Scales
from inference.local.spins import Spins
from inference.local.sweeps import Beliefs, Chains
from inference.result import Guarantee

AnyForm = SpinForm | PairwiseForm | TableForm | GaussianForm
LONGEST_DESCENT = 100_000


class Model(Protocol):
    """A form, ready for sweeps."""

    annealing_rule: Rule

    @property
    def form(self) -> Form: ...

    def start(self, wanted: Array | None) -> Array:
        """A feasible state: `wanted`, repaired if it must be; by default, what the unary energies prefer."""

    def scattered_starts(self, count: int, generator: np.random.Generator) -> Array:
        """Feasible states far apart, so that chains which cannot mix will disagree."""

    def chains(self, starts: Array) -> Chains: ...

    def beliefs(self, start: Array) -> Beliefs: ...

    def scales(self) -> Scales: ...

    def is_connected(self) -> bool:
        """Whether single moves provably lead from each feasible state to every other."""


def fastest_form(graph: FactorGraph, *, needs_factor_marginals: bool = False) -> AnyForm:
    if 0 in graph._variables.sizes:
        if needs_factor_marginals:
            raise UnsupportedModelError("factor_marginals needs discrete variables")
        return gaussian_form(graph)
    with suppress(UnsupportedModelError):
        return spin_form(graph)
    return label_form(graph)


def label_form(graph: FactorGraph) -> PairwiseForm | TableForm:
    with suppress(UnsupportedModelError):
        form = pairwise_form(graph)
        if form.cost.kind != "table" or len(form.cost.tables) == 1:  # Otherwise its padding only costs time.
            return form
    return table_form(graph)


def prepare(form: AnyForm, monitor: Monitor, tolerance: float = OPTIMAL_RESIDUAL) -> Model:
    """`tolerance` is the change in one real variable or belief that the engine cares about."""
    if isinstance(form, GaussianForm):
        return Reals(form, monitor.graph, tolerance)
    return Spins(form, tolerance) if isinstance(form, SpinForm) else Labels(form, monitor)


def starting_state(model: Model, graph: FactorGraph, init: ArrayLike | None) -> Array:
    return model.start(None if init is None else free_values(graph, model.form, init))


def state_reader(form: Form, chains: Chains) -> Callable[[], Array]:
    """A function that returns the whole state of the first chain."""
    dtype = np.float64 if isinstance(form, GaussianForm) else np.int64
    return lambda: form.expand(chains.states()[0].astype(dtype))


def descend(form: Form, chains: Chains, monitor: Monitor, tolerance: float = OPTIMAL_RESIDUAL) -> list[Guarantee]:
    """Sweep greedily until nothing moves or `monitor` ends the run, and return what that proves."""
    read_state = state_reader(form, chains)
    energy = monitor.graph.energy(read_state())
    while True:
        change = chains.sweep(Rule.GREEDY)
        energy += change.energy
        if monitor.stops(read_state, converged=change.summed <= tolerance, energy=energy, residual=change.summed):
            break
    if not monitor.converged or change.summed > OPTIMAL_RESIDUAL:
        return []
    is_mean = isinstance(form, GaussianForm) and proves_mean(form, change.summed)
    return [Guarantee.LOCAL_OPTIMUM, Guarantee.OPTIMAL] if is_mean else [Guarantee.LOCAL_OPTIMUM]
