"""The bookkeeping that all engines share: the trace, the callback, the limits and the warning."""

from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Array
from inference.engine import Callback, Progress
from inference.errors import warn_unconverged
from inference.result import Guarantee, Result, Step, StopReason


class Monitor:
    """Follows one run. It reads `max_iterations` and `time_limit` from the engine, where it has them."""

    def __init__(self, engine: object, graph: FactorGraph, callback: Callback | None) -> None:
        self.engine_name = type(engine).__name__
        self.graph, self.callback = graph, callback
        self.max_iterations: int | None = getattr(engine, "max_iterations", None)
        self.time_limit: float | None = getattr(engine, "time_limit", None)
        self.trace: list[Step] = []
        self.stop_reason: StopReason | None = None
        self._began = perf_counter()

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def out_of_time(self) -> bool:
        return self.time_limit is not None and self.seconds >= self.time_limit

    @property
    def converged(self) -> bool:
        return self.stop_reason in (None, StopReason.CONVERGED, StopReason.COMPLETED)

    def stops(self, read_state: Callable[[], Array], *, converged: bool = False, **figures: Any) -> bool:
        """Record an iteration with its `Step` figures, and say whether the run must end here."""
        step = Step(iteration=len(self.trace) + 1, seconds=self.seconds, **figures)
        self.trace.append(step)
        answer = None
        if self.callback is not None:
            answer = self.callback(Progress(**vars(step), read_state=read_state, max_iterations=self.max_iterations))
        if converged:
            self.stop_reason = StopReason.CONVERGED
        elif answer is True or answer is np.True_:  # Not any true value: plotting calls return artists.
            self.stop_reason = StopReason.CALLBACK
        elif self.max_iterations is not None and step.iteration >= self.max_iterations:
            self.stop_reason = StopReason.MAX_ITERATIONS
        elif self.out_of_time:
            self.stop_reason = StopReason.TIME_LIMIT
        return self.stop_reason is not None

    def result(
        self,
        state: Array,
        *,
        energy: float | None = None,
        guarantees: Iterable[Guarantee] = (),
        **fields: Any,
    ) -> Result:
        """Close the run. Call it straight from `run`, so that a warning points at the user's line."""
        if self.stop_reason in (StopReason.MAX_ITERATIONS, StopReason.TIME_LIMIT):
            residual = self.trace[-1].residual if self.trace else None
            warn_unconverged(
                f"{self.engine_name} stopped after {len(self.trace)} iterations without converging"
                f"{'' if residual is None else f' (residual {residual:.2g})'}; it reached its {self.stop_reason}",
                stacklevel=3,
            )
        return Result(
            state=state,
            energy=self.graph.energy(state) if energy is None else energy,
            converged=self.converged,
            iterations=len(self.trace),
            trace=tuple(self.trace),
            guarantees=frozenset(guarantees),
            stop_reason=self.stop_reason or StopReason.CONVERGED,
            **fields,
        )
