"""The file formats. A new one is a `Format` in this table."""

from applications.images.formats.jpeg import JPEG
from applications.images.formats.npy import NPY
from applications.images.formats.pillow import BMP, WEBP
from applications.images.formats.png import PNG
from applications.images.formats.pnm import PNM
from applications.images.formats.tiff import TIFF

__all__: list[str] = []

FORMATS = (PNG, TIFF, JPEG, WEBP, BMP, PNM, NPY)
