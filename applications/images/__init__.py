"""Image and mask files."""

from applications.images.files import read_image, write_image
from applications.images.masks import read_mask
from applications.images.picture import Picture

__all__ = ["Picture", "read_image", "read_mask", "write_image"]
