"""Sweeps over the Gaussian form. Given the rest, x[i] is normal, with variance T / A[i, i]."""

from functools import cached_property

import numpy as np
from scipy import sparse

from gmodels import FactorGraph
from gmodels._arrays import Floats
from gmodels.forms import GaussianForm
from inference.engines.linear_solve import LinearSolve
from inference.linear.residuals import Residual
from inference.local.relaxation import Relaxation
from inference.local.rules import Rule
from inference.local.schedules import Scales
from inference.local.sweeps import Change

_STEP = 2.4  # In standard deviations: the best random walk on a normal (Gelman, Roberts and Gilks).


class Reals:
    annealing_rule = Rule.GIBBS

    def __init__(self, form: GaussianForm, graph: FactorGraph, tolerance: float) -> None:
        self.form, self.graph, self.tolerance = form, graph, tolerance
        self.relaxation = Relaxation(graph, form)
        self.deviations = np.sqrt(self.relaxation.inverse)

    @cached_property
    def class_rows(self) -> list[sparse.csr_array]:
        return [self.form.precision[rows] for rows in self.relaxation.classes]

    def start(self, wanted: Floats | None) -> Floats:
        return np.zeros(len(self.deviations)) if wanted is None else wanted

    def scattered_starts(self, count: int, generator: np.random.Generator) -> Floats:
        """Round the mean, which may lie thousands of sweeps away from any fixed start."""
        mean = LinearSolve().run(self.graph).state[self.form.variables]
        starts: Floats = mean + 3 * self.deviations * generator.standard_normal((count, len(mean)))
        return starts

    def chains(self, starts: Floats) -> "RealChains":
        return RealChains(self, starts)

    def beliefs(self, start: Floats) -> "RealBeliefs":
        return RealBeliefs(self, start)

    def scales(self) -> Scales:
        return Scales(1.0, 1e-3, 1e-6)  # There are no barriers, and no unit of energy but this.

    def is_connected(self) -> bool:
        return True


class RealChains:
    def __init__(self, model: Reals, starts: Floats) -> None:
        self.model, self.values = model, np.array(starts, np.float64, order="C")
        self.residual: Residual | None = None

    def sweep(self, rule: Rule, temperature: float = 1.0, key: int = 0) -> Change:
        if rule is Rule.GREEDY:
            return self._descend()
        relaxation, generator = self.model.relaxation, np.random.default_rng(key)
        for x in self.values:
            noise = np.sqrt(temperature) * generator.standard_normal(len(x))
            if rule is Rule.GIBBS:
                relaxation.sweep(x, relaxation.b + noise / self.model.deviations, np.empty(len(x)))
            else:
                self._walk(x, _STEP * noise, temperature * generator.standard_exponential(len(x)))
        return Change(np.nan, np.inf, np.inf)

    def states(self) -> Floats:
        return self.values

    def _descend(self) -> Change:
        relaxation, x = self.model.relaxation, self.values[0]
        self.residual = self.residual or Residual(relaxation.operator, relaxation.b, x)
        energy = relaxation.descend(x, self.residual, self.model.tolerance)
        return Change(energy, self.residual.size, self.residual.size)

    def _walk(self, x: Floats, steps: Floats, allowances: Floats) -> None:
        """Take each step, given in standard deviations, if it raises the energy by less than its allowance."""
        relaxation = self.model.relaxation
        for rows, matrix in zip(relaxation.classes, self.model.class_rows, strict=True):
            moves = steps[rows] * self.model.deviations[rows]
            rises = steps[rows] ** 2 / 2 - moves * (relaxation.b[rows] - matrix @ x)
            x[rows] += moves * (rises < allowances[rows])


class RealBeliefs:
    """The means follow Gauss-Seidel at any temperature, and the variances are known at once."""

    def __init__(self, model: Reals, start: Floats) -> None:
        self.model, self.means, self.temperature = model, RealChains(model, start[None]), 1.0

    def sweep(self, temperature: float) -> Change:
        self.temperature = temperature
        return self.means.sweep(Rule.GREEDY)

    def mode(self) -> Floats:
        return self.means.values[0, :]

    def moments(self) -> dict[str, Floats]:
        form, variance = self.model.form, np.zeros(self.model.graph.num_variables)
        variance[form.variables] = self.temperature * self.model.relaxation.inverse
        return {"mean": form.expand(self.mode()), "variance": variance}

    def log_z_bound(self) -> float:
        energy = self.model.graph.energy(self.model.form.expand(self.mode()))
        return float(np.log(np.sqrt(2 * np.pi) * self.model.deviations).sum()) - energy
