"""`denoise`, given nothing, on simulated noise: against what can be done when the noise is known.

It takes every third grey and every eighth colour photograph. Arguments name the parts to run: "impulses", "counts" and
"jpeg"; by default all.
"""

import sys
from functools import partial

import numpy as np
from PIL import Image

from applications import denoise, evaluation, inpaint
from applications.images import add_noise, compress_jpeg
from benchmarks._harness import reference_data

psnr = partial(evaluation.psnr, data_range=255)


def impulses(clean, rate):
    """Whole pixels are struck, so that inpainting can be given their mask."""
    draws = np.random.default_rng(0).random(clean.shape[:2])
    noisy, mask = clean.copy(), draws < rate
    noisy[mask], noisy[draws < rate / 2] = 255, 0
    return psnr(clean, denoise(noisy).image), psnr(clean, inpaint(noisy, mask).image)


def counts(clean, peak):
    """The peer is Anscombe's transform with its unbiased inverse (Makitalo and Foi's closed form)."""
    noisy = np.random.default_rng(0).poisson(clean * (peak / 255)).astype(float)
    root = np.maximum(denoise(2 * np.sqrt(noisy + 3 / 8), sigma=1, clipped=False).image, 1.5**0.5)
    inverse = root**2 / 4 - 1 / 8 + 1.5**0.5 / 4 / root - 11 / 8 / root**2 + 5 / 8 * 1.5**0.5 / root**3
    return psnr(clean, denoise(noisy).image * (255 / peak)), psnr(clean, inverse * (255 / peak))


def jpeg(clean, setting):
    sigma, quality = setting
    noisy = compress_jpeg(add_noise(clean, sigma), quality)
    by_hand = max(psnr(clean, denoise(noisy, sigma=share * sigma).image) for share in (0.85, 1.05, 1.3))
    return psnr(clean, denoise(noisy).image), by_hand


SETTINGS = {impulses: (0.05, 0.3), counts: (10, 100), jpeg: [(15, 50), (25, 75), (10, 90), (15, 100)]}

if __name__ == "__main__":
    folder = reference_data()
    for kind, every in ("gray", 3), ("colour", 8):
        images = [np.array(Image.open(path)) for path in sorted((folder / kind).glob("*.png"))[1::every]]
        for compare in [each for each in SETTINGS if each.__name__ in (sys.argv[1:] or [each.__name__])]:
            for setting in SETTINGS[compare]:
                ours, theirs = np.transpose([compare(image, setting) for image in images])
                print(
                    f"{len(images)} {kind}, {compare.__name__} {setting}: ours {ours.mean():.2f} dB, "
                    f"{(ours - theirs).mean():+.2f} on average, {(ours - theirs).min():+.2f} at worst",
                    flush=True,
                )
