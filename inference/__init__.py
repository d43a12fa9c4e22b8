"""Engines that run on the factor graphs of `gmodels`."""

from gmodels import InfeasibleModelError, SingularModelError, UnsupportedModelError
from inference.automatic import infer
from inference.engine import Callback, Engine, Progress
from inference.engines.alpha_beta_swap import AlphaBetaSwap
from inference.engines.alpha_expansion import AlphaExpansion
from inference.engines.belief_propagation import BeliefPropagation
from inference.engines.exact import Exact
from inference.engines.gauss_seidel import GaussSeidel
from inference.engines.gibbs import Gibbs
from inference.engines.icm import ICM
from inference.engines.linear_solve import LinearSolve
from inference.engines.mean_field import MeanField
from inference.engines.mean_field_annealing import MeanFieldAnnealing
from inference.engines.metropolis import Metropolis
from inference.engines.min_cut import MinCut
from inference.engines.simulated_annealing import SimulatedAnnealing
from inference.engines.trws import TRWS
from inference.errors import ConvergenceWarning
from inference.racing import Lane, Race, race
from inference.result import Guarantee, Result, Step, StopReason

__all__ = [
    "ICM",
    "TRWS",
    "AlphaBetaSwap",
    "AlphaExpansion",
    "BeliefPropagation",
    "Callback",
    "ConvergenceWarning",
    "Engine",
    "Exact",
    "GaussSeidel",
    "Gibbs",
    "Guarantee",
    "InfeasibleModelError",
    "Lane",
    "LinearSolve",
    "MeanField",
    "MeanFieldAnnealing",
    "Metropolis",
    "MinCut",
    "Progress",
    "Race",
    "Result",
    "SimulatedAnnealing",
    "SingularModelError",
    "Step",
    "StopReason",
    "UnsupportedModelError",
    "infer",
    "race",
]
