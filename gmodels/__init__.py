"""Markov random fields as explicit factor graphs. The engines that run them are in `inference`."""

from gmodels.drawing import draw
from gmodels.errors import InfeasibleModelError, ModelError, SingularModelError, UnsupportedModelError
from gmodels.factors import (
    Factor,
    Field,
    FunctionFactor,
    GaussianJoint,
    GaussianLinear,
    GaussianPairwise,
    GaussianStencil,
    GaussianUnary,
    Ising,
    LabelDistance,
    Potts,
    Table,
    Unary,
    Weighted,
)
from gmodels.graph import FactorGraph
from gmodels.grids import grid_edges, grid_windows
from gmodels.lattice import Lattice
from gmodels.parameters import Parameter
from gmodels.scopes import Scopes

__all__ = [
    "Factor",
    "FactorGraph",
    "Field",
    "FunctionFactor",
    "GaussianJoint",
    "GaussianLinear",
    "GaussianPairwise",
    "GaussianStencil",
    "GaussianUnary",
    "InfeasibleModelError",
    "Ising",
    "LabelDistance",
    "Lattice",
    "ModelError",
    "Parameter",
    "Potts",
    "Scopes",
    "SingularModelError",
    "Table",
    "Unary",
    "UnsupportedModelError",
    "Weighted",
    "draw",
    "grid_edges",
    "grid_windows",
]
