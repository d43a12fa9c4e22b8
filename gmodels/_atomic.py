"""Writing a file completely or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_destination(path: Path) -> None:
    """Raise `ValueError` unless a file can be put at `path`."""
    target = _follow_links(path)
    if not target.parent.is_dir():
        problem = f"the folder {target.parent} does not exist; create it first"
    elif target.exists() and not target.is_file():
        problem = "it is a folder or a device; give the name of a file"
    elif not os.access(target.parent, os.W_OK | os.X_OK):
        problem = f"the folder {target.parent} is read-only; choose another"
    elif target.exists() and not os.access(target, os.W_OK):
        problem = "it is read-only; choose another name"
    else:
        return
    raise ValueError(f"cannot write {path}: {problem}")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file that takes the place of `path` if the block ends without an error."""
    target = _follow_links(path)
    # Not `tempfile`, whose files only their owner can read.
    temporary = target.with_name(f".gmodels-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def _follow_links(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `Path.resolve` raises RuntimeError on a loop of links
