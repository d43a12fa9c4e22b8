"""Two workers against one, each of one thread, on a folder of photographs: local processes, and a Dask cluster.

The whole command is timed, with its start-up, reading and writing. A cluster is already running, as it would be.
"""

import os
import subprocess
import sys
from argparse import ArgumentParser
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from skimage import data

from benchmarks._harness import race


def denoise(folder: str, output: str, *where: str, threads: int = 1) -> None:
    command = [Path(sys.executable).with_name("gmodels"), "denoise", "noisy", "-o", output, "--force", *where]
    limits = dict.fromkeys(["NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], str(threads))
    subprocess.run(command, cwd=folder, env=os.environ | limits, check=True, capture_output=True)


def start_cluster(stack: ExitStack, workers: int) -> str:
    from distributed import LocalCluster

    private = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    cluster = LocalCluster(n_workers=workers, threads_per_worker=1, dashboard_address=None, **private)
    return stack.enter_context(cluster).scheduler_address


def compare(label: str, folder: str, one: list[str], two: list[str], rounds: int) -> None:
    # Local workers share the command's threads, so two threads give them one each.
    outcome = race(partial(denoise, folder, "two", *two, threads=2), partial(denoise, folder, "one", *one), rounds)
    same = all(
        path.read_bytes() == Path(folder, "two", path.name).read_bytes() for path in Path(folder, "one").iterdir()
    )
    times = f"one worker {outcome.their_seconds:.1f} s, two {outcome.our_seconds:.1f} s"
    print(f"{label}: {times}, {outcome.speed_up:.2f}x faster; identical files: {same}", flush=True)


if __name__ == "__main__":
    # Not at the top: Dask's workers import this module, and would load Numba before a task limits its threads.
    from applications.images import add_noise, write_image

    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=16)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=["jobs", "scheduler"])
    options = parser.parse_args()
    with TemporaryDirectory() as folder, ExitStack() as stack:
        Path(folder, "noisy").mkdir()
        photographs = [data.camera(), data.moon(), data.brick(), data.grass()]
        for number in range(options.images):
            write_image(Path(folder, "noisy", f"{number}.png"), add_noise(photographs[number % 4], 20, seed=number))
        print(f"gmodels denoise, {options.images} grey images of 512 x 512")
        if options.only != "scheduler":
            compare("--jobs", folder, ["--jobs", "1"], ["--jobs", "2"], options.rounds)
        if options.only != "jobs":
            one, two = (["--scheduler", start_cluster(stack, workers)] for workers in (1, 2))
            compare("--scheduler", folder, one, two, options.rounds)
