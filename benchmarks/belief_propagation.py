"""Fifty iterations of parallel sum-product on noisy images, beside compiled PGMax.

PGMax needs its own environment: set PGMAX_PYTHON to its Python. Our time includes building the graph, log Z and
the energy; the peer's is its compiled run alone.
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks._harness import growth, peak_bytes, race, timed
from gmodels import FactorGraph, Field, Ising, Potts, Unary, grid_edges
from inference import BeliefPropagation

ITERATIONS = 50
# Differing labels cost this much: an Ising coupling of half as much.
WEIGHT = 1.0
MODELS = {"ising": (256, 2), "potts": (128, 16)}


def noisy_costs(side: int, labels: int) -> np.ndarray:
    generator = np.random.default_rng(0)
    rows, columns = np.indices((side, side)) // 24
    truth = (rows + 3 * columns) % labels
    return generator.normal(size=(side, side, labels)) - 1.5 * (truth[..., None] == np.arange(labels))


def ours(unary: np.ndarray, schedule: str = "parallel") -> np.ndarray:
    graph = FactorGraph()
    x = graph.add_discrete(unary.shape[:2], states=unary.shape[2])
    if unary.shape[2] == 2:
        graph.add(Field(x, (unary[..., 0] - unary[..., 1]) / 2))
        graph.add(Ising(grid_edges(x), coupling=WEIGHT / 2))
    else:
        graph.add(Unary(x, unary))
        graph.add(Potts(grid_edges(x), weight=WEIGHT))
    engine = BeliefPropagation(schedule=schedule, tolerance=0, max_iterations=ITERATIONS)
    return engine.run(graph).marginals.reshape(unary.shape)


def beside_peer(unary: np.ndarray, python: Path) -> str:
    side, _, labels = unary.shape
    edges = np.asarray(grid_edges(FactorGraph().add_discrete((side, side))))
    with TemporaryDirectory() as folder:
        model, marginals = Path(folder, "model.npz"), Path(folder, "marginals.npy")
        np.savez(model, unary=unary, edges=edges, table=WEIGHT * (1 - np.eye(labels)), iterations=ITERATIONS)
        command = [python, Path(__file__).with_name("_pgmax_peer.py"), model, marginals]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
            if not peer.stdout.readline():
                sys.exit("PGMax failed")

            def theirs() -> str:
                print(file=peer.stdin, flush=True)
                return peer.stdout.readline()

            outcome = race(partial(ours, unary), theirs, rounds=3)
        return f"{outcome}; marginals differ by at most {np.abs(outcome.ours - np.load(marginals)).max():.1e}"


def main(names: list[str]) -> None:
    python = Path(os.environ.get("PGMAX_PYTHON", ".venv/pgmax/bin/python"))
    for name in names:
        side, labels = MODELS[name]
        small, large = (noisy_costs(each, labels) for each in (side, round(side * 10**0.5)))
        print(f"BeliefPropagation, {name}, {side} x {side}, {labels} labels, {ITERATIONS} iterations")
        if python.exists():
            print(f"  PGMax: {beside_peer(small, python)}")
        else:
            ours(small)
            print(f"  PGMax skipped: no {python}; set PGMAX_PYTHON. Ours {timed(partial(ours, small))[0]:.4g} s")
        for schedule in ("parallel", "sequential"):
            runs = partial(ours, small, schedule), partial(ours, large, schedule)
            memory = f"peak memory {peak_bytes(runs[0]) / 1e6:.0f} MB"
            print(f"  {schedule}: {memory}; 10x the pixels: {growth(*runs, rounds=3)}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(MODELS))
