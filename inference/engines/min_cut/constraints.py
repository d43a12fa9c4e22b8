"""What the hard constraints of a binary pairwise model force, by following implications (unit propagation)."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from gmodels import FactorGraph, InfeasibleModelError
from gmodels._arrays import Bools, Floats, Ints
from gmodels.forms import PairwiseForm


def allowed_states(graph: FactorGraph, form: PairwiseForm, unary: Floats, tables: Floats) -> Bools:
    """Which of its two states each variable can still take. Raises if some variable has none."""
    banned, forbidden = np.isinf(unary), np.isinf(tables)
    for end in (0, 1):  # A forbidden row or column bans a state outright.
        edges, states = np.nonzero(forbidden.all(axis=2 - end))
        banned[form.edges[edges, end], states] = True
    # State s of variable i is number 2 i + s. If one state of a forbidden pair must be taken, the other is banned.
    edges, rows, columns = np.nonzero(forbidden)
    clashes = 2 * form.edges[edges] + np.column_stack([rows, columns])
    banned = closure(banned.reshape(-1), np.concatenate([clashes, clashes[:, ::-1]]) ^ [1, 0]).reshape(-1, 2)
    stuck = form.variables[banned.all(axis=1)]
    if len(stuck):
        named = graph._variables.describe(stuck)
        raise InfeasibleModelError(f"the model is infeasible: its constraints leave no state for {named}")
    return ~banned


def closure(members: Bools, arrows: Ints) -> Bools:
    """`members`, and all that they lead to by `arrows`, which are rows of (from, to)."""
    if not len(arrows):
        return members
    root, seeds = len(members), np.flatnonzero(members)
    ends = np.append(arrows[:, 0], np.full(len(seeds), root)), np.append(arrows[:, 1], seeds)
    adjacency = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(root + 1, root + 1))
    reached = np.zeros(root + 1, bool)
    reached[breadth_first_order(adjacency, root, return_predecessors=False)] = True
    return reached[:root]
