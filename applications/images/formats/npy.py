"""NumPy's own format, which holds any pixels and nothing else."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from applications.images.formats.base import Format
from applications.images.picture import Picture


def _read(path: Path) -> Picture:
    return Picture(np.load(path, allow_pickle=False))


def _write(file: BinaryIO, picture: Picture) -> None:
    np.save(file, picture.pixels, allow_pickle=False)


NPY = Format(
    name="NPY",
    suffixes=(".npy",),
    signature=rb"\x93NUMPY",
    read=_read,
    write=_write,
    channels=None,
    keeps_profile=False,
    keeps_resolution=False,
)
