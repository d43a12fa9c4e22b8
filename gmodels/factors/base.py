"""What every group of factors is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Floats, as_reals, describe_first, frozen, spread
from gmodels._variables import Variables
from gmodels.errors import ModelError
from gmodels.parameters import Parameter
from gmodels.scopes import Scopes, as_scopes

Weights = ArrayLike | Parameter | Sequence[Parameter]


class Factor(ABC):
    """A group of factors of one kind, held as arrays.

    A subclass states its `energy`, and how it lowers: `lower` returns built-in groups with the same
    energy. On discrete variables `lower` is optional: without it, the energy is tabulated. A group
    does not change once it is made.

    Parameters
    ----------
    scopes : array of int, shape (m, arity), or the result of `grid_edges` or `grid_windows`

    Examples
    --------
    >>> from gmodels import FactorGraph, GaussianLinear
    >>> class Curvature(Factor):
    ...     def energy(self, values):
    ...         return (values[:, 0] - 2 * values[:, 1] + values[:, 2]) ** 2 / 2
    ...
    ...     def lower(self):
    ...         return [GaussianLinear(self.scopes, [1, -2, 1], precision=1)]
    >>> graph = FactorGraph()
    >>> _ = graph.add(Curvature([graph.add_continuous(3)]))
    >>> graph.energy([0, 1, 4])
    2.0
    """

    # Whether `energy` treats every row alike, so that it can be asked about any number of rows.
    _is_shared = False
    # The attribute in which the energy is linear, and the parameters that it is the sum of, if any.
    _weight_name = ""
    _parameters: tuple[Parameter, ...] = ()

    def __init__(self, scopes: Scopes | ArrayLike) -> None:
        self.scopes = as_scopes(scopes)

    def __len__(self) -> int:
        return len(self.scopes)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} factor{'' if len(self) == 1 else 's'})"

    @abstractmethod
    def energy(self, values: Array) -> Floats:
        """Return each factor's energy, shape ``(m,)``, given its variables' values, shape ``(m, arity)``."""

    def lower(self) -> Sequence["Factor"] | None:
        """Return simpler groups whose energies add up to this one's, or None if there are none."""
        return None

    def _check(self, variables: Variables) -> None:
        """Refuse variables that the graph lacks, or that are of the wrong kind."""
        variables.require(self.scopes._members, type(self).__name__)

    def _total_energy(self, state: Array) -> float:
        """The group's energy in a whole state, which may hold small integers."""
        return float(np.sum(self._energies(state)))

    def _energies(self, state: Array) -> Floats:
        values = self.scopes.gather(state)
        return self._checked_energy(values.astype(np.int64) if values.dtype.kind == "i" else values)

    def _checked_energy(self, values: Array) -> Floats:
        energies = np.asarray(self.energy(values))
        if energies.shape != (len(values),):
            raise ModelError(f"{type(self).__name__}.energy must return shape ({len(values)},), not {energies.shape}")
        return energies

    def _as_weights(self, weights: Weights, *, allow_infinity: bool = False) -> Floats:
        """Check the group's weights, and remember the parameters among them."""
        listed: Any = [weights] if isinstance(weights, Parameter) else weights
        if not (isinstance(listed, list | tuple) and any(isinstance(each, Parameter) for each in listed)):
            return self._for_each(cast(ArrayLike, weights), self._weight_name, allow_infinity=allow_infinity)
        shares = [np.ones(())] if isinstance(weights, Parameter) else self.scopes._direction_masks()
        if len(shares) != len(listed) or not all(isinstance(each, Parameter) for each in listed):
            raise ModelError(f"{type(self).__name__}: a list of parameters needs one for each direction of grid_edges")
        self._parameters = tuple(
            replace(each, _scale=np.asarray(share * self._for_each(each._scale, self._weight_name)))
            for each, share in zip(listed, shares, strict=True)
        )
        return _total(self._parameters)

    def _with_weights(self, weights: Floats) -> Self:
        """The same factors with other weights, and no parameters."""
        twin = copy(self)
        setattr(twin, self._weight_name, frozen(np.array(weights, np.float64)))
        twin._parameters = ()
        return twin

    def _with_parameters(self, values: Mapping[str, float]) -> Self:
        if not self._parameters:
            return self
        parameters = tuple(replace(each, value=values.get(each.name, each.value)) for each in self._parameters)
        twin = self._with_weights(_total(parameters))
        twin._parameters = parameters
        return twin

    def _scaled(self, weight: float) -> Self:
        """A built-in group with its energies times `weight`. What it forbids stays forbidden."""
        return self._with_weights(scaled_energies(getattr(self, self._weight_name), weight))

    def _for_each(self, values: ArrayLike, what: str, *, allow_infinity: bool = False) -> Floats:
        """Check a number for each factor, and keep it flat; or 0-d, if all share it."""
        what = f"{type(self).__name__}: {what}"
        reals = as_reals(values, what, allow_infinity=allow_infinity)
        return frozen(spread(reals, self.scopes._layout, what, "factor"))

    def _not_negative(self, values: Floats, what: str) -> Floats:
        if values.size and values.min() < 0:
            found = describe_first(values, values < 0)
            raise ModelError(f"{type(self).__name__}: {what} must not be negative, but is {found}")
        return values


def scaled_energies(energies: Floats, weight: Floats | float) -> Floats:
    is_allowed = np.isfinite(energies)
    return np.where(is_allowed, weight * np.where(is_allowed, energies, 0), energies)


def _total(parameters: tuple[Parameter, ...]) -> Floats:
    return frozen(np.asarray(sum(each.value * each._scale for each in parameters), np.float64))
