"""`gaussian` against OpenCV's Telea and `biharmonic` against scikit-image's, on grey photographs."""

from functools import partial

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

from applications import inpaint
from applications.evaluation import psnr
from benchmarks._harness import grey, memory, race, reference_data


def telea(image, mask):
    return cv2.inpaint(image, mask.view(np.uint8), 3, cv2.INPAINT_TELEA)


def scikit_image(image, mask):
    return np.floor(255 * inpaint_biharmonic(image, mask) + 0.5).astype(np.uint8)


def ours(options, image, mask):
    return inpaint(image, mask, **options).image


def on_all(fill, cases):
    return [fill(np.where(mask, 0, image), mask) for image, mask in cases]


def mean_psnr(answers, cases):
    return np.mean([psnr(image, answer, mask=mask) for answer, (image, mask) in zip(answers, cases, strict=True)])


CONTESTS = [
    ("gaussian, alpha and beta given,", {"method": "gaussian", "alpha": 0.65, "beta": 1}, telea),
    ("gaussian, both estimated,", {"method": "gaussian"}, telea),
    ("biharmonic", {"method": "biharmonic"}, scikit_image),
]

if __name__ == "__main__":
    folder = reference_data()
    images = [grey(path) for path in sorted((folder / "gray").glob("*.png"))]
    for name in ["text", "scratches", "dropout"]:
        whole = grey(folder / "masks" / f"{name}.png") > 0
        cases = [(image, whole[: image.shape[0], : image.shape[1]].copy()) for image in images]
        for method, options, peer in CONTESTS:
            rivals = partial(on_all, partial(ours, options), cases), partial(on_all, peer, cases)
            outcome = race(*rivals, rounds=1 if name == "dropout" else 7)
            print(f"{method} under {name}, {len(cases)} images, against {peer.__name__}: {outcome}")
            scores = mean_psnr(outcome.ours, cases), mean_psnr(outcome.theirs, cases)
            last = partial(ours, options, *cases[-1]), partial(peer, *cases[-1])
            print(f"  PSNR in the hole {scores[0]:.2f} dB, peer {scores[1]:.2f} dB; {memory(*last)}")
