"""Array types, and the checks that turn user input into them."""

from math import prod
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmodels.errors import ModelError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
AnyArray = TypeVar("AnyArray", bound=Array)

_WORTH_SHARING = 10_000
_shared_numbers: WeakValueDictionary[str, Ints] = WeakValueDictionary()


def frozen(array: AnyArray) -> AnyArray:
    """Make `array` read-only, so that nothing cached from it can go stale."""
    array.flags.writeable = False
    return array


def row_major_strides(shape: tuple[int, ...]) -> Ints:
    """How far one step along each axis moves in the flattened grid."""
    return np.array([prod(shape[axis + 1 :]) for axis in range(len(shape))], np.int64)


def as_integers(values: ArrayLike, what: str) -> Ints:
    """Return a private copy of `values`, which must be integers."""
    array = _as_array(values, what)
    if array.size and array.dtype.kind not in "iu":
        hints = {"b": " (to select with a mask, pass x[mask])", "U": " (for a variable's name, pass graph.id_of(name))"}
        hint = hints.get(array.dtype.kind, "")
        raise ModelError(f"{what} must be integers, not {array.dtype}{hint}")
    return np.array(array, dtype=np.int64, order="C")


def counting(stop: int) -> Ints:
    """``arange(stop)``, read-only. The groups and forms of an image all count its pixels, so they share one."""
    numbers = _shared_numbers.get("latest")
    if numbers is None or not stop <= len(numbers) <= 8 * stop:
        numbers = _shared_numbers["latest"] = frozen(np.arange(stop))
    return numbers[:stop]


def true_positions(flags: Bools) -> Ints:
    """``flatnonzero(flags)``, read-only."""
    return counting(len(flags)) if flags.all() else frozen(np.flatnonzero(flags))


def as_ids(values: ArrayLike, what: str) -> Ints:
    """Return variable ids as a read-only array that no one else can change."""
    if type(values) is np.ndarray and values.dtype == np.int64 and values.size > _WORTH_SHARING:
        first = int(values.flat[0])
        if 0 <= first <= 4 * values.size and values.flat[-1] == first + values.size - 1:
            shared = counting(first + values.size)[first:].reshape(values.shape)
            if np.array_equal(values, shared):
                return shared
    ids = as_integers(values, f"{what} (variable ids)")
    if ids.size and ids.min() < 0:
        raise ModelError(f"{what} holds {ids.min()}, but variable ids count from 0")
    return frozen(ids)


def as_reals(values: ArrayLike, what: str, *, allow_infinity: bool = False, copy: bool = True) -> Floats:
    """Return `values` as float64, refusing NaN and, unless +inf is allowed, infinities."""
    array = _as_array(values, what)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"{what} must be real numbers, not {array.dtype}")
    reals = np.array(array, dtype=np.float64, order="C", copy=copy or None)
    valid = reals > -np.inf if allow_infinity else np.isfinite(reals)
    if not valid.all():
        rule = "a number or +inf" if allow_infinity else "finite"
        raise ModelError(f"{what} must be {rule}, but is {describe_first(reals, ~valid)}")
    return reals


def as_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Bools:
    """Return a private boolean copy of `mask`, whose true bytes are all 1."""
    array = _as_array(mask, "mask")
    if array.shape != shape:
        raise ModelError(f"the mask has shape {array.shape}, but the variables have shape {shape}")
    if array.dtype.kind not in "biu":
        raise ModelError(f"the mask must be boolean, not {array.dtype}")
    clean: Bools = (array.view(np.uint8) if array.dtype == bool else array) != 0
    return clean


def spread(values: Array, shape: tuple[int, ...], what: str, each: str) -> Array:
    """Give `values` one entry for each element of `shape`, flat; or leave it 0-d if it is shared."""
    count = prod(shape)
    if values.shape == (count,) or values.ndim == 0:
        return values
    try:
        return np.broadcast_to(values, shape).reshape(-1)
    except ValueError:
        raise ModelError(
            f"{what} has shape {values.shape}, but needs one number, or one for each {each}: shape {shape}"
        ) from None


def describe_first(values: Array, faulty: Bools) -> str:
    """Describe the first faulty entry, as in ``NaN at index (2, 3)``."""
    index = tuple(int(i) for i in np.unravel_index(np.argmax(faulty), values.shape))
    text = "NaN" if np.isnan(values[index]) else f"{values[index]:g}"
    return f"{text} at index {index[0] if len(index) == 1 else index}" if index else text


def _as_array(values: ArrayLike, what: str) -> Array:
    if np.ma.is_masked(values):
        raise ModelError(f"{what} has masked entries; fill them or leave them out")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ModelError(f"{what} is not a rectangular array") from error


Box = tuple[slice, slice]


def grown(box: Box, margin: int) -> Box:
    """It may reach past the end of an array, as any slice may."""
    rows, columns = (slice(max(int(part.start) - margin, 0), int(part.stop) + margin) for part in box)
    return rows, columns


def box_round(marks: Array, margin: int) -> Box:
    """The rows and columns within `margin` of a true value, of which there must be one."""
    rows, columns = (np.flatnonzero(marks.any(axis=axis)) for axis in (1, 0))
    return grown((slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)), margin)
