"""Two precisions of a Gaussian model, from how well it predicts values that were held out of it.

The posterior mean depends only on their ratio, which is chosen for the least squared error. Their common scale then
makes the posterior variances, on average, as large as those errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from inference.engines.linear_solve import LinearSolve
from inference.errors import quietly

# Ratios are tried this factor apart, and at most this many steps from the first guess.
_STEP, _MOST_STEPS = 3.0, 3
# Up to this many variables the variances are exact. Beyond, two samples fix their mean well enough.
_SMALL = 10_000
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The model for each ratio, and the `truth` of the `variables` that it was not shown. Values centre on zero."""

    build: Callable[[float], FactorGraph]
    variables: Ints
    truth: Floats

    def squared_error(self, state: Floats) -> float:
        return float(np.sum((state[self.variables] - self.truth) ** 2))


def best_ratio(trials: list[HeldOut], guess: float) -> float:
    """Walk downhill from `guess`, and end on a parabola through the three lowest errors."""
    states: dict[HeldOut, Floats] = {}

    @cache
    def error(step: int) -> float:
        for trial in trials:
            with quietly():
                result = LinearSolve(tolerance=_TOLERANCE).run(trial.build(guess * _STEP**step), init=states.get(trial))
            states[trial] = result.state
        return sum(trial.squared_error(state) for trial, state in states.items())

    step = 0
    for side in (-1, 1):
        while abs(step) < _MOST_STEPS and error(step + side) < error(step) * (1 - 1e-9):
            step += side
    if abs(step) == _MOST_STEPS:
        return guess * _STEP**step
    below, lowest, above = error(step - 1), error(step), error(step + 1)
    bend = below - 2 * lowest + above
    return float(guess * _STEP ** (step + ((below - above) / (2 * bend) if bend > 1e-6 * lowest else 0)))


def best_scale(trials: list[HeldOut], ratio: float) -> float:
    """What to multiply the precisions by. It is infinite if the predictions are perfect."""
    variance = error = 0.0
    for trial in trials:
        graph = trial.build(ratio)
        is_small = graph.num_variables <= _SMALL
        engine = LinearSolve(tolerance=_TOLERANCE, variance="exact" if is_small else "sampled", variance_samples=2)
        with quietly():
            result = engine.run(graph)
        assert result.variance is not None
        variance += float(result.variance[trial.variables].sum())
        error += trial.squared_error(result.state)
    return variance / error if error else np.inf
