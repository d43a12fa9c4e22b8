"""How a command reads its files: which page, within what limits, and where the hole is."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from applications import Picture
    from applications.images.formats.base import Request
    from gmodels._arrays import Bools

_AMOUNT = re.compile(r"\s*(\d+\.?\d*(?:e\+?\d+)?|inf)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)


def _amount(text: str) -> float:
    found = _AMOUNT.fullmatch(text)
    if found is None or not float(found[1]):
        raise typer.BadParameter(f"{text!r} is not a positive amount such as 500M or 8G")
    return float(found[1]) * float((1024 if found[3] else 1000) ** " kmgt".index((found[2] or " ").lower()))


PageOption = Annotated[
    int | None, typer.Option("--page", metavar="N", min=0, help="Which page of a file of several, counting from 0.")
]
MaxPixelsOption = Annotated[
    float | None,
    typer.Option("--max-pixels", metavar="N", parser=_amount, help="Refuse larger images; 268M by default."),
]
MaxMemoryOption = Annotated[
    float | None,
    typer.Option(
        "--max-memory", metavar="SIZE", parser=_amount, help="Refuse work that needs more; by default the machine's."
    ),
]
MaskFromOption = Annotated[
    str | None, typer.Option("--mask-from", metavar="WHAT", help="Take the hole from: transparency or nan.")
]
MaskColourOption = Annotated[
    str | None,
    typer.Option(
        "--mask-colour", "--mask-color", metavar="C", help="Take the hole from paint: red, '#ff00ff' or 255,0,255."
    ),
]
MaskToleranceOption = Annotated[
    float | None,
    typer.Option("--mask-tolerance", metavar="T", help="How far from that colour, from 0 to 1; 0, or 0.4 in a JPEG."),
]
InvertMaskOption = Annotated[bool, typer.Option("--invert-mask", help="Black is missing, not white.")]
GrowMaskOption = Annotated[int, typer.Option("--grow-mask", metavar="N", min=0, help="Widen the hole by N pixels.")]


@dataclass(frozen=True)
class Reading:
    """The options that apply to a command's inputs, and the memory that its work will add, roughly."""

    page: int | None = None
    max_pixels: float | None = None
    max_memory: float | None = None
    mask_options: Mapping[str, Any] = field(default_factory=dict)  # of `read_mask`
    bytes_per_value: int = 0
    bytes_per_missing_value: int = 0
    bytes_per_two_level_pixel: int = 0
    may_tile: bool = False  # Large work then goes into tiles, and takes no more than those do.

    def request(self, *, is_image: bool = True) -> "Request":
        """The page is the image's. A mask or an original of several pages has the same one taken."""
        from applications.images.formats.base import Request
        from applications.images.limits import Limits

        return Request(self.page, Limits(self.max_pixels, self.max_memory), may_be_single=not is_image)

    def image(self, path: Path, hole: "Bools | None" = None) -> "Picture":
        """Read the image, unless it or the work on it is too large."""
        from applications.images.arrays import two_levels

        request = self.request()
        if each := self._work_per_value(hole):
            request = replace(
                request, limits=replace(request.limits, work=lambda shape: self._capped(each * math.prod(shape)))
            )
        picture = _read_whole(path, request)
        # No header tells of two levels. Looking costs a pass over the image, so that is done only if it matters.
        fitting = self.bytes_per_two_level_pixel * math.prod(picture.pixels.shape[:2])
        if picture.pixels.nbytes + fitting > request.limits.memory and two_levels(picture.pixels) is not None:
            self._admit(path, picture, fitting)
        return picture

    def image_and_its_hole(self, path: Path) -> "tuple[Picture, Bools]":
        """Read an image that shows its own hole."""
        from applications.images.masks import find_hole

        picture = _read_whole(path, self.request())
        hole = find_hole(path, picture, **self.mask_options)
        self._admit(path, picture, self._work_per_value(hole) * picture.pixels.size)
        return picture, hole

    def companion(self, path: Path) -> "Picture":
        """Read a file that goes with the image."""
        return _read_whole(path, self.request(is_image=False))

    def mask(self, path: Path, role: str = "mask") -> "Bools":
        """Read a mask. Its options are for the hole, not for "sources"."""
        from applications.images.masks import find_hole

        return find_hole(path, self.companion(path), **(self.mask_options if role == "mask" else {}))

    @property
    def finds_hole_in_image(self) -> bool:
        """Whether the mask's options need no file of its own."""
        return bool(self.mask_options.keys() & {"source", "colour"})

    def _work_per_value(self, hole: "Bools | None") -> float:
        return self.bytes_per_value + (0 if hole is None else float(hole.mean()) * self.bytes_per_missing_value)

    def _capped(self, work: float) -> float:
        from applications.images import limits

        return min(work, limits.MOST_UNTILED_BYTES) if self.may_tile else work

    def _admit(self, path: Path, picture: "Picture", work: float) -> None:
        from applications.images.files import decoding

        with decoding(path, "image"):
            replace(self.request().limits, work=lambda _: self._capped(work)).admit(
                picture.pixels.shape, picture.pixels.itemsize
            )


def _read_whole(path: Path, request: "Request") -> "Picture":
    from applications.images.files import decoding, read_picture
    from applications.tiling.windows import whole
    from applications.tiling.zarr_arrays import is_zarr, open_zarr

    if not is_zarr(path):
        return read_picture(path, request)
    stored = open_zarr(path, request)
    with decoding(path, "Zarr"):
        request.limits.admit(stored.pixels.shape, stored.pixels.dtype.itemsize)
    return stored.picture(whole(stored.pixels.shape))


def mask_options(
    mask: Path | None, source: str | None, colour: str | None, tolerance: float | None, invert: bool, grow: int
) -> dict[str, Any]:
    """Check the flags that say where the hole is, and return those that are set, as `read_mask` names them."""
    from applications.images.masks import check_mask_options

    if mask is None and source is None and colour is None:
        raise ValueError("give a MASK, or say how IMAGE shows its hole: --mask-colour or --mask-from")
    source = source and source.lower()
    check_mask_options(source=source, colour=colour, tolerance=tolerance, grow=grow)
    options = {
        "source": source,
        "colour": colour,
        "tolerance": tolerance,
        "invert": invert or None,
        "grow": grow or None,
    }
    return {name: value for name, value in options.items() if value is not None}
