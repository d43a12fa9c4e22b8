"""The commands, given no options, on 12 colour megapixels: the whole process's peak memory, and any seams.

A seam would show as a larger error on the lines where tiles meet. Arguments name the parts to run: "denoise" and
"inpaint"; by default both.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from skimage import data
from skimage.transform import resize

from applications import read_image, write_image
from applications.evaluation import psnr
from applications.images import add_camera_noise
from benchmarks._harness import timed

SHAPE, TILES = (3000, 4000), {"denoise": 384, "inpaint": 512}


def peak_gigabytes(*arguments):
    process = subprocess.Popen([Path(sys.executable).with_name("gmodels"), *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"gmodels {arguments[0]} failed")
    return usage.ru_maxrss * 1024 / 1e9


def report(clean, folder, *arguments):
    seconds, peak = timed(lambda: peak_gigabytes(*arguments, "-o", folder / "out.png"))
    restored = read_image(folder / "out.png").pixels
    steps = np.abs(np.diff(restored - clean.astype(np.float32), axis=1)).mean(axis=(0, 2))
    borders = np.arange(0, SHAPE[1] - 8, TILES[arguments[0]])[1:] - 1
    seam = steps[borders].mean() / steps[borders[:, None] + [-4, -2, 2, 4]].mean()
    print(f"{arguments[0]}: {peak:.2f} GB, {seconds:.0f} s, {psnr(clean, restored):.2f} dB")
    print(f"  the error's step across tile borders is {seam:.3f} times that beside them", flush=True)


def write_inputs(folder):
    clean = resize(data.coffee(), SHAPE, order=3, preserve_range=True).round().astype(np.uint8)
    mask = np.random.default_rng(0).random(SHAPE) < 0.8
    damaged = {"noisy": add_camera_noise(clean), "mask": mask, "dropout": clean * ~mask[..., None]}
    for name, image in {"clean": clean, **damaged}.items():
        write_image(folder / f"{name}.png", image)


if __name__ == "__main__":
    if sys.argv[1:2] == ["write"]:
        write_inputs(Path(sys.argv[2]))
        sys.exit()
    with TemporaryDirectory() as name:
        folder, parts = Path(name), sys.argv[1:] or ["denoise", "inpaint"]
        # In another process, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, "-m", "benchmarks.whole_photographs", "write", name], check=True)
        clean = read_image(folder / "clean.png").pixels
        if "denoise" in parts:
            report(clean, folder, "denoise", folder / "noisy.png")
        if "inpaint" in parts:
            report(clean, folder, "inpaint", folder / "dropout.png", folder / "mask.png")
