"""Weights with names, which learning can fit."""

from dataclasses import dataclass, field, replace
from math import isfinite
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Floats, as_reals
from gmodels.errors import ModelError


@dataclass(frozen=True, eq=False)
class Parameter:
    """A named weight. Give it as a group's strength, coupling, weight or precision, or to `Weighted`.

    Groups that use the same name are tied. ``parameter * array`` scales it for each factor, and a list of
    parameters gives one to each direction of `grid_edges`.

    Parameters
    ----------
    name : str
    value : float
        What it stands for now, and where a fit starts.

    Examples
    --------
    >>> from gmodels import FactorGraph, Ising, grid_edges
    >>> graph = FactorGraph()
    >>> edges = grid_edges(graph.add_discrete((2, 3)))
    >>> _ = graph.add(Ising(edges, [Parameter("down", 1.0), Parameter("across", 0.5)]))
    >>> graph.energy([0] * 6), graph.with_parameters({"down": 2}).energy([0] * 6)
    (-5.0, -8.0)
    """

    name: str
    value: float
    _scale: Floats = field(default_factory=lambda: np.ones(()), repr=False, kw_only=True)

    __array_ufunc__ = None  # So that ``array * parameter`` comes here.

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise ModelError(f"a parameter's name must be a string, not {self.name!r}")
        if not (isinstance(self.value, Real) and isfinite(self.value)):
            raise ModelError(f"the parameter {self.name!r} must have a finite value, not {self.value!r}")
        object.__setattr__(self, "value", float(self.value))

    def __mul__(self, scale: ArrayLike) -> "Parameter":
        return replace(self, _scale=np.asarray(self._scale * as_reals(scale, f"the scale of {self.name!r}")))

    __rmul__ = __mul__

    def __neg__(self) -> "Parameter":
        return self * -1
