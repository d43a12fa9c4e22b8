"""The mean of each feature of a Gaussian model, and its log Z, at any values of the precisions.

Feature k is a quadratic Q_k with matrix A_k. With mean m and precision A, its mean is Q_k(m) + trace(A^-1 A_k) / 2.
The classes here differ in how they find that trace.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import fft, linalg

from gmodels import Factor, FactorGraph, SingularModelError, UnsupportedModelError
from gmodels._arrays import Floats
from gmodels.forms import GaussianForm, gaussian_form
from inference.engines.linear_solve import LinearSolve

_MOST_DENSE = 600
# By default the samples hold about this many numbers in all, which gives traces to a few parts in a thousand.
_SAMPLED_VALUES = 100_000


class Moments(Protocol):
    name: str

    def __call__(self, values: Floats) -> tuple[Floats, float | None]:
        """The features' means, and log Z if it can be had."""


class Quadratics:
    """The features, and last the rest of the energy, each as a form on the same free variables."""

    def __init__(self, graph: FactorGraph, groups: Sequence[Sequence[Factor]]) -> None:
        self.graph, self.groups = graph, groups
        self.forms: list[GaussianForm] = [gaussian_form(graph._with_factors(each)) for each in groups]
        self.informations = np.array([form.information for form in self.forms])
        self.constants = np.array([form.constant for form in self.forms])
        self.size = len(self.forms[0].variables)

    def graph_at(self, values: Floats) -> FactorGraph:
        weighted = zip(self.groups, [*values, 1], strict=True)
        return self.graph._with_factors([group._scaled(value) for groups, value in weighted for group in groups])

    def at(self, x: Floats) -> Floats:
        """Each quadratic's value."""
        squares = np.array([x @ (form.precision @ x) for form in self.forms])
        return np.asarray(squares / 2 - self.informations @ x + self.constants)

    def pinned(self, values: Floats) -> "Quadratics":
        """With just enough variables observed to make the model proper. That changes no feature's distribution."""
        graph = self.graph_at(values)
        while True:
            try:
                LinearSolve().run(graph)
            except SingularModelError as error:
                graph = graph.observe(error.variables[0], 0)
            else:
                return Quadratics(graph, self.groups)


def choose_moments(
    quadratics: Quadratics, start: Floats, method: str, samples: int | None, seed: int | None, improper: bool
) -> Moments:
    if method in ("auto", "transform") and quadratics.size > (_MOST_DENSE if method == "auto" else 0):
        if transform := Transform.of(quadratics, start):
            return transform
        if method == "transform":
            raise UnsupportedModelError("traces='transform' needs a full lattice with uniform weights along its axes")
    quadratics = quadratics.pinned(start) if improper else quadratics
    if method == "exact" or not quadratics.size or (method == "auto" and quadratics.size <= _MOST_DENSE):
        LinearSolve().run(quadratics.graph_at(start))  # Names any variable that is undetermined.
        return Dense(quadratics)
    return Sampled(quadratics, samples, seed)


class Dense:
    name = "exact"

    def __init__(self, quadratics: Quadratics) -> None:
        self.quadratics = quadratics

    def __call__(self, values: Floats) -> tuple[Floats, float | None]:
        quadratics, weights = self.quadratics, np.append(values, 1)
        if not quadratics.size:
            return quadratics.constants[:-1], -float(weights @ quadratics.constants)
        matrices = [form.precision for form in quadratics.forms]
        matrix = np.tensordot(weights, [each.toarray() for each in matrices], 1)
        matrix[np.diag_indices_from(matrix)] *= 1 + 1e-14  # Precisions far apart must not round to a singular matrix.
        factor = linalg.cho_factor(matrix)
        covariance = linalg.cho_solve(factor, np.eye(quadratics.size))
        at_mean = quadratics.at(linalg.cho_solve(factor, weights @ quadratics.informations))
        traces = np.array([each.multiply(covariance).sum() for each in matrices])
        log_z = quadratics.size * np.log(2 * np.pi) / 2 - np.log(factor[0].diagonal()).sum() - weights @ at_mean
        return (at_mean + traces / 2)[:-1], float(log_z)


class Transform:
    """On a uniform lattice with free borders, the cosine transform makes every matrix diagonal."""

    name = "transform"

    def __init__(self, spectra: Floats, informations: Floats, constants: Floats) -> None:
        is_held = spectra.max(axis=0) > 1e-12 * spectra.max()  # An improper prior leaves the mean level free.
        self.spectra, self.informations, self.constants = spectra[:, is_held], informations[:, is_held], constants

    @staticmethod
    def of(quadratics: Quadratics, start: Floats) -> "Transform | None":
        stencil = gaussian_form(quadratics.graph_at(start)).stencil
        if stencil is None or not stencil.sites.all():
            return None

        def forward(x: Floats) -> Floats:
            return np.asarray(fft.dctn(x.reshape(stencil.shape), norm="ortho")).reshape(-1)

        probes = np.ones(quadratics.size), np.random.default_rng(0).standard_normal(quadratics.size)
        flat, noise = (fft.idctn(probe.reshape(stencil.shape), norm="ortho").reshape(-1) for probe in probes)
        spectra = np.array([forward(form.precision @ flat) for form in quadratics.forms])
        for form, spectrum in zip(quadratics.forms, spectra, strict=True):
            rounding = 1e-11 * np.abs(spectrum).max()
            if np.abs(forward(form.precision @ noise) - spectrum * probes[1]).max() > 100 * rounding:
                return None
            spectrum[np.abs(spectrum) < rounding / 100] = 0
        return Transform(spectra, np.array([forward(b) for b in quadratics.informations]), quadratics.constants)

    def __call__(self, values: Floats) -> tuple[Floats, float | None]:
        weights = np.append(values, 1)
        precisions = weights @ self.spectra
        mean = weights @ self.informations / precisions
        at_mean = self.spectra @ mean**2 / 2 - self.informations @ mean + self.constants
        log_z = (len(mean) * np.log(2 * np.pi) - np.log(precisions).sum()) / 2 - weights @ at_mean
        return (at_mean + self.spectra @ (0.5 / precisions))[:-1], float(log_z)


class Sampled:
    """The same noise at every call makes the estimate a smooth function of the precisions, so EM converges."""

    name = "sampled"

    def __init__(self, quadratics: Quadratics, samples: int | None, seed: int | None) -> None:
        self.quadratics = quadratics
        samples = samples or int(np.clip(_SAMPLED_VALUES // quadratics.size, 2, 100))
        self.engine = LinearSolve(samples=samples, seed=int(np.random.default_rng(seed).integers(2**62)))

    def __call__(self, values: Floats) -> tuple[Floats, float | None]:
        result, free = self.engine.run(self.quadratics.graph_at(values)), self.quadratics.forms[0].variables
        assert result.samples is not None
        deviations, forms = (result.samples - result.state)[:, free].T, self.quadratics.forms
        traces = np.array([np.sum(deviations * (form.precision @ deviations)) for form in forms])
        traces *= len(free) / (np.append(values, 1) @ traces)  # Weighted, they must add up to the trace of A^-1 A.
        return (self.quadratics.at(result.state[free]) + traces / 2)[:-1], None
