"""What every engine returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

import numpy as np

from gmodels._arrays import Array, Floats


class Guarantee(StrEnum):
    """Something that a run proves about its result, up to rounding and the engine's tolerance."""

    OPTIMAL = "optimal"
    """No state has a lower energy. In a Gaussian model that state is the mean, to a relative residual of 1e-8."""
    LOCAL_OPTIMUM = "local_optimum"
    """No change of a single variable lowers the energy."""
    EXACT_MARGINALS = "exact_marginals"
    """`marginals` and any `factor_marginals`, or `mean` and `variance`, are the model's own."""
    EXACT_LOG_Z = "exact_log_z"
    """`log_z` is the model's own."""
    LOG_Z_LOWER_BOUND = "log_z_lower_bound"
    """The model's log Z is at least `log_z`."""
    ERGODIC = "ergodic"
    """`samples` and the marginals come from Markov chains that tend to the model, if run for long enough."""
    EXACT_SAMPLES = "exact_samples"
    """`samples` are independent draws from the model."""


class StopReason(StrEnum):
    """Why a run ended."""

    CONVERGED = "converged"
    COMPLETED = "completed"
    """The engine did the fixed amount of work that it was asked for."""
    MAX_ITERATIONS = "max_iterations"
    TIME_LIMIT = "time_limit"
    CALLBACK = "callback"
    DIVERGED = "diverged"


@dataclass(frozen=True, kw_only=True)
class Step:
    """One iteration of a run. What the engine does not track is None.

    Attributes
    ----------
    iteration : int
        Counts from 1.
    seconds : float
        Time since the run began.
    energy : float or None
        The energy of the current state.
    residual : float or None
        The figure that the engine compares with its `tolerance`.
    lower_bound : float or None
        A proven bound on the lowest energy.
    """

    iteration: int
    seconds: float = field(default=0.0, compare=False)
    energy: float | None = None
    residual: float | None = None
    lower_bound: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of a run. Arrays are indexed by variable id, and what was not computed is None.

    Attributes
    ----------
    state : ndarray
        The point estimate, with the evidence filled in.
    energy : float
        ``graph.energy(state)``.
    converged : bool
        Whether the engine met its own rule for stopping.
    iterations : int
    trace : tuple of Step
        A record of each iteration.
    guarantees : frozenset of Guarantee
        What this run proves.
    stop_reason : StopReason or None
    marginals : ndarray, shape (variables, most states), or None
        Probabilities of discrete states, padded with zeros.
    factor_marginals : tuple or None
        For each of ``graph.factors``, the joint probabilities of each factor's variables: an array of
        shape (factors, states of the first variable, ...), or None where the engine cannot tell.
    mean, variance : ndarray or None
        Moments of real variables.
    samples : ndarray, shape (draws, variables), or None
    log_z : float or None
        The natural log of the sum or integral of exp(-E) over the unobserved variables.
    lower_bound : float or None
        No state has a lower energy than this.
    diagnostics : mapping
        What only this engine can tell, such as the method it chose. Its docstring lists the keys.
    """

    state: Array
    energy: float
    converged: bool = True
    iterations: int = 0
    trace: tuple[Step, ...] = ()
    guarantees: frozenset[Guarantee] = frozenset()
    stop_reason: StopReason | None = None
    marginals: Floats | None = None
    factor_marginals: tuple[Floats | None, ...] | None = None
    mean: Floats | None = None
    variance: Floats | None = None
    samples: Array | None = None
    log_z: float | None = None
    lower_bound: float | None = None
    diagnostics: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "guarantees", frozenset(map(Guarantee, self.guarantees)))

    def __repr__(self) -> str:
        shown = []
        for name in (f.name for f in fields(self) if f.name not in ("trace", "diagnostics", "stop_reason")):
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                shown.append(f"{name}=<{' x '.join(map(str, value.shape))} {value.dtype}>")
            elif isinstance(value, tuple):
                shown.append(f"{name}=<{len(value)} groups>")
            elif isinstance(value, frozenset):
                shown.append(f"{name}={{{', '.join(sorted(value))}}}")
            elif value is not None:
                shown.append(f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}")
        return f"Result({', '.join(shown)})"
