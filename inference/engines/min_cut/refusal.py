"""Finding the factor to blame for a pair that is not submodular. Forms add factors up, so they no longer know."""

import numpy as np

from gmodels import FactorGraph, UnsupportedModelError
from gmodels._arrays import Floats, Ints
from gmodels.forms.lowering import describe_group


def not_submodular(graph: FactorGraph, pair: Ints) -> UnsupportedModelError:
    """The error for two variables, given by id, whose factors together favour disagreement."""
    in_pair = np.zeros(graph.num_variables, np.int8)
    in_pair[pair] = 1
    suspects = {}
    for number, group in enumerate(graph.factors):
        if group.scopes.arity > 1 and len(group):
            factors = np.flatnonzero(group.scopes.gather(in_pair).sum(axis=1, dtype=np.int8) >= 2)
            if len(factors):
                suspects[number] = factors
    blamed = [(number, int(factor)) for number, factors in suspects.items() for factor in factors]
    if len(blamed) > 1:
        faults = np.concatenate([_faults(graph, number, factors, pair) for number, factors in suspects.items()])
        blamed = [blamed[int(faults.argmax())]]
    culprit = f"factor {blamed[0][1]} of {describe_group(graph, blamed[0][0])}" if blamed else "the energy"
    return UnsupportedModelError(
        f"{culprit} is not submodular on {graph._variables.describe(pair)}: "
        "a cut needs E(0, 0) + E(1, 1) <= E(0, 1) + E(1, 0), which for spins is a coupling of 0 or more"
    )


def _faults(graph: FactorGraph, number: int, factors: Ints, pair: Ints) -> Floats:
    """E(0, 0) + E(1, 1) - E(0, 1) - E(1, 0) of some factors of a group."""
    state = np.zeros(graph.num_variables, np.int64)
    state[graph.evidence[0]] = graph.evidence[1]
    faults = np.zeros(len(factors))
    for values, sign in [((0, 0), 1), ((1, 1), 1), ((0, 1), -1), ((1, 0), -1)]:
        state[pair] = values
        with np.errstate(invalid="ignore"):
            faults += sign * graph.factors[number]._energies(state)[factors]
    return np.where(np.isnan(faults), 0, faults)  # A forbidden row or column is no fault.
