"""PGMax's side of the belief propagation benchmark. It runs in PGMax's own environment.

Usage: ``python _pgmax_peer.py MODEL.npz MARGINALS.npy``. After compiling, each line on standard input starts one
run, which is answered with a line. So neither building PGMax's graph nor compiling it is timed.
"""

import sys

import jax
import numpy as np
from pgmax import fgraph, fgroup, infer, vgroup


def main(model_path: str, marginals_path: str) -> None:
    model = np.load(model_path)
    unary, iterations = model["unary"], int(model["iterations"])
    rows, columns, labels = unary.shape
    variables = vgroup.NDVarArray(num_states=labels, shape=(rows, columns))
    sites = variables[:, :]
    graph = fgraph.FactorGraph(variable_groups=variables)
    pairs = [[sites[first], sites[second]] for first, second in model["edges"]]
    graph.add_factors(fgroup.PairwiseFactorGroup(variables_for_factors=pairs, log_potential_matrix=-model["table"]))
    engine = infer.build_inferer(graph.bp_state, backend="bp")

    @jax.jit
    def marginals(evidence: jax.Array) -> jax.Array:
        arrays = engine.init(evidence_updates={variables: evidence})
        arrays = engine.run(arrays, num_iters=iterations, damping=0.0, temperature=1.0)
        return infer.get_marginals(engine.get_beliefs(arrays))[variables]

    np.save(marginals_path, np.asarray(marginals(-unary)))
    print("ready", flush=True)
    for _ in sys.stdin:
        marginals(-unary).block_until_ready()
        print("done", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
