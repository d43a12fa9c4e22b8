"""The true answers for small models, found the slow and obvious way.

The oracles ask a factor only for its `scopes` and its `energy`. So they work on your own factors, and share
no code with `Factor.lower`, the forms or the engines.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import log, pi, prod

import numpy as np

from gmodels import Factor, FactorGraph, InfeasibleModelError, SingularModelError, UnsupportedModelError
from gmodels._arrays import Array, Floats, Ints

__all__ = ["DenseGaussian", "Enumeration", "dense_gaussian", "enumerate_states"]

_MOST_STATES = 2**20


@dataclass(frozen=True, eq=False)
class Enumeration:
    """Every state of a discrete model. If all are forbidden, probabilities raise `InfeasibleModelError`.

    Attributes
    ----------
    graph : FactorGraph
    states : ndarray, shape (count, variables)
        All that agree with the evidence, last variable fastest.
    energies : ndarray, shape (count,)
    """

    graph: FactorGraph
    states: Ints
    energies: Floats

    @property
    def state(self) -> Ints:
        """The first state of lowest energy."""
        return np.array(self.states[self.energies.argmin()])

    @property
    def energy(self) -> float:
        """The lowest energy; infinite if the model is infeasible."""
        return float(self.energies.min())

    @cached_property
    def log_z(self) -> float:
        """The log of the sum of exp(-E); minus infinity if the model is infeasible."""
        return float(np.logaddexp.reduce(-self.energies))

    @cached_property
    def probabilities(self) -> Floats:
        """The probability of each of `states`."""
        if self.energy == np.inf:
            raise InfeasibleModelError("the model is infeasible, so it has no probabilities")
        weights = np.exp(self.energy - self.energies)
        return np.asarray(weights / weights.sum())

    @cached_property
    def marginals(self) -> Floats:
        """As in `Result`."""
        return self._joints(np.arange(self.graph.num_variables)[:, None])

    @cached_property
    def factor_marginals(self) -> tuple[Floats, ...]:
        """As in `Result`."""
        return tuple(self._joints(group.scopes.ids) for group in self.graph.factors)

    def _joints(self, scopes: Ints) -> Floats:
        joints = np.zeros((len(scopes), *self.graph.num_states[scopes].max(axis=0, initial=1)))
        for number, scope in enumerate(scopes):
            np.add.at(joints, (np.full(len(self.states), number), *self.states[:, scope].T), self.probabilities)
        return joints


def enumerate_states(graph: FactorGraph) -> Enumeration:
    """Solve a discrete model by listing its states, of which there may be about a million.

    Examples
    --------
    >>> from gmodels import Table
    >>> graph = FactorGraph()
    >>> _ = graph.add(Table.from_potentials([graph.add_discrete(2)], [[0, 3], [2, 2]]))
    >>> truth = enumerate_states(graph)
    >>> truth.state, (7 * truth.marginals).round(9).tolist()
    (array([0, 1]), [[3.0, 4.0], [2.0, 5.0]])
    """
    if (graph.num_states == 0).any():
        raise UnsupportedModelError("enumeration needs a model whose variables are all discrete")
    observed, values = graph.evidence
    sizes = np.array(graph.num_states, np.int64)
    sizes[observed] = 1
    count = prod(sizes.tolist())
    if count > _MOST_STATES:
        raise UnsupportedModelError(f"the model has too many states to list: more than {_MOST_STATES}")
    states = np.arange(count)[:, None] // (count // np.cumprod(sizes)) % sizes
    states[:, observed] = values
    energies = np.zeros(count)
    for group in filter(len, graph.factors):
        scopes = group.scopes.ids
        limits = graph.num_states[scopes]
        tables = np.empty((*limits.max(axis=0), len(scopes)))
        for combination in np.ndindex(tables.shape[:-1]):
            tables[combination] = group.energy(np.minimum(np.array(combination, np.int64), limits - 1))
        for number, scope in enumerate(scopes):
            energies += tables[(*states[:, scope].T, number)]
    return Enumeration(graph, states, energies)


@dataclass(frozen=True, eq=False)
class DenseGaussian:
    """A Gaussian model, solved.

    Attributes
    ----------
    mean, covariance : ndarray
        Of all variables. An observed one has its value, and no variance.
    energy : float
        The lowest energy, which is that of the mean.
    log_z : float
    free : ndarray
        The ids of the unobserved variables.
    precision : ndarray
        Of the free variables.
    """

    mean: Floats
    covariance: Floats
    energy: float
    log_z: float
    free: Ints
    precision: Floats

    @property
    def state(self) -> Floats:
        """The state of lowest energy: the mean."""
        return self.mean.copy()

    @property
    def variance(self) -> Floats:
        """As in `Result`."""
        return self.covariance.diagonal().copy()


def dense_gaussian(graph: FactorGraph) -> DenseGaussian:
    """Solve a Gaussian model with dense matrices.

    Raises
    ------
    UnsupportedModelError
        If a variable is discrete, or an energy is not quadratic.
    SingularModelError
        If the model has no mean.

    Examples
    --------
    >>> from gmodels import GaussianPairwise
    >>> graph = FactorGraph()
    >>> _ = graph.add(GaussianPairwise([graph.add_continuous(2)], precision=4.0))
    >>> truth = dense_gaussian(graph.observe(0, 3.0))
    >>> truth.mean, truth.variance
    (array([3., 3.]), array([0.  , 0.25]))
    """
    if graph.num_states.any():
        raise UnsupportedModelError("a Gaussian model has only real variables")
    count, groups = graph.num_variables, list(filter(len, graph.factors))
    observed, values = graph.evidence
    free = np.setdiff1d(np.arange(count), observed)
    hessian, gradient = np.zeros((count, count)), np.zeros(count)
    for group in groups:
        scopes = group.scopes.ids
        slopes, curvatures = _derivatives_at_zero(group)
        np.add.at(gradient, scopes, slopes)
        np.add.at(hessian, (scopes[:, :, None], scopes[:, None, :]), curvatures)
    precision = hessian[np.ix_(free, free)]
    eigenvalues = np.linalg.eigvalsh(precision)
    if len(free) and eigenvalues[0] <= 1e-12 * eigenvalues[-1]:
        raise SingularModelError("the model has no mean: its precision is singular, or too nearly so")
    mean, covariance = np.zeros(count), np.zeros((count, count))
    mean[observed] = values
    mean[free] = np.linalg.solve(precision, -(gradient + hessian @ mean)[free])
    covariance[np.ix_(free, free)] = np.linalg.inv(precision)
    energy = float(sum(np.sum(group.energy(mean[group.scopes.ids])) for group in groups))
    log_z = -energy + (len(free) * log(2 * pi) - float(np.log(eigenvalues).sum())) / 2
    return DenseGaussian(mean, covariance, energy, log_z, free, precision)


def _derivatives_at_zero(group: Factor) -> tuple[Floats, Floats]:
    """Each factor's gradient and Hessian by finite differences, which are exact for a quadratic."""
    count, arity = group.scopes.shape

    def at(point: Array) -> Floats:
        return np.asarray(group.energy(np.tile(point, (count, 1))), np.float64)

    origin = at(np.zeros(arity))
    length = 2.0 ** np.ceil(np.log2(1 + np.abs(origin).max()) / 2)  # Long enough not to be lost beside `origin`.
    steps = length * np.eye(arity)
    ahead, behind = [at(step) for step in steps], [at(-step) for step in steps]
    slopes, curvatures = np.zeros((count, arity)), np.zeros((count, arity, arity))
    for i in range(arity):
        slopes[:, i] = (ahead[i] - behind[i]) / (2 * length)
        curvatures[:, i, i] = (ahead[i] + behind[i] - 2 * origin) / length**2
    for i, j in combinations(range(arity), 2):
        curvatures[:, i, j] = curvatures[:, j, i] = (at(steps[i] + steps[j]) - ahead[i] - ahead[j] + origin) / length**2
    for point in length * np.random.default_rng(0).normal(scale=2, size=(3, arity)):
        terms = np.array([origin, slopes @ point, curvatures @ point @ point / 2])
        if not (np.abs(at(point) - terms.sum(axis=0)) <= 1e-9 * (1 + np.abs(terms).sum(axis=0))).all():
            raise UnsupportedModelError(f"the energy of {type(group).__name__} is not quadratic")
    return slopes, curvatures
