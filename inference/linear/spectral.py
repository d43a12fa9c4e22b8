"""A preconditioner for stencils that are much the same everywhere, such as correlated noise.

The cosine transform turns a stationary stencil into a number for each frequency, its spectrum, so the inverse costs
two transforms (Chan and Ng, "Conjugate Gradient Methods for Toeplitz Systems"). Here that stencil is the average of
the model's, for each axis of the channel basis, and a diagonal scaling makes up for how strength varies by place.
"""

import numpy as np
from scipy import fft

from gmodels._arrays import Array, Floats, Ints
from gmodels.forms import Stencil
from gmodels.forms.gaussian_terms import StencilTerm, Terms
from inference._threads import thread_count

# Averages are taken over about this many sites along each axis.
_SAMPLED_SITES = 48
# A frequency that the average stencil leaves free is held by something else, such as evidence.
_LEAST_SHARE = 1e-6


class Spectral:
    """Called with r and z, it sets z = M r.

    Attributes
    ----------
    spread : float
        The ratio of the spectrum's ends: about the condition number that this removes and Jacobi would leave.
    """

    def __init__(self, terms: Terms, host: StencilTerm) -> None:
        """`host` is a term on a full grid that holds every free variable."""
        self._shape = host.group.variables.shape
        self._rows = None if host.covers(len(terms.unary)) else host.rows.reshape(self._shape)
        alike = [term.group for term in terms.stencils if host.lies_with(term)]
        bases = [group.channel_basis for group in alike if group.channel_basis is not None]
        basis = np.linalg.qr(bases[0])[0] if bases else np.eye(self._shape[0])
        self._basis = basis.astype(np.float32) if bases else None

        # Each stencil is averaged as a share of the diagonal, so that no few large values rule the mean.
        sample = (
            slice(None),
            *(slice(n // _SAMPLED_SITES // 2, None, n // _SAMPLED_SITES | 1) for n in self._shape[1:]),
        )
        shares = self._lay_out(1 / terms.diagonal())[sample]
        self._lengths = [fft.next_fast_len(n, real=True) for n in self._shape[1:]]
        spectrum = np.zeros((self._shape[0], *self._lengths))
        explained = 0.0
        for group in alike:
            weights = (group._weight * np.broadcast_to(group.scale, self._shape)[sample] ** 2 * shares).mean(axis=0)
            precision = np.broadcast_to(group.precision, (self._shape[0], len(group.offsets), *self._shape[1:]))
            means = (precision[:, *sample] * weights).reshape(*precision.shape[:2], -1).mean(axis=2)
            means = (basis.T @ group._basis) ** 2 @ means
            spectrum += _spectrum(group.offsets, means, self._lengths)
            explained += means[:, 0].mean()
        if isinstance(rest := terms.rest, Stencil) and _squeezed(rest.shape) == _squeezed(self._shape):
            offsets, means = _average_within_channels(rest, self._shape, sample, shares)
            spectrum += _spectrum(offsets, means[None], self._lengths)
            explained += means[0]
        spectrum += max(1 - explained, 0)  # All other factors count by their diagonal.
        np.maximum(spectrum, _LEAST_SHARE * spectrum.max(), out=spectrum)
        self.spread = float(spectrum.max() / spectrum.min())
        self._inverse = (1 / spectrum).astype(np.float32)
        self._scaling = terms.diagonal() ** -0.5

    def __call__(self, r: Floats, z: Floats) -> None:
        np.multiply(r, self._scaling, out=z)
        size = max(z.max(), -z.min()) or 1.0  # Brings any units within the range of float32.
        z /= size
        image = self._lay_out(z.astype(np.float32))
        if self._basis is not None:
            image = np.einsum("ca,c...->a...", self._basis, image)
        axes = range(1, image.ndim)
        image = fft.dctn(image, s=self._lengths, axes=axes, norm="ortho", overwrite_x=True, workers=thread_count())
        image *= self._inverse
        image = fft.idctn(image, axes=axes, norm="ortho", overwrite_x=True, workers=thread_count())[
            tuple(map(slice, self._shape))
        ]
        if self._basis is not None:
            image = np.einsum("ca,a...->c...", self._basis, image)
        if self._rows is None:
            z.reshape(self._shape)[...] = image
        else:
            z[self._rows[self._rows >= 0]] = image[self._rows >= 0]
        z *= size
        z *= self._scaling

    def _lay_out(self, values: Array) -> Array:
        """A number for each free variable as an image, with 0 for those observed."""
        return values.reshape(self._shape) if self._rows is None else np.where(self._rows >= 0, values[self._rows], 0)


def host_term(terms: Terms) -> StencilTerm | None:
    """A term on a full grid that holds every free variable, if there is one."""
    for term in terms.stencils:
        if not term.group._is_listed and np.count_nonzero(term.rows >= 0) == len(terms.unary):
            return term
    return None


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [n for n in shape if n > 1]


def _average_within_channels(
    stencil: Stencil, shape: tuple[int, ...], sample: tuple[slice, ...], shares: Floats
) -> tuple[Ints, Floats]:
    """The offsets and mean coefficients of a stencil whose grid is `shape`, but for axes of length 1."""
    offsets = np.zeros((len(stencil.offsets), len(shape)), np.int64)
    offsets[:, np.array(shape) > 1] = stencil.offsets[:, np.array(stencil.shape) > 1]
    means = (stencil.coefficients.reshape(-1, *shape)[:, *sample] * shares).reshape(len(offsets), -1).mean(axis=1)
    is_within = offsets[:, 0] == 0
    return offsets[is_within, 1:], means[is_within]


def _spectrum(offsets: Ints, coefficients: Floats, lengths: list[int]) -> Floats:
    """For each row of `coefficients`, the eigenvalues of that stationary stencil, averaged with its mirror images."""
    distances = np.abs(offsets)
    spectrum = np.zeros((len(coefficients), *distances.max(axis=0) + 1))
    for distance, coefficient in zip(distances, coefficients.T, strict=True):
        spectrum[:, *distance] += coefficient * (2 if distance.any() else 1)  # An offset stands for its opposite too.
    for length in lengths:  # Each pass turns the first axis of distances into a last axis of frequencies.
        waves = np.cos(np.outer(np.arange(spectrum.shape[1]), np.arange(length)) * np.pi / length)
        spectrum = np.einsum("ad...,df->a...f", spectrum, waves)
    return spectrum
