"""`fit`: one call for every method."""

from gmodels import FactorGraph
from inference.errors import quietly, warn_unconverged
from inference.learning.conditionals import LeaveOneOut, PseudoLikelihood
from inference.learning.em import EM
from inference.learning.fit_result import Fit
from inference.learning.gaussian_em import GaussianEM
from inference.learning.problem import Data, Problem

Method = EM | GaussianEM | PseudoLikelihood | LeaveOneOut


def fit(graph: FactorGraph, data: Data, *, method: Method | None = None) -> Fit:
    """Fit the weights of `graph` that are given as a `gmodels.Parameter`.

    Parameters
    ----------
    graph : FactorGraph
        The fit is conditional on any evidence that it has.
    data : array, FactorGraph, or a list of them
        One example or many. An example has a value for each variable, in order of id, with NaN where it is
        hidden; or it is ``graph.observe(...)``.
    method : EM, GaussianEM, PseudoLikelihood or LeaveOneOut, optional
        By default maximum likelihood: `EM` or `GaussianEM`.

    Warns
    -----
    ConvergenceWarning
        If it runs out of iterations, or the data cannot fix some parameter.

    Examples
    --------
    >>> from gmodels import Ising, Parameter
    >>> graph = FactorGraph()
    >>> _ = graph.add(Ising([graph.add_discrete(2)], Parameter("J", 0.0)))
    >>> fitted = fit(graph, [[0, 0], [1, 1], [1, 1], [0, 1]])
    >>> round(fitted.values["J"], 4), fitted.converged  # log(3) / 2
    (0.5493, True)
    """
    if method is not None and not isinstance(method, Method):
        raise ValueError(f"method must be EM(), GaussianEM(), PseudoLikelihood() or LeaveOneOut(), not {method!r}")
    problem = Problem(graph, data)
    method = method or (GaussianEM() if problem.is_gaussian else EM())
    with quietly():
        point, search = method._search(problem)
    undetermined = problem.undetermined(search.information, point)
    if undetermined:
        causes = "the objective is flat along it, or keeps rising. Give more data, another start, or a fixed value"
        warn_unconverged(f"the data cannot fix {' and '.join(map(repr, undetermined))}: {causes}", stacklevel=2)
    elif not search.converged:
        warn_unconverged(f"{type(method).__name__} reached its max_iterations without converging", stacklevel=2)
    fitted = problem.graph_at(point)
    is_converged = search.converged and not undetermined
    return Fit(
        values=fitted.parameters,
        graph=fitted,
        converged=is_converged,
        trace=tuple(search.trace),
        undetermined=undetermined,
    )
