"""Filling holes in images. Each method is a factor graph, which you can also build and run yourself."""

from applications.inpainting.adaptive import adaptive_model
from applications.inpainting.biharmonic import biharmonic_model
from applications.inpainting.discrete import discrete_model
from applications.inpainting.gaussian import gaussian_model
from applications.inpainting.methods import METHODS as METHODS
from applications.inpainting.methods import inpaint
from applications.inpainting.model import InpaintingModel

__all__ = ["InpaintingModel", "adaptive_model", "biharmonic_model", "discrete_model", "gaussian_model", "inpaint"]
