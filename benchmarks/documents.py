"""Binarising stained pages with nothing given, against DoxaPy's ISauvola and Otsu.

The score is the F-measure of the ink. Defaults were chosen on every second page, and the rest are held out.
Arguments: factors to resize the pages by, such as ``0.5 2``; by default 1.
"""

import sys
from functools import partial

import doxapy
import numpy as np
from PIL import Image

from applications import denoise
from benchmarks._harness import grey, peak_bytes, reference_data, timed


def ours(page):
    return denoise(page, method="document").image


def doxa(algorithm, page):
    binary, method = np.empty_like(page), doxapy.Binarization(algorithm)
    method.initialize(page)
    method.to_binary(binary)
    return binary


METHODS = {
    "ours": ours,
    "ISauvola": partial(doxa, doxapy.Binarization.Algorithms.ISAUVOLA),
    "Otsu": partial(doxa, doxapy.Binarization.Algorithms.OTSU),
}


def f_measure(page, truth):
    found, ink = page < 128, truth < 128
    return 200 * np.sum(found & ink) / (found.sum() + ink.sum())


def resized(page, factor):
    size = [round(side * factor) for side in page.shape[::-1]]
    return np.array(Image.fromarray(page).resize(size, Image.Resampling.LANCZOS))


def compare(paths, factor):
    print(f"resized by {factor:g}: {', '.join(METHODS)}")
    scores, seconds, pixels = [], np.zeros(len(METHODS)), 0
    for path in paths:
        target = path.with_name(path.name.replace("source", "target"))
        page, truth = (resized(grey(each), factor) for each in (path, target))
        times, results = zip(*(timed(partial(method, page)) for method in METHODS.values()), strict=True)
        scores.append([f_measure(result, truth) for result in results])
        seconds, pixels = seconds + times, pixels + page.size
        print(f"  {path.stem.removesuffix('_source')}: {np.round(scores[-1], 1)}", flush=True)
    for title, part in [("chosen on", scores[1::2]), ("held out", scores[::2]), ("all", scores)]:
        print(f"  mean, {title}: {np.mean(part, axis=0).round(2)}")
    print(f"  seconds a megapixel: {(seconds / pixels * 1e6).round(3)}")
    print(f"  our peak memory on the last page: {peak_bytes(partial(ours, page)) / page.size:.0f} bytes a pixel")


if __name__ == "__main__":
    sources = sorted((reference_data() / "scans").glob("*_source.png"))
    ours(grey(sources[0])[:, :400])
    for argument in sys.argv[1:] or ["1"]:
        compare(sources, float(argument))
