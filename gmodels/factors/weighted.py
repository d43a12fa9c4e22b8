"""Any group, times a weight."""

from gmodels._arrays import Array, Floats
from gmodels._variables import Variables
from gmodels.errors import ModelError
from gmodels.factors.base import Factor, scaled_energies
from gmodels.parameters import Parameter


class Weighted(Factor):
    """A group's energy times one number or `Parameter`: the way to learn the weight of a table or of your own factor.

    What the group forbids stays forbidden.

    Examples
    --------
    >>> from gmodels import FactorGraph, Table
    >>> graph = FactorGraph()
    >>> _ = graph.add(Weighted(Table([graph.add_discrete(2)], [[0, 1], [2, 3]]), Parameter("w", 0.5)))
    >>> graph.energy([1, 1])
    1.5
    """

    _weight_name = "weight"

    def __init__(self, factor: Factor, weight: float | Parameter) -> None:
        if not isinstance(factor, Factor) or factor._parameters:
            raise ModelError("Weighted takes one group of factors, which has no Parameter of its own")
        super().__init__(factor.scopes)
        self.factor = factor
        self.weight = self._as_weights(weight)
        if self.weight.ndim:
            raise ModelError("Weighted takes one weight for the whole group")

    def energy(self, values: Array) -> Floats:
        return scaled_energies(self.factor._checked_energy(values), self.weight)

    def _check(self, variables: Variables) -> None:
        self.factor._check(variables)
