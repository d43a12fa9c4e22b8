"""NumPy's own format, which holds any pixels and nothing else."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from applications.images.formats.base import Format, Request
from applications.images.picture import Picture


def _read(path: Path, request: Request) -> Picture:
    request.choose_page(1)
    with path.open("rb") as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)
    request.limits.admit(shape, dtype.itemsize)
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
    most_per_inch=0,
)
