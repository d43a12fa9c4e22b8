"""Local EM: a precision for each Gaussian factor on a lattice, from the factors of its group that lie near it.

A factor's residual is r = c . x - t. With a Gaussian window K over the lattice, each round takes

    E-step:  E[r^2] = (the residual of the posterior mean)^2 + its posterior variance
    M-step:  1 / precision = (K * E[r^2]) / (K * 1) + floor

The M-step is the local maximum likelihood for independent residuals. With one factor for each variable they are
independent; with more, as on a grid's edges, each residual has only a share of a degree of freedom, which scales
its precision.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf, prod
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from gmodels import Factor, FactorGraph, UnsupportedModelError
from gmodels._arrays import Bools, Floats, Ints
from gmodels.factors.gaussian import Squares
from gmodels.forms.lowering import describe_group
from gmodels.scopes import Windows
from inference._options import check_count, check_number, check_shared
from inference.engine import Engine
from inference.engines.linear_solve import LinearSolve
from inference.errors import warn_unconverged
from inference.learning.fit_result import Fit, FitStep


@dataclass(frozen=True, kw_only=True)
class LocalEM:
    """Learn precisions that vary by place, for Gaussian factors on a lattice: low across edges, high where it is flat.

    Parameters
    ----------
    radius : float
        The deviation, in sites, of the window that pools squared residuals. Each direction of `grid_edges` is pooled
        apart. Factors that differ only along an axis that no group spans, such as colour, share their precision.
    floor : float
        Added to every variance, as a share of the mean one, so that no precision is infinite.
    samples : int
        Posterior draws for each E-step. With 0 it leaves out the posterior variance: quicker, but too sure.
    engine : Engine
        For the E-step. To draw samples it must be a `LinearSolve`.
    tolerance : float
        Stop once a round changes the logarithms of the precisions by less than this, on average.
    max_iterations : int
    seed : int or None

    Examples
    --------
    A random walk that is calm, and then wild:

    >>> from gmodels import GaussianPairwise, grid_edges
    >>> walk = np.cumsum(np.random.default_rng(0).normal(size=400) * np.repeat([1, 10], 200))
    >>> graph = FactorGraph()
    >>> x = graph.add_continuous(400)
    >>> steps = graph.add(GaussianPairwise(grid_edges(x), precision=1.0))
    >>> fitted = LocalEM(radius=30).fit(graph.observe(x[::2], walk[::2]), [steps])
    >>> (fitted.graph.factors[0].precision[[50, 350]] ** -0.5).round(-1)
    array([ 0., 10.])
    """

    radius: float = 2.5
    floor: float = 1e-3
    samples: int = 4
    engine: Engine = field(default_factory=lambda: LinearSolve(tolerance=1e-6))
    tolerance: float = 0.02
    max_iterations: int = 50
    seed: int | None = 0

    def __post_init__(self) -> None:
        check_shared(self)
        check_number(self, "radius", lambda value: 0 < value < inf, "a positive number")
        check_number(self, "floor", lambda value: 0 < value < inf, "a positive number")
        check_count(self, "samples", least=0)
        if isinstance(self.engine, type) or not isinstance(self.engine, LinearSolve if self.samples else Engine):
            raise ValueError(f"LocalEM: engine must be a LinearSolve, or any engine if samples=0, not {self.engine!r}")

    def fit(self, graph: FactorGraph, groups: Sequence[Factor]) -> Fit:
        """Learn the precisions of `groups`, starting from those that they have.

        The data is what `graph` holds: its evidence, and its other factors. The fitted graph keeps both, and the order
        of its factors. The fit's `values` has each group's mean precision, as "group 0" and so on by that order.
        """
        numbers = sorted({_number_of(graph, group) for group in groups})
        if not numbers:
            raise ValueError("LocalEM: name at least one group of factors to learn")
        chosen = [_on_lattice(graph, number) for number in numbers]
        if len({len(windows.lattice.shape) for _, windows in chosen}) > 1:
            raise UnsupportedModelError("LocalEM learns groups whose lattices have the same number of dimensions")
        spanned = np.logical_or.reduce([windows.offsets.any(axis=(0, 1)) for _, windows in chosen])
        layouts = [_layouts(windows, spanned) for _, windows in chosen]
        sites = len(np.unique(np.concatenate([windows.lattice.variables for _, windows in chosen])))
        freedom = min(1.0, sites / sum(len(group) for group, _ in chosen))

        engine = self.engine
        if self.samples and isinstance(engine, LinearSolve):  # The same draws every round, so that it can settle.
            seed = int(np.random.default_rng(self.seed).integers(2**63))
            engine = replace(engine, samples=self.samples, seed=seed)
        learnt, factors, state, change = [group for group, _ in chosen], list(graph.factors), None, inf
        trace = [_step(0, numbers, learnt)]
        while change > self.tolerance and len(trace) <= self.max_iterations:
            result = engine.run(graph, init=state)
            state = result.state
            draws = result.samples if self.samples and result.samples is not None else state[None]
            squares = [_expected_squares(group, state, draws) for group in learnt]
            floor = self.floor * float(np.concatenate(squares).mean())
            if not floor > 1e-24 * self.floor * float(np.mean(state**2)):
                break
            precisions = [freedom / (self._pool(*pair) + floor) for pair in zip(squares, layouts, strict=True)]
            ratios = [group.precision / new for group, new in zip(learnt, precisions, strict=True)]
            change = float(np.abs(np.log(np.concatenate(ratios) + 1e-300)).mean())
            learnt = [group._with_weights(new) for group, new in zip(learnt, precisions, strict=True)]
            for number, group in zip(numbers, learnt, strict=True):
                factors[number] = group
            graph = graph._with_factors(factors)
            trace.append(_step(len(trace), numbers, learnt))

        values, converged = trace[-1].values, change <= self.tolerance
        undetermined = tuple(values) if not converged and len(trace) <= self.max_iterations else ()
        if undetermined:
            warn_unconverged("LocalEM: the factors fit exactly, so the data cannot fix their precisions", stacklevel=2)
        elif not converged:
            warn_unconverged(f"LocalEM stopped after {self.max_iterations} rounds (change {change:.2g})", stacklevel=2)
        return Fit(values=values, graph=graph, converged=converged, trace=tuple(trace), undetermined=undetermined)

    def _pool(self, squares: Floats, layouts: list["_Layout"]) -> Floats:
        pooled = np.empty(len(squares))
        for factors, sites, box in layouts:
            total, count = (
                gaussian_filter(np.bincount(sites, each, prod(box)).reshape(box), self.radius, mode="constant")
                for each in (squares[factors], np.ones(len(sites)))
            )
            pooled[factors] = total.reshape(-1)[sites] / count.reshape(-1)[sites]
        return pooled


class _Layout(NamedTuple):
    """Where the factors of one direction lie: flat positions in a box."""

    factors: Ints
    sites: Ints
    box: tuple[int, ...]


def _layouts(windows: Windows, spanned: Bools) -> list[_Layout]:
    lattice = windows.lattice
    order = np.argsort(lattice.variables)
    anchors = order[np.searchsorted(lattice.variables, windows.ids[:, 0], sorter=order)]
    axes = spanned if spanned.any() else ~spanned
    box = tuple(np.array(lattice.shape)[axes].tolist())
    sites = np.ravel_multi_index(tuple(lattice.coordinates[axes][:, anchors]), box)
    return [_Layout(np.flatnonzero(along), sites[along], box) for along in windows._direction_masks() if along.any()]


def _expected_squares(group: Squares, mean: Floats, draws: Floats) -> Floats:
    def response(state: Floats) -> Floats:
        found: Floats = np.einsum("...k,...k->...", group.scopes.gather(state), group.coefficients)
        return found

    variances: Floats = np.mean([response(draw - mean) ** 2 for draw in draws], axis=0)
    return (response(mean) - group.target) ** 2 + variances


def _number_of(graph: FactorGraph, group: Factor) -> int:
    for number, factor in enumerate(graph.factors):
        if factor is group:
            return number
    raise ValueError(f"LocalEM: {group!r} is not in the graph; pass what graph.add returned")


def _on_lattice(graph: FactorGraph, number: int) -> tuple[Squares, Windows]:
    group = graph.factors[number]
    if not (isinstance(group, Squares) and isinstance(group.scopes, Windows) and len(group)):
        raise UnsupportedModelError(
            f"LocalEM learns Gaussian factors on grid_edges or grid_windows, unlike {describe_group(graph, number)}"
        )
    return group, group.scopes


def _step(iteration: int, numbers: list[int], groups: list[Squares]) -> FitStep:
    values = {f"group {number}": float(group.precision.mean()) for number, group in zip(numbers, groups, strict=True)}
    return FitStep(iteration=iteration, values=values, objective=None)
