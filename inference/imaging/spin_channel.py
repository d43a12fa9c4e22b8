"""Estimating an Ising prior, and the rate at which pixels were flipped, from one noisy image.

Real images are not samples of an Ising model, and the parameters of greatest likelihood restore them badly. These are
chosen to predict well instead. If the other pixels give a spin the cavity field c, and its observation would give it
the field h, then that observation is likelier than under a coin toss by the factor

    1 + tanh(h) tanh(c)

whether it was flipped or had Gaussian noise added. The sum of the logarithms is maximised by Fisher scoring.

Belief propagation gives c. Leaving out a spin's own field afterwards is not enough: with more than 4 neighbours it
comes back round the triangles, and a fit learns to listen for that echo. So the pixels to be predicted are held out
of the run altogether, a fifth at a time.
"""

from operator import attrgetter

import numpy as np
from scipy import ndimage, special

from gmodels._arrays import Bools, Floats, Ints, frozen
from inference.imaging.spin_channel_crops import Crops, sample_crops
from inference.imaging.spin_channel_messages import STRONGEST_FIELD, CropMessages

# The directions, as (down, right), nearest first. A neighbourhood of n pixels has the first n / 2.
OFFSETS: Ints = frozen(np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2), (2, 1), (2, -1), (1, 2), (1, -2)]))
# Where each neighbourhood's fit starts, by distance. Negative couplings further out make bends costly, not edges.
_USUAL_COUPLINGS = {4: [0.7], 8: [0.6, 0.15], 12: [0.7, 0.3, -0.15], 20: [0.85, 0.45, 0.0, -0.2]}
NEIGHBOURHOODS = tuple(_USUAL_COUPLINGS)
# The deviations of a Gaussian prior about the start: in what the directions at one distance share, and in the rest.
_SHARED_SPREAD, _OWN_SPREAD = 0.3, 0.09

# Enough for news to cross the rim of a crop. More did not improve the restorations.
_SWEEPS = 8
# A fit starts from the highest rate that is plausible, because near 0 the likelihood is too flat to climb.
_HIGHEST_RATE, _HIGHEST_FIRST_RATE = 0.45, 0.3
# In nats: what a fit must gain over a coin toss to be believed, and what a step must gain to earn another.
_LEAST_EVIDENCE, _LEAST_GAIN = 6.0, 1.0
_MOST_STEPS, _LONGEST_STEP = 6, 0.5
# The step of the finite differences, wide enough to bridge the small jumps where a few beliefs tip over.
_NUDGE = 0.02


def flip_strength(flip_rate: float) -> float:
    """The field of a pixel that was seen as light."""
    return float(np.log((1 - flip_rate) / flip_rate) / 2)


def fit_couplings(fields: Floats, *, neighbours: int | None = None) -> Floats:
    """The couplings, along the first of `OFFSETS`, that best predict an image whose `fields` are known.

    They are 0 if the image shows no structure.
    """
    return _fit(fields, (1, 1), neighbours, None)[1]


def fit_flips(
    is_light: Bools, *, neighbours: int | None = None, couplings: Floats | None = None
) -> tuple[float, Floats]:
    """The flip rate and, unless given, the couplings. An image that shows no structure is taken to be clean."""
    strongest = min(flip_strength(0.5 / (is_light.size + 1)), STRONGEST_FIELD)
    weakest = min(flip_strength(highest_flip_rate(is_light)), strongest)
    strength, couplings = _fit(np.where(is_light, 1.0, -1.0), (weakest, strongest), neighbours, couplings)
    return float(f"{special.expit(-2 * strength):.3g}"), couplings


def highest_flip_rate(is_light: Bools) -> float:
    """An upper confidence bound that needs no model, and so protects clean detail that the model finds odd.

    Flips are independent. So among the pixels whose 8 neighbours show any one pattern, the rarer level has a share
    of at least the flip rate (as in the universal denoiser of Weissman, Ordentlich, Seroussi, Verdu and Weinberger).
    """
    digits = np.array([[2, 4, 8], [16, 1, 32], [64, 128, 256]])
    patterns = ndimage.correlate(is_light.astype(np.int16), digits, mode="constant")
    rarer, commoner = np.sort(np.bincount(patterns.reshape(-1), minlength=512).reshape(-1, 2)).T
    return float(special.betaincinv(rarer + 1, np.maximum(commoner, 1), 0.999).min().clip(max=_HIGHEST_RATE))


def _fit(
    values: Floats, limits: tuple[float, float], neighbours: int | None, couplings: Floats | None
) -> tuple[float, Floats]:
    """The strength within `limits` that turns `values` into fields, and the couplings."""
    crops = sample_crops(values)
    strength = float(np.clip(flip_strength(_HIGHEST_FIRST_RATE), *limits))
    if couplings is not None:
        best = _Ascent(crops, limits, strength, couplings)
        best.climb(np.empty((len(couplings), 0)))
    else:
        best = _best_couplings(crops, limits, strength, (neighbours,) if neighbours else NEIGHBOURHOODS)
    if best.evidence() < _LEAST_EVIDENCE:
        return limits[1], np.zeros((neighbours or 4) // 2) if couplings is None else couplings
    return float(best.point[0]), best.point[1:].round(3) if couplings is None else couplings


def _best_couplings(crops: Crops, limits: tuple[float, float], strength: float, sizes: tuple[int, ...]) -> "_Ascent":
    """Fit each neighbourhood with a coupling for each distance, and the promising ones with one for each direction."""
    rivals = []
    for size in sizes:
        rings = _rings(size // 2)
        rivals.append(_Ascent(crops, limits, strength, rings @ _USUAL_COUPLINGS[size]))
        rivals[-1].climb(rings)
    # Hairlines, halftones and patterns lie far from the usual couplings, so the widest also starts from none.
    every_direction = np.eye(sizes[-1] // 2)
    unusual = _Ascent(crops, limits, strength, np.zeros(len(every_direction)))
    unusual.climb(every_direction, steps=2)
    by_score = attrgetter("score")
    widest = max(rivals.pop(), unusual, key=by_score)
    widest.climb(every_direction)
    best = max([widest, *rivals], key=by_score)
    if best is not widest:
        best.climb(np.eye(len(best.point) - 1))
    return best


def _rings(directions: int) -> Floats:
    """A column for each distance, which marks its directions."""
    distances = (OFFSETS[:directions] ** 2).sum(axis=1)
    return np.asarray(distances[:, None] == np.unique(distances), np.float64)


class _Ascent:
    """The held-out log likelihood plus the log prior, and the best point so far: the strength, then the couplings."""

    def __init__(self, crops: Crops, limits: tuple[float, float], strength: float, couplings: Floats) -> None:
        self.crops, self.limits = crops, limits
        self.messages = CropMessages(crops.shown, OFFSETS[: len(couplings)], _SWEEPS)
        # The pixels of the most detailed tiles count once each, which sets the weight of the data against the prior.
        # The root tempers the few flat tiles that stand for very many, whose chance noise would steer the fit.
        self.weights = np.sqrt(crops.weights / crops.weights.min())
        rings = _rings(len(couplings))
        averaging = rings @ np.linalg.pinv(rings)
        precision = averaging / _SHARED_SPREAD**2 + (np.eye(len(rings)) - averaging) / _OWN_SPREAD**2
        self.prior_precision = np.pad(precision, (1, 0))
        self.point = self.prior_mean = np.array([strength, *couplings])
        self.agreements = self._agreements(self.point)
        self.score = self._score(self.point, self.agreements)

    def climb(self, moves: Floats, steps: int = _MOST_STEPS) -> None:
        """Improve the strength, within its limits, and the couplings along the columns of `moves`."""
        basis = np.pad(moves, (1, 0))
        basis[0, 0] = 1
        basis = basis if self.limits[0] < self.limits[1] else basis[:, 1:]
        for _ in range(steps if basis.size else 0):
            before = self.score
            self._search_along(self._scoring_step(basis))
            if self.score < before + _LEAST_GAIN:
                break

    def evidence(self) -> float:
        """The gain over a coin toss in nats, for as many equally weighted pixels as the sample is worth (Kish)."""
        weights = self.crops.weights
        return float(weights @ np.log1p(self.agreements) * weights.sum() / (weights @ weights))

    def _scoring_step(self, basis: Floats) -> Floats:
        slopes = np.array([self._agreements(self.point + _NUDGE * move) - self.agreements for move in basis.T]) / _NUDGE
        pull = self.prior_precision @ (self.prior_mean - self.point)
        gradient = slopes @ (self.weights / (1 + self.agreements)) + basis.T @ pull
        information = (slopes * (self.weights / (1 - self.agreements**2))) @ slopes.T
        information += basis.T @ self.prior_precision @ basis + 1e-3 * np.eye(len(gradient))
        step = np.linalg.solve(information, gradient)
        if basis[0, 0]:
            # Where a limit cuts the strength's step short, the couplings take their best step given that.
            step[0] = np.clip(step[0], *(np.array(self.limits) - self.point[0]).clip(-1, 1))
            step[1:] = np.linalg.solve(information[1:, 1:], gradient[1:] - information[1:, 0] * step[0])
        return np.asarray(basis @ step / max(1, np.abs(basis[1:] @ step).max() / _LONGEST_STEP))

    def _search_along(self, step: Floats) -> None:
        for share in (1, 0.4, 0.1):
            point = self.point + share * step
            agreements = self._agreements(point)
            if (score := self._score(point, agreements)) > self.score:
                self.point, self.agreements, self.score = point, agreements, score
                return

    def _agreements(self, point: Floats) -> Floats:
        """tanh(h) tanh(c) for each held-out pixel."""
        cavities = self.messages.cavity_fields(point[0], point[1:])[self.crops.scored]
        fields = point[0] * self.crops.hidden.clip(-STRONGEST_FIELD, STRONGEST_FIELD)
        return np.asarray(np.tanh(fields) * np.tanh(cavities, dtype=np.float64))

    def _score(self, point: Floats, agreements: Floats) -> float:
        away = point - self.prior_mean
        return float(self.weights @ np.log1p(agreements) - away @ self.prior_precision @ away / 2)
