"""Values that say nothing of the picture: salt and pepper, hot and dead pixels, and random values.

Each value is compared with the median of its neighbours, in units of how far off that median usually is nearby. Where
the picture is smooth a value that is far off can only be an impulse, so those places give the rates. Then a value is
taken for an impulse wherever that is the safer bet. Values are scaled to run from 0 to 1.
"""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter
from scipy.special import bdtrc

from gmodels._arrays import Array, Bools, Floats
from gmodels._jit import kernel

# A value that is off by this many local scales, and by this jump, is far off.
_FAR_SCALES, _FAR_JUMP = 6.0, 0.2
# It is isolated if it also lies beyond all its neighbours, by this many times their own range.
# At an extreme that is known to have impulses, beyond them by the jump will do.
_ISOLATION = 3.0
# At lower rates than this, values that are far off are the glints and specks of the picture, unless they are isolated.
_LEAST_RATE = 2e-3
# A lens passes more than this share of a star or a glint on to the pixels beside it.
_LEAST_SPREAD = 0.04
_LEAST_SCALE = 0.004
_NEAR, _MOSTLY = 0.1, 0.9
# Short lines, long lines and a square, as steps from their middle. One is a part of the picture if impulses would
# make it as full only by this chance.
_REACH, _CHANCE = 16, 1e-7
_SHAPES = [
    *(
        np.outer(np.arange(-reach, reach + 1), way)
        for reach in (5, _REACH)
        for way in [(0, 1), (1, 0), (1, 1), (1, -1)]
    ),
    np.indices((5, 5)).reshape(2, -1).T - 2,
]
# Keeping an impulse costs about this many times the squared error of filling in a true value.
_COST_OF_MISSING = 4
_FEWEST_LINKS = 2
_PASSES = 3
_SMALLEST_SIDE = 8


@dataclass(frozen=True)
class Impulses:
    """The impulses of an image whose values run from `low` to `high`. Any isolated value counts as one.

    Attributes
    ----------
    pepper, salt : float
        A value at `low`, or at `high`, is an impulse if it is off by at least so many local scales, which may be inf.
    random_rate : float
        The share of the values that were replaced by random ones.
    whole_pixels : bool
        Whether salt and pepper strike all channels of a pixel at once.
    """

    low: float
    high: float
    pepper: float = inf
    salt: float = inf
    random_rate: float = 0.0
    whole_pixels: bool = False

    @classmethod
    def seen_in(cls, layers: Array, *, insist: bool = False) -> "Impulses | None":
        """Those of an image of shape (channels, height, width). With `insist`, weak signs of them are enough."""
        low, high = float(layers.min()), float(layers.max())
        if min(layers.shape[1:]) < _SMALLEST_SIDE or low == high:
            return None
        values = np.asarray((layers - low) / (high - low), np.float32)
        is_extreme, scattered = (values == 0) | (values == 1), _candidates(values, whole_pixels=False)
        prediction, scale = _predict(values, scattered[0] | scattered[1])
        # A local scale is itself noisy. Where it is low by chance, ordinary noise would seem far off.
        reach = np.maximum(_FAR_SCALES * np.maximum(scale, np.median(scale[:, ::3, ::3])), _FAR_JUMP)
        is_far = np.abs(values - prediction) > reach
        is_isolated = _isolated(values, is_far)

        def are_impulses(marks: Bools, rate: float) -> bool:
            if insist:
                return rate > 0
            marks = marks if rate > _LEAST_RATE else marks & is_isolated
            return _spread(values, prediction, marks) < _LEAST_SPREAD

        is_uniform = (values == values[0]).all(axis=0) & is_extreme & is_far
        whole_pixels = len(values) > 1 and bool(is_uniform.sum() > _MOSTLY * np.sum(is_extreme & is_far))
        limits = []
        scattered = _candidates(values, whole_pixels=True) if whole_pixels else scattered
        for extreme, is_there in enumerate(scattered):
            distance, is_near = np.abs(extreme - prediction), (np.abs(extreme - values) < _NEAR) & ~is_extreme
            rate = float(np.mean(is_there & is_far)) / max(float(np.mean(distance > reach)), 0.01)
            limits.append(
                _limit(distance / scale, is_there, is_near, rate) if are_impulses(is_there & is_far, rate) else inf
            )
        # The chance that a random value would be far off.
        room = np.mean(np.maximum(prediction - reach, 0) + np.maximum(1 - prediction - reach, 0))
        rate = min(float(np.mean(is_far & ~is_extreme) / max(room, 0.01)), 0.5)
        random_rate = rate if are_impulses(is_far & ~is_extreme, rate) else 0.0
        if random_rate <= _LEAST_RATE and not insist:
            random_rate = min(random_rate, float(np.mean(is_isolated & ~is_extreme)))
        return (
            cls(low, high, limits[0], limits[1], random_rate, whole_pixels)
            if random_rate or min(limits) < inf
            else None
        )

    def find(self, layers: Array) -> tuple[Bools, Floats]:
        """Which values of an image, or of a window of it, are impulses; and the image with those roughly filled."""
        if min(layers.shape[1:]) < _SMALLEST_SIDE:
            return np.zeros(layers.shape, bool), layers
        values = np.asarray((layers - self.low) / (self.high - self.low), np.float32)
        is_pepper, is_salt = _candidates(values, whole_pixels=self.whole_pixels)
        is_suspect = is_pepper | is_salt
        for _ in range(_PASSES if self.random_rate else 1):
            prediction, scale = _predict(values, is_suspect)
            error = np.abs(values - prediction)
            offset = error / scale
            is_suspect = (is_pepper & (offset >= self.pepper)) | (is_salt & (offset >= self.salt))
            is_suspect |= _isolated(values, (offset > _FAR_SCALES) & (error > _FAR_JUMP))
            if self.whole_pixels:
                is_suspect |= (is_suspect & (is_pepper | is_salt)).any(axis=0)
            is_likely = (is_pepper & (self.pepper < inf)) | (is_salt & (self.salt < inf))
            is_suspect |= _isolated(values, is_likely & ~is_suspect & (error > _FAR_JUMP), _FAR_JUMP)
            if self.random_rate:  # The picture's own errors have the heavy tails of Student's t with 4 degrees.
                own = (1 - self.random_rate) * 3 / 8 * (1 + offset**2 / 4) ** -2.5 / scale
                is_suspect |= _COST_OF_MISSING * self.random_rate > own
        return is_suspect, np.where(is_suspect, self.low + (self.high - self.low) * prediction.astype(float), layers)


def _candidates(values: Array, *, whole_pixels: bool) -> list[Bools]:
    """The values that could be pepper, and those that could be salt."""
    marks = [
        (values == extreme).all(axis=0, keepdims=True) if whole_pixels else values == extreme for extreme in (0, 1)
    ]
    return [np.broadcast_to(_scattered(each), values.shape) for each in marks]


def _scattered(marks: Bools) -> Bools:
    """Those of `marks` that lie on no line or blob which is too full of them for chance, as a frame or a glint is."""
    if not marks.any():
        return marks
    # The usual rate, which frames and highlights do not raise: they fill only a part of the image.
    rate = max(np.quantile(uniform_filter(marks.astype(np.float32), 32, axes=(1, 2))[:, ::8, ::8], 0.3), 1e-3)
    padded = np.pad(marks, [(0, 0), (_REACH, _REACH), (_REACH, _REACH)], mode="reflect")
    places = np.flatnonzero(np.pad(marks, [(0, 0), (_REACH, _REACH), (_REACH, _REACH)]))
    is_chance = np.ones(len(places), bool)
    for shape in _SHAPES:
        steps = shape[shape.any(axis=1)] @ [padded.shape[2], 1]
        most = int(np.sum(bdtrc(np.arange(len(steps)), len(steps), min(1.2 * rate, 1)) > _CHANCE))
        is_chance[is_chance] = sum(padded.take(places[is_chance] + step) for step in steps) <= max(
            most, len(steps) // 3
        )
    # A value that only lies near a highlight is no part of it.
    ring = (np.indices((3, 3)).reshape(2, -1).T - 1) @ [padded.shape[2], 1]
    is_scattered = marks.copy()
    is_scattered[marks] = is_chance | (sum(padded.take(places + step) for step in ring if step) < _FEWEST_LINKS)
    return is_scattered


def _predict(values: Array, is_suspect: Bools) -> tuple[Array, Array]:
    """The median of each value's neighbours, and the usual error of such medians nearby."""
    prediction = _median_of_neighbours(values, is_suspect)
    errors = _median_of_neighbours(np.abs(values - prediction), is_suspect)
    return prediction, 1.5 * np.maximum(uniform_filter(errors, 3, axes=(1, 2)), 0) + _LEAST_SCALE


@kernel
def _median_of_neighbours(values: Array, is_suspect: Bools) -> Array:
    """Suspect neighbours are left out. Where nearly all are, as in a burnt-out highlight, all of 5 x 5 count."""
    channels, height, width = values.shape
    medians, ordered = np.empty_like(values), np.empty(25, np.float32)
    for channel in range(channels):
        for row in range(height):
            for column in range(width):
                for reach in (1, 2):
                    count = 0
                    for down in range(max(row - reach, 0), min(row + reach + 1, height)):
                        for across in range(max(column - reach, 0), min(column + reach + 1, width)):
                            if (down != row or across != column) and (
                                reach == 2 or not is_suspect[channel, down, across]
                            ):
                                value = values[channel, down, across]
                                for place in range(count):  # An insertion with no branch to mispredict.
                                    ordered[place], value = min(ordered[place], value), max(ordered[place], value)
                                ordered[count] = value
                                count += 1
                    if count >= 3:
                        break
                medians[channel, row, column] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return medians


def _surroundings(values: Array, marks: Bools) -> Array:
    """The 5 x 5 square round each marked value."""
    padded = np.pad(values, [(0, 0), (2, 2), (2, 2)], mode="reflect")
    return np.asarray(sliding_window_view(padded, (5, 5), axis=(1, 2))[marks])


def _isolated(values: Array, is_far: Bools, enough: float = inf) -> Bools:
    ring = np.delete(_surroundings(values, is_far)[:, 1:4, 1:4].reshape(-1, 9), 4, axis=1)
    lowest, highest, own = ring.min(axis=1), ring.max(axis=1), values[is_far]
    is_isolated = is_far.copy()
    is_isolated[is_far] = np.maximum(own - highest, lowest - own) > np.minimum(_ISOLATION * (highest - lowest), enough)
    return is_isolated


def _spread(values: Array, prediction: Array, marks: Bools) -> float:
    """The typical share of a marked value's jump that its four neighbours have, over those further out."""
    if not marks.any():
        return inf
    usual = prediction[marks][:, None, None]
    shares = ((_surroundings(values, marks) - usual) / (values[marks][:, None, None] - usual)).clip(-0.5, 0.5)
    steps = np.abs(np.indices((5, 5)) - 2)
    beside, further = shares[:, steps.sum(axis=0) == 1], shares[:, steps.max(axis=0) == 2]
    return float(np.median(beside.mean(axis=1) - further.mean(axis=1)))


def _limit(offsets: Array, is_there: Bools, is_near: Bools, rate: float) -> float:
    """The offset from which values at an extreme are best taken for impulses.

    Impulses strike all values at the same `rate`, however far off the extreme is. Any more than that are the picture's,
    if it also has values that are as far off and only near the extreme.
    """
    edges = np.append(0, np.geomspace(0.1, _FAR_SCALES, 24))
    bins = np.digitize(offsets, edges)
    everyone, there, near = (
        np.bincount(bins[marks].ravel(), minlength=len(edges) + 1) for marks in (..., is_there, is_near)
    )
    own = np.clip(there - rate * everyone, 0, near)
    cost = _COST_OF_MISSING if rate > _LEAST_RATE else 1 / _COST_OF_MISSING  # A few must not cost a picture its glints.
    gains = np.cumsum((cost * (there - own) - own)[::-1])[::-1]  # From each bin up.
    return float(edges[gains[1:].argmax()])
