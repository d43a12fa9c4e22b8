"""The three steps that `inpaint` and `denoise` take with each image: `load`, `restore` and `save`.

Only `restore` may run on a worker. It touches no file, so workers need not share a file system.
"""

import os
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import applications
from applications.cli.engines import engine_name, make_engine
from applications.cli.options import protect_inputs
from applications.cli.reading import Reading
from applications.cli.reporting import run_report

if TYPE_CHECKING:
    from applications import Picture, Restoration
    from inference import Callback, Engine


@dataclass(frozen=True)
class Recipe:
    """What is done to every image. `options` are those of the library's function of the command's name."""

    command: Literal["inpaint", "denoise"]
    options: Mapping[str, Any]
    engine: str | None = None
    engine_options: Mapping[str, Any] = field(default_factory=dict)
    tile: int | None = None

    @property
    def task(self) -> str:
        return {"inpaint": "inpainting", "denoise": "denoising"}[self.command]

    def check(self) -> None:
        """Raise `ValueError` for names that would fail with every image."""
        from applications.tiling.windows import checked_tile

        checked_tile(self.tile)
        self.make_engine()
        if method := self.options.get("method"):
            from applications._choices import check_choices

            options = {name: value for name, value in self.options.items() if name != "method"}
            check_choices(self.task, import_module(f"applications.{self.task}.methods").METHODS, method, None, options)

    def options_for(self, picture: "Picture", outputs: Mapping[str, Path]) -> dict[str, Any]:
        """The keywords of the library's function."""
        if picture.is_cmyk and self.options.get("method") == "document":
            raise ValueError("the method 'document' takes a grey or RGB page, and this is CMYK; convert it first")
        options = {**self.options, "engine": self.make_engine(), "uncertainty": "uncertainty" in outputs}
        return options | {"has_alpha": False} if picture.is_cmyk and self.command == "denoise" else options

    def make_engine(self) -> "Engine | None":
        if self.engine is None and self.engine_options:
            option = next(iter(self.engine_options))
            raise ValueError(f"--{option} is an option of an engine, so name one with --engine")
        return None if self.engine is None else make_engine(self.engine, **self.engine_options)


@dataclass(frozen=True)
class Files:
    """Paths by their roles. Those of the command line may be folders."""

    image: Path
    masks: Mapping[str, Path]  # "mask" and "sources", as `inpaint` names them
    outputs: Mapping[str, Path]  # "output" and, if wanted, "uncertainty" and "links"
    overwrite_input: bool = False
    reading: Reading = field(default_factory=Reading)

    @property
    def paths(self) -> list[Path]:
        return [self.image, *self.masks.values(), *self.outputs.values()]


@dataclass(frozen=True)
class Restored:
    """What is written and said about one image."""

    pictures: "Mapping[str, Picture]"  # by the roles of `Files.outputs`
    report: Mapping[str, Any]
    summary: str
    warnings: list[Warning]


def given(**options: object) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def load(files: Files) -> "tuple[Picture, dict[str, Any], Mapping[str, Path]]":
    """Read the arguments of `restore`. An output that cannot be written is refused now, not after the work."""
    import numpy as np

    from applications.images.files import output_format
    from applications.tiling.zarr_arrays import is_zarr

    if any(map(is_zarr, files.outputs.values())):
        raise ValueError("Zarr is written tile by tile, so it does not go with --tile 0")
    masks = {role: files.reading.mask(path, role) for role, path in files.masks.items()}
    if "mask" not in masks and files.reading.finds_hole_in_image:
        picture, masks["mask"] = files.reading.image_and_its_hole(files.image)
    else:
        picture = files.reading.image(files.image, masks.get("mask"))
    check_clashes(files)
    output_format(files.outputs["output"], picture)
    if path := files.outputs.get("uncertainty"):
        output_format(path, uncertainty_picture(path, np.zeros(picture.pixels.shape, np.float32), picture))
    if path := files.outputs.get("links"):
        output_format(path, applications.Picture(np.zeros((*picture.pixels.shape[:2], 3), np.uint8)))
    return picture, masks, files.outputs


def restore(
    recipe: Recipe,
    picture: "Picture",
    masks: Mapping[str, Any],
    outputs: Mapping[str, Path],
    callback: "Callback | None" = None,
) -> Restored:
    """Make a picture for each of the `outputs`."""
    from applications.jobs.recording import recording_warnings

    function, options = getattr(applications, recipe.command), recipe.options_for(picture, outputs)
    with recording_warnings() as heard:
        start = time.perf_counter()
        done = function(picture.pixels, callback=callback, tile=recipe.tile, **masks, **options)
        seconds = time.perf_counter() - start
    pictures = {}
    if "uncertainty" in outputs:
        pictures["uncertainty"] = uncertainty_picture(outputs["uncertainty"], done.uncertainty, picture, done.method)
    if "links" in outputs:
        pictures["links"] = _links_picture(picture, masks["mask"], options.get("curved", False))
    pictures["output"] = replace(picture, pixels=done.image)  # last, because it may replace the input
    pixels = int(masks["mask"].sum()) if masks else count_changes(picture.pixels, done.image)
    return Restored(pictures, *describe(recipe.command, done, pixels, seconds), heard)


def save(restored: Restored, files: Files, *, label: str = "") -> dict[str, Any]:
    """Write the pictures, issue the warnings with `label` before them, and return the JSON report."""
    for warning in restored.warnings:
        warnings.warn(f"{label}{warning}" if label else warning, stacklevel=1)
    for role, picture in restored.pictures.items():
        applications.write_image(files.outputs[role], picture)
    return {**restored.report, "output": str(files.outputs["output"])}


def check_clashes(files: Files) -> None:
    inputs = {"image": files.image, **files.masks}
    for role, output in files.outputs.items():
        for kind, source in inputs.items():
            if role != "output" or kind == "sources":
                protect_inputs(output, source, hint="")
            elif not files.overwrite_input:
                protect_inputs(output, source)
            elif kind == "image" and files.reading.page is not None:
                protect_inputs(output, source, hint=", since one page must not replace them all")
    check_distinct(files.outputs)


def check_distinct(outputs: Mapping[str, Path], kind: str = "file") -> None:
    """Raise `ValueError` if two of the `outputs` are one."""
    for (first, one), (second, other) in combinations(outputs.items(), 2):
        if os.path.realpath(one) == os.path.realpath(other):
            raise ValueError(f"--{second} and --{first} are the same {kind}; choose another name")


def uncertainty_picture(path: Path, values: Any, like: "Picture", method: str = "") -> "Picture":
    """Floats where the format holds them. Else whole numbers: deviations in the image's units, probabilities of 255."""
    import numpy as np

    from applications.images.arrays import colour_channels, to_dtype

    scale, suffix = 255 if method == "ising" else 1, path.suffix.lower()
    # As alpha, a small deviation would hide the whole map.
    layers = np.atleast_3d(values) if like.is_cmyk else colour_channels(values)
    values = layers[..., 0] if layers.shape[2] == 1 else layers
    if suffix in (".npy", ".tif", ".tiff", ".zarr"):
        return applications.Picture(values.astype(np.float32), is_cmyk=layers.shape[2] == 4 and suffix != ".npy")
    if scale == 1 and (like.pixels.dtype.kind == "f" or like.is_cmyk):
        kind = "CMYK" if like.is_cmyk else "float"
        raise ValueError(f"{path} cannot hold the uncertainty of a {kind} image; use .npy or .tif")
    dtype = np.uint16 if scale == 1 and like.pixels.dtype.itemsize > 1 else np.uint8
    return applications.Picture(to_dtype(values * scale, np.dtype(dtype)))


def _links_picture(picture: "Picture", hole: Any, curved: bool) -> "Picture":
    from applications.images.conversions import without_inks
    from applications.inpainting import draw_links, find_links

    links = find_links(picture.pixels, hole, curved=curved)
    return applications.Picture(draw_links(without_inks(picture).pixels, hole, links))


def count_changes(before: Any, after: Any) -> int:
    """The number of pixels that differ in any channel."""
    return int((after != before).reshape(*after.shape[:2], -1).any(axis=2).sum())


def describe(command: str, done: "Restoration", pixels: int, seconds: float) -> tuple[dict[str, Any], str]:
    """The report, for JSON and in words."""
    from applications.tiling.automatic import TiledResult

    counted, verb = ("changed_pixels", "changed") if command == "denoise" else ("hole_pixels", "filled")
    engine = None if done.engine is None else engine_name(type(done.engine))
    what = {"method": done.method, "parameters": dict(done.parameters), "engine": engine}
    tiled = done.result if isinstance(done.result, TiledResult) else None
    report = {**what, counted: pixels, **run_report(None if tiled else done.result), "seconds": seconds}
    summary = f"{pixels:,} pixels {verb} by {done.method}{_choices(done)} in {seconds:.2f} s"
    if tiled is None:
        return report, summary
    report |= {"iterations": tiled.iterations, "converged": tiled.converged}
    return with_tiles(report, summary, **tiled.diagnostics)


def with_tiles(report: dict[str, Any], summary: str, tile: int, windows: int) -> tuple[dict[str, Any], str]:
    """What `describe` gave, for work that was done in tiles."""
    return report | {"tile": tile, "windows": windows}, f"{summary}, in tiles of {tile}"


def _choices(done: "Restoration") -> str:
    """What noise was found, or what "auto" chose."""
    if kind := done.parameters.get("noise"):
        sigma = f", sigma {done.parameters['sigma']:.3g}" if done.parameters["sigma"] else ""
        return f" (noise: {kind}{sigma}{', clipped' if sigma and done.parameters['clipped'] else ''})"
    shares = [
        f"{name} {done.parameters[name]['pixels']:,}"
        for name in ("adaptive", "kawai")
        if "pixels" in done.parameters.get(name, ())
    ]
    return f" ({', '.join(shares)})" if shares else ""
