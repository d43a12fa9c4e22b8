"""Measures of how well an image was restored."""

from applications.evaluation.metrics import hamming, mse, psnr, rmse, ssim, texture_score

__all__ = ["hamming", "mse", "psnr", "rmse", "ssim", "texture_score"]
