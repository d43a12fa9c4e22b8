"""The costs of single variables, as the pairwise and table forms collect them."""

from collections.abc import Iterable, Iterator

import numpy as np

from gmodels._arrays import Floats, Ints, frozen
from gmodels.factors.discrete import DiscreteFactor, Table
from gmodels.forms.blocks import Block, blocks_of, conditioned
from gmodels.forms.discrete import DiscreteModel


class UnaryCosts:
    """A row of energies for each variable of a model, observed ones too."""

    def __init__(self, model: DiscreteModel) -> None:
        self.model = model
        self.rows = np.zeros((len(model.states), model.most_states))  # Takes no memory until it is written to.
        self._is_blank = True

    def add(self, variables: Ints, energies: Floats) -> None:
        if not len(variables):
            return
        is_run, was_blank, self._is_blank = (np.diff(variables) == 1).all(), self._is_blank, False
        if was_blank and is_run and energies.shape == self.rows.shape and energies.flags.c_contiguous:
            self.rows = frozen(energies.view())  # Borrowed, and copied only if more is added.
            return
        if not self.rows.flags.writeable:
            self.rows = self.rows.copy()
        rows = self.rows[:, : energies.shape[1]]
        if is_run:
            rows[variables[0] : variables[-1] + 1] += energies
        else:
            np.add.at(rows, variables, energies)

    def absorb(self, groups: Iterable[tuple[int, DiscreteFactor]]) -> Iterator[tuple[int, Block]]:
        """Apply the evidence, keep the factors left with at most one variable, and yield the others."""
        for number, group in groups:
            if isinstance(group, Table) and group.scopes.arity == 1:  # Often the largest array of the model.
                self.add(group.scopes.ids[:, 0], group.tables)
                continue
            for block in (
                part for whole in blocks_of(group, self.model.states) for part in conditioned(whole, self.model)
            ):
                if len(block.shape) > 1:
                    yield number, block
                elif block.shape:
                    self.add(block.scopes[:, 0], block.energies())
                else:
                    self.model.constant += float(block.energies().sum())

    def finish(self) -> Floats:
        """The rows of the free variables, with +inf for states that they lack."""
        model, rows = self.model, self.rows
        if not model.free.all():
            model.constant += float(rows[~model.free, model.values[~model.free]].sum())
            rows = np.ascontiguousarray(rows[model.free, : model.states[model.free].max(initial=1)])
        if len(model.graph._variables.sizes) > 1:
            rows = np.require(rows, requirements="W")
            rows[np.arange(rows.shape[1]) >= model.states[model.free, None]] = np.inf
        suspects = np.flatnonzero(rows[:, 0] == np.inf)
        model.refuse_infeasible(np.flatnonzero(model.free)[suspects[rows[suspects].min(axis=1) == np.inf]])
        return frozen(rows)
