"""The patch field under the image's own noise.

    E(x) = the patch field, learnt from a first estimate of the image + the noise factor

The prior (`inference.imaging.patch_field`) ties each value to all that share a patch with it. The noise factor has the
covariance that the image shows, and leaves impulses out. Where impulses are the only noise, the other values are exact,
and are observed. Since the prior is learnt from the data, this is empirical Bayes.
"""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from applications.denoising.model import DenoisingModel, Fitted, finite_image, noisy_channels
from applications.images.arrays import positive_number, whole_number
from applications.inpainting.adaptive import adaptive_model as filling_model
from gmodels import FactorGraph
from gmodels._arrays import Array, Bools, Floats
from inference import LinearSolve
from inference.imaging import Noise, NoisyImage, estimate_noise, patch_field
from inference.imaging.field_learning.guide import ROUNDS
from inference.imaging.layers import as_layers, originals, varied_channels

# Removing noise below this share of the image's range changes nothing that one could see.
_NEXT_TO_NOTHING = 0.009
# The solver finds only the step from the guide, so this leaves an error far below the noise.
_TOLERANCE = 3e-3


def adaptive_model(
    image: ArrayLike,
    *,
    sigma: float | None = None,
    noise: str | None = None,
    strength: float = 1.0,
    clipped: bool | None = None,
    rounds: int = ROUNDS,
    has_alpha: bool | None = None,
) -> DenoisingModel:
    """Build the graph of ``denoise(method="adaptive")``. It warns if it finds next to no noise.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Colours are treated jointly, and alpha is left as it is.
    sigma : float, optional
        The standard deviation of the noise, in the image's own units, before any clipping. Unless `noise` says
        otherwise, the noise is then white: Gaussian, and independent between pixels and between channels.
    noise : str, optional
        Its kind: "white", "correlated" (a camera's or JPEG's), "poisson" (it depends on brightness), "uneven" (in a
        part of the frame) or "impulse"; or several, as in "correlated+poisson". By default it is worked out.
    strength : float
        Multiplies the noise's deviation, for taste: below 1 keeps more grain, and above 1 smooths more.
        Impulses are filled whatever it is.
    clipped : bool, optional
        Whether the noisy values were cut off at the image's lowest and highest value. That lightens shadows and
        darkens highlights, which is then undone. By default, an extreme is a limit if values pile up on it.
    rounds : {1, 2, 3}
        The rounds of learning the guide. Fewer are faster, and leave more noise.
    has_alpha : bool, optional
        As in `denoise`.

    Examples
    --------
    >>> clean = np.kron([[50.0, 200.0], [200.0, 50.0]], np.ones((24, 24)))
    >>> model = adaptive_model(clean + np.random.default_rng(0).normal(0, 20, clean.shape))
    >>> restored = model.to_image(model.default_engine().run(model.graph).state)
    >>> model.parameters["noise"], round(model.parameters["sigma"], -1), bool(np.std(restored - clean) < 5)
    ('white', 20.0, True)
    """
    pixels = finite_image(image)
    options: dict[str, Any] = {"sigma": sigma, "noise": noise, "strength": strength, "clipped": clipped}
    return fit_adaptive(pixels, **options, rounds=rounds, has_alpha=has_alpha).build(pixels)


def fit_adaptive(
    pixels: Array,
    *,
    sigma: float | None = None,
    noise: str | None = None,
    strength: float = 1.0,
    clipped: bool | None = None,
    rounds: int = ROUNDS,
    has_alpha: bool | None = None,
) -> Fitted[DenoisingModel]:
    rounds, strength = whole_number("rounds", rounds, 1, ROUNDS), positive_number("strength", strength, allow_zero=True)
    sigma = None if sigma is None else positive_number("sigma", sigma, allow_zero=True)
    colours = noisy_channels(pixels, has_alpha)
    channels = _Channels.of(colours)
    estimate = partial(estimate_noise, kind=noise, sigma=sigma, clipped=clipped)
    found = estimate(colours[..., channels.varied or [0]])
    parameters = {
        "noise": found.kind,
        "sigma": found.sigma if sigma is None else sigma,
        "strength": strength,
        "clipped": found.clipped,
        "rounds": rounds,
    }
    if sigma is None and strength and "impulse" not in found.kind:
        _warn_if_faint(strength * found.sigma, colours, noise)
    return Fitted(parameters, partial(_build, parameters, channels, found, estimate, has_alpha))


@dataclass(frozen=True)
class _Channels:
    """Channels that copy another share its variables. Constant ones have no noise."""

    originals: list[int]
    varied: list[int]

    @classmethod
    def of(cls, colours: Array) -> "_Channels":
        return cls(originals(as_layers(colours)), varied_channels(as_layers(colours)))

    def hold_for(self, colours: Array) -> bool:
        """Whether this holds for another part of the image."""
        return np.array_equal(colours, colours[..., self.originals]) and all(
            self.originals[channel] in self.varied for channel in varied_channels(as_layers(colours))
        )


def _build(
    parameters: dict[str, Any],
    channels: _Channels,
    noise: Noise,
    estimate: "partial[Noise]",
    has_alpha: bool | None,
    pixels: Array,
) -> DenoisingModel:
    colours = noisy_channels(pixels, has_alpha)
    if not channels.hold_for(colours):  # A window has colour that the sample lacked.
        channels = _Channels.of(colours)
        noise = estimate(colours[..., channels.varied or [0]])
    noise, graph = noise.scaled(parameters["strength"]), FactorGraph()
    order = channels.varied + sorted(set(channels.originals) - set(channels.varied))
    ids = np.moveaxis(graph.add_continuous((len(order), *colours.shape[:2])), 0, 2)
    x, image, is_exact = ids[..., : len(channels.varied)], colours[..., channels.varied], np.ones(ids.shape, bool)

    if x.size and noise.sigma:
        noisy = NoisyImage(image, noise)
        guide = noisy.guide(parameters["rounds"])
        graph.add(patch_field(x, guide, noisy=noisy))
        graph.add(noisy.likelihood(x, guide))
        is_exact[..., : x.shape[2]] = False
    elif x.size and (is_impulse := noise.find_impulses(image)).any():
        graph.add(patch_field(x, _filled(image, is_impulse)))
        is_exact[..., : x.shape[2]] = ~is_impulse
    graph = graph.observe(ids[is_exact], colours[..., order][is_exact])

    in_order = [order.index(original) for original in channels.originals]
    variables = ids if in_order == list(range(len(order))) else ids[..., in_order]
    return DenoisingModel(graph, variables, parameters, pixels, _TOLERANCE)


def _filled(image: Array, is_impulse: Bools) -> Floats:
    """Each channel, inpainted."""
    layers = []
    for layer, mask in zip(as_layers(image), as_layers(is_impulse), strict=True):
        model = filling_model(layer.astype(np.float64), mask)
        layers.append(
            model.to_image(LinearSolve(tolerance=1e-5).run(model.graph, init=model.init).state) if mask.any() else layer
        )
    return np.dstack(layers)


def _warn_if_faint(sigma: float, colours: Array, kind: str | None) -> None:
    span, rounding = float(colours.max()) - float(colours.min()), 0 if colours.dtype.kind == "f" else 1
    if sigma <= max(_NEXT_TO_NOTHING * span, rounding) and kind != "none":
        advice = "let the kind be worked out" if kind else 'name its kind (noise="correlated" or "impulse", --noise)'
        warnings.warn(
            f"next to no noise was found (sigma {sigma:.2g} in a range of {span:.3g}), so the image hardly changes. "
            f"If it looks noisy, {advice}, raise the strength (strength=2, --strength) or give sigma (--sigma); "
            'for a scanned page, use the method "document"',
            stacklevel=4,
        )
