"""All that is known of an image's noise."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Bools
from inference.imaging.layers import float_layers
from inference.imaging.noise.brightness import Stabiliser
from inference.imaging.noise.clipping import Clipping
from inference.imaging.noise.impulses import Impulses
from inference.imaging.noise.spectrum import Spectrum

KINDS = ("white", "correlated", "poisson", "uneven", "impulse")
_MOST_STRENGTH = 1000
_OTHER_NAMES = {"gaussian": "white"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Noise:
    """The noise of an image, as `estimate_noise` finds it. It also serves for windows of that image."""

    # After the stabiliser, the noise is Gaussian with this spectrum, and then clipped. With no spectrum, there is none.
    _spectrum: Spectrum | None
    _stabiliser: Stabiliser | None = None
    _clipping: Clipping = field(default_factory=Clipping)
    # If the noise is uneven, the local floor at which it has just the spectrum.
    _usual_floor: float | None = None
    _impulses: Impulses | None = None
    _is_from_jpeg: bool = False
    # The spectrum has this many times the true deviation, which is what fixes the bias of clipping.
    _strength: float = 1.0

    def __repr__(self) -> str:
        return f"Noise({self.kind!r}, sigma={self.sigma:.3g}{', clipped' if self.clipped else ''})"

    @property
    def kind(self) -> str:
        """Those that apply of "white", "correlated", "poisson", "uneven" and "impulse", joined by "+"; or "none".

        "poisson" is any noise that depends on brightness; alone, it is independent between pixels.
        """
        is_white = self._spectrum is not None and self._spectrum.is_white
        found = {
            "white": is_white and not self._stabiliser,
            "correlated": self._spectrum and not is_white,
            "poisson": self._stabiliser,
            "uneven": self._usual_floor,
            "impulse": self._impulses,
        }
        return "+".join(name for name in KINDS if found[name]) or "none"

    @property
    def sigma(self) -> float:
        """The deviation of a value that is no impulse, at the usual brightness, in the image's noisiest part."""
        return self._spectrum.deviation if self._spectrum else 0.0

    @property
    def clipped(self) -> bool:
        """Whether noisy values were cut off at the image's lowest or highest value."""
        return self._clipping != Clipping()

    def scaled(self, factor: float) -> "Noise":
        """The same noise, to be removed as if it had `factor` times the deviation. Impulses and clipping stay."""
        if factor and not 1 / _MOST_STRENGTH <= factor <= _MOST_STRENGTH:
            raise ValueError(f"strength must be 0, or from {1 / _MOST_STRENGTH} to {_MOST_STRENGTH}, not {factor!r}")
        return replace(self._times(factor), _strength=self._strength * factor)

    def find_impulses(self, image: ArrayLike) -> Bools:
        """Which values of the image, or of a window of it, are impulses."""
        if self._impulses is None:
            return np.zeros(np.shape(image), bool)
        return np.moveaxis(self._impulses.find(float_layers(image))[0], 0, 2).reshape(np.shape(image))

    def _times(self, factor: float) -> "Noise":
        if self._spectrum is None or not factor:
            return Noise(_spectrum=None, _clipping=self._clipping, _impulses=self._impulses)
        usual_floor = self._usual_floor and self._usual_floor / factor**2  # It is measured in deviations.
        return replace(self, _spectrum=self._spectrum.scaled(factor), _usual_floor=usual_floor)

    def _stabilised(self, layers: Array) -> Array:
        return self._stabiliser.transform(layers) if self._stabiliser else layers


def parse_kinds(kind: str | None) -> frozenset[str] | None:
    """The kinds that a user names; None if they are to be found."""
    if kind is None or kind == "auto":
        return None
    names = [name.strip().lower() for name in kind.replace(",", "+").split("+")] if isinstance(kind, str) else [""]
    kinds = frozenset(_OTHER_NAMES.get(name, name) for name in names)
    if kinds == {"none"}:
        return frozenset()
    if not kinds <= set(KINDS):
        raise ValueError(f"the noise must be one of {', '.join(KINDS)}, or several joined by +, not {kind!r}")
    if {"white", "correlated"} <= kinds:
        raise ValueError("the noise cannot be both white and correlated")
    return kinds
