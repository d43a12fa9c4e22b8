"""The trial of an engine on one model: run it, check the result, and do the same on the model's variants."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from gmodels import FactorGraph, InfeasibleModelError, UnsupportedModelError
from gmodels._arrays import Ints
from gmodels.scopes import Windows
from inference.errors import ConvergenceWarning
from inference.result import Guarantee, Result
from inference.testing import _variants
from inference.testing._claims import (
    ClaimError,
    Truth,
    check_fields,
    check_guarantees,
    check_optimal,
    is_close,
    require,
    show,
)
from inference.testing._printing import as_code
from inference.testing._sampling import check_statistics
from inference.testing.oracles import dense_gaussian, enumerate_states

CONSTANT = 9
ROUGHLY = 1e-2  # Answers that carry no guarantee may stop an iteration apart.
REPEATS = 20  # An engine that draws fresh seeds could give two answers so consistently once in 4 ** 20 tries.


class Runnable(Protocol):
    def run(self, graph: FactorGraph, /) -> Result: ...


class TrialError(Exception):
    """A complaint, with the code of the model that shows it."""

    def __init__(self, complaint: str, graph: FactorGraph) -> None:
        super().__init__(complaint)
        self.code = as_code(graph)
        self.size = graph.num_variables, len(graph.factors), len(self.code)


@dataclass(frozen=True, kw_only=True)
class Trial:
    """An engine, and what `check_engine` was told to demand of it."""

    engine: Runnable
    guarantees: frozenset[Guarantee]
    must_be_optimal: bool
    must_be_invariant: bool
    must_accept: bool
    must_refuse: bool
    tolerance: float

    def judge(self, graph: FactorGraph) -> frozenset[Guarantee] | None:
        """Return what the engine claimed, or None if it refused. Raise `TrialError` if it did wrong."""
        outcome = self._checked(graph)
        if not isinstance(outcome, Result):
            return None if isinstance(outcome, UnsupportedModelError) else frozenset()
        if graph.num_variables and not self.must_refuse:
            self._check_variants(graph)
        return outcome.guarantees

    def _check_variants(self, graph: FactorGraph) -> None:
        """Guarantees must hold on each variant. Other answers may depend on order, so not all are compared."""
        nudged, same = _variants.without_ties(graph), np.arange(graph.num_variables)
        # A constant of zero, so that an engine that draws random numbers for each factor draws the same ones.
        base = _variants.with_constant(nudged, 0)
        result = self._checked(base, " (found after breaking ties with small energies)")
        source = base if self.must_be_invariant else graph
        variants = [
            (f"adding {CONSTANT} to the energy", _variants.with_constant(nudged, CONSTANT), same, CONSTANT),
            ("splitting each group in two", _variants.split(source), same, 0),
        ]
        with suppress(UnsupportedModelError):  # A user's factor may be impossible to take apart.
            variants.append(
                ("renumbering the variables", _variants.renumbered(source), _variants.new_numbers(graph), 0)
            )
        has_lattice = any(isinstance(group.scopes, Windows) for group in graph.factors)
        for change, variant, numbers, constant in variants:
            # Renumbering loses a lattice, and an engine may fairly need one.
            trial = replace(self, must_accept=False) if has_lattice and numbers is not same else self
            other = trial._checked(variant, f" (found after {change})")
            if (constant or self.must_be_invariant) and isinstance(result, Result) and isinstance(other, Result):
                difference = _difference(result, other, numbers, constant)
                if difference and self._repeats(base, result) and self._repeats(variant, other):
                    raise TrialError(f"{change} changes the answer: {difference}", base)

    def _repeats(self, graph: FactorGraph, result: Result) -> bool:
        """Whether the engine keeps giving `result`, so that chance does not explain a difference."""
        same = np.arange(graph.num_variables)
        reruns = (self._run(graph) for _ in range(REPEATS))
        return all(isinstance(rerun, Result) and not _difference(result, rerun, same, 0) for rerun in reruns)

    def _checked(self, graph: FactorGraph, context: str = "") -> object:
        outcome = self._run(graph)
        try:
            self._check_outcome(graph, outcome)
        except ClaimError as error:
            raise TrialError(f"{error}{context}", graph) from (outcome if isinstance(outcome, Exception) else None)
        return outcome

    def _run(self, graph: FactorGraph) -> object:
        """What the engine returns or raises."""
        given, before = graph.copy(), _contents(graph)
        outcome: object
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            try:
                outcome = self.engine.run(given)
            except Exception as error:
                outcome = error
        after = _contents(given)
        if len(given.factors) != len(graph.factors) or any(after.get(key) != value for key, value in before.items()):
            raise TrialError("it changed the graph", graph)
        return outcome

    def _check_outcome(self, graph: FactorGraph, outcome: object) -> None:
        if isinstance(outcome, UnsupportedModelError):
            require(not self.must_accept, f"it must accept the model, but refused: {outcome}")
        elif isinstance(outcome, InfeasibleModelError):
            truth = _solve(graph)
            complaint = f"it called the model infeasible, but {show(truth.state)} has energy {truth.energy}"
            require(truth.energy == np.inf, complaint)
        elif isinstance(outcome, Exception):
            raise ClaimError(f"it raised {type(outcome).__name__}: {outcome}")
        elif isinstance(outcome, Result):
            self._check_result(graph, outcome)
        else:
            raise ClaimError(f"run must return a Result, not {type(outcome).__name__}")

    def _check_result(self, graph: FactorGraph, result: Result) -> None:
        is_all_observed = len(graph.evidence[0]) == graph.num_variables
        require(not self.must_refuse or is_all_observed, "it must refuse the model, but accepted it")
        # The empty model is of both kinds.
        truth = dense_gaussian(graph) if not graph.num_variables and result.mean is not None else _solve(graph)
        check_fields(graph, result, truth, self.tolerance)
        check_guarantees(result, truth, self.tolerance)
        check_statistics(result, truth)
        if self.must_be_optimal:
            check_optimal(result, truth, self.tolerance, "it must be optimal")
        missing = self.guarantees - result.guarantees
        require(not missing or truth.energy == np.inf, f"it must claim {', '.join(sorted(missing))}, but does not")


def _solve(graph: FactorGraph) -> Truth:
    return enumerate_states(graph) if graph.num_states.all() else dense_gaussian(graph)


def _difference(result: Result, other: Result, numbers: Ints, constant: float) -> str | None:
    """How `other` differs, once its renumbering and its constant are undone."""
    if not (result.converged and other.converged):
        return None
    pairs: dict[str, tuple[Any, Any]] = {}
    for name in ("marginals", "mean", "variance"):
        if getattr(result, name) is not None and getattr(other, name) is not None:
            pairs[name] = getattr(result, name), np.asarray(getattr(other, name))[numbers]
    if not pairs:  # With marginals, the state may be a close call between two of them.
        pairs["energy"] = result.energy, other.energy - constant
    if result.log_z is not None and other.log_z is not None:
        pairs["log_z"] = result.log_z, other.log_z + constant
    for name, (before, after) in pairs.items():
        if not is_close(before, after, ROUGHLY):
            return f"{name} goes from {show(before)} to the equivalent of {show(after)}"
    return None


def _contents(graph: FactorGraph) -> dict[object, object]:
    """All that defines a graph, in a form that can be compared."""
    arrays: dict[object, Any] = {"states": graph.num_states, "evidence": np.array(graph.evidence)}
    for number, group in enumerate(graph.factors):
        attributes = vars(group) | {"scopes": group.scopes.ids, "identity": id(group)}
        arrays |= {(number, name): value for name, value in attributes.items() if not name.startswith("_")}
    return {
        key: np.asarray(value).tobytes() for key, value in arrays.items() if isinstance(value, np.ndarray | int | float)
    }
