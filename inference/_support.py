"""Refusing a model helpfully: which factor is in the way, and which engines would take it."""

from typing import Any, Protocol, TypeVar

from numpy.typing import ArrayLike

from gmodels import FactorGraph, ModelError, UnsupportedModelError
from gmodels._arrays import Array
from gmodels.forms import Form

Lowered_co = TypeVar("Lowered_co", covariant=True)


class BuiltIn(Protocol[Lowered_co]):
    def _lower(self, graph: FactorGraph) -> Lowered_co:
        """Return what the engine reads, or raise `UnsupportedModelError`. It must be quick, even to refuse."""


def form_for(engine: BuiltIn[Lowered_co], graph: FactorGraph) -> Lowered_co:
    """Return ``engine._lower(graph)``, or refuse the model and name the engines that take it."""
    if not isinstance(graph, FactorGraph):
        raise ModelError(f"{type(engine).__name__}.run takes a FactorGraph, not {type(graph).__name__}")
    try:
        return engine._lower(graph)
    except UnsupportedModelError as error:
        others = [other.__name__ for other in _built_in() if other is not type(engine) and takes(other(), graph)]
        advice = f"These engines can: {', '.join(others)}" if others else "No other built-in engine can"
        raise UnsupportedModelError(f"{type(engine).__name__} cannot take this model: {error}. {advice}.") from None


def takes(engine: BuiltIn[object], graph: FactorGraph) -> bool:
    try:
        engine._lower(graph)
    except ModelError as error:  # An engine that finds the model infeasible has understood it.
        return not isinstance(error, UnsupportedModelError)
    return True


def _built_in() -> list[Any]:
    import inference  # Here, because it imports every engine, and they import this module.

    return [member for name in inference.__all__ if hasattr(member := getattr(inference, name), "_lower")]


def free_values(graph: FactorGraph, form: Form, init: ArrayLike) -> Array:
    """Check a starting state, and return a copy of its free variables' values."""
    return graph._as_state(init, "init")[form.variables]
