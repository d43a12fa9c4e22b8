"""Holding one result against the truth: what every result must satisfy, and what each guarantee adds."""

from typing import Any

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Array
from inference.result import Guarantee, Result
from inference.testing.oracles import DenseGaussian, Enumeration

Truth = Enumeration | DenseGaussian


class ClaimError(Exception):
    """A result is wrong, in the way that the message says."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise ClaimError(complaint)


def is_close(found: Any, expected: Any, tolerance: float) -> bool:
    """Whether numbers agree: absolutely where they are small, and relatively where they are large."""
    return bool(np.isclose(found, expected, rtol=tolerance, atol=tolerance).all())


def require_close(found: Any, expected: Any, tolerance: float, what: str) -> None:
    if not is_close(found, expected, tolerance):
        raise ClaimError(f"{what}: expected {show(expected)}, but got {show(found)}")


def show(numbers: Any) -> str:
    array = np.asarray(numbers)
    return str((array.round(9) if array.dtype.kind == "f" else array).tolist())


def check_fields(graph: FactorGraph, result: Result, truth: Truth, tolerance: float) -> None:
    """Check what must hold whatever the result claims."""
    count, (observed, values) = graph.num_variables, graph.evidence
    _check_states(graph, _numbers(result.state, "state", (count,))[None], "state")
    if result.samples is not None:
        _check_states(graph, _numbers(result.samples, "samples", (*np.shape(result.samples)[:1], count)), "samples")
    _numbers(result.energy, "energy", (), finite=False)
    require_close(result.energy, graph.energy(result.state), tolerance, "energy must be graph.energy(state)")
    if result.log_z is not None:
        _numbers(result.log_z, "log_z", (), finite=False)
    bounds = {"lower_bound": result.lower_bound}
    bounds |= {f"the lower_bound of iteration {step.iteration}": step.lower_bound for step in result.trace}
    for name, bound in bounds.items():
        if bound is not None:
            _numbers(bound, name, (), finite=False)
            _require_at_most(bound, truth.energy, tolerance, f"{name} is above the lowest energy")
    if result.mean is not None:
        require_close(_numbers(result.mean, "mean", (count,))[observed], values, tolerance, "mean of the evidence")
    if result.variance is not None:
        variance = _numbers(result.variance, "variance", (count,))
        require((variance >= 0).all(), f"variance is negative: {show(variance)}")
        require_close(variance[observed], 0, tolerance, "variance of the evidence")
    if result.marginals is not None:
        require(isinstance(truth, Enumeration), "marginals are for discrete models; give mean and variance")
        _check_distributions(graph, result.marginals, np.arange(count)[:, None], "marginals", tolerance)
    if result.factor_marginals is not None:
        require(len(result.factor_marginals) == len(graph.factors), "factor_marginals needs an entry for each group")
        for number, (joints, group) in enumerate(zip(result.factor_marginals, graph.factors, strict=True)):
            if joints is not None:
                _check_distributions(graph, joints, group.scopes.ids, f"factor_marginals[{number}]", tolerance)


def check_guarantees(result: Result, truth: Truth, tolerance: float) -> None:
    """Check each guarantee, except for the statistics of samples."""
    claims = result.guarantees
    if truth.energy == np.inf:
        require(not claims, f"the model is infeasible, yet the result claims {', '.join(sorted(claims))}")
    if Guarantee.OPTIMAL in claims:
        check_optimal(result, truth, tolerance, "claims optimal")
    if Guarantee.LOCAL_OPTIMUM in claims:
        _check_local_optimum(result, truth, tolerance)
    if Guarantee.EXACT_MARGINALS in claims:
        _check_exact_marginals(result, truth, tolerance)
    if Guarantee.EXACT_LOG_Z in claims:
        require(result.log_z is not None, "claims exact_log_z, but has no log_z")
        require_close(result.log_z, truth.log_z, tolerance, "claims exact_log_z, but log_z is wrong")
    if Guarantee.LOG_Z_LOWER_BOUND in claims:
        require(result.log_z is not None, "claims log_z_lower_bound, but has no log_z")
        _require_at_most(result.log_z, truth.log_z, tolerance, "claims log_z_lower_bound, but log_z is too high")
    if Guarantee.EXACT_SAMPLES in claims:
        require(result.samples is not None, "claims exact_samples, but has no samples")
    if Guarantee.ERGODIC in claims:
        has_estimates = any(
            each is not None for each in (result.samples, result.marginals, result.mean, result.variance)
        )
        require(has_estimates, "claims ergodic, but has no samples, marginals or moments")


def check_optimal(result: Result, truth: Truth, tolerance: float, why: str) -> None:
    complaint = f"{why}, but the state {show(result.state)} has more energy than {show(truth.state)}"
    _require_at_most(result.energy, truth.energy, tolerance, complaint)
    if isinstance(truth, DenseGaussian):
        require_close(result.state, truth.mean, tolerance, f"{why}, but the state is not the mean")
        if result.mean is not None and Guarantee.ERGODIC not in result.guarantees:
            require_close(result.mean, truth.mean, tolerance, f"{why}, but mean is wrong")


def _check_local_optimum(result: Result, truth: Truth, tolerance: float) -> None:
    state, complaint = np.asarray(result.state), f"claims local_optimum, but {show(result.state)} improves"
    if isinstance(truth, Enumeration):
        nearby = np.flatnonzero((truth.states != state).sum(axis=1) <= 1)
        best = nearby[truth.energies[nearby].argmin()]
        _require_at_most(result.energy, truth.energies[best], tolerance, f"{complaint} to {show(truth.states[best])}")
    else:
        moves = truth.precision @ (truth.mean - state)[truth.free] / truth.precision.diagonal()
        require_close(state[truth.free], state[truth.free] + moves, tolerance, f"{complaint}, a variable at a time")


def _check_exact_marginals(result: Result, truth: Truth, tolerance: float) -> None:
    for name in ["marginals"] if isinstance(truth, Enumeration) else ["mean", "variance"]:
        require(getattr(result, name) is not None, f"claims exact_marginals, but has no {name}")
        require_close(getattr(result, name), getattr(truth, name), tolerance, f"claims exact_marginals; wrong {name}")
    for number, joints in enumerate(result.factor_marginals or ()):
        if joints is not None and isinstance(truth, Enumeration):
            complaint = f"claims exact_marginals; wrong factor_marginals[{number}]"
            require_close(joints, truth.factor_marginals[number], tolerance, complaint)


def _require_at_most(found: Any, limit: float, tolerance: float, complaint: str) -> None:
    require(found <= limit or is_close(found, limit, tolerance), f"{complaint}: {found} > {limit}")


def _numbers(field: Any, name: str, shape: tuple[int, ...], *, finite: bool = True) -> Array:
    numbers = np.asarray(field)
    require(numbers.dtype.kind in "iuf", f"{name} must hold numbers, not {numbers.dtype}")
    require(numbers.shape == shape, f"{name} must have shape {shape}, not {numbers.shape}")
    require(not np.isnan(numbers).any(), f"{name} holds NaN")
    require(not finite or np.isfinite(numbers).all(), f"{name} holds an infinity")
    return numbers


def _check_states(graph: FactorGraph, states: Array, name: str) -> None:
    observed, values = graph.evidence
    if graph.num_states.any():
        require(states.dtype.kind in "iu", f"{name} must hold integers, not {states.dtype}")
        require(((states >= 0) & (states < graph.num_states)).all(), f"{name} has a value that its variable lacks")
    require((states[:, observed] == values).all(), f"{name} contradicts the evidence")


def _check_distributions(graph: FactorGraph, field: Any, scopes: Array, name: str, tolerance: float) -> None:
    """Check a joint distribution for each scope: normalised, and zero on padding and against the evidence."""
    limits = graph.num_states[scopes]
    if not len(scopes):
        require(not np.size(field), f"{name} must be empty")
        return
    joints = _numbers(field, name, (len(scopes), *limits.max(axis=0).tolist()))
    require((joints >= 0).all(), f"{name} holds a negative probability: {show(joints)}")
    require_close(joints.reshape(len(scopes), -1).sum(axis=1), 1, tolerance, f"{name} must add up to 1")
    fixed = np.full(graph.num_variables, -1)
    fixed[graph.evidence[0]] = graph.evidence[1]
    factor, *states = np.nonzero(joints > 0)
    for position, state in enumerate(states):
        require((state < limits[factor, position]).all(), f"{name} must be padded with zeros: {show(joints)}")
        known = fixed[scopes[factor, position]]
        require(((known < 0) | (known == state)).all(), f"{name} contradicts the evidence: {show(joints)}")
