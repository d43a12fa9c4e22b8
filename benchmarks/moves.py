"""Stereo on Tsukuba: expansion and swap against gco and PyMaxflow, each run to convergence from its own default start.

PyMaxflow's `fastmin` has no weights by edge, so it races on Tsukuba with every weight at 20, and ours runs on that
same model. Name races on the command line to run only those.
"""

import sys
from dataclasses import replace
from functools import partial

import gco
import numpy as np
from maxflow import fastmin

from benchmarks._harness import memory, race
from benchmarks._middlebury import tsukuba
from inference import AlphaBetaSwap, AlphaExpansion


def pair_costs(problem):
    labels = np.arange(problem.unary.shape[2])
    return np.minimum(np.abs(labels[:, None] - labels) ** problem.power, problem.cap)


def by_gco(problem, algorithm):
    arrays = problem.unary, pair_costs(problem), problem.vertical, problem.horizontal
    whole = [array.astype(np.int32) for array in arrays]  # Its own type, so that it neither scales nor rounds.
    return lambda: gco.cut_grid_graph(*whole, n_iter=-1, algorithm=algorithm)


def by_pymaxflow(problem):
    return partial(fastmin.aexpansion_grid, problem.unary, problem.vertical[0, 0] * pair_costs(problem))


def compare(name, problem, engine, theirs):
    def ours():
        return engine.run(problem.graph())

    outcome = race(ours, theirs, rounds=3)
    own, peer = outcome.ours.energy, problem.graph().energy(np.ravel(outcome.theirs))
    print(f"{name}: {outcome}; energy {own:.0f}, peer {peer:.0f} ({own / peer - 1:+.3%}); {memory(ours, theirs)}")


def main():
    weighted = tsukuba()
    even = replace(
        weighted, vertical=np.full_like(weighted.vertical, 20), horizontal=np.full_like(weighted.horizontal, 20)
    )
    races = {
        "expansion-gco": (weighted, AlphaExpansion(), by_gco(weighted, "expansion")),
        "expansion-pymaxflow": (even, AlphaExpansion(), by_pymaxflow(even)),
        "swap-gco": (weighted, AlphaBetaSwap(), by_gco(weighted, "swap")),
    }
    for name in sys.argv[1:] or races:
        compare(name, *races[name])


if __name__ == "__main__":
    main()
