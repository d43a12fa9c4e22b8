"""Image and mask files, and damage for making test input."""

from applications.images.camera_noise import add_camera_noise, add_impulses, add_poisson_noise, compress_jpeg
from applications.images.degradations import add_noise, flip_pixels, hole_mask, scratch_mask, text_mask
from applications.images.files import read_image, write_image
from applications.images.masks import read_mask
from applications.images.picture import Picture

__all__ = [
    "Picture",
    "add_camera_noise",
    "add_impulses",
    "add_noise",
    "add_poisson_noise",
    "compress_jpeg",
    "flip_pixels",
    "hole_mask",
    "read_image",
    "read_mask",
    "scratch_mask",
    "text_mask",
    "write_image",
]
