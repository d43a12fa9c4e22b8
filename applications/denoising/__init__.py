"""Removing noise from images. Each method is a factor graph, which you can also build and run yourself."""

from applications.denoising.adaptive import adaptive_model
from applications.denoising.document import DocumentModel, document_model
from applications.denoising.gaussian import gaussian_model
from applications.denoising.ising import IsingModel, ising_model
from applications.denoising.methods import denoise
from applications.denoising.model import DenoisingModel

__all__ = [
    "DenoisingModel",
    "DocumentModel",
    "IsingModel",
    "adaptive_model",
    "denoise",
    "document_model",
    "gaussian_model",
    "ising_model",
]
