"""Taking one image, or a folder of them, through the steps of `restoring`."""

import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from applications._progress import count_progress, show_progress
from applications.cli.folders import make_output_folders, plan_folder
from applications.cli.record import Record
from applications.cli.reporting import print_json
from applications.cli.restoring import Files, Recipe, Restored, load, restore, save
from applications.cli.tiled import is_folder, is_tiled, restore_tiled

if TYPE_CHECKING:
    from applications.jobs import Workers

_SOME_FAILED = 2


def run(recipe: Recipe, files: Files, *, jobs: int | None, scheduler: str | None, force: bool, as_json: bool) -> int:
    """Do what the command line asks, and return the exit status."""
    from applications.jobs import Workers

    workers = Workers(jobs, scheduler)
    recipe.check()
    if is_folder(files.image):
        return _run_folder(recipe, files, workers, force, as_json)
    restored = (restore_tiled if is_tiled(recipe, files) else _restore_whole)(recipe, files, workers)
    report = save(restored, files)
    if as_json:
        print_json(report)
    else:
        _announce(restored, files)
    return 0


def _restore_whole(recipe: Recipe, files: Files, workers: "Workers") -> Restored:
    arguments = load(files)
    is_here = workers.jobs is None and workers.scheduler is None
    with show_progress(recipe.task.capitalize()) as callback:
        work = partial(restore, recipe, callback=callback if is_here else None)
        [(_, restored)] = workers.run(work, {files.image: arguments})
    if not isinstance(restored, Restored):
        raise restored
    return restored


def _run_folder(recipe: Recipe, folders: Files, workers: "Workers", force: bool, as_json: bool) -> int:
    start = time.perf_counter()
    plan = plan_folder(folders)
    make_output_folders(folders)
    reports = {image: _failure(image, error) for image, error in plan.refused.items()}
    with closing(Record(folders.outputs["output"], recipe)) as record:
        waiting, tiled = {}, {}
        for image, files in plan.images.items():
            if record.is_finished(files) and not force:
                reports[image] = {"status": "skipped", "output": str(files.outputs["output"])}
            elif is_tiled(recipe, files):
                tiled[image] = files
            else:
                waiting[image] = files
        results = workers.run(partial(restore, recipe), _Loading(waiting))
        with count_progress(recipe.task.capitalize(), len(waiting)) as advance, closing(results):
            for image, restored in results:
                reports[image] = _finish(restored, waiting[image], record, as_json)
                advance()
        for image, files in tiled.items():  # One at a time, since each can keep all the workers busy.
            try:
                restored = restore_tiled(recipe, files, workers)
            except Exception as error:
                restored = error
            reports[image] = _finish(restored, files, record, as_json)
    tally = Counter(report["status"] for report in reports.values())
    counts = {status: tally[status] for status in ("written", "skipped", "failed")}
    seconds = time.perf_counter() - start
    if as_json:
        listed = [{"input": str(image), **reports[image]} for image in sorted(reports)]
        print_json({**counts, "seconds": seconds, "files": listed, "ignored": [str(path) for path in plan.ignored]})
    else:
        print("{written:,} written, {skipped:,} skipped as finished, {failed:,} failed".format(**counts), end="")
        print(f" in {seconds:.1f} s{_mention(plan.ignored)}")
    return _SOME_FAILED if counts["failed"] else 0


class _Loading(Mapping[Path, tuple[Any, ...]]):
    """Reads an image only when a worker is ready for it."""

    def __init__(self, images: Mapping[Path, Files]) -> None:
        self._images = images

    def __getitem__(self, image: Path) -> tuple[Any, ...]:
        return load(self._images[image])

    def __iter__(self) -> Iterator[Path]:
        return iter(self._images)

    def __len__(self) -> int:
        return len(self._images)


def _finish(restored: Restored | Exception, files: Files, record: Record, as_json: bool) -> dict[str, Any]:
    if isinstance(restored, Exception):
        return _failure(files.image, restored)
    try:
        report = save(restored, files, label=f"{files.image}: ")
    except Exception as error:  # an encoder's fault with one image must not stop the rest
        return _failure(files.image, error)
    record.add(files)
    if not as_json:
        _announce(restored, files)
    return {"status": "written", **report}


def _announce(restored: Restored, files: Files) -> None:
    print(f"Wrote {typer.format_filename(files.outputs['output'])}: {restored.summary}", flush=True)


def _failure(image: Path, error: Exception) -> dict[str, Any]:
    if isinstance(error, OSError) and error.filename:
        cause = f"{error.filename}: {error.strerror}"
    else:
        cause = str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
    line = cause if str(image) in cause else f"{image}: {cause}"
    print("error:", *typer.format_filename(line).splitlines(), file=sys.stderr)
    return {"status": "failed", "error": cause}


def _mention(ignored: list[Path]) -> str:
    names = ", ".join(typer.format_filename(path.name) for path in ignored[:3])
    more = f" and {len(ignored) - 3:,} more" if ignored[3:] else ""
    return f"; ignored, as not image files: {names}{more}" if ignored else ""
