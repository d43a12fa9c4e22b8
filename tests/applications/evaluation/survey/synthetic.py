"""Synthetic pictures and ratings, and the slow, obvious SDO. No person gave any of these scores."""

from itertools import chain, permutations, product

import numpy as np

from applications.evaluation.survey import Ratings, create_survey

METHODS = ["criminisi", "wexler", "kawai"]
IMAGES = ["harbour.png", "meadow.png", "orchard.png", "quarry.png"]


def make_survey(path, **options):
    """Each result's corner pixel says which image and method it is, so that a test can see through the blind."""
    rng, results = np.random.default_rng(0), {method: {} for method in METHODS}
    for (image, name), (method, own) in product(enumerate(IMAGES), enumerate(results.values())):
        own[name] = rng.integers(100, 101 + 50 * method, (24, 32, 3), np.uint8)
        own[name][0, 0] = image, method, 0
    originals = dict.fromkeys(IMAGES, np.full((24, 32, 3), 100, np.uint8))
    create_survey(path, originals, results, originals=originals, **options)
    return path


def synthetic_ratings(images, raters, qualities, *, seed=0, missing=0.0):
    """Scores that are a method's quality, plus noise of each image, result, rater and rating."""
    rng, methods = np.random.default_rng(seed), len(qualities)
    results = qualities + rng.normal(0, 0.4, (images, 1)) + rng.normal(0, 0.35, (images, methods))
    noise = rng.normal(0, 0.3, (raters, 1)) + rng.normal(0, 0.7, (images, raters, methods))
    scores = np.clip(np.rint(results[:, None] + noise), 1, 5)
    scores[rng.random((images, raters)) < missing] = np.nan
    rmse = np.abs(60 - 10 * results + rng.normal(0, 3, results.shape))
    names = [[f"{kind} {n:03}" for n in range(size)] for kind, size in (("image", images), ("synthetic", raters))]
    return Ratings(*names, list("ABCDEFGHIJKL"[:methods]), scores, rmse, "Synthetic ratings")


def plain_distances(scores, groups, images, raters, draws, rng):
    """The distance of each draw of one cell, by equation 7 as it is written."""
    true_ranks = np.array([np.argsort(list(chain(*orders))) for orders in product(*map(permutations, groups))])
    has_gaps, distances = np.isnan(scores).any(), np.empty(draws)
    for draw in range(draws):
        part = scores[rng.permutation(len(scores))[:images, None], rng.permutation(scores.shape[1])[:raters]]
        if has_gaps:
            totals = np.nanmean(part[~np.isnan(part).all(axis=(1, 2))], axis=1).sum(axis=0).round(9)
        else:
            totals = part.sum(axis=(0, 1))
        ranks = np.lexsort([rng.random(len(totals)), -totals]).argsort()
        distances[draw] = np.abs(true_ranks - ranks).sum(axis=1).min()
    return distances
