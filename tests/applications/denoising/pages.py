"""Drawn pages, with their ink as the truth."""

import numpy as np
from scipy import ndimage

from applications.images import text_mask


def writing(shape=(160, 240), font_size=30, seed=0):
    return text_mask(shape, font_size=font_size, seed=seed)


def stained(ink, *, contrast=0.55, blur=0.6, grain=3.0):
    """Under uneven light, with a soft stain that is as dark as ink elsewhere."""
    rows, columns = np.indices(ink.shape) / np.reshape(ink.shape, (2, 1, 1))
    paper = (230 - 50 * columns) * (1 - 0.45 * np.exp(-((rows - 0.5) ** 2 + (columns - 0.6) ** 2) / 0.05))
    page = paper * (1 - contrast * ndimage.gaussian_filter(ink * 1.0, blur))
    return (page + np.random.default_rng(0).normal(0, grain, ink.shape)).clip(0, 255).round().astype(np.uint8)


def faults(page, ink, rim=1):
    """Lost ink and stray ink, as a share of the ink. A stroke's soft rim may go either way."""
    found = np.atleast_3d(page)[..., 0] == 0
    return (np.sum(ink & ~found) + np.sum(found & ~ndimage.maximum_filter(ink, 2 * rim + 1))) / ink.sum()
