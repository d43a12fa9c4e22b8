"""Ten times the pixels, for each engine that moves one variable at a time."""

import warnings
from functools import partial

from benchmarks._harness import growth
from benchmarks.annealing import noisy_fields, ours
from inference import ICM, ConvergenceWarning, Gibbs, MeanField, MeanFieldAnnealing, Metropolis, SimulatedAnnealing

if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)  # The amount of work is fixed, and small.
    small, large = noisy_fields((512, 480), 0.1), noisy_fields((1619, 1518), 0.1)
    short = {"sweeps": 20, "burn_in": 10, "chains": 2}
    engines = [ICM(), SimulatedAnnealing(sweeps=200), MeanFieldAnnealing(), MeanField(tolerance=0, max_iterations=100)]
    for engine in [*engines, Gibbs(**short), Metropolis(**short)]:
        runs = (partial(ours, engine, fields, 0.5) for fields in (small, large))
        print(f"{type(engine).__name__}: {growth(*runs, rounds=2)}")
