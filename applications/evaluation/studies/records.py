"""Finished trials on disk, so that a rerun skips them.

Each is a NumPy archive, named by a digest of all that decides the result. It holds its pictures, and a JSON header
with the format's version, the rows and the captions. A record that cannot be used is simply made again.
"""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path

import numpy as np

from applications.evaluation.studies.study import Pixels, Study, Trial
from gmodels._atomic import atomic_write

_FORMAT = 1
_RELEASE = version("gmodels")


def trial_seed(image: Pixels, seed: int, trial: int) -> int:
    """A seed that depends on neither the image's name, nor its place in the folder, nor who runs the trial."""
    return int(_digest(image, seed, trial)[:15], 16)


def record_name(study: Study, image: Pixels, seed: int) -> str:
    return f"{study.name}-{_digest(image, seed, study.revision, _RELEASE)[:32]}.npz"


def save_trial(path: Path, trial: Trial) -> None:
    header = {"format": _FORMAT, "rows": trial.rows, "captions": list(trial.pictures)}
    with atomic_write(path) as file:
        np.savez_compressed(file, *trial.pictures.values(), header=np.frombuffer(json.dumps(header).encode(), np.uint8))


def load_trial(path: Path) -> Trial | None:
    """Return None if the record is missing, damaged, or of another format."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            header = json.loads(archive["header"].tobytes())
            pictures = {caption: archive[f"arr_{number}"] for number, caption in enumerate(header["captions"])}
        return Trial(header["rows"], pictures) if header["format"] == _FORMAT else None
    except Exception:  # Damage shows as errors of zipfile, zlib, json or NumPy, of many classes.
        return None


def _digest(image: Pixels, *settings: object) -> str:
    return hashlib.sha256(json.dumps([image.shape, *settings]).encode() + image.tobytes()).hexdigest()
