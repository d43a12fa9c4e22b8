"""The record, kept in an output folder, that lets a rerun skip finished images.

It holds checksums, not times: an image is finished if the inputs, the recipe and the outputs are all as they
were when it was written. So a record that is lost or out of date costs only repeated work.
"""

import hashlib
import json
import time
import warnings
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from applications.cli.restoring import Files, Recipe

_NAME = ".gmodels-finished.json"
_FORMAT_VERSION = 1
_MOST_TIME_SAVING = 0.1  # as a share of the run; rewriting a long record after every small image would dominate


class Record:
    """Ask `is_finished` before an image is read, `add` it once it is written, and `close` at the end."""

    def __init__(self, folder: Path, recipe: Recipe) -> None:
        self._path = folder / _NAME
        self._recipe = {**asdict(recipe), "gmodels": version("gmodels")}
        self._finished = _read(self._path)
        self._checksums: dict[Path, str | None] = {}
        self._has_news = False
        self._next_save = 0.0

    def is_finished(self, files: Files) -> bool:
        # Inputs are summed now even if there is no entry, so one that changes during the run is redone next time.
        return self._fingerprint(files) == self._finished.get(files.outputs["output"].name)

    def add(self, files: Files) -> None:
        for path in files.outputs.values():
            self._checksums.pop(path, None)
        in_place = files.image.exists() and files.image.samefile(files.outputs["output"])
        if in_place:  # The next run will find the output as its input, and must not restore that again.
            self._checksums.pop(files.image, None)
        self._finished[files.outputs["output"].name] = self._fingerprint(files)
        self._has_news = True
        if in_place or time.monotonic() >= self._next_save:
            self._save()

    def close(self) -> None:
        if self._has_news:
            self._save()

    def _fingerprint(self, files: Files) -> str:
        paths = {"image": files.image, **files.masks, **files.outputs}
        for path in set(paths.values()) - self._checksums.keys():
            self._checksums[path] = _checksum(path)
        facts = [
            self._recipe,
            files.reading.page,
            files.reading.mask_options,
            {role: self._checksums[path] for role, path in paths.items()},
        ]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def _save(self) -> None:
        from gmodels._atomic import atomic_write

        start = time.monotonic()
        content = {"version": _FORMAT_VERSION, "finished": self._finished}
        with atomic_write(self._path) as file:
            file.write(json.dumps(content, indent=1, sort_keys=True).encode())
        self._has_news = False
        self._next_save = start + (time.monotonic() - start) / _MOST_TIME_SAVING


def _read(path: Path) -> dict[str, str]:
    try:
        content = json.loads(path.read_bytes())
        if content["version"] == _FORMAT_VERSION:
            return dict(content["finished"])
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError):
        pass
    warnings.warn(f"{path} is damaged, or from a later gmodels, so every image is done again", stacklevel=1)
    return {}


def _checksum(path: Path) -> str | None:
    try:
        if path.is_dir():  # a Zarr array
            parts = [(part.relative_to(path).as_posix(), _checksum(part)) for part in path.rglob("*") if part.is_file()]
            return hashlib.sha256(json.dumps(sorted(parts)).encode()).hexdigest()
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # `load` reports it
        return None
