"""How large an image may be. A file's header is held against this before anything is decoded."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from applications.images.arrays import positive_number

MAX_PIXELS = 2**28  # 16,384 x 16,384
MOST_UNTILED_BYTES = 1e9  # Work that would take more goes into tiles, which together take no more.
_TILES = ", or work in tiles with --tile 512"
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class UnsupportedImageError(ValueError):
    """A sound file holds something that cannot be taken. The message gives the cause and the remedy."""


@dataclass(frozen=True)
class Limits:
    """None stands for the default. `work` estimates the bytes needed, beside the pixels, for an image of a shape."""

    max_pixels: float | None = None
    max_memory: float | None = None
    work: Callable[[tuple[int, ...]], float] | None = None

    def __post_init__(self) -> None:
        for name in ("max_pixels", "max_memory"):
            if getattr(self, name) not in (None, math.inf):
                positive_number(name, getattr(self, name))

    @property
    def memory(self) -> float:
        """The bytes that are allowed."""
        return self.max_memory or machine_memory()

    def admit(self, shape: tuple[int, ...], bytes_per_value: int) -> None:
        """Refuse an image of `shape`, which is (height, width, ...), if it is too large."""
        pixels, most = math.prod(shape[:2]), self.max_pixels or MAX_PIXELS
        if pixels > most:
            raise UnsupportedImageError(
                f"it has {pixels:,} pixels, and the limit is {most:,.0f}; raise it with --max-pixels or max_pixels="
                + _TILES * (self.work is not None)
            )
        needed = math.prod(shape) * bytes_per_value + (self.work(shape) if self.work else 0)
        if needed > (allowed := self.memory):
            raise UnsupportedImageError(
                f"{'restoring it' if self.work else 'it'} needs about {_in_words(needed)} of memory, and the limit is "
                f"{_in_words(allowed)}; raise it with --max-memory or max_memory=" + _TILES * (self.work is not None)
            )


def machine_memory() -> float:
    """The bytes of memory of this machine or container; infinity where the system does not tell."""
    found = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            found.append(int(Path(path).read_text()))
    return min(size for size in found if size > 0)


def _in_words(size: float) -> str:
    unit, name = next(each for each in [(1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "bytes")] if max(size, 1) >= each[0])
    return f"{size / unit:,.1f} {name}"
