"""Filling holes in images. Most methods end in a factor graph, which you can also build and run yourself."""

from applications.inpainting.adaptive import adaptive_model
from applications.inpainting.auto import auto_model
from applications.inpainting.biharmonic import biharmonic_model
from applications.inpainting.discrete import discrete_model
from applications.inpainting.edge_linking import Link, draw_links, edge_linking_model, find_links
from applications.inpainting.gaussian import gaussian_model
from applications.inpainting.kawai import kawai_model, wexler_model
from applications.inpainting.methods import METHODS as METHODS
from applications.inpainting.methods import inpaint
from applications.inpainting.model import InpaintingModel

__all__ = [
    "InpaintingModel",
    "Link",
    "adaptive_model",
    "auto_model",
    "biharmonic_model",
    "discrete_model",
    "draw_links",
    "edge_linking_model",
    "find_links",
    "gaussian_model",
    "inpaint",
    "kawai_model",
    "wexler_model",
]
