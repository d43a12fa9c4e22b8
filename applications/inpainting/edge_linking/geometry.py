"""Plane geometry. A point or a direction is the complex number column + row * 1j, so to multiply is to turn."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmodels._arrays import Floats, Ints

Points = NDArray[np.complex128]
Path = list[complex]

_ARC_PIECE = 2.0  # Pixels.


def dot(first: Any, second: Any) -> Any:
    return first.real * second.real + first.imag * second.imag


def cross(first: Any, second: Any) -> Any:
    return first.real * second.imag - first.imag * second.real


def unit(vectors: Points) -> Points:
    """The directions of `vectors`; 1 for a zero."""
    directions: Points = np.exp(1j * np.angle(vectors))
    return directions


def meeting(start: Points, heading: Points, other_start: Points, other_heading: Points) -> tuple[Floats, Floats]:
    """How far along each of two lines they cross. NaN for parallel lines, which fails every comparison."""
    sine, gap = cross(heading, other_heading), other_start - start
    sine = np.where(np.abs(sine) > 1e-9, sine, np.nan)
    return cross(gap, other_heading) / sine, cross(gap, heading) / sine


def arc(start: complex, heading: complex, end: complex, back_heading: complex) -> Path:
    """A cubic curve that leaves each end along its heading. Between two points of a circle it follows the circle."""
    turn = abs(np.angle(-back_heading / heading))
    handle = abs(end - start) / (3 * np.cos(turn / 4) ** 2)
    t = np.linspace(0, 1, 2 + int(3 * handle / _ARC_PIECE))
    first, second = start + handle * heading, end + handle * back_heading
    return list((start * (1 - t) ** 3 + 3 * t * (1 - t) * (first * (1 - t) + second * t) + end * t**3).tolist())


def segments(paths: list[Path]) -> tuple[Points, Points, Ints]:
    """The start and end of every straight piece, and the number of its path."""
    points = np.array([point for path in paths for point in path], complex)
    owners = np.repeat(np.arange(len(paths)), [len(path) for path in paths] or 0)
    is_piece = (owners[1:] == owners[:-1]) & (points[1:] != points[:-1])
    return points[:-1][is_piece], points[1:][is_piece], owners[1:][is_piece]


def count_up(counts: Ints) -> tuple[Ints, Ints]:
    """Every pair (i, k) with k < counts[i]."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def samples(starts: Points, ends: Points, spacing: float) -> tuple[Points, Ints]:
    """Points at most `spacing` apart along each segment, and the segment of each."""
    counts = np.ceil(np.abs(ends - starts) / spacing).astype(np.int64)
    owners, steps = count_up(counts)
    return starts[owners] + (ends - starts)[owners] * (steps + 0.5) / counts[owners], owners


def as_table(points: Points) -> Floats:
    """The points as rows of (row, column)."""
    return np.column_stack([points.imag, points.real])
