"""What an engine is, and what its callback sees."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from gmodels import FactorGraph
from gmodels._arrays import Array
from inference.result import Result, Step


@dataclass(frozen=True, kw_only=True)
class Progress(Step):
    """The latest `Step` of a run, with access to its state.

    Attributes
    ----------
    max_iterations : int or None
        The most iterations that the run can take, where that is known.
    read_state : callable
        Supplied by the engine, so that a callback that never asks for `state` costs nothing.
    """

    read_state: Callable[[], Array] = field(repr=False, compare=False)
    max_iterations: int | None = None

    @cached_property
    def state(self) -> Array:
        """A copy of the current point estimate. Read it during the callback; the run moves on afterwards."""
        return self.read_state()


Callback = Callable[[Progress], object]
"""Called after each iteration. Returning True stops the run."""


@runtime_checkable
class Engine(Protocol):
    """Anything with this `run` method is an engine. There is nothing to inherit or register."""

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`.

        Parameters
        ----------
        graph : FactorGraph
        init : array, optional
            A state to start from, with a value for each variable. Evidence overrides it.
        callback : callable, optional
            Called with a `Progress` after each iteration. Returning True stops the run.

        Raises
        ------
        UnsupportedModelError
            If the engine cannot take this model.
        """
