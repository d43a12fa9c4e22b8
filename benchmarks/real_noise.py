"""`denoise`, given nothing, on camera photographs: against OpenCV's non-local means and `bm3d_rgb`, each at its best.

A peer gets the one strength that is best for the whole set. BM3D is slow, so it runs on a centre crop of every image to
choose its sigma, and then on every third whole image. Arguments name the parts to run: "ours", "coverage", "opencv",
"bm3d" and "clean"; by default all.
"""

import sys
import warnings

import bm3d
import cv2
import numpy as np
from PIL import Image

from applications import denoise
from applications.evaluation import psnr
from applications.images.arrays import to_dtype
from benchmarks._harness import reference_data, timed

NINETY_PERCENT = 1.645
CENTRE = np.s_[192:320, 192:320]
warnings.filterwarnings("ignore", "next to no noise")


def read_pairs(folder):
    paths = sorted(folder.glob("*_real.*"))
    return [
        [np.array(Image.open(str(path).replace("_real.", kind))) for kind in ("_real.", "_mean.")] for path in paths
    ]


def opencv(noisy, strength):
    return cv2.fastNlMeansDenoisingColored(np.ascontiguousarray(noisy[..., ::-1]), None, strength, strength)[..., ::-1]


def colour_bm3d(noisy, sigma):
    return to_dtype(bm3d.bm3d_rgb(noisy.astype(float), sigma), noisy.dtype)


def scores(restore, pairs, *options):
    return np.array([psnr(clean, restore(noisy, *options)) for noisy, clean in pairs])


def coverage(noisy, clean):
    done = denoise(noisy.astype(float), uncertainty=True)
    return np.mean(np.abs(done.image - clean) <= NINETY_PERCENT * done.uncertainty)


def compare(name, pairs, parts):
    print(f"{name}: {len(pairs)} photographs, {scores(lambda noisy: noisy, pairs).mean():.2f} dB as they are")
    some = slice(None, None, 1 if len(pairs) < 10 else 3)
    if "ours" in parts:
        seconds, ours = timed(lambda: scores(lambda noisy: denoise(noisy).image, pairs))
        print(
            f"  ours {ours.mean():.2f} dB, {seconds / len(pairs):.1f} s each; on BM3D's images {ours[some].mean():.2f}"
        )
        print(f"  {ours.round(2)}", flush=True)
    if "coverage" in parts:
        print(f"  90% intervals cover {np.mean([coverage(*pair) for pair in pairs[some]]):.1%}", flush=True)
    if "opencv" in parts:
        best = max((scores(opencv, pairs, strength).mean(), strength) for strength in (3, 4, 5, 6))
        print(f"  OpenCV {best[0]:.2f} dB at h = {best[1]}", flush=True)
    if "bm3d" in parts:
        crops = [(noisy[CENTRE], clean[CENTRE]) for noisy, clean in pairs[some]]
        sigma = max((10, 14, 20, 28), key=lambda sigma: scores(colour_bm3d, crops, sigma).mean())
        seconds, theirs = timed(lambda: scores(colour_bm3d, pairs[some], sigma))
        print(f"  BM3D {theirs.mean():.2f} dB at sigma {sigma}, {seconds / len(theirs):.1f} s each", flush=True)


def report_clean(folder):
    for kind in "gray", "colour":
        images = [np.array(Image.open(path)) for path in sorted((folder / kind).glob("*.png"))]
        changes = np.minimum([psnr(image, denoise(image).image) for image in images], 60)
        print(f"clean {kind}, counting at most 60 dB: mean {changes.mean():.1f} dB, worst {changes.min():.1f} dB")


if __name__ == "__main__":
    folder, parts = reference_data(), sys.argv[1:] or ["ours", "coverage", "opencv", "bm3d", "clean"]
    for name in "cc", "polyu":
        compare(name, read_pairs(folder / "real_noise" / name), parts)
    if "clean" in parts:
        report_clean(folder)
