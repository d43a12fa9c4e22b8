"""Simulated annealing: sample from exp(-E(x) / T) while the temperature T falls, then descend greedily.

From Kirkpatrick, Gelatt and Vecchi, "Optimization by Simulated Annealing". Spins move by the Metropolis rule, and
other variables by the Gibbs rule. With `cooling`, the temperature instead follows Inaba, "Restoration of Binary
Images by Statistical Mechanics": after some Metropolis moves of variables chosen at random,

    T <- T * cooling if the state changed, and T / cooling if it did not
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph
from inference._monitor import Monitor
from inference._options import check_count, check_number, check_shared
from inference._support import form_for
from inference.engine import Callback
from inference.local.labels import LabelChains
from inference.local.models import (
    LONGEST_DESCENT,
    AnyForm,
    Model,
    descend,
    fastest_form,
    label_form,
    prepare,
    starting_state,
    state_reader,
)
from inference.local.randomness import fresh_key
from inference.local.schedules import check_temperatures, default_temperatures
from inference.local.sweeps import Chains
from inference.result import Result

_SWEEPS, _FLIPS = 1000, 100


@dataclass(frozen=True, kw_only=True)
class SimulatedAnnealing:
    """A low local optimum of any discrete model, or the mean of a Gaussian one.

    The result's ``diagnostics["temperatures"]`` holds the temperature of each sweep before the descent.

    Parameters
    ----------
    sweeps : int, optional
        Before the descent. By default 1000, or one for each of a schedule of `temperatures`.
    temperatures : sequence of float, optional
        A schedule, whose steps share the sweeps evenly. The default is scaled to the model's energies.
        With `cooling`, just the temperature to start at.
    cooling : float, optional
        Between 0 and 1. Selects the warm-and-cool rule, for discrete models. A sweep is then as many random
        moves as there are variables.
    flips : int, optional
        With `cooling`, the moves tried between changes of temperature; by default 100. The temperature settles
        where half of such batches change the state, so more flips make it colder.
    seed : int or None
    time_limit : float, optional
        In seconds. It cuts the schedule short.

    Examples
    --------
    >>> from gmodels import Ising, grid_edges
    >>> graph = FactorGraph()
    >>> _ = graph.add(Ising(grid_edges(graph.add_discrete((4, 4))), coupling=-1))
    >>> SimulatedAnnealing(sweeps=200).run(graph).energy
    -24.0
    """

    sweeps: int | None = None
    temperatures: Sequence[float] | None = None
    cooling: float | None = None
    flips: int | None = None
    seed: int | None = 0
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_shared(self)
        check_temperatures(self)
        steps = len(self.temperatures or [1])
        if self.sweeps is not None:
            check_count(self, "sweeps", least=steps)
        if self.flips is not None:
            check_count(self, "flips", least=1)
            if self.cooling is None:
                raise ValueError("SimulatedAnnealing: flips needs cooling")
        if self.cooling is not None:
            check_number(self, "cooling", lambda value: 0 < value < 1, "above 0 and below 1")
            if steps > 1:
                raise ValueError("SimulatedAnnealing: with cooling, temperatures must hold only the first one")

    def _lower(self, graph: FactorGraph) -> AnyForm:
        return fastest_form(graph) if self.cooling is None else label_form(graph)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`, from `init` or the best unary state, repaired if it is forbidden; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        model = prepare(form, monitor)
        chains = model.chains(starting_state(model, graph, init)[None])
        read_state, temperatures, guarantees = state_reader(form, chains), [], []
        for temperature in self._anneal(model, chains):
            temperatures.append(temperature)
            if monitor.stops(read_state):
                break
        else:
            monitor.max_iterations = len(temperatures) + LONGEST_DESCENT
            guarantees = descend(form, chains, monitor)
        return monitor.result(read_state(), guarantees=guarantees, diagnostics={"temperatures": np.array(temperatures)})

    def _anneal(self, model: Model, chains: Chains) -> Iterator[float]:
        """Make the sweeps, and yield the temperature of each."""
        generator = np.random.default_rng(self.seed)
        if self.cooling is None:
            schedule = self.temperatures or default_temperatures(model.scales(), self.sweeps or _SWEEPS).tolist()
            sweeps = self.sweeps or len(schedule)
            for sweep in range(sweeps):
                temperature = schedule[sweep * len(schedule) // sweeps]
                chains.sweep(model.annealing_rule, temperature, fresh_key(generator))
                yield temperature
            return
        assert isinstance(chains, LabelChains)
        temperature = self.temperatures[0] if self.temperatures else model.scales().hot
        flips = int(self.flips or _FLIPS)
        steps = -(-len(model.form.variables) // flips)
        for _ in range(self.sweeps or _SWEEPS):
            temperature = chains.warm_and_cool(temperature, float(self.cooling), flips, steps, fresh_key(generator))
            yield temperature
