"""Groups of factors: what a model means."""

from gmodels.factors.base import Factor
from gmodels.factors.gaussian import GaussianLinear, GaussianPairwise, GaussianUnary

__all__ = ["Factor", "GaussianLinear", "GaussianPairwise", "GaussianUnary"]
