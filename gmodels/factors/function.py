"""A factor made from a Python function."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from gmodels._arrays import Array, Floats, as_reals
from gmodels._rows import distinct_rows
from gmodels.errors import ModelError
from gmodels.factors.base import Factor
from gmodels.scopes import Scopes


class FunctionFactor(Factor):
    """Factors on discrete variables that all have the energy ``function(a, b, ...)`` of their states.

    The function is called with plain integers, once for each combination of states, so it may be slow. It
    must give the same answer each time. Returning ``math.inf`` forbids a combination.

    Parameters
    ----------
    scopes : array of int, shape (m, arity), or the result of `grid_edges` or `grid_windows`
    function : callable

    Examples
    --------
    >>> from gmodels import FactorGraph
    >>> graph = FactorGraph()
    >>> x = graph.add_discrete(3, states=4)
    >>> _ = graph.add(FunctionFactor([x], lambda a, b, c: abs(a + b - c)))
    >>> graph.energy([1, 3, 2])
    2.0
    """

    _is_shared = True

    def __init__(self, scopes: Scopes | ArrayLike, function: Callable[..., float]) -> None:
        super().__init__(scopes)
        if not callable(function):
            raise ModelError(f"FunctionFactor needs a function, not {type(function).__name__}")
        self.function = function

    def energy(self, values: Array) -> Floats:
        first, kinds = distinct_rows(values)
        answers = [self.function(*row) for row in values[first].tolist()]
        energies = as_reals(answers, "FunctionFactor: the function's values", allow_infinity=True)
        if energies.ndim != 1:
            raise ModelError(f"FunctionFactor: the function must return one number, not {answers[0]!r}")
        return energies[kinds]
