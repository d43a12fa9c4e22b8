"""Run several engines on one graph, and compare their energies and bounds against time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf, isfinite
from numbers import Real
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph, UnsupportedModelError
from inference.engine import Engine, Progress
from inference.errors import quietly
from inference.result import Guarantee, Result, Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An energy that the engine does not report is worked out only when the time has grown by this factor.
_SPACING = 1.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Lane:
    """One engine's run in a race.

    Attributes
    ----------
    result : Result or None
        None if the engine refused the model.
    refusal : str or None
        Its reason.
    seconds : float
        The engine's own time, without what the race spent in measuring.
    trace : tuple of Step
        Energies, and any bounds, by that clock. The last is the result's.
    """

    result: Result | None = None
    refusal: str | None = None
    seconds: float = 0.0
    trace: tuple[Step, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Race:
    """What `race` returns. It prints as a table.

    Attributes
    ----------
    lanes : mapping
        A `Lane` for each engine's name, in the order given.
    """

    lanes: Mapping[str, Lane]

    @property
    def lowest_energy(self) -> float:
        """Among the results."""
        return min(lane.result.energy for lane in self.lanes.values() if lane.result)

    def table(self) -> str:
        """A line for each engine: time, energy, its excess over the lowest, any bound, and how the run ended."""
        rows = [["engine", "seconds", "energy", "above lowest", "lower bound", "outcome"]]
        for name, lane in self.lanes.items():
            if (result := lane.result) is None:
                rows.append([name, "", "", "", "", "refused"])
                continue
            excess = f"{result.energy - self.lowest_energy:.4g}" if isfinite(result.energy) else ""
            bound = "" if result.lower_bound is None else f"{result.lower_bound:.8g}"
            rows.append([name, f"{lane.seconds:.3g}", f"{result.energy:.8g}", excess, bound, _outcome(result)])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), outcome])
            for name, *numbers, outcome in rows
        )

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draw energies as lines, and lower bounds as dashes, against time. By default on a new pyplot figure.

        Heights are measured from the lowest energy, on a scale that is logarithmic away from zero.
        """
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots(figsize=(7, 4.2), layout="constrained")[1]
        base, gaps = self.lowest_energy if isfinite(self.lowest_energy) else 0.0, [0.0]
        for number, (name, lane) in enumerate((name, lane) for name, lane in self.lanes.items() if lane.result):
            for figure, style, label in [("energy", "-o", name), ("lower_bound", "--^", f"{name}, bound")]:
                points = np.array([(step.seconds, getattr(step, figure)) for step in lane.trace], float)
                times, values = points[np.isfinite(points[:, 1])].T
                if len(times):
                    axes.plot(times, values - base, style, color=f"C{number % 10}", markevery=[-1], label=label)
                    gaps.extend(abs(values - base))
        visible = [gap for gap in gaps if gap > 1e-6 * max(gaps)]
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(min(visible, default=1.0))))
        axes.autoscale()
        axes.set(xscale="log", xlabel="seconds", ylabel=f"energy above the lowest, {base:.8g}")
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return axes

    def __repr__(self) -> str:
        return self.table()


def race(
    graph: FactorGraph,
    engines: Mapping[str, Engine] | Iterable[Engine],
    *,
    init: ArrayLike | None = None,
    time_limit: float | None = None,
    warm_up: bool = True,
) -> Race:
    """Run each engine on `graph` in turn, and follow its energy and its bound.

    Parameters
    ----------
    graph : FactorGraph
    engines : iterable of Engine, or a mapping from names to them
        One that refuses the model is listed as refused. If all do, that is an error.
    init : array, optional
        The state that all start from.
    time_limit : float, optional
        Stop each engine at its first iteration past this many seconds.
    warm_up : bool
        Whether each first runs one untimed iteration, so that none is charged for compiling or for lowering the graph.

    Examples
    --------
    >>> from gmodels import Field, Ising, grid_edges
    >>> from inference import ICM, LinearSolve, MinCut
    >>> graph = FactorGraph()
    >>> x = graph.add_discrete((20, 20), states=2)
    >>> _ = graph.add(Field(x, np.random.default_rng(0).normal(size=x.shape)))
    >>> _ = graph.add(Ising(grid_edges(x), coupling=0.5))
    >>> lanes = race(graph, [MinCut(), ICM(), LinearSolve()]).lanes
    >>> lanes["MinCut"].result.energy < lanes["ICM"].result.energy, lanes["LinearSolve"].result
    (True, None)
    """
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise ValueError(f"time_limit must be a positive number of seconds, or None, not {time_limit!r}")
    with quietly():  # The table says who did not converge.
        lanes = {
            name: _run(engine, graph, init, time_limit or inf, warm_up) for name, engine in _named(engines).items()
        }
    if not any(lane.result for lane in lanes.values()):
        raise UnsupportedModelError(f"every engine refused the model. {next(iter(lanes.values())).refusal}")
    return Race(lanes)


def _named(engines: Mapping[str, Engine] | Iterable[Engine]) -> dict[str, Engine]:
    named: dict[str, Engine] = {}
    if isinstance(engines, Mapping):
        named = {str(name): engine for name, engine in engines.items()}
    elif isinstance(engines, Iterable):
        for engine in engines:
            kind = type(engine).__name__
            twins = sum(type(other).__name__ == kind for other in named.values())
            named[f"{kind} {twins + 1}" if twins else kind] = engine
    if not named or any(isinstance(each, type) or not isinstance(each, Engine) for each in named.values()):
        raise ValueError(f"engines must be one or more objects with a run method, such as [ICM()], not {engines!r}")
    return named


def _run(engine: Engine, graph: FactorGraph, init: ArrayLike | None, time_limit: float, warm_up: bool) -> Lane:
    trace: list[Step] = []
    began = 0.0

    def record(progress: Progress) -> bool:
        nonlocal began
        seconds, energy = perf_counter() - began, progress.energy
        if energy is None and (not trace or seconds >= _SPACING * trace[-1].seconds):
            energy = graph.energy(progress.state)
        if energy is not None:
            trace.append(
                Step(iteration=progress.iteration, seconds=seconds, energy=energy, lower_bound=progress.lower_bound)
            )
        began = perf_counter() - seconds  # The clock stood still meanwhile.
        return seconds >= time_limit

    def start() -> ArrayLike | None:
        return None if init is None else np.array(init)  # An engine may write to it.

    try:
        if warm_up:
            engine.run(graph, init=start(), callback=lambda _: True)
        state, began = start(), perf_counter()
        result = engine.run(graph, init=state, callback=record)
    except UnsupportedModelError as error:
        return Lane(refusal=str(error))
    seconds = perf_counter() - began
    last = Step(iteration=result.iterations, seconds=seconds, energy=result.energy, lower_bound=result.lower_bound)
    return Lane(result=result, seconds=seconds, trace=(*trace, last))


def _outcome(result: Result) -> str:
    if Guarantee.OPTIMAL in result.guarantees:
        return "optimal"
    reason = str(result.stop_reason or ("converged" if result.converged else "not converged"))
    return "time limit" if reason == "callback" else reason.replace("_", " ")
