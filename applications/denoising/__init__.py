"""Removing noise from images. Each method is a factor graph, which you can also build and run yourself."""

from applications.denoising.ising import IsingModel, ising_model
from applications.denoising.methods import denoise

__all__ = ["IsingModel", "denoise", "ising_model"]
