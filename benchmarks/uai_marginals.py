"""The UAI 2014 marginal models: `infer` against the published answers, and against pgmpy where it finishes.

pgmpy answers one variable at a time, so it is timed on a spread of variables and scaled up to all.
"""

import multiprocessing
import resource
import warnings
from functools import partial

import numpy as np

from benchmarks._harness import reference_data, timed
from gmodels.io import read_uai, read_uai_result, to_pgmpy
from inference import infer

PEER_SECONDS, PEER_BYTES, PEER_VARIABLES = 6, 8 * 2**30, 3


def peer(graph, variables, answers):
    from pgmpy.inference import VariableElimination

    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))
    evidence = {int(variable): int(value) for variable, value in zip(*graph.evidence, strict=True)}
    solver = VariableElimination(to_pgmpy(graph._without_evidence()))
    answers.send(None)
    try:
        seconds, found = timed(lambda: [solver.query([v], evidence, show_progress=False).values for v in variables])
        answers.send((seconds, [values / values.sum() for values in found]))
    except (MemoryError, ValueError):
        answers.send(None)


def beside_peer(graph, our_seconds, marginals):
    free = np.delete(np.arange(graph.num_variables), graph.evidence[0])
    variables = free[np.linspace(0, len(free) - 1, PEER_VARIABLES).astype(int)].tolist()
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=peer, args=(graph, variables, theirs))
    process.start()
    answer = ours.poll(120) and (ours.recv() or (ours.poll(PEER_SECONDS) and ours.recv()))
    process.kill()
    if not answer or not all(np.isfinite(values).all() for values in answer[1]):
        return "pgmpy does not finish"
    gap = max(
        np.abs(marginals[v, : len(values)] - values).max() for v, values in zip(variables, answer[1], strict=True)
    )
    seconds = answer[0] / PEER_VARIABLES * len(free)
    return f"pgmpy {seconds:.3g} s, so {seconds / our_seconds:.0f}x faster, within {gap:.0e}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    import pgmpy.inference  # noqa: F401  Once, before the processes fork.

    paths = sorted((reference_data() / "uai" / "marginals").glob("*.uai"))
    infer(read_uai(paths[0]), "marginals")
    for path in paths:
        graph = read_uai(path, evidence=f"{path}.evid")
        seconds, result = timed(partial(infer, graph, "marginals"))
        error = np.abs(result.marginals - read_uai_result(f"{path}.MAR").marginals).max()
        ours, published = (log_z / np.log(10) for log_z in (result.log_z, read_uai_result(f"{path}.PR").log_z))
        print(
            f"{path.stem}: {'exact' if result.diagnostics['exact'] else 'approximate'} in {seconds:.3g} s; log10 Z "
            f"{ours:.6g}, published {published:.6g}; marginals within {error:.1e}; "
            f"{beside_peer(graph, seconds, result.marginals)}",
            flush=True,
        )
