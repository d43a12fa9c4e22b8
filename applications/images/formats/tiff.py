"""TIFF, through tifffile."""

from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage, imwrite

from applications.images.conversions import straighten_alpha
from applications.images.formats.base import (
    Format,
    Request,
    stretch,
    tagged_resolution,
    unsupported_colours,
    upright_picture,
)
from applications.images.limits import UnsupportedImageError
from applications.images.picture import Picture, count_channels

_NUMBER_TYPES = [np.dtype(code).name for code in np.typecodes["AllInteger"] + "efd"]
_CMYK = 1  # as TIFF numbers its sets of inks
FAX_COMPRESSIONS = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)


def _read(path: Path, request: Request) -> Picture:
    with TiffFile(path) as file:
        page = choose_page(file, request)
        request.limits.admit((page.imagelength, page.imagewidth, page.samplesperpixel), np.dtype(page.dtype).itemsize)
        check_page(page, path)
        return to_picture(page, _decode(page, path))


def to_picture(page: TiffPage, samples: NDArray[Any]) -> Picture:
    """The picture that stored `samples` show: all of the page, or a box of it. They may be overwritten."""
    return upright_picture(
        _to_pixels(page, samples),
        orientation=page.tags.valueof("Orientation"),
        colour_profile=page.tags.valueof("InterColorProfile"),
        resolution=_resolution(page),
        is_cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
    )


def choose_page(file: TiffFile, request: Request) -> TiffPage:
    """Return the page that `request` asks for. Thumbnails and the smaller levels of a pyramid are not pages."""
    if not file.pages:
        raise ValueError("it holds no image")
    pages = [page.aspage() for page in file.pages]
    pages = [page for page in pages if not page.is_reduced] or pages
    slices = max(pages[0].imagedepth, (file.imagej_metadata or {}).get("images", 1))
    if slices > len(pages):  # ImageJ stores a large stack so
        raise UnsupportedImageError(f"it holds {slices} slices behind one page; save each as a page or a file")
    return pages[request.choose_page(len(pages))]


def check_page(page: TiffPage, path: Path) -> None:
    """Refuse what cannot be read faithfully, before decoding it."""
    _check_channels(page)
    if np.add(page.dataoffsets, page.databytecounts).max() > path.stat().st_size:
        raise ValueError("it is cut short")


def _decode(page: TiffPage, path: Path) -> NDArray[Any]:
    samples: NDArray[Any]
    if page.compression in FAX_COMPRESSIONS:  # tifffile's decoder silently blanks parts of some scans
        samples = imagecodecs.tiff_decode(path.read_bytes(), index=page.index)
    else:
        samples = page.asarray()
    return np.moveaxis(samples, 0, -1) if page.axes.startswith("S") else samples


def _to_pixels(page: TiffPage, samples: NDArray[Any]) -> NDArray[Any]:
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _palette(page)[samples.astype(np.uint16)]
    if not isinstance(page.bitspersample, int):
        raise UnsupportedImageError("its channels differ in depth; save it with 8 or 16 bits a channel")
    if samples.dtype.kind == "u" and page.bitspersample < 16:
        samples = stretch(samples, 2**page.bitspersample - 1)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        if samples.dtype.kind not in "bu":
            raise unsupported_colours("signed or float with white as zero")
        grey = np.atleast_3d(samples)[..., 0]
        np.invert(grey, out=grey)
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        straighten_alpha(samples)
    return samples


def _check_channels(page: TiffPage) -> None:
    decodes_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    if page.photometric == PHOTOMETRIC.RGB or decodes_to_rgb:
        layouts = (3, 4)
    elif page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE):
        layouts = (1, 2)
    elif page.photometric == PHOTOMETRIC.PALETTE:
        layouts = (1, 1)
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        if page.samplesperpixel != 4 or page.extrasamples or page.tags.valueof("InkSet", _CMYK) != _CMYK:
            raise unsupported_colours("inks other than plain CMYK, or inks with alpha")
        layouts = (4, 4)
    else:
        raise unsupported_colours(PHOTOMETRIC(page.photometric).name)
    if page.samplesperpixel not in layouts or EXTRASAMPLE.UNSPECIFIED in page.extrasamples:
        raise UnsupportedImageError("it has channels other than colour and alpha; save the array as .npy")


def _palette(page: TiffPage) -> NDArray[Any]:
    """Return the colour of each index, in 8 bits where the 16 that TIFF stores say no more."""
    colours: NDArray[Any] = np.asarray(page.colormap).T
    if colours.max() < 256:
        return colours.astype(np.uint8)
    if not (colours % 257).any() or not (colours % 256).any():
        return np.asarray(colours >> 8, np.uint8)
    return colours


def _resolution(page: TiffPage) -> tuple[float, float] | None:
    if "XResolution" not in page.tags:
        return None
    return tagged_resolution(*page.resolution, page.resolutionunit)


def _write(file: BinaryIO, picture: Picture) -> None:
    write_like(file, picture, picture.pixels)


def write_like(file: BinaryIO, picture: Picture, data: Any, **layout: Any) -> None:
    """Write `data`, which is an array or its tiles, with the channels and metadata of `picture`."""
    channels = count_channels(picture.pixels)
    imwrite(
        file,
        data,
        photometric="separated" if picture.is_cmyk else "rgb" if channels > 2 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["unassalpha"] if channels in (2, 4) and not picture.is_cmyk else None,
        compression="zlib",
        iccprofile=picture.colour_profile,
        resolution=picture.resolution,
        metadata=None,
        **layout,
    )


TIFF = Format(
    name="TIFF",
    suffixes=(".tif", ".tiff"),
    signature=rb"II[*+]\x00|MM\x00[*+]",
    read=_read,
    write=_write,
    channels={"bool": (1,)} | dict.fromkeys(_NUMBER_TYPES, (1, 2, 3, 4)),
    cmyk_types=_NUMBER_TYPES,
)
