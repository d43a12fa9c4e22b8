"""Scratches in a 24-megapixel photograph, against the cost of copying it."""

from functools import partial

import numpy as np

from applications import inpaint
from benchmarks._harness import peak_bytes, race


def diagonal_scratch(shape, length):
    mask = np.zeros(shape, bool)
    rows = np.arange(length)
    for offset in range(4):
        mask[rows, rows * 4 // 3 + offset] = True
    return mask


if __name__ == "__main__":
    image = np.random.default_rng(0).integers(0, 256, (4000, 6000, 3), np.uint8)
    for length in [200, 4000]:
        mask = diagonal_scratch(image.shape[:2], length)
        for method in ["gaussian", "biharmonic"]:
            fill = partial(inpaint, image, mask, method=method)
            outcome = race(fill, image.copy)
            print(
                f"{method}, a scratch of {mask.sum()} pixels in 24 megapixels: {outcome.our_seconds:.3f} s, "
                f"the time of {1 / outcome.speed_up:.1f} copies and the memory of {peak_bytes(fill) / image.nbytes:.2f}"
            )
