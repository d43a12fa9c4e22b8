"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gmodels import FactorGraph


@dataclass(frozen=True, kw_only=True)
class FitStep:
    """The parameters at one iteration, and the objective there: a log-likelihood, or None if it is not known."""

    iteration: int
    values: Mapping[str, float]
    objective: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The outcome of `fit`.

    Attributes
    ----------
    values : mapping
        Each parameter's fitted value, by name.
    graph : FactorGraph
        The model at those values, without the data.
    converged : bool
    trace : tuple of FitStep
        From the starting values, iteration 0, to the last.
    undetermined : tuple of str
        The parameters that the data cannot fix. If there are any, the fit warns and has not converged.
    """

    values: Mapping[str, float]
    graph: FactorGraph = field(repr=False)
    converged: bool
    trace: tuple[FitStep, ...] = field(repr=False)
    undetermined: tuple[str, ...] = ()
