"""Engines that run on the factor graphs of `gmodels`."""

from gmodels import InfeasibleModelError, SingularModelError, UnsupportedModelError
from inference.engine import Callback, Engine, Progress
from inference.engines.gauss_seidel import GaussSeidel
from inference.engines.linear_solve import LinearSolve
from inference.errors import ConvergenceWarning
from inference.result import Guarantee, Result, Step, StopReason

__all__ = [
    "Callback",
    "ConvergenceWarning",
    "Engine",
    "GaussSeidel",
    "Guarantee",
    "InfeasibleModelError",
    "LinearSolve",
    "Progress",
    "Result",
    "SingularModelError",
    "Step",
    "StopReason",
    "UnsupportedModelError",
]
