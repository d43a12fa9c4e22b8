"""Refusing a model helpfully: which factor is in the way, and which engines would take it."""

from collections.abc import Callable
from typing import TypeVar

from numpy.typing import ArrayLike

from gmodels import FactorGraph, ModelError, UnsupportedModelError
from gmodels._arrays import Array
from gmodels.forms import Form

AnyForm = TypeVar("AnyForm", bound=Form)


def form_for(engine: object, graph: FactorGraph, lower: Callable[[FactorGraph], AnyForm]) -> AnyForm:
    """Return ``lower(graph)``, or refuse the model in the name of `engine`."""
    if not isinstance(graph, FactorGraph):
        raise ModelError(f"{type(engine).__name__}.run takes a FactorGraph, not {type(graph).__name__}")
    try:
        return lower(graph)
    except UnsupportedModelError as error:
        raise UnsupportedModelError(
            f"{type(engine).__name__} cannot take this model: {error}. No built-in engine can; "
            "give the factor a `lower` method that returns built-in factors."
        ) from None


def free_values(graph: FactorGraph, form: Form, init: ArrayLike) -> Array:
    """Check a starting state, and return a copy of its free variables' values."""
    return graph._as_state(init, "init")[form.variables]
