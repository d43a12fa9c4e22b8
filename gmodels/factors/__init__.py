"""Groups of factors: what a model means."""

from gmodels.factors.base import Factor
from gmodels.factors.discrete import Field, Ising, LabelDistance, Potts, Table, Unary
from gmodels.factors.function import FunctionFactor
from gmodels.factors.gaussian import GaussianLinear, GaussianPairwise, GaussianUnary
from gmodels.factors.gaussian_joint import GaussianJoint
from gmodels.factors.gaussian_stencil import GaussianStencil
from gmodels.factors.weighted import Weighted

__all__ = [
    "Factor",
    "Field",
    "FunctionFactor",
    "GaussianJoint",
    "GaussianLinear",
    "GaussianPairwise",
    "GaussianStencil",
    "GaussianUnary",
    "Ising",
    "LabelDistance",
    "Potts",
    "Table",
    "Unary",
    "Weighted",
]
