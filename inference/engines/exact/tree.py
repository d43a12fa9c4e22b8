"""The junction tree of an elimination order, in flat arrays. It has a clique for each variable."""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels.forms import TableForm
from inference.engines.exact.ordering import Elimination


class Tree(NamedTuple):
    """Clique c holds its separator, latest eliminated first, and then the variable ``order[c]``.

    Its *inputs* are tables in one store of energies: that variable's unary costs, the factors whose first
    eliminated variable it is, and the messages of its children. Its own message, on its separator, is an
    input of the clique of the separator's last variable.
    """

    states: Ints
    held: Ints  # The state of each variable that the order leaves out, and 0 for the others.
    order: Ints
    variables: Ints  # All separators, then all scopes of factors, then every variable once.
    separator_starts: Ints
    message_starts: Ints  # In the store, where the messages come last.
    input_starts: Ints  # Clique c has the inputs input_starts[c] to input_starts[c + 1].
    inputs: Ints  # A row each: its start in the store, the range of its variables, its start in the beliefs.


class Layout:
    """A `Tree`, and where its beliefs go: marginals, then factors' marginals, then room for one clique's children."""

    def __init__(self, form: TableForm, elimination: Elimination, with_factors: bool) -> None:
        count, width = form.unary.shape
        states, order, starts = np.array(form.states), elimination.order, elimination.separator_starts
        steps = np.full(count, 2 * count)
        steps[order] = np.arange(len(order))
        owners = np.repeat(np.arange(len(order)), np.diff(starts))
        separators = elimination.separators[np.lexsort([-steps[elimination.separators], owners])]
        message_sizes = _sizes(states[separators], starts)
        message_starts = form.energies.size + form.unary.size + _starts(message_sizes)
        self.clique_sizes = message_sizes * states[order]
        self.is_root = np.diff(starts) == 0

        factor_sizes = _sizes(states[form.scope_variables], form.scope_starts)
        self.factor_starts = form.unary.size + _starts(factor_sizes * with_factors)
        turns = (steps + count * (states == 1))[form.scope_variables]  # One-state variables are in no separator.
        homes = np.minimum.reduceat(turns, form.scope_starts[:-1]) if form.num_factors else steps[:0]
        scopes, singles = len(separators) + form.scope_starts, len(separators) + len(form.scope_variables) + order
        factor_beliefs = self.factor_starts[:-1] if with_factors else np.full(form.num_factors, -1)

        children = np.flatnonzero(~self.is_root)
        children = children[np.argsort(steps[separators[starts[children + 1] - 1]], kind="stable")]
        parents = steps[separators[starts[children + 1] - 1]]
        room = _starts(message_sizes[children])[:-1]
        room -= room[np.searchsorted(parents, parents)]
        self.belief_size = int(self.factor_starts[-1] + (room + message_sizes[children]).max(initial=0))

        inputs = np.concatenate(
            [
                [form.energies.size + width * order, singles, singles + 1, width * order],
                np.array([form.table_starts, scopes[:-1], scopes[1:], factor_beliefs])[:, homes < 2 * count],
                [message_starts[children], starts[children], starts[children + 1], self.factor_starts[-1] + room],
            ],
            axis=1,
        ).T
        cliques = np.concatenate([steps[order], homes[homes < 2 * count] % max(count, 1), parents])
        variables = np.concatenate([separators, form.scope_variables, np.arange(count)])
        sorted_inputs = np.ascontiguousarray(inputs[np.argsort(cliques, kind="stable")])
        self.tree = Tree(
            states,
            np.zeros(count, np.int64),
            order,
            variables,
            starts,
            message_starts,
            _starts(np.bincount(cliques)),
            sorted_inputs,
        )
        self.form = form

    @property
    def store_size(self) -> int:
        return int(self.tree.message_starts[-1])

    def new_store(self) -> Floats:
        store = np.empty(self.store_size)
        store[: self.tree.message_starts[0]] = np.concatenate([self.form.energies, self.form.unary.reshape(-1)])
        return store


def _starts(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _sizes(states: Ints, starts: Ints) -> Ints:
    """The product of each stretch of `states`; 1 for an empty one."""
    return np.where(np.diff(starts) > 0, np.multiply.reduceat(np.append(states, 1), starts[:-1]), 1)
