"""The UAI 2014 MAP models, five seconds each: `infer` against pytoulbar2's default search."""

import multiprocessing
from functools import partial

import numpy as np

from benchmarks._harness import reference_data, timed
from gmodels.io import read_uai
from inference import infer

SECONDS = 5


def peer(path):
    import pytoulbar2

    network = pytoulbar2.CFN()
    network.Read(str(path))  # It reads the evidence beside the model too.
    return timed(lambda: list((network.Solve(timeLimit=SECONDS) or [[]])[0]))


if __name__ == "__main__":
    paths = sorted((reference_data() / "uai" / "map").glob("*.uai"))
    for path in paths:  # Compiles or loads every kernel.
        infer(read_uai(path, evidence=f"{path}.evid"), "map", time_limit=0.3)
    for path in paths:
        graph = read_uai(path, evidence=f"{path}.evid")
        seconds, result = timed(partial(infer, graph, "map", time_limit=SECONDS))
        with multiprocessing.get_context("fork").Pool(1) as pool:  # It can solve one model in a process.
            their_seconds, state = pool.apply(peer, [path])
        theirs = graph.energy(state) if state else np.inf
        verdict = (
            "equal" if np.isclose(result.energy, theirs, 1e-9) else "better" if result.energy < theirs else "WORSE"
        )
        proof = ", proven" if result.diagnostics["exact"] else ""
        print(f"{path.stem}: {result.energy:.6f} in {seconds:.2f} s{proof}", end="; ")
        print(f"peer {theirs:.6f} in {their_seconds:.2f} s: {verdict}", flush=True)
