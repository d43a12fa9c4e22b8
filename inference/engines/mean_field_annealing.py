"""Mean-field annealing: follow the mean-field beliefs while the temperature T falls.

    m[i] <- tanh((h[i] + the sum of J m[j]) / T)

and likewise for other variables; see `MeanField`. From Inaba, "Restoration of Binary Images by Statistical
Mechanics", who lowers T in steps of 0.1 and solves each to a summed change below 1e-6. Updating all variables at
once can oscillate for ever, so here colour classes take turns, and the sweeps at each temperature are capped.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph
from inference._monitor import Monitor
from inference._options import check_choice, check_count, check_shared
from inference._support import form_for
from inference.engine import Callback
from inference.local.models import (
    LONGEST_DESCENT,
    AnyForm,
    descend,
    fastest_form,
    prepare,
    starting_state,
    state_reader,
)
from inference.local.schedules import check_temperatures, default_temperatures
from inference.local.sweeps import Beliefs
from inference.result import Result, StopReason

_STEPS = 30


@dataclass(frozen=True, kw_only=True)
class MeanFieldAnnealing:
    """A low state of any discrete model, or the mean of a Gaussian one, without random numbers.

    The result's ``diagnostics["temperatures"]`` holds the temperature of each sweep before the descent.

    Parameters
    ----------
    temperatures : sequence of float, optional
        By default, 30 that are scaled to the model's energies.
    sweeps_per_temperature : int
        The most sweeps before the temperature falls anyway.
    tolerance : float
        The change in a sweep at which the temperature falls sooner; see `MeanField`.
    change : {"largest", "summed"}
        Whether that is the change of any one variable, or of all together.
    polish : bool
        Whether to end with a greedy descent, which makes the state a local optimum. Without it the state is the
        mode of the last beliefs, which the result then holds as `marginals`, or `mean` and `variance`.
    time_limit : float, optional
        In seconds.

    Examples
    --------
    Inaba's rule:

    >>> from gmodels import Field, Ising, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_discrete(5)
    >>> _ = graph.add(Field(x, [1, 1, -1, 1, 1]))
    >>> _ = graph.add(Ising(grid_edges(x), coupling=1))
    >>> steps = np.arange(40, 0, -1) / 10
    >>> engine = MeanFieldAnnealing(temperatures=steps, change="summed", sweeps_per_temperature=1000, polish=False)
    >>> engine.run(graph).state
    array([1, 1, 1, 1, 1])
    """

    temperatures: Sequence[float] | None = None
    sweeps_per_temperature: int = 4
    tolerance: float = 1e-6
    change: Literal["largest", "summed"] = "largest"
    polish: bool = True
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_shared(self)
        check_temperatures(self)
        check_count(self, "sweeps_per_temperature", least=1)
        check_choice(self, "change", "largest", "summed")
        check_choice(self, "polish", False, True)

    def _lower(self, graph: FactorGraph) -> AnyForm:
        return fastest_form(graph)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`, at first certain of `init` or of the best unary state; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        sharing = max(len(form.variables), 1) if self.change == "summed" else 1
        model = prepare(form, monitor, self.tolerance / sharing)
        beliefs = model.beliefs(starting_state(model, graph, init))
        schedule = self.temperatures or default_temperatures(model.scales(), _STEPS).tolist()
        used: list[float] = []
        for temperature, change in self._anneal(beliefs, schedule):
            used.append(temperature)
            if monitor.stops(lambda: form.expand(beliefs.mode()), residual=change):
                break
        diagnostics = {"temperatures": np.array(used)}
        if monitor.stop_reason or not self.polish:
            monitor.stop_reason = monitor.stop_reason or StopReason.COMPLETED
            found: dict[str, Any] = {} if self.polish else beliefs.moments()
            return monitor.result(form.expand(beliefs.mode()), diagnostics=diagnostics, **found)
        monitor.max_iterations = len(used) + LONGEST_DESCENT
        chains = model.chains(beliefs.mode()[None])
        guarantees = descend(form, chains, monitor)
        return monitor.result(state_reader(form, chains)(), guarantees=guarantees, diagnostics=diagnostics)

    def _anneal(self, beliefs: Beliefs, schedule: Sequence[float]) -> Iterator[tuple[float, float]]:
        """Make the sweeps, and yield the temperature and the change of each."""
        for temperature in schedule:
            for _ in range(self.sweeps_per_temperature):
                change = getattr(beliefs.sweep(temperature), self.change)
                yield temperature, change
                if change <= self.tolerance:
                    break
