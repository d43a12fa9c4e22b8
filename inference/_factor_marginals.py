"""From the joint beliefs that an engine holds on its form to `Result.factor_marginals`."""

from collections.abc import Callable

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels._rows import by_kind
from gmodels.forms import DiscreteForm

Joint = Callable[[Ints], Floats | None]
"""Takes scopes of two or more variables, shape (m, arity), numbered as in the form and each in rising order, all
with the same numbers of states. Returns their joint probabilities, shape (m, *states), or None if it cannot."""


def factor_marginals(
    graph: FactorGraph, form: DiscreteForm, marginals: Floats, joint: Joint
) -> tuple[Floats | None, ...]:
    """The marginals of every group of `graph`. `marginals` are those of all variables, as in `Result`."""
    numbers = np.full(graph.num_variables, -1)
    numbers[form.variables] = np.arange(len(form.variables))
    return tuple(_of_group(group.scopes.ids, graph.num_states, numbers, marginals, joint) for group in graph.factors)


def _of_group(ids: Ints, states: Ints, numbers: Ints, marginals: Floats, joint: Joint) -> Floats | None:
    arity = ids.shape[1]
    whole = np.zeros((len(ids), *states[ids].max(axis=0, initial=1)))
    orders = np.argsort(numbers[ids], axis=1, kind="stable")  # Fixed variables first, then the free in rising order.
    for kind, members in by_kind(np.column_stack([(numbers[ids] < 0).sum(axis=1), orders, states[ids]])):
        fixed, order, shape = kind[0], kind[1 : arity + 1], kind[arity + 1 :]
        scopes = ids[members][:, order]
        singles = fixed if arity - fixed > 1 else arity
        table = joint(numbers[scopes[:, fixed:]]) if singles < arity else np.ones(len(members))
        if table is None:
            return None
        for position in reversed(range(singles)):
            single = marginals[scopes[:, position], : shape[order[position]]]
            table = single.reshape(*single.shape, *[1] * (table.ndim - 1)) * table[:, None]
        whole[:, *map(slice, shape)][members] = table.transpose(0, *np.argsort(order) + 1)
    return whole
