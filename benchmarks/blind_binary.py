"""Blind restoration of two-level images, against the exact 4-neighbour cut that knows the flip rate and the truth.

Arguments: ``quick`` for a few images of each set; ``scaling`` for time and memory only.
"""

import sys
from functools import partial

import numpy as np
from skimage import data

from applications.denoising import ising_model
from applications.images import flip_pixels
from benchmarks._harness import grey, growth, peak_bytes, reference_data, timed
from inference import MinCut

CONFIDENCES = [0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 1]


def blind(noisy):
    model = ising_model(noisy)
    return model.parameters, model.to_uncertainty(model.default_engine().run(model.graph))


def tuned_cut(clean, noisy, flip_rate):
    """The fewest wrong pixels over a coarse and then a fine search for the coupling."""

    def wrong(coupling):
        model = ising_model(noisy, flip_rate=flip_rate, coupling=coupling)
        return int(np.sum(model.to_image(MinCut().run(model.graph).state) != clean))

    coarse = np.log(1 / flip_rate - 1) / 2 * 0.3 * 1.3 ** np.arange(10)
    fewest, best = min((wrong(coupling), coupling) for coupling in coarse)
    return min(fewest, *(wrong(best * 1.3**step) for step in (-2 / 3, -1 / 3, 1 / 3, 2 / 3)))


def compare(title, images, flip_rate):
    rows, confidences, mistakes = [], 0, 0
    for seed, clean in enumerate(images):
        noisy = flip_pixels(clean, flip_rate, seed=seed)
        seconds, (parameters, light) = timed(partial(blind, noisy))
        is_wrong, doubt = (light > 0.5) != clean, np.minimum(light, 1 - light)
        confidences += np.histogram(1 - doubt, CONFIDENCES)[0]
        mistakes += np.histogram(1 - doubt[is_wrong], CONFIDENCES)[0]
        rival = tuned_cut(clean, noisy, flip_rate) if flip_rate else 0
        rows.append((is_wrong.sum(), rival, doubt.sum(), abs(parameters["flip_rate"] - flip_rate), seconds))
    ours, theirs, expected, rate_error, seconds = np.transpose(rows)
    print(f"{len(rows)} {title}, flip rate {flip_rate}: {ours.mean():.1f} wrong pixels, in {seconds.mean():.2f} s")
    if flip_rate:
        print(f"  tuned cut {theirs.mean():.1f}, ratio {ours.sum() / theirs.sum():.3f}", end="")
        print(f", no worse on {np.sum(ours <= theirs)}; flip rate off by {rate_error.mean():.4f}")
        right = (1 - mistakes / np.maximum(confidences, 1)).round(3)
        print(f"  expected {expected.mean():.1f} wrong; right between confidences {CONFIDENCES}: {right}", flush=True)


def quality(step):
    for title in ("shapes", "documents"):
        images = [grey(path) > 127 for path in sorted((reference_data() / "binary" / title).glob("*.png"))]
        for flip_rate in (0.1, 0.2, 0):
            compare(title, images[step // 2 :: step], flip_rate)


def scaling():
    small, large = (flip_pixels(np.tile(data.horse(), (7, 6))[:side, :side], 0.1) for side in (648, 2048))
    print(f"648^2 to 2048^2: {growth(partial(blind, small), partial(blind, large), rounds=1)}")
    print(f"  {peak_bytes(partial(blind, large)) / large.size:.0f} bytes a pixel")


if __name__ == "__main__":
    blind(flip_pixels(data.horse()[::4, ::4], 0.1))
    if "scaling" not in sys.argv:
        quality(10 if "quick" in sys.argv else 1)
    if "quick" not in sys.argv:
        scaling()
