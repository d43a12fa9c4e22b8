"""``gmodels degrade``."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import applications
from applications.cli.options import (
    FlipRateOption,
    JsonOption,
    OutputOption,
    OverwriteInputOption,
    SigmaOption,
    protect_inputs,
)
from applications.cli.reading import (
    MaxMemoryOption,
    MaxPixelsOption,
    PageOption,
    Reading,
)
from applications.cli.reporting import print_json
from applications.cli.restoring import given


def degrade(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The clean image.")],
    output: OutputOption,
    flip_rate: FlipRateOption = None,
    sigma: SigmaOption = None,
    poisson: Annotated[
        float | None, typer.Option("--poisson", metavar="PEAK", help="Photon noise: the count at the brightest value.")
    ] = None,
    camera: Annotated[
        float | None,
        typer.Option("--camera", metavar="LEVEL", help="A camera's noise, through its mosaic; 0.03 is a dim room."),
    ] = None,
    impulses: Annotated[
        float | None, typer.Option("--impulses", metavar="RATE", help="The share of values that impulses replace.")
    ] = None,
    impulse_kind: Annotated[
        str | None, typer.Option("--impulse-kind", metavar="KIND", help="salt-and-pepper (default), random or hot.")
    ] = None,
    jpeg: Annotated[
        int | None, typer.Option("--jpeg", metavar="QUALITY", help="After the noise, go through JPEG: 1 to 100.")
    ] = None,
    text: Annotated[bool, typer.Option("--text", help="Cover it with lines of text.")] = False,
    scratches: Annotated[int, typer.Option("--scratches", metavar="N", min=0, help="Draw so many scratches.")] = 0,
    holes: Annotated[int, typer.Option("--holes", metavar="N", min=0, help="Cut so many round holes.")] = 0,
    radius: Annotated[
        float | None, typer.Option("--radius", metavar="R", help="Of the holes, in pixels; 10.4 by default.")
    ] = None,
    mask: Annotated[
        Path | None, typer.Option("--mask", metavar="FILE", help="Where to write the mask; OUT-mask.png by default.")
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same damage.")] = 0,
    page: PageOption = None,
    max_pixels: MaxPixelsOption = None,
    max_memory: MaxMemoryOption = None,
    as_json: JsonOption = False,
    overwrite_input: OverwriteInputOption = False,
) -> None:
    """Damage IMAGE on purpose, to make test input."""
    import numpy as np

    from applications.images import Picture, camera_noise, degradations
    from applications.images.conversions import without_inks
    from applications.images.files import output_format

    has_hole = bool(text or scratches or holes)
    if not has_hole and all(noise is None for noise in (flip_rate, poisson, camera, sigma, impulses, jpeg)):
        raise ValueError(
            "choose some damage: --flip-rate, --sigma, --poisson, --camera, --impulses, --jpeg, "
            "--text, --scratches or --holes"
        )
    if impulse_kind is not None and impulses is None:
        raise ValueError("--impulse-kind goes with --impulses")
    if (radius is not None and not holes) or (mask is not None and not has_hole):
        raise ValueError("--radius goes with --holes, and --mask with --text, --scratches or --holes")
    picture = Reading(page, max_pixels, max_memory).image(image)
    is_whole = page is None and not picture.is_cmyk  # Else the output must not replace the input.
    if picture.is_cmyk:
        warnings.warn(f"{image}: CMYK is converted to RGB", stacklevel=1)
        picture = without_inks(picture)
    pixels, shape = picture.pixels, picture.pixels.shape[:2]
    if flip_rate is not None:
        pixels = degradations.flip_pixels(pixels, flip_rate, seed=seed)
    # In the order in which light meets them: the scene, the sensor, the electronics, the file.
    if poisson is not None:
        pixels = camera_noise.add_poisson_noise(pixels, poisson, seed=seed)
    if camera is not None:
        pixels = camera_noise.add_camera_noise(pixels, camera, seed=seed)
    if sigma is not None:
        pixels = degradations.add_noise(pixels, sigma, seed=seed)
    if impulses is not None:
        pixels = camera_noise.add_impulses(pixels, impulses, seed=seed, **given(kind=impulse_kind))
    if jpeg is not None:
        pixels = camera_noise.compress_jpeg(pixels, jpeg)
    hole = degradations.text_mask(shape, seed=seed) if text else np.zeros(shape, bool)
    hole |= degradations.scratch_mask(shape, count=scratches, seed=seed)
    hole |= degradations.hole_mask(shape, count=holes, seed=seed, **given(radius=radius))

    files = {"output": (output, replace(picture, pixels=degradations.paint_white(pixels, hole)))}
    if has_hole:
        mask = mask or output.with_name(f"{output.stem}-mask.png")
        if mask.resolve() == output.resolve():
            raise ValueError("the mask and the output are the same file; choose another name")
        files = {"mask": (mask, Picture(hole * np.uint8(255))), **files}  # The output, which may be the input, last.
    for role, (path, content) in files.items():
        if role == "mask" or not is_whole:
            protect_inputs(path, image, hint="")
        elif not overwrite_input:
            protect_inputs(path, image)
        output_format(path, content)
    for path, content in files.values():
        applications.write_image(path, content)

    if as_json:
        print_json({**{role: str(path) for role, (path, _) in files.items()}, "hole_pixels": int(hole.sum())})
    else:
        print(f"Wrote {' and '.join(typer.format_filename(path) for path, _ in files.values())}")
