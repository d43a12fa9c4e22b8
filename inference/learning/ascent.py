"""The outer loop of EM, sped up by squared extrapolation (Varadhan and Roland, 2008).

EM creeps where much is hidden. Two steps show how fast it is slowing down, and so where it is heading. An iteration
leaps there and takes one more step, but keeps the result only if the likelihood is no lower than without the leap.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats
from inference.learning.problem import Problem, Search

_GROWTH, _MOST_HALVINGS, _LONGEST_LEAP = 4.0, 8, 2.0


class Expectation(NamedTuple):
    """What an E-step finds at a point."""

    point: Floats
    likelihood: float | None
    maximise: Callable[[], tuple[Floats, bool]]
    """The M-step: its point, and whether that lies within sampling error of this one."""
    is_smooth: bool = True
    """False if the M-step is too noisy to extrapolate."""


def ascend(
    problem: Problem, expect: Callable[[Floats], Expectation], tolerance: float, max_iterations: int
) -> tuple[Floats, Search]:
    def step(here: Expectation) -> tuple[Expectation, bool]:
        """One step of EM, shortened if it must be. Also whether there is nothing more to gain."""
        target, is_noise = here.maximise()
        move = np.clip(target, *problem.bounds.T) - here.point
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            there = expect(here.point + length * move)
            if _is_no_worse(there, here):
                return there, is_noise or bool(np.abs(move).max() <= tolerance / 100)
        return here, True

    here, most = expect(problem.start), _GROWTH
    search = Search([problem.step(0, here.point, here.likelihood)])
    while len(search.trace) <= max_iterations and not search.converged:
        start = here.point
        here, is_done = step(here)
        if here.is_smooth and not is_done:
            first = here.point - start
            here, is_done = step(here)
            bend = here.point - start - 2 * first
            factor = min((float(first @ first) / max(float(bend @ bend), 1e-300)) ** 0.5, most)
            if factor > 1 and not is_done:
                leap = 2 * factor * first + factor**2 * bend
                leap /= max(1.0, float(np.abs(leap).max()) / _LONGEST_LEAP)
                landed, _ = step(expect(np.clip(start + leap, *problem.bounds.T)))
                is_kept = _is_no_worse(landed, here)
                here = landed if is_kept else here
                most = max(_GROWTH, factor * _GROWTH if is_kept else factor / _GROWTH)
        search.converged = is_done or bool(np.abs(here.point - start).max() <= tolerance)
        search.trace.append(problem.step(len(search.trace), here.point, here.likelihood))
    return here.point, search


def _is_no_worse(new: Expectation, old: Expectation) -> bool:
    return new.likelihood is None or old.likelihood is None or new.likelihood >= old.likelihood
