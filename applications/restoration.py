"""What the restoration functions return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gmodels._arrays import Array
from inference import Engine, Result


@dataclass(frozen=True, eq=False, kw_only=True)
class Restoration:
    """A restored image, and how it was made.

    Attributes
    ----------
    image : ndarray
        Of the input's shape and dtype. For a Dask array it is a lazy Dask array, as is `uncertainty`.
    method : str
    parameters : mapping
        The method's parameters, as used.
    engine : inference.Engine or None
        The engine that was chosen or given; None for a method that builds no graph.
    result : inference.Result or None
        The engine's own result; None if none ran, or with `tile` or a Dask array. A large image that went into tiles
        by itself has `converged` and `iterations` over all of them; reading the `state` or another field of the whole
        graph solves it again without tiles, with a warning.
    uncertainty : ndarray or None
        If asked for: each value's posterior standard deviation, in the image's shape and units; or, for a
        two-level image, the probability that each pixel is the lighter level, shape (height, width).
    """

    image: Array = field(repr=False)
    method: str
    parameters: Mapping[str, Any]
    engine: Engine | None
    result: Result | None
    uncertainty: Array | None = field(default=None, repr=False)
