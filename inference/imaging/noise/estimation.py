"""Working out an image's noise: first its impulses, then how the rest depends on brightness, frequency and place."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Bools, Floats
from inference.imaging.layers import float_layers, principal_axes
from inference.imaging.noise.brightness import Stabiliser, VarianceCurve
from inference.imaging.noise.clipping import Clipping
from inference.imaging.noise.correlated import FlatBlocks
from inference.imaging.noise.impulses import Impulses
from inference.imaging.noise.jpeg import quantisation_step
from inference.imaging.noise.model import Noise, parse_kinds
from inference.imaging.noise.spectrum import Spectrum
from inference.imaging.noise.unevenness import local_floor, noise_floor, noisiest_part
from inference.imaging.noise.white import noise_level

# As shares of the image's range: the white grain that any photograph has, and what its texture can pass for.
_GRAIN, _TEXTURE = 0.012, 0.035
# "Noise" that has this share of the whole image's deviation may be a texture that fills the frame.
_FRAME_FILLING = 0.2
# Flat blocks can be trusted if this share of their deviation is noise.
_MOSTLY_NOISE = 0.8
# Every level is likely to have flat blocks if this share of all blocks are flat.
_MANY_FLAT = 0.15
# Strong noise brings at least this share of the blocks to its floor.
_WIDE_FLOOR = 0.25
# Noise is white only if its weakest direction has this share of the deviation that the flat blocks show.
_LEAST_AGREEMENT = 0.75
# Before clipping, it may have had this many times that.
_MOST_EXCESS = 2.0
# A variance depends on brightness if it changes by this factor. Texture alone can bend that of white noise a little.
_LEAST_BEND, _LEAST_WHITE_BEND = 1.7, 3.0
# Fewer impulses than this are too few to be what is wrong with the image.
_SEVERAL = 3
# Values and deviations must have squares that floats can hold.
_LARGEST = 1e140
# An image whose range is a smaller share of its level has too few digits for more than white noise to be told.
_FEWEST_DIGITS = 1e-9


def estimate_noise(
    image: ArrayLike, *, kind: str | None = None, sigma: float | None = None, clipped: bool | None = None
) -> Noise:
    """Work out the noise of an image from the image alone.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Leave out alpha, and channels that are constant or copies of another.
    kind : str, optional
        What to look for, as in `Noise.kind`; unless it names one, white or correlated is still worked out.
        By default, whatever there are signs of; but "white" if `sigma` is given.
    sigma : float, optional
        Fixes `Noise.sigma`.
    clipped : bool, optional
        Fixes `Noise.clipped`. By default, an extreme is a limit if values pile up on it.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(128.0), np.arange(128.0))
    >>> estimate_noise(np.random.default_rng(0).poisson(ramp)).kind
    'poisson'
    """
    layers, kinds = float_layers(image), parse_kinds("white" if kind is None and sigma is not None else kind)
    if clipped not in (None, False, True):
        raise ValueError(f"clipped must be True, False or None, not {clipped!r}")
    if sigma is not None and not sigma >= 0:
        raise ValueError(f"sigma must be a positive number or 0, not {sigma!r}")
    if max(np.abs(layers).max(), sigma or 0) > _LARGEST:
        raise ValueError(f"the image's values and sigma must be below {_LARGEST:g}; scale the image down")
    if sigma and kinds == frozenset():
        raise ValueError('the noise cannot be "none" and have a sigma')

    impulses = Impulses.seen_in(layers, insist=bool(kinds)) if kinds is None or "impulse" in kinds else None
    is_impulse, layers = impulses.find(layers) if impulses else (np.zeros(1, bool), layers)
    limits = Clipping(layers.min(), layers.max()) if clipped else Clipping()
    limits = Clipping.seen_in(layers) if clipped is None else limits
    search, exact = (
        _Search(layers, kinds, limits, _full_scale(np.asarray(image))),
        Noise(_spectrum=None, _clipping=limits),
    )

    if sigma is not None:
        shape = exact if not sigma or (kinds and kinds <= {"white", "impulse"}) else search.run()
        noise = shape._times(sigma / shape.sigma) if shape.sigma else replace(exact, _spectrum=_white(layers, sigma))
    elif kinds is not None and kinds <= {"impulse"}:
        noise = exact
    else:
        noise = search.run()
        if kinds is None and np.count_nonzero(is_impulse) >= _SEVERAL and not search.is_evident(noise):
            noise = exact  # The impulses are the damage, and all other values are kept.
        elif noise._spectrum and noise._spectrum.is_white:  # The values that were filled in have next to no noise.
            noise = noise._times(max(1 - is_impulse.mean(), 0.25) ** -0.5)
    return replace(noise, _impulses=impulses)


@dataclass(frozen=True, eq=False)
class _Search:
    """For the Gaussian part of the noise, in an image that has no impulses."""

    layers: Floats
    kinds: frozenset[str] | None
    limits: Clipping
    full_scale: float

    def run(self) -> Noise:
        if np.ptp(self.layers) < max(_FEWEST_DIGITS * np.abs(self.layers).max(), 1 / _LARGEST):
            return Noise(_spectrum=_white_noise_in(self.layers), _clipping=self.limits)
        noise = photons = self._photon_noise() if self._may_be("poisson") else None
        if noise is None or noise.kind != "poisson":
            even = Noise(_spectrum=self._spectrum(self.layers, self._flat), _clipping=self.limits)
            noise = self._by_tone_curve(even) if self._may_be("poisson") else None
            noise = noise or (photons if self._is_named("poisson") else None) or even
        noise = (self._in_a_part(noise) if self._may_be("uneven") else None) or noise
        return replace(noise, _is_from_jpeg="correlated" in noise.kind and self._jpeg_step > 0)

    def is_evident(self, noise: Noise) -> bool:
        """Whether `noise` is more than a clean photograph could show."""
        if noise._spectrum is None:
            return False
        share = noise.sigma / np.ptp(self.layers)
        if noise._spectrum.is_white or self._flat is None:
            return bool(share > _GRAIN)
        is_strong = share > (_GRAIN if self._flat.has_colour_noise() else _TEXTURE)
        return bool(self._jpeg_step or (is_strong and self._flat.share > _WIDE_FLOOR))

    def _may_be(self, kind: str) -> bool:
        return self.kinds is None or kind in self.kinds

    @cached_property
    def _curve(self) -> VarianceCurve:
        return VarianceCurve.of(self.layers)

    @cached_property
    def _jpeg_step(self) -> float:
        return quantisation_step(self.layers, self.full_scale)

    @cached_property
    def _flat(self) -> FlatBlocks | None:
        return self._flat_blocks(self.layers)

    def _flat_blocks(self, layers: Floats, usable: Bools | None = None) -> FlatBlocks | None:
        return FlatBlocks.of(layers, self._jpeg_step, usable)

    def _is_named(self, kind: str) -> bool:
        return self.kinds is not None and kind in self.kinds

    def _spectrum(self, layers: Floats, flat: FlatBlocks | None) -> Spectrum | None:
        if flat and self._is_named("correlated"):
            return flat.spectrum()
        if flat is None or self._is_named("white") or not (self._jpeg_step or flat.are_enough()):
            return _white_noise_in(layers)
        spectrum = flat.spectrum()
        if spectrum.deviation > max(_FRAME_FILLING * layers.std(), self._jpeg_step) and flat.is_texture():
            return None
        if not flat.is_white():
            return spectrum
        # This is more exact, but finds only the weakest direction, and passes over noise that is mostly rounded away.
        sigma = min(noise_level(np.moveaxis(layers, 0, 2)), _MOST_EXCESS * flat.white_level)
        return _white(layers, sigma) if sigma > _LEAST_AGREEMENT * flat.white_level else spectrum

    def _by_tone_curve(self, even: Noise) -> Noise | None:
        """Noise that depends on brightness in any other way. Among textures, a curve would only find the calmest."""
        if even._spectrum is None or self._flat is None:
            return None
        if not even._spectrum.is_white:
            is_clear = bool(self.kinds or self._jpeg_step or self._flat.share > _MANY_FLAT)
            stabiliser = self._curve.free_form(_LEAST_BEND) if is_clear else None
        else:
            is_clear = bool(even.sigma > 2 * _GRAIN * np.ptp(self.layers))
            stabiliser = self._curve.clear_of(self.limits).free_form(_LEAST_WHITE_BEND) if is_clear else None
        return self._stabilised(stabiliser, self.limits) if stabiliser else None

    def _photon_noise(self) -> Noise | None:
        """Poisson-Gaussian noise, whose variance is a line in the level."""
        curve = self._curve.clear_of(self.limits)
        if (line := curve.line(insist=bool(self.kinds))) is None:
            return None
        gain, base = line
        limits = self.limits if base > 2 * gain**2 else replace(self.limits, low=-inf)  # Counts pile up on 0 unclipped.
        return self._stabilised(curve.poisson(gain, base), limits)

    def _stabilised(self, stabiliser: Stabiliser, limits: Clipping) -> Noise:
        layers = stabiliser.transform(self.layers)
        low, high = (
            float(stabiliser.transform(np.array(limit))) if np.isfinite(limit) else limit
            for limit in (limits.low, limits.high)
        )
        spectrum = self._spectrum(layers, self._flat_blocks(layers))
        return Noise(_spectrum=spectrum, _stabiliser=stabiliser if spectrum else None, _clipping=Clipping(low, high))

    def _in_a_part(self, even: Noise) -> Noise | None:
        """Noise in a part of the frame, if `even` noise cannot explain that part. It must not be mere texture."""
        brightness = principal_axes(self.layers)[:, :1]
        if not self.kinds and noisiest_part(local_floor(even._stabilised(self.layers), brightness)) is None:
            return None
        # Unless both are named, a part that stands out also explains what seemed to be a change with brightness.
        rest = even if self._is_named("poisson") else Noise(_spectrum=None, _clipping=self.limits)
        layers = rest._stabilised(self.layers)
        floor = local_floor(layers, brightness)
        part = noisiest_part(floor)
        part = floor >= np.median(floor) if part is None else part
        if (flat := self._flat_blocks(layers, part)) is None:
            return None
        is_white = self._is_named("white") or (
            not self._is_named("correlated") and flat.is_white(strictly=not self.kinds)
        )
        spectrum = Spectrum.white(principal_axes(self.layers) / flat.white_level) if is_white else flat.spectrum()
        stands_out = spectrum.deviation > max(2 * _GRAIN * np.ptp(self.layers), 0 if is_white else 3 * even.sigma)
        if not (
            self.kinds or (stands_out and flat.noise_share > _MOSTLY_NOISE and (is_white or flat.has_colour_noise()))
        ):
            return None
        usual = float(np.median(noise_floor(layers, spectrum)[part]))
        return replace(rest, _spectrum=spectrum, _usual_floor=usual) if usual > 0 else None


def _white_noise_in(layers: Floats) -> Spectrum | None:
    return _white(layers, noise_level(np.moveaxis(layers, 0, 2)))


def _white(layers: Floats, sigma: float) -> Spectrum | None:
    """None if `sigma` is lost in the rounding of the values."""
    is_lost = sigma <= max(1e-14 * np.abs(layers).max(), 1 / _LARGEST)
    return None if is_lost else Spectrum.white(principal_axes(layers) / sigma)


def _full_scale(image: np.ndarray) -> float:
    """What was 255, if the image was once a JPEG."""
    highest = image.max()
    return 1 if image.dtype.kind == "f" and highest <= 1 else 255 if highest <= 255 else 65535
