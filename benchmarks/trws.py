"""TRWS on the Middlebury energies: ``python -m benchmarks.trws [house] [penguin] [tsukuba]``.

Penguin runs beside gco's swap. That is slow, so it runs only once.
"""

import sys
from collections.abc import Callable
from statistics import median

import numpy as np

from benchmarks._harness import peak_bytes, timed
from benchmarks._middlebury import Problem, house, penguin, tsukuba
from inference import TRWS, Result

HOUSE_BOUND = 37_580_519.6


def solve(problem: Problem) -> tuple[float, Result]:
    def work() -> Result:
        return TRWS().run(problem.graph())

    memory = peak_bytes(work)
    runs = [timed(work) for _ in range(3)]
    seconds, result = median(seconds for seconds, _ in runs), runs[0][1]
    print(f"energy {result.energy:,.0f}, bound {result.lower_bound:,.1f}, {result.iterations} iterations", end="")
    print(f", {seconds:.3g} s, peak memory {memory / 1e6:.0f} MB", flush=True)
    return seconds, result


def gco_swap(problem: Problem) -> np.ndarray:
    import gco

    labels = np.arange(problem.unary.shape[2])
    cost = np.minimum(np.abs(np.subtract.outer(labels, labels)) ** problem.power, problem.cap)
    arrays = (each.astype(np.int32) for each in (problem.unary, cost, problem.vertical, problem.horizontal))
    return gco.cut_grid_graph(*arrays, algorithm="swap").astype(np.int64)


def against_the_published_bound() -> None:
    _, result = solve(house())
    energy, bound = (value / HOUSE_BOUND - 1 for value in (result.energy, result.lower_bound))
    print(f"  from the published bound: energy {energy:+.4%}, bound {bound:+.4%}")


def against_swap() -> None:
    problem = penguin()
    ours, result = solve(problem)
    theirs, state = timed(lambda: gco_swap(problem))
    energy = problem.graph().energy(state)
    print(f"  gco's swap: energy {energy:,.0f}, {theirs:.3g} s")
    print(f"  ours is {1 - result.energy / energy:.1%} lower and {theirs / ours:.1f}x faster")


PROBLEMS: dict[str, Callable[[], object]] = {
    "house": against_the_published_bound,
    "penguin": against_swap,
    "tsukuba": lambda: solve(tsukuba()),
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PROBLEMS):
        sys.exit(f"unknown problem {min(unknown)!r}; choose from {', '.join(PROBLEMS)}")
    for name in sys.argv[1:] or PROBLEMS:
        print(name, end=": ")
        PROBLEMS[name]()
