"""Zarr arrays in folders. What a `Picture` has beside its pixels is kept in the attribute "gmodels"."""

import base64
import errno
import json
import os
import re
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from applications.images.files import decoding
from applications.images.formats.base import Request
from applications.images.limits import UnsupportedImageError
from applications.images.picture import Picture
from applications.tiling.stored import Chunks, LargePicture, admit
from applications.tiling.windows import USUAL_TILE, Computed, read, tiles_of, whole
from gmodels._arrays import Array, Box
from gmodels._atomic import check_destination
from gmodels._extras import require

_DESCRIPTIONS = ("zarr.json", ".zarray", ".zgroup")
_OWN_ENTRY = re.compile(r"zarr\.json|\.zarray|\.zattrs|\.DS_Store|(c|\d+)(\.\d+)*")


def is_zarr(path: Path) -> bool:
    """By its name, unless it is a file; or by its content, as an array within a group must be."""
    return not path.is_file() and (path.suffix.lower() == ".zarr" or any((path / n).is_file() for n in _DESCRIPTIONS))


def open_zarr(path: Path, request: Request) -> LargePicture:
    zarr = require("zarr", "dask")
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    with decoding(path, "Zarr"):
        array = zarr.open(path, mode="r")
        _check_layout(array, path)
        request.choose_page(1)
        chunk = [side * max(USUAL_TILE // side, 1) for side in array.chunks[:2]]  # Each read has a high price.
        admit(request, array.shape, (*chunk, *array.shape[2:]), array.dtype)
        attributes = dict(array.attrs)
        own = attributes.pop("gmodels", {})
        like = Picture(
            np.zeros((1, 1, *array.shape[2:]), array.dtype),
            colour_profile=base64.b64decode(own.get("colour_profile", "")) or None,
            resolution=tuple(own["resolution"]) if "resolution" in own else None,
            is_cmyk=bool(own.get("is_cmyk")),
        )

    def load(box: Box) -> Array:
        with decoding(path, "Zarr"):
            return read(array, box)

    kept = {"attributes": attributes, "zarr_format": array.metadata.zarr_format}
    if names := getattr(array.metadata, "dimension_names", None):
        kept["dimension_names"] = names
    return LargePicture(Computed(array.shape, Chunks(array.shape, chunk, load)), like, kept)


def check_zarr_destination(path: Path) -> None:
    """Raise `ValueError` unless an array can be put at `path` with no loss of anything but an array."""
    require("zarr", "dask")
    target = Path(os.path.realpath(path))
    if not target.is_dir():
        check_destination(path)
    elif (entries := list(target.iterdir())) and not _is_array(target):
        raise ValueError(f"cannot write {path}: it is a folder, and not a Zarr array; choose another name")
    elif strangers := sorted(entry.name for entry in entries if not _OWN_ENTRY.fullmatch(entry.name)):
        raise ValueError(
            f"cannot write {path}: it holds {strangers[0]}, which is no part of an array; choose another name"
        )
    elif not all(os.access(folder, os.W_OK | os.X_OK) for folder in (target, target.parent)):
        raise ValueError(f"cannot write {path}: it is read-only, or its folder is; choose another name")


def write_zarr(path: Path, image: LargePicture) -> None:
    """Beside `path`, and then in its place. An earlier array is deleted only once the new one is there."""
    target, pixels = Path(os.path.realpath(path)), image.pixels
    new, old = (target.with_name(f".gmodels-{secrets.token_hex(8)}.tmp") for _ in range(2))
    options = dict(image.zarr_options)
    options["attributes"] = {**options.get("attributes", {}), **_attributes(image.like)}
    try:
        array = require("zarr", "dask").create_array(
            new, shape=pixels.shape, dtype=pixels.dtype, chunks=(USUAL_TILE, USUAL_TILE, *pixels.shape[2:]), **options
        )
        for box in tiles_of(whole(pixels.shape), USUAL_TILE):
            array[box] = read(pixels, box)
        check_zarr_destination(path)  # Much time has passed.
        if target.exists():
            shutil.copymode(target, new)
            target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for folder in (new, old):
            shutil.rmtree(folder, ignore_errors=True)


def _check_layout(array: Any, path: Path) -> None:
    if not hasattr(array, "dtype"):
        example = "".join(f", such as {path / name}" for name in sorted(array.array_keys())[:1])
        raise UnsupportedImageError(f"it is a Zarr group; name an array within it{example}")
    shape = array.shape
    if len(shape) not in (2, 3) or 0 in shape or (len(shape) == 3 and shape[2] > max(4, min(shape[:2]))):
        raise UnsupportedImageError(f"its shape is {shape}; store it as (height, width) or (height, width, channels)")
    if array.dtype.kind not in "biuf":
        raise UnsupportedImageError(f"it holds {array.dtype}; pixels are booleans, integers or floats")


def _is_array(folder: Path) -> bool:
    with suppress(OSError, ValueError, LookupError, TypeError):
        return bool(json.loads((folder / "zarr.json").read_bytes())["node_type"] == "array")
    return (folder / ".zarray").is_file()


def _attributes(like: Picture) -> dict[str, Any]:
    profile = base64.b64encode(like.colour_profile or b"").decode()
    facts = {"colour_profile": profile, "resolution": like.resolution, "is_cmyk": like.is_cmyk}
    known = {name: value for name, value in facts.items() if value}
    return {"gmodels": known} if known else {}
