"""Blind `adaptive` denoising against BM3D given the true sigma, and scikit-image's methods tuned on the truth.

With the argument ``quick``, it runs on crops of two images. With ``speed``, it only measures time and memory. With
``ours``, it only scores our own method.
"""

import sys
from functools import partial

import bm3d
import numpy as np
from PIL import Image
from scipy.stats import norm
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

from applications import denoise
from applications.images.degradations import add_noise
from benchmarks._harness import grey, growth, peak_bytes, race, reference_data


def ours(noisy):
    return denoise(noisy).image


def peer(noisy, sigma):
    return bm3d.bm3d(noisy, sigma) if noisy.ndim == 2 else bm3d.bm3d_rgb(noisy, sigma)


def total_variation(noisy, sigma, strength):
    return denoise_tv_chambolle(noisy, weight=strength * sigma)


def non_local_means(noisy, sigma, strength):
    return denoise_nl_means(noisy, patch_size=5 if sigma < 30 else 7, patch_distance=7, h=strength * sigma, sigma=sigma)


def psnr(clean, restored):
    return 10 * np.log10(255**2 / np.mean((clean - restored) ** 2))


def score(clean, sigma, seed):
    """One image's figures, by name."""
    noisy = add_noise(clean, sigma, seed=seed)
    done = denoise(noisy, uncertainty=True)
    figures = {
        "ours dB": psnr(clean, done.image),
        "% in 90% intervals": 100 * np.mean(np.abs(done.image - clean) <= norm.ppf(0.95) * done.uncertainty),
    }
    if "ours" in sys.argv:
        return figures
    figures["BM3D dB"] = psnr(clean, peer(noisy, sigma))
    figures["ours on clipped uint8 dB"] = psnr(clean, ours(add_noise(clean.astype(np.uint8), sigma, seed=seed)))
    if clean.ndim == 2:
        for method, strengths in [(total_variation, (0.5, 0.7, 0.9, 1.2)), (non_local_means, (0.4, 0.6, 0.8))]:
            figures[f"{method.__name__} dB"] = max(psnr(clean, method(noisy, sigma, each)) for each in strengths)
    return figures


def compare(kind, images, sigma):
    scores = [score(clean, sigma, seed) for seed, clean in enumerate(images)]
    means = ", ".join(f"{np.mean([each[name] for each in scores]):.2f} {name}" for name in scores[0])
    print(f"{len(images)} {kind} images, sigma {sigma}: {means}", flush=True)


def measure_speed(clean, colour):
    noisy = add_noise(clean, 25)
    print(f"{noisy.shape} against BM3D: {race(partial(ours, noisy), partial(peer, noisy, 25), rounds=3)}")
    small, large = (add_noise(np.tile(clean[:256, :256], tiles), 25) for tiles in [(1, 1), (2, 5)])
    print(f"10x the pixels: {growth(partial(ours, small), partial(ours, large), rounds=1)}")
    for image in noisy, add_noise(colour, 25):
        print(f"{image.shape}: {peak_bytes(partial(ours, image)) / np.prod(image.shape[:2]):.0f} bytes a pixel")


if __name__ == "__main__":
    folder = reference_data()
    greys = [grey(path).astype(float) for path in sorted((folder / "gray").glob("*.png"))]
    colours = [np.array(Image.open(path), float) for path in sorted((folder / "colour").glob("*.png"))[1::6]]
    if "quick" in sys.argv:
        greys, colours = ([image[64:192, 64:192] for image in images[:2]] for images in (greys, colours))
    ours(add_noise(colours[0][:32, :32], 25))  # Compiles the kernels.
    if "speed" not in sys.argv:
        for sigma in 15, 25, 50:
            compare("grey", greys, sigma)
        compare("colour", colours, 25)
    if not {"quick", "ours"} & set(sys.argv):
        measure_speed(greys[-1], colours[0])
