"""How every benchmark measures: rivals take turns, after a warm-up, and the median ratio is reported."""

import ctypes
import gc
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from PIL import Image

warnings.filterwarnings("ignore", "the mask covers")  # Dropout masks do so on purpose.


@dataclass(frozen=True)
class Race:
    our_seconds: float
    their_seconds: float
    speed_up: float
    ours: Any
    theirs: Any

    def __str__(self) -> str:
        return f"ours {self.our_seconds:.4g} s, peer {self.their_seconds:.4g} s, {self.speed_up:.2f}x faster"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = perf_counter()
    answer = work()
    return perf_counter() - began, answer


def race(ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int = 5) -> Race:
    answers = ours(), theirs()
    times = [(timed(ours)[0], timed(theirs)[0]) for _ in range(rounds)]
    ratio = median(peer / own for own, peer in times)
    return Race(median(own for own, _ in times), median(peer for _, peer in times), ratio, *answers)


def growth(small: Callable[[], Any], large: Callable[[], Any], rounds: int = 5) -> str:
    outcome = race(small, large, rounds)
    return f"{outcome.our_seconds:.3g} s to {outcome.their_seconds:.3g} s, {outcome.speed_up:.1f}x the time"


def peak_bytes(work: Callable[[], Any]) -> float:
    """How far resident memory rises during `work`, native libraries included. NaN except on Linux."""
    if sys.platform != "linux":
        return float("nan")
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    before = _status_bytes("VmRSS")
    work()
    return _status_bytes("VmHWM") - before


def memory(ours: Callable[[], Any], theirs: Callable[[], Any]) -> str:
    return f"peak memory {peak_bytes(ours) / 1e6:.0f} MB, peer {peak_bytes(theirs) / 1e6:.0f} MB"


def reference_data() -> Path:
    """The folder of reference data. Without it the benchmark says so, and ends."""
    folder = Path(os.environ.get("GMODELS_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        print(f"skipped: no reference data in {folder}; set GMODELS_DATA")
        sys.exit()
    return folder


def grey(path: Path) -> np.ndarray:
    return np.array(Image.open(path).convert("L"))


def _status_bytes(name: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(name))
