"""Driving Hypothesis so that only the seed decides what it does, and it leaves nothing behind."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any

import hypothesis
from hypothesis.configuration import set_hypothesis_home_dir, storage_directory

from gmodels import FactorGraph
from inference.testing._trial import TrialError
from inference.testing.strategies import Graphs

BATCH = 9  # After ten examples Hypothesis mostly mutates old ones, and fresh models find more.
MOST_SHRINKS = 500


class _Enough(BaseException):
    """Stops Hypothesis, which takes any `Exception` for a failure."""


def smallest_failure(
    judge: Callable[[FactorGraph], None], models: Graphs, examples: int, seed: int
) -> TrialError | None:
    """Call `judge` on drawn models. If it raises `TrialError`, shrink the model, and return the smallest failure."""
    for first in range(0, examples, BATCH):
        failure = _batch(judge, models, min(BATCH, examples - first), seed * examples + first, skip=int(first > 0))
        if failure:
            return failure
    return None


def _batch(judge: Callable[[FactorGraph], None], models: Graphs, count: int, seed: int, skip: int) -> TrialError | None:
    """One run of Hypothesis. Each opens with the same simplest model, which `skip` leaves out."""
    failures: list[TrialError] = []
    calls = shrinks = 0

    def attempt(graph: FactorGraph) -> None:
        nonlocal calls, shrinks
        calls, shrinks = calls + 1, shrinks + bool(failures)
        if shrinks > MOST_SHRINKS:
            raise _Enough
        try:
            if calls > skip:
                judge(graph)
        except TrialError as failure:
            failures.append(failure)
            raise

    try:
        with suppress(_Enough):
            _isolated(lambda: _drive(attempt, models, skip + count, seed))
    except Exception:
        if not failures:  # Otherwise it is one of them, or a report that a random engine did not fail twice alike.
            raise
    return min(failures, key=lambda failure: failure.size, default=None)


def _drive(attempt: Callable[[FactorGraph], None], models: Graphs, examples: int, seed: int) -> None:
    settings = hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    hypothesis.seed(seed)(settings(hypothesis.given(models)(attempt)))()


def _isolated(test: Callable[[], None]) -> None:
    home: Any = storage_directory(intent_to_write=False)
    with TemporaryDirectory() as folder:
        set_hypothesis_home_dir(folder)  # It keeps caches there, even without a database.
        try:
            if hypothesis.currently_in_test_context():  # Tests may not nest, but each thread has its own context.
                with ThreadPoolExecutor(1) as pool:
                    pool.submit(test).result()
            else:
                test()
        finally:
            set_hypothesis_home_dir(getattr(home, "path", home))  # Older versions return the path itself.
