"""Temperatures for annealing, scaled to the model's own energies."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gmodels._arrays import Array, Floats

COLDEST, HOTTEST = 1e-300, 1e300  # Their inverses are finite too.
_ENOUGH_TO_JUDGE = 2000


class Scales(NamedTuple):
    hot: float  # Nearly every variable can overcome its neighbours.
    cold: float  # Hardly any can.
    frozen: float  # Even the weak terms of the energy are obeyed.


def measure_scales(strongest: sparse.csr_array, weakest: sparse.csr_array, fields: Floats) -> Scales:
    """Judge from each variable's couplings (a row each: the most and the least they can matter) and its field.

    Only couplings build barriers. A variable feels about the root of the sum of their squares, which is also the
    temperature at which a spin glass freezes.
    """
    coupled, fields = _some(np.flatnonzero(np.diff(strongest.indptr))), np.abs(_some(fields[fields != 0]))
    if not len(coupled):
        strong = weak = terms = fields if len(fields) else np.ones(1)
    else:
        rows = weakest[coupled]
        strong, weak = (np.hypot.reduceat(abs(each.data), each.indptr[:-1]) for each in (strongest[coupled], rows))
        terms = np.concatenate([np.abs(rows.data), fields])
    hot, cold = np.quantile(strong, 0.95), 0.15 * np.quantile(weak, 0.1)
    return Scales(*np.clip([hot, cold, min(cold, np.quantile(terms, 0.1)) / 4], COLDEST, HOTTEST).tolist())


def default_temperatures(scales: Scales, count: int) -> Floats:
    """Fall geometrically from hot to cold, and in the last tenth of the steps on to frozen."""
    temperatures: Floats = np.exp(np.interp(np.linspace(1, 0, count)[::-1], [0, 0.9, 1], np.log(scales)))
    return temperatures


def check_temperatures(engine: Any) -> None:
    """Check an engine's `temperatures`, and store them as a tuple, so that it stays hashable."""
    if engine.temperatures is not None:
        values = np.atleast_1d(engine.temperatures)
        is_list = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
        if not (is_list and ((values >= np.float64(COLDEST)) & np.isfinite(values)).all()):
            rule = "a sequence of positive numbers"
            raise ValueError(f"{type(engine).__name__}: temperatures must be {rule}, not {engine.temperatures!r}")
        object.__setattr__(engine, "temperatures", tuple(values.astype(float).tolist()))


def _some(values: Array) -> Array:
    if len(values) <= _ENOUGH_TO_JUDGE:
        return values
    return np.random.default_rng(0).choice(values, _ENOUGH_TO_JUDGE)  # A stride could fall in step with a lattice.
