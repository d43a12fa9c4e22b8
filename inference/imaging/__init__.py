"""Learners that only make sense on images: noise, the patch field, exemplar search and the blind Ising fit."""

from inference.imaging.field import patch_field
from inference.imaging.noise.estimation import estimate_noise
from inference.imaging.noise.model import Noise
from inference.imaging.noisy_image import NoisyImage

__all__ = ["Noise", "NoisyImage", "estimate_noise", "patch_field"]
