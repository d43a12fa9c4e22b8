"""`run_study`: read the images, run the trials that are not on record, and write the table and the figures."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from applications.evaluation.csv_files import write_csv
from applications.evaluation.studies import alpha, beta, coupling, exemplar
from applications.evaluation.studies.figures import MOST_IMAGES, draw_pictures, groups_to_plot, save_figure
from applications.evaluation.studies.inputs import SMALLEST_SIDE, Readers, list_images, prepare
from applications.evaluation.studies.records import load_trial, record_name, save_trial, trial_seed
from applications.evaluation.studies.study import Pixels, Row, Study, Trial
from applications.images.arrays import whole_number
from applications.jobs import Workers
from gmodels._atomic import check_destination

STUDIES = {module.STUDY.name: module.STUDY for module in (alpha, beta, coupling, exemplar)}


@dataclass(frozen=True)
class StudyReport:
    """What `run_study` found and did.

    Attributes
    ----------
    rows : list of dict
        The CSV's rows, by column name.
    summary : list of dict
        The short table that the command prints.
    files : list of Path
        The CSV, the plot, and the pictures of restorations.
    changes : dict of str to str
        How each image was altered to suit the study, if it was.
    failures : dict of str to str
        Why each image that was left out could not be studied.
    ignored : list of str
        The folder's entries that do not have an image's suffix.
    computed, reused : int
        How many trials were run, and how many were on record.
    """

    rows: list[Row] = field(repr=False)
    summary: list[Row]
    files: list[Path]
    changes: dict[str, str]
    failures: dict[str, str]
    ignored: list[str]
    computed: int
    reused: int


def run_study(
    name: str,
    out: str | os.PathLike[str],
    *,
    images: str | os.PathLike[str] | None = None,
    size: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> StudyReport:
    """Repeat one of the papers' experiments, and write its table and figures.

    Parameters
    ----------
    name : {"alpha", "beta", "coupling", "exemplar"}
    out : str or path
        The folder to write in. Trials that an earlier run finished there are not run again.
    images : str or path, optional
        A folder of undamaged images, or one image. By default, samples that come with scikit-image.
    size : int, optional
        The longest side that is studied, from 16; larger images are shrunk. Each study has its own default.
    trials : int, optional
        How often each image is damaged afresh. Each study has its own default.
    seed : int
        Chooses the damage, and the moves of the methods that draw at random.
    jobs, scheduler : optional
        A number of local processes, or the address of a Dask scheduler. The results do not depend on them.
    progress : callable, optional
        Called before the first trial and after each, with the number that have ended and the number to run.

    Returns
    -------
    StudyReport
        An image that cannot be studied is in its `failures`, and does not stop the others.

    Raises
    ------
    ValueError
        If an option is wrong, or no image at all could be studied.
    """
    if name not in STUDIES:
        raise ValueError(f"unknown study {name!r}; the studies are {', '.join(STUDIES)}")
    study, workers, out = STUDIES[name], Workers(jobs, scheduler), Path(out)
    size = whole_number("size", study.size if size is None else size, SMALLEST_SIDE)
    trials = whole_number("trials", study.trials if trials is None else trials, 1)
    seed = whole_number("seed", seed, 0)
    source, records = None if images is None else Path(images), out / "finished-trials"
    files = [out / f"{name}{ending}" for ending in (".csv", ".png", "-pictures.png")]

    readers, ignored = list_images(study, source)
    originals, changes, failures = _read_originals(study, readers, size)
    _require_any(bool(originals), failures)
    _make_room(files, records, source)
    plans = {
        image: [_Task(study, pixels, trial_seed(pixels, seed, trial), trial == 0, records) for trial in range(trials)]
        for image, pixels in originals.items()
    }
    tasks = {task.record: task for plan in plans.values() for task in plan}  # Copies of an image share their trials.
    pending = {record: task for record, task in tasks.items() if load_trial(record) is None}
    errors = _run(study, pending, workers, progress)

    rows: list[Row] = []
    pictures: dict[str, dict[str, Pixels]] = {}
    for image, plan in plans.items():
        finished = [trial for task in plan if (trial := load_trial(task.record))]
        if len(finished) < trials:
            reasons = (errors[task.record] for task in plan if task.record in errors)
            failures[image] = next(reasons, f"its records went missing from {records}; run the study again")
            continue
        rows += [{"image": image, "trial": n, **row} for n, trial in enumerate(finished) for row in trial.rows]
        if len(pictures) < MOST_IMAGES:
            pictures[image] = finished[0].pictures
    _require_any(bool(rows), failures)

    write_csv(files[0], list(rows[0]), (list(row.values()) for row in rows))
    save_figure(files[1], lambda: study.plot(groups_to_plot(rows)))
    save_figure(files[2], lambda: draw_pictures(pictures))
    computed, reused = len(pending) - len(errors), len(tasks) - len(pending)
    return StudyReport(rows, study.summarise(rows), files, changes, failures, ignored, computed, reused)


class _Task:
    """A trial's arguments for a worker, and where its result is kept."""

    def __init__(self, study: Study, image: Pixels, seed: int, keeps_pictures: bool, records: Path) -> None:
        self.arguments = image, seed, keeps_pictures
        self.record = records / record_name(study, image, seed)


def _measure(measure: Callable[[Pixels, int], Trial], image: Pixels, seed: int, keeps_pictures: bool) -> Trial:
    trial = measure(image, seed)
    return trial if keeps_pictures else Trial(trial.rows, {})


def _run(
    study: Study, tasks: dict[Path, _Task], workers: Workers, progress: Callable[[int, int], object] | None
) -> dict[Path, str]:
    """Record each trial as soon as it ends, and return why the others failed."""
    errors, arguments = {}, {record: task.arguments for record, task in tasks.items()}
    if progress:
        progress(0, len(tasks))
    with closing(workers.run(partial(_measure, study.measure), arguments)) as outcomes:
        for count, (record, outcome) in enumerate(outcomes, 1):
            if isinstance(outcome, Exception):
                errors[record] = _reason(outcome)
            else:
                save_trial(record, outcome)
            if progress:
                progress(count, len(tasks))
    return errors


def _read_originals(
    study: Study, readers: Readers, size: int
) -> tuple[dict[str, Pixels], dict[str, str], dict[str, str]]:
    """By name: the images that can be studied, how they were changed, and why the others cannot be."""
    originals, changes, failures = {}, {}, {}
    for name, read in readers.items():
        try:
            originals[name], steps = prepare(read(), size, needs_two_levels=study.needs_two_levels)
        except (ValueError, OSError, MemoryError) as error:
            failures[name] = _reason(error)
        else:
            if steps:
                changes[name] = ", ".join(steps)
    return originals, changes, failures


def _make_room(files: list[Path], records: Path, source: Path | None) -> None:
    """Check the outputs before the work, not after it."""
    out = records.parent
    for folder in out, records:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is not a folder; choose another place for the results")
    if source and any(path.exists() and path.samefile(source) for path in (out, *files)):
        raise ValueError(f"the results would be written among or over the images in {out}; choose another folder")
    records.mkdir(parents=True, exist_ok=True)
    for file in files:
        check_destination(file)


def _require_any(found: bool, failures: dict[str, str]) -> None:
    if not found:
        name, reason = next(iter(failures.items()))
        others = f" (and {len(failures) - 1} more)" if len(failures) > 1 else ""
        raise ValueError(f"no image could be studied; {name}: {reason}{others}")


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
