"""Running cycles of moves until none lowers the energy."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Ints
from gmodels.forms import PairwiseForm
from inference._monitor import Monitor
from inference._options import check_number, check_shared
from inference._support import free_values
from inference.local.labels import Labels
from inference.moves.labelling import Labelling, OutOfTimeError
from inference.result import Guarantee

FLOW_MEMORY = 2**29
MOST_CYCLES = 1000
# Flows found at an energy this many times the present one hold rounding that could hide a gain.
_SWAMPING = 1e6


class Moves(Protocol):
    def cycle(self) -> None:
        """Make each move that might gain."""

    @property
    def is_settled(self) -> bool:
        """Whether each move has been made since the last change that bears on it."""

    def forget(self) -> None:
        """Drop the flows, and the record of what was tried."""


def check_options(engine: object) -> None:
    check_shared(engine)
    check_number(engine, "flow_memory", lambda value: value >= 0, "a number of bytes, 0 or more")


def descend(
    form: PairwiseForm, init: ArrayLike | None, monitor: Monitor, plan: Callable[[Labelling], Moves], *, is_exact: bool
) -> dict[str, Any]:
    """Run to the end, and return the arguments of `Monitor.result`. `is_exact` is whether cuts solve the moves."""
    start, energy = _feasible_start(form, init, monitor)
    labelling = Labelling(form, start, lambda: monitor.out_of_time)
    moves = plan(labelling)

    def read_state() -> Array:
        return form.expand(labelling.labels.astype(np.int64))

    while True:
        clock, before = labelling.clock, energy
        with suppress(OutOfTimeError):
            moves.cycle()
        if labelling.clock > clock:
            energy = monitor.graph.energy(read_state())
        if before - energy > _SWAMPING * abs(energy):
            moves.forget()
        if monitor.stops(read_state, converged=moves.is_settled, energy=energy):
            break
    fields = {"state": read_state(), "energy": energy}
    if not (monitor.converged and is_exact):
        return fields
    # With two labels, E(x or y) + E(x and y) <= E(x) + E(y) for any y, and both states on the left are a move from x.
    if form.unary.shape[1] <= 2 or not form.weights.any():
        return fields | {"guarantees": [Guarantee.LOCAL_OPTIMUM, Guarantee.OPTIMAL], "lower_bound": energy}
    return fields | {"guarantees": [Guarantee.LOCAL_OPTIMUM]}


def _feasible_start(form: PairwiseForm, init: ArrayLike | None, monitor: Monitor) -> tuple[Ints, float]:
    """`init` or the best unary state, repaired if it is forbidden, and its energy."""
    wanted = None if init is None else free_values(monitor.graph, form, init)
    start = form.unary.argmin(axis=1) if wanted is None else wanted
    energy = monitor.graph.energy(form.expand(start))
    if energy == np.inf:
        start = Labels(form, monitor).start(wanted)
        energy = monitor.graph.energy(form.expand(start))
    return start, energy
