"""The outer loop of EM, sped up by over-relaxation (Salakhutdinov and Roweis, 2003).

Where the likelihood is known, each step goes further than the last in the direction that EM proposes, until that
would lower the likelihood. Then it falls back to EM's own step, or less. So the likelihood never falls.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats
from inference.learning.problem import Problem, Search

_GROWTH, _MOST_HALVINGS = 2.0, 8


class Expectation(NamedTuple):
    """What an E-step finds."""

    likelihood: float | None
    maximise: Callable[[], tuple[Floats, bool]]
    """The M-step: its point, and whether it lies within sampling error of the present one."""


def ascend(
    problem: Problem, expect: Callable[[Floats], Expectation], tolerance: float, max_iterations: int
) -> tuple[Floats, Search]:
    point, stride = problem.start, 1.0
    here = expect(point)
    search = Search([problem.step(0, point, here.likelihood)])
    while len(search.trace) <= max_iterations and not search.converged:
        target, is_noise = here.maximise()
        move = np.clip(target, *problem.bounds.T) - point
        search.converged = is_noise or bool(np.abs(move).max() <= tolerance)
        for length in dict.fromkeys([stride, *0.5 ** np.arange(_MOST_HALVINGS)]):
            trial = np.clip(point + length * move, *problem.bounds.T)
            there = expect(trial)
            if here.likelihood is None or there.likelihood is None or there.likelihood >= here.likelihood:
                point, here = trial, there
                stride = 1.0 if here.likelihood is None else _GROWTH * max(length, 0.5)
                search.trace.append(problem.step(len(search.trace), point, here.likelihood))
                break
        else:  # No step helps, so what is left is rounding error.
            search.converged = True
    return point, search
