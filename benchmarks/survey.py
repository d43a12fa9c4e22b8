"""The survey at the paper's size, with synthetic ratings: the SDO map against a plain loop, and 40 raters at once.

The plain loop would take many minutes over the whole map. It is timed on a sample of cells, spread evenly over the
map and each with all its draws, and its time is scaled to the number of cells. Ours is timed on the whole map.
"""

from argparse import ArgumentParser
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from skimage import data

from applications.evaluation.survey import create_survey, read_ratings
from applications.evaluation.survey.sdo import sdo_map
from benchmarks._harness import peak_bytes, race, timed
from tests.applications.evaluation.survey.clients import Client, serving
from tests.applications.evaluation.survey.synthetic import plain_distances, synthetic_ratings

IMAGES, RATERS, METHODS, DRAWS, CROWD = 100, 37, 5, 10_000, 40
QUALITIES, GROUPS = [2.21, 3.24, 3.39, 3.42, 3.60], [[4], [2, 3], [1], [0]]  # the paper's means and ranking


def compare_maps() -> None:
    scores, rng = synthetic_ratings(IMAGES, RATERS, QUALITIES).scores, np.random.default_rng(1)
    images = np.linspace(1, IMAGES, RATERS).round().astype(int)
    raters = rng.permutation(RATERS) + 1
    ours = partial(sdo_map, scores, GROUPS, draws=DRAWS, seed=0)

    def plain() -> np.ndarray:
        return np.array(
            [plain_distances(scores, GROUPS, *cell, DRAWS, rng) for cell in zip(images, raters, strict=True)]
        )

    outcome = race(ours, plain, rounds=3)
    print(f"SDO map of {IMAGES} images, {RATERS} raters and {METHODS} methods, {DRAWS:,} draws a cell")
    print(
        f"  ours, all {IMAGES * RATERS:,} cells: {outcome.our_seconds:.2f} s, {peak_bytes(ours) / 1e6:.0f} MB at peak"
    )
    scaled = f"{outcome.their_seconds * IMAGES:.0f} s if scaled to all: {outcome.speed_up * IMAGES:.0f}x slower"
    print(f"  plain loop, a sample of {RATERS} cells: {outcome.their_seconds:.1f} s, or {scaled}")
    gaps = np.abs(outcome.ours[images - 1, raters - 1] - outcome.theirs.mean(axis=1))
    errors = np.maximum(outcome.theirs.std(axis=1), 0.02) * np.sqrt(2 / DRAWS)  # A cell may never go wrong.
    print(f"  on those cells they differ by at most {gaps.max():.3f}, and {max(gaps / errors):.1f} standard errors")


def take_part(port: int, pages: int, number: int) -> list[tuple[float, int]]:
    """A rater who loads every page and picture, and never stops to think. Returns each save's time and status."""
    client, saves = Client(port).start(f"synthetic {number}"), []
    for page in range(1, pages + 1):
        pictures = [f"/pictures/{page}/{name}.png" for name in ("input", *range(1, METHODS + 1))]
        if any(client.send(path).status != 200 for path in [f"/rate/{page}", *pictures]):
            raise RuntimeError(f"page {page} did not load")
        saves += [timed(partial(client.score, page, place, place)) for place in range(1, METHODS + 1)]
    return saves


def crowd(pages: int) -> None:
    pictures = {f"{n}": data.astronaut()[3 * n : 3 * n + 200, 100:300] for n in range(IMAGES)}
    with TemporaryDirectory() as folder:
        create_survey(store := Path(folder, "survey.db"), pictures, dict.fromkeys("ABCDE", pictures))
        with serving(store) as server, ThreadPoolExecutor(CROWD) as pool:
            seconds, saves = timed(lambda: list(pool.map(partial(take_part, server.port, pages), range(CROWD))))
        kept = read_ratings(store).count  # The server has been killed by now.
    waits, statuses = np.concatenate(saves).T
    middle, tail = 1000 * np.percentile(waits, [50, 99])
    print(f"{CROWD} raters at once, {pages} pages each: {len(waits):,} scores in {seconds:.1f} s")
    print(f"  {np.count_nonzero(statuses != 204)} errors, {kept:,} ratings in the store after kill -9")
    print(f"  a save took {middle:.0f} ms at the median, and {tail:.0f} ms at the 99th percentile")


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=20, help="how many images each rater of the crowd scores")
    options = parser.parse_args()
    compare_maps()
    crowd(options.pages)
