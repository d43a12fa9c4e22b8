"""A model, its parameters and its data, in the shape that every method of fitting reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmodels import Factor, FactorGraph, ModelError
from gmodels._arrays import Floats, as_reals
from gmodels.factors.discrete import DiscreteFactor
from gmodels.factors.gaussian import Quadratic
from gmodels.factors.tabulation import own_tables
from gmodels.forms.lowering import primitives
from inference.learning.fit_result import FitStep

Data = ArrayLike | FactorGraph | Sequence[FactorGraph]

# A weight goes no further than makes one factor's energy this large, nor a precision this many e-folds from its start.
_REACH = 25.0
# A parameter is undetermined if its standard error is a hundred of those units.
_LEAST_INFORMATION = 1e-4


@dataclass
class Search:
    """Where a method has got to. `information` is minus the second derivatives of its objective there."""

    trace: list[FitStep]
    converged: bool = False
    information: Floats | None = None


class Problem:
    """The energy is linear in the parameters: E(x) = base(x) + the sum of value[k] * feature[k](x).

    Methods work on a *point*: the logarithms of precisions, or weights in units of their features' energies.
    """

    def __init__(self, graph: FactorGraph, data: Data) -> None:
        if not isinstance(graph, FactorGraph):
            raise ModelError(f"fit takes a FactorGraph, not {type(graph).__name__}")
        if not graph.parameters:
            raise ModelError("the graph has nothing to fit; give some weight as a Parameter")
        self.graph, self.names = graph, list(graph.parameters)
        self.is_gaussian = not graph.num_states.all()
        self.base = self._lowered([group for group in graph.factors if not group._parameters])
        self.features = [
            self._lowered(
                [group._with_weights(p._scale) for group in graph.factors for p in group._parameters if p.name == name]
            )
            for name in self.names
        ]
        self.rows, self.counts = _examples(graph, data)
        values = np.array(list(graph.parameters.values()))
        if self.is_gaussian and values.min() <= 0:
            raise ModelError(f"the precision {self.names[values.argmin()]!r} must start above 0")
        self.units = np.array([1.0 if self.is_gaussian else self._largest_energy(groups) for groups in self.features])
        self.start = np.log(values) if self.is_gaussian else values * self.units
        middle = self.start if self.is_gaussian else 0 * self.start
        self.bounds = np.column_stack(
            [np.minimum(middle - _REACH, self.start), np.maximum(middle + _REACH, self.start)]
        )

    def values(self, point: Floats) -> Floats:
        return np.exp(point) if self.is_gaussian else point / self.units

    def graph_at(self, point: Floats) -> FactorGraph:
        return self.graph.with_parameters(dict(zip(self.names, self.values(point).tolist(), strict=True)))

    def step(self, iteration: int, point: Floats, objective: float | None) -> FitStep:
        values = dict(zip(self.names, self.values(point).tolist(), strict=True))
        return FitStep(iteration=iteration, values=values, objective=objective)

    @staticmethod
    def observing(graph: FactorGraph, row: Floats) -> FactorGraph:
        seen = np.flatnonzero(~np.isnan(row))
        return graph.observe(seen, row[seen])

    def undetermined(self, information: Floats | None, point: Floats) -> tuple[str, ...]:
        """The parameters that have run off to a bound, or along which the objective is flat."""
        is_loose = np.isclose(point[:, None], self.bounds).any(axis=1) & (point != self.start)
        if information is not None:
            curvatures, directions = np.linalg.eigh((information + information.T) / 2)
            is_flat = curvatures < max(_LEAST_INFORMATION, 1e-7 * curvatures.max())
            is_loose |= (np.abs(directions[:, is_flat]) > 0.1).any(axis=1)
        return tuple(name for name, loose in zip(self.names, is_loose, strict=True) if loose)

    def _lowered(self, groups: Sequence[Factor]) -> list[Factor]:
        kind, name = (Quadratic, "Gaussian") if self.is_gaussian else (DiscreteFactor, "table")
        return primitives(self.graph._with_factors(groups), kind, name)

    def _largest_energy(self, groups: list[Factor]) -> float:
        return max([0.0, *(float(np.ptp(self.finite_tables(group))) / 2 for group in groups)]) or 1.0

    def finite_tables(self, group: Factor) -> Floats:
        """A table for each factor, with 0 for what is forbidden: it never occurs, whatever the weight."""
        return np.nan_to_num(own_tables(group, self.graph.num_states[group.scopes.ids]), posinf=0)


def curvature(gradient: Callable[[Floats], Floats], point: Floats, step: float = 1e-3) -> Floats:
    """Minus the second derivatives of an objective: how much the data say about the parameters."""
    return np.array(
        [(gradient(point - move) - gradient(point + move)) / (2 * step) for move in step * np.eye(len(point))]
    )


def _examples(graph: FactorGraph, data: Data) -> tuple[Floats, Floats]:
    """The distinct examples, with NaN where a variable is hidden, and how often each occurs."""
    listed = [data] if isinstance(data, FactorGraph) else data
    if isinstance(listed, list | tuple) and listed and all(isinstance(each, FactorGraph) for each in listed):
        rows = np.full((len(listed), graph.num_variables), np.nan)
        for row, example in zip(rows, listed, strict=True):
            if example.factors != graph.factors:
                raise ModelError("a graph given as data must come from graph.observe")
            row[example.evidence[0]] = example.evidence[1]
    else:
        rows = _as_rows(data, graph.num_variables)
    is_seen = ~np.isnan(rows)
    graph._variables.require_valid(np.nonzero(is_seen)[1], rows[is_seen], "the data")
    given, values = graph.evidence
    if ((rows[:, given] != values) & is_seen[:, given]).any():
        raise ModelError("the data contradict the graph's own evidence")
    rows[:, given] = np.nan  # The fit is conditional on these.
    if np.isnan(rows).all():
        raise ModelError("the data observe no variable, so they cannot fix any parameter")
    rows[:, given] = values
    if len(rows) == 1:
        return rows, np.ones(1)
    _, first, kinds = np.unique([row.tobytes().hex() for row in rows], return_index=True, return_inverse=True)
    return rows[first], np.bincount(kinds).astype(np.float64)


def _as_rows(data: object, count: int) -> Floats:
    array = np.ma.filled(np.ma.asarray(data, np.float64), np.nan)
    as_reals(np.where(np.isnan(array), 0, array), "the data")
    for axis in range(2):
        if array.size and np.prod(array.shape[axis:]) == count:
            return np.array(array.reshape(-1, count))
    raise ModelError(
        f"the data have shape {array.shape}, but an example needs a value or NaN for each of {count} variables"
    )
