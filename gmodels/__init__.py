"""Markov random fields as explicit factor graphs. The engines that run them are in `inference`."""

from gmodels.errors import ModelError, SingularModelError, UnsupportedModelError
from gmodels.factors import Factor, GaussianLinear, GaussianPairwise, GaussianUnary
from gmodels.graph import FactorGraph
from gmodels.grids import grid_edges, grid_windows
from gmodels.lattice import Lattice
from gmodels.scopes import Scopes

__all__ = [
    "Factor",
    "FactorGraph",
    "GaussianLinear",
    "GaussianPairwise",
    "GaussianUnary",
    "Lattice",
    "ModelError",
    "Scopes",
    "SingularModelError",
    "UnsupportedModelError",
    "grid_edges",
    "grid_windows",
]
