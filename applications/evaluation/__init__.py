"""Measures of how well an image was restored."""

from applications.evaluation.metrics import psnr

__all__ = ["psnr"]
