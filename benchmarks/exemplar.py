"""`kawai` and `criminisi` against PyPatchMatch on square holes; periodic patterns; a large hole in a large image.

Arguments choose among ``holes``, ``periodic`` and ``large``; by default all run.
"""

import sys
from functools import partial

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data

from applications import inpaint
from applications.evaluation import psnr
from benchmarks._harness import growth, peak_bytes, reference_data, timed

SIDE = 70
METHODS = ["criminisi", "wexler", "kawai"]


def square_hole(shape, top, left, side):
    mask = np.zeros(shape[:2], bool)
    mask[top : top + side, left : left + side] = True
    return mask


def cases():
    """Two holes in each photograph: one in the middle, and one at random."""
    generator = np.random.default_rng(0)
    for path in sorted((reference_data() / "colour").glob("*.png")):
        image = np.array(Image.open(path))
        for corner in [(215, 215), generator.integers(20, 480 - SIDE, 2)]:
            yield image, square_hole(image.shape, *corner, SIDE)


def roughness(image, mask):
    """The mean absolute Laplacian inside the hole, away from its rim, where a seam would add to it."""
    laplacian = ndimage.laplace(image.astype(float), axes=(0, 1))
    return np.abs(laplacian[ndimage.binary_erosion(mask)]).mean()


def ours(method, image, mask):
    return inpaint(image, mask, method=method).image


def py_patch_match(image, mask):
    from patchmatch import patch_match

    return patch_match.inpaint(image, mask.astype(np.uint8), patch_size=3)


def holes():
    rivals = {name: partial(ours, name) for name in [*METHODS, "auto", "adaptive"]} | {"PyPatchMatch": py_patch_match}
    figures = {name: [] for name in rivals}
    for number, (image, mask) in enumerate(cases()):
        damaged = np.where(mask[..., None], np.uint8(255), image)
        for name, fill in rivals.items():
            if not number:
                fill(damaged, mask)
            seconds, filled = timed(partial(fill, damaged, mask))
            figures[name].append(
                (seconds, psnr(image, filled, mask=mask), roughness(filled, mask) / roughness(image, mask))
            )
    for name, rows in figures.items():
        seconds, decibels, kept = np.mean(rows, axis=0)
        print(f"{name}, {len(rows)} holes: {seconds:.3f} s, {decibels:.2f} dB, {kept:.0%} of the Laplacian", end="")
        print(f" (median {np.median(rows, axis=0)[2]:.0%})")


def periodic():
    generator = np.random.default_rng(0)
    periods = [(2, 2), (3, 5), (7, 7), (8, 8), (12, 9), (16, 16), (23, 17), (32, 40)]
    tiles = [generator.integers(0, 256, (*period, 3), np.uint8) for period in periods]
    tiles += [data.brick()[:37, :45], data.camera()[100:130, 200:250], data.checkerboard()[:50, :50]]
    patterns = [tile[np.arange(256) % len(tile)][:, np.arange(256) % tile.shape[1]] for tile in tiles]
    mask = square_hole((256, 256), 90, 101, SIDE)
    for method in METHODS:
        scores = [psnr(pattern, ours(method, pattern, mask), mask=mask) for pattern in patterns]
        print(
            f"{method}, {len(scores)} periodic patterns: at worst {min(scores):.1f} dB, {np.isinf(scores).sum()} exact"
        )


def large():
    image = np.array(Image.fromarray(data.coffee()).resize((4000, 3000), Image.Resampling.BICUBIC))
    image = np.clip(image + np.random.default_rng(0).normal(0, 4, (3000, 4000, 1)), 0, 255).astype(np.uint8)
    mask, crop = square_hole(image.shape, 1850, 3150, 300), np.s_[1500:2500, 2800:3800]
    for method in [*METHODS, "auto"]:
        whole = partial(ours, method, image, mask)
        times = growth(partial(ours, method, image[crop].copy(), mask[crop].copy()), whole, rounds=1)
        print(f"{method}, 300 x 300 hole, 1 to 12 megapixels: {times}; {peak_bytes(whole) / 1e6:.0f} MB")


if __name__ == "__main__":
    for part in [periodic, large, holes]:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
