"""Options that commands share, and the check that goes with them."""

from pathlib import Path
from typing import Annotated

import typer

OutputOption = Annotated[
    Path,
    typer.Option("--output", "-o", metavar="OUT", help="The file to write. Its suffix chooses the format."),
]
OutputsOption = Annotated[
    Path,
    typer.Option(
        "--output", "-o", metavar="OUT", help="The file to write, whose suffix chooses the format; or the folder."
    ),
]
EngineOption = Annotated[
    str | None,
    typer.Option("--engine", metavar="NAME", help="The inference engine, such as belief-propagation or icm."),
]
FlipRateOption = Annotated[
    float | None, typer.Option("--flip-rate", metavar="P", help="The share of flipped pixels in a two-level image.")
]
SigmaOption = Annotated[
    float | None,
    typer.Option("--sigma", metavar="S", help="The deviation of Gaussian noise, in the image's units (of 255, say)."),
]
SeedOption = Annotated[int | None, typer.Option("--seed", metavar="N", help="For an engine that draws at random.")]
UncertaintyOption = Annotated[
    Path | None,
    typer.Option(
        "--uncertainty", metavar="FILE", help="Also write how unsure each pixel is; .npy and .tif keep floats."
    ),
]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", metavar="N", help="Share the work between N local processes.")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
]
TileOption = Annotated[
    int | None,
    typer.Option("--tile", metavar="N", help="Work in tiles of this side, or 0 for none; 512 for a large image."),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Also redo the images of a folder that are finished.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the report as one JSON object.")]
OverwriteInputOption = Annotated[
    bool, typer.Option("--overwrite-input", help="Allow the output to replace an input file.")
]


def protect_inputs(output: Path, *inputs: Path, hint: str = ", or add --overwrite-input") -> None:
    """Raise `ValueError` if `output` is one of the `inputs`, under any name or link."""
    for source in inputs:
        if output.exists() and output.samefile(source):
            raise ValueError(f"the output {output} is the input {source}; choose another name{hint}")
