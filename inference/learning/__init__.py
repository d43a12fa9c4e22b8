"""Fitting the parameters of models to data, on top of the engines."""

from inference.learning.conditionals import LeaveOneOut, PseudoLikelihood
from inference.learning.em import EM
from inference.learning.fit_result import Fit, FitStep
from inference.learning.fitting import fit
from inference.learning.gaussian_em import GaussianEM
from inference.learning.local_em import LocalEM

__all__ = ["EM", "Fit", "FitStep", "GaussianEM", "LeaveOneOut", "LocalEM", "PseudoLikelihood", "fit"]
