"""What commands print on standard output."""

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from inference import Result


def run_report(result: "Result | None") -> dict[str, object]:
    """Return the fields that describe an engine's run. None means that there was nothing to solve."""
    if result is None:
        return {"energy": None, "iterations": 0, "converged": True, "stop_reason": None}
    return {
        "energy": result.energy,
        "iterations": result.iterations,
        "converged": result.converged,
        "stop_reason": result.stop_reason,
    }


def print_json(report: Mapping[str, object]) -> None:
    """Print `report` as one line of strict JSON, in which NaN and infinity become null."""
    print(json.dumps(_plain(report), allow_nan=False))


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
