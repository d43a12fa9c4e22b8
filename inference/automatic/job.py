"""The time, trace and explanation of one call of `infer`, across the engines that it runs."""

from dataclasses import dataclass, field

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Array
from inference._monitor import Monitor
from inference.engine import Engine, Progress
from inference.result import Result, StopReason


@dataclass
class Job:
    task: str
    time_limit: float | None
    seed: int | None
    monitor: Monitor
    engines: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)

    @property
    def is_stopped(self) -> bool:
        """Whether the user's callback has asked for the end."""
        return self.monitor.stop_reason == StopReason.CALLBACK

    @property
    def seconds_left(self) -> float:
        return np.inf if self.time_limit is None else self.time_limit - self.monitor.seconds

    @property
    def is_over(self) -> bool:
        return self.is_stopped or self.seconds_left <= 0

    def share(self, fraction: float = 1.0) -> float | None:
        """An engine's `time_limit`: a part of what is left."""
        return None if self.time_limit is None else max(fraction * self.seconds_left, 1e-6)

    def note(self, engine: object | None, reason: str | None = None) -> None:
        if engine is not None and type(engine).__name__ not in self.engines:
            self.engines.append(type(engine).__name__)
        if reason is not None and reason not in self.reasons:
            self.reasons.append(reason)

    def run(self, engine: Engine, graph: FactorGraph, init: Array | None = None) -> Result:
        """Run an engine. The user's callback follows it if its graph is the whole model."""
        self.note(engine)
        return engine.run(graph, init=init, callback=self.follow if self.is_whole(graph) else None)

    def is_whole(self, graph: FactorGraph) -> bool:
        return graph.factors == self.monitor.graph.factors

    def follow(self, progress: Progress) -> bool:
        figures = {"energy": progress.energy, "residual": progress.residual, "lower_bound": progress.lower_bound}
        return self.monitor.stops(progress.read_state, converged=False, **figures)
