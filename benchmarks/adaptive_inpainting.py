"""`adaptive` against scikit-image's biharmonic, and `gaussian`'s estimated alpha against the best one.

With the argument "quick" it takes every sixth image, cropped. With "alpha" it does only the second comparison.
With "scaling" it only times ten times the pixels, and a scratch in a huge image. With "held-out" it takes the second,
fourth, ... images, on which no default was chosen, and does only the first comparison.
"""

import sys
from functools import partial

import numpy as np
from PIL import Image
from skimage import data
from skimage.restoration import inpaint_biharmonic

from applications import inpaint
from applications.evaluation import psnr
from benchmarks._harness import grey, growth, peak_bytes, reference_data, timed

ALPHAS = np.geomspace(0.02, 5, 13)
NINETY_PERCENT = 1.645
adaptive = partial(inpaint, method="adaptive")


def scikit_image(image, mask):
    filled = inpaint_biharmonic(image, mask, channel_axis=-1 if image.ndim == 3 else None)
    return np.floor(255 * filled + 0.5).astype(np.uint8)


def against_biharmonic(image, mask):
    """Our PSNR and time, then the peer's."""
    our_seconds, ours = timed(lambda: adaptive(image, mask).image)
    their_seconds, theirs = timed(partial(scikit_image, image, mask))
    return psnr(image, ours, mask=mask), our_seconds, psnr(image, theirs, mask=mask), their_seconds


def coverage(image, mask):
    done = adaptive(image.astype(float), mask, uncertainty=True)
    return np.mean((np.abs(done.image - image) <= NINETY_PERCENT * done.uncertainty)[mask])


def excess_error(image, mask):
    """How much larger the MSE is with the estimated alpha, and with the paper's, than with the best."""

    def error(**parameters):
        return np.mean((inpaint(image.astype(float), mask, method="gaussian", **parameters).image - image)[mask] ** 2)

    return np.array([error(), error(alpha=0.65, beta=1)]) / min(error(alpha=alpha, beta=1) for alpha in ALPHAS) - 1


def report_adaptive(title, cases):
    ours, our_seconds, theirs, their_seconds = np.mean([against_biharmonic(*case) for case in cases], axis=0)
    print(f"adaptive, {title}: {ours:.2f} dB, peer {theirs:.2f} dB, gain {ours - theirs:.2f} dB")
    print(f"  {our_seconds:.3g} s an image, {our_seconds / their_seconds:.2f}x the peer's time")
    memory = peak_bytes(partial(adaptive, *cases[-1])) / cases[-1][1].size
    print(f"  90% intervals cover {np.mean([coverage(*case) for case in cases]):.1%}; {memory:.0f} bytes a pixel")


def report_alpha(title, cases):
    excess = np.array([excess_error(*case) for case in cases])
    print(f"gaussian, {title}: MSE over the best alpha's by {excess[:, 0].mean():.2%} (worst {excess[:, 0].max():.2%})")
    print(f"  with the paper's alpha, by {excess[:, 1].mean():.2%} (worst {excess[:, 1].max():.2%})")


def report_scaling(folder):
    image, mask = (
        np.tile(each, (4, 4)) for each in (data.camera(), grey(folder / "masks" / "text.png")[:512, :512] > 0)
    )
    small, large = (
        partial(adaptive, image[:side, :side].copy(), mask[:side, :side].copy(), tile=0) for side in (512, 1619)
    )
    print(f"adaptive under text, 512^2 to 1619^2: {growth(small, large, rounds=3)}")


def report_scratch():
    """The same scratch in a small image and in a huge one."""
    runs = []
    for repeats in (4, 16):
        image = np.tile(data.camera(), (repeats, repeats))
        mask = np.zeros(image.shape, bool)
        mask[:2000, :2000] = np.abs(np.subtract.outer(np.arange(2000), np.arange(2000))) <= 1
        runs.append(partial(adaptive, image, mask))
    print(f"adaptive on a scratch of 6000 pixels, 2048^2 to 8192^2: {growth(*runs, rounds=3)}")
    print(f"  {peak_bytes(runs[-1]) / 1e6:.0f} MB at the larger, of which {image.nbytes / 1e6:.0f} MB is the result")


if __name__ == "__main__":
    folder = reference_data()
    report_scaling(folder)
    report_scratch()
    if "scaling" in sys.argv:
        sys.exit()
    chosen, side = (slice(None, None, 6), 192) if "quick" in sys.argv else (slice(None), None)
    reports = [report_alpha] if "alpha" in sys.argv else [report_adaptive, report_alpha]
    if "held-out" in sys.argv:
        chosen, reports = slice(1, None, 2), [report_adaptive]
    for kind in ["gray", "colour"]:
        images = [np.array(Image.open(path))[:side, :side] for path in sorted((folder / kind).glob("*.png"))[chosen]]
        for name in ["text", "scratches", "dropout"]:
            whole = grey(folder / "masks" / f"{name}.png") > 0
            cases = [(image, whole[: image.shape[0], : image.shape[1]].copy()) for image in images]
            adaptive(*cases[0])  # Warms up.
            for report in reports:
                report(f"{len(cases)} {kind} images under {name}", cases)
