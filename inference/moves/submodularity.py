"""Whether a cut can solve every move of a model. For the cost V of each edge, over labels that its ends may take:

expansion    V(a, b) + V(c, c) <= V(a, c) + V(c, b), wherever V(a, b) is allowed
swap         V(a, a) + V(c, c) <= V(a, c) + V(c, a)
"""

from typing import Literal

import numpy as np

from gmodels import FactorGraph, UnsupportedModelError
from gmodels._arrays import Array, Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import PairwiseForm
from gmodels.forms.lowering import describe_group
from inference.moves.reduction import ROUNDING

Kind = Literal["expansion", "swap"]

_STEPS_A_CALL = 2**26
_UNKNOWN, _SOUND, _SUSPECT = range(3)
_REMEDIES = {
    "expansion": "as for a metric with a weight of 0 or more; truncate=True approximates such moves",
    "swap": "as for a semi-metric with a weight of 0 or more",
}


def require_submodular(graph: FactorGraph, form: PairwiseForm, kind: Kind) -> None:
    fault = find_fault(form, kind)
    if fault is None:
        return
    edge, a, b, c = fault
    pair = form.variables[form.edges[edge]]
    in_pair = np.isin(np.arange(graph.num_variables), pair)
    groups = " + ".join(
        describe_group(graph, number)
        for number, group in enumerate(graph.factors)
        if group.scopes.arity > 1 and (group.scopes.gather(in_pair).sum(axis=1) > 1).any()
    )
    raise UnsupportedModelError(
        f"{groups or 'the energy'} is not submodular on {graph._variables.describe(pair)}: {kind} needs labels to "
        f"satisfy E({a}, {b}) + E({c}, {c}) <= E({a}, {c}) + E({c}, {b}), {_REMEDIES[kind]}"
    )


def find_fault(form: PairwiseForm, kind: Kind) -> list[int] | None:
    """An edge and labels a, b and c that break the condition, if there are any."""
    cost, is_swap = form.cost, kind == "swap"
    if cost.kind != "table" and (is_swap or cost.power <= 1 or cost.cap <= 2) and form.weights.min(initial=0) >= 0:
        return None
    verdicts, fault, edge = np.full((len(cost.tables), 2), _UNKNOWN, np.int8), np.full(3, -1), 0
    while edge < len(form.edges):
        edge = _scan(form.unary, form.edges, form.weights, cost.tables, form.table_of, is_swap, verdicts, fault, edge)
        if fault[0] >= 0:
            return [edge, *fault.tolist()]
    return None


@kernel
def _scan(
    unary: Floats,
    edges: Ints,
    weights: Floats,
    tables: Floats,
    table_of: Ints,
    is_swap: bool,
    verdicts: Array,
    fault: Ints,
    first: int,
) -> int:
    """Check edges from `first` on, for a while or up to a fault. Returns the edge at which it stopped.

    Each table is judged once for each sign of weight. Only if it fails do the labels that each edge allows matter.
    """
    labels, steps = np.arange(unary.shape[1]), 0
    for edge in range(first, len(edges)):
        if steps > _STEPS_A_CALL:
            return edge
        if weights[edge] == 0:
            continue
        table, sign, side = table_of[edge], np.sign(weights[edge]), int(weights[edge] < 0)
        if verdicts[table, side] == _UNKNOWN:
            steps += _find_labels(tables[table], sign, labels, labels, is_swap, fault)
            verdicts[table, side] = _SOUND if fault[0] < 0 else _SUSPECT
        if verdicts[table, side] == _SUSPECT:
            rows, columns = _allowed(unary[edges[edge, 0]]), _allowed(unary[edges[edge, 1]])
            steps += 100 + len(labels) + _find_labels(tables[table], sign, rows, columns, is_swap, fault)
            if fault[0] >= 0:
                return edge
    return len(edges)


@kernel
def _allowed(costs: Floats) -> Ints:
    labels, count = np.empty(len(costs), np.int64), 0
    for label in range(len(costs)):
        labels[count] = label
        count += costs[label] < np.inf
    return labels[:count]


@kernel
def _find_labels(table: Floats, sign: float, rows: Ints, columns: Ints, is_swap: bool, fault: Ints) -> int:
    """Write labels that break the condition to `fault`, or else -1 to its start. Returns the steps taken."""
    is_column, steps, fault[0] = np.zeros(len(table), np.bool_), 0, -1
    for b in columns:
        is_column[b] = True
    for c in rows:
        for row in range(len(rows) if is_column[c] else 0):
            a = rows[row]
            for column in range(int(is_column[a]) if is_swap else len(columns)):
                b = a if is_swap else columns[column]
                e00, e01, e10, e11 = table[a, b], table[a, c], table[c, b], table[c, c]
                steps += 1
                if sign * (e00 + e11) > sign * (e01 + e10) and (is_swap or e00 < np.inf):
                    size = abs(e00) + abs(e01) + abs(e10) + abs(e11)
                    if size == np.inf or abs(e00 + e11 - e01 - e10) > ROUNDING * size:
                        fault[0], fault[1], fault[2] = a, b, c
                        return steps
    return steps
