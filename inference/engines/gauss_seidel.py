"""Gauss-Seidel: move each variable in turn to its mean given its neighbours.

    m[i] <- (b[i] - sum over j != i of A[i, j] m[j]) / A[i, i]

This is rule (7) of Yasuda, Ohkubo and Tanaka, "Digital Image Inpainting Algorithm by Using Gaussian Graphical
Model". Over-relaxation moves `relaxation` times as far. Between 0 and 2, every move lowers the energy.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph
from gmodels.forms import GaussianForm, gaussian_form
from inference._monitor import Monitor
from inference._options import check_choice, check_number, check_shared
from inference._support import form_for, free_values
from inference.engine import Callback
from inference.linear.anchoring import proves_mean
from inference.linear.residuals import Residual
from inference.local.relaxation import Relaxation
from inference.result import Guarantee, Result


@dataclass(frozen=True, kw_only=True)
class GaussSeidel:
    """The mean of a Gaussian model, by sweeps of the simplest rule. `LinearSolve` is much faster.

    Parameters
    ----------
    order : {"natural", "colour"}
        "natural" visits the variables in order of id. "colour" visits sets of variables that share no
        factor (a chequerboard, on a grid), each on several threads.
    relaxation : float
        Between 0 and 2. On a hole that is n pixels wide, about 2 / (1 + pi / n) is fastest.
    tolerance : float
        The relative residual at which to stop, as in `LinearSolve`.
    max_iterations : int
        The most sweeps.
    time_limit : float, optional
        In seconds.

    Examples
    --------
    >>> from gmodels import GaussianPairwise, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_continuous(5)
    >>> _ = graph.add(GaussianPairwise(grid_edges(x), precision=1.0))
    >>> GaussSeidel().run(graph.observe(x[[0, 4]], [0.0, 8.0])).mean.round(5)
    array([0., 2., 4., 6., 8.])
    """

    order: Literal["natural", "colour"] = "natural"
    relaxation: float = 1.0
    tolerance: float = 1e-8
    max_iterations: int = 100_000
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice(self, "order", "natural", "colour")
        check_number(self, "relaxation", lambda value: 0 < value < 2, "above 0 and below 2")

    def _lower(self, graph: FactorGraph) -> GaussianForm:
        return gaussian_form(graph)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`, from zero unless `init` is given; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        mean = np.zeros(len(form.variables)) if init is None else free_values(graph, form, init)
        sweeps = Relaxation(graph, form, in_order=self.order == "natural", factor=float(self.relaxation))
        residual = Residual(sweeps.operator, sweeps.b, mean)
        energy = graph.energy(form.expand(mean))
        while True:
            energy += sweeps.descend(mean, residual, self.tolerance)
            figures = {"energy": energy, "residual": residual.size}
            if monitor.stops(partial(form.expand, mean), converged=residual.size <= self.tolerance, **figures):
                break
        state = form.expand(mean)
        is_exact = monitor.converged and proves_mean(form, residual.size)
        return monitor.result(state, mean=state.copy(), guarantees=[Guarantee.OPTIMAL] if is_exact else [])
