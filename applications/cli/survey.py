"""``gmodels survey``: ``create``, ``serve`` and ``analyse``."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from applications._progress import count_progress, show_progress
from applications.cli.folders import Plan, plan_folder
from applications.cli.options import JsonOption, protect_inputs
from applications.cli.reporting import print_json
from applications.cli.restoring import Files, check_distinct, given

if TYPE_CHECKING:
    from applications.evaluation.survey import Analysis

survey = typer.Typer(rich_markup_mode=None)


@survey.callback(invoke_without_command=True)
def _survey(context: typer.Context) -> None:
    """Have people score results blind, and analyse their scores."""
    if context.invoked_subcommand is None:
        print(context.get_help())


@survey.command()
def create(
    inputs: Annotated[Path, typer.Argument(metavar="INPUTS", help="The folder of damaged images.")],
    results: Annotated[
        list[str],
        typer.Argument(metavar="RESULTS...", help="A folder for each method, which it names; or NAME=FOLDER."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SURVEY", help="The new file to write.")] = Path(
        "survey.db"
    ),
    mask: Annotated[
        Path | None, typer.Option("--mask", metavar="MASK", help="One mask, or a folder of them, as for inpaint.")
    ] = None,
    originals: Annotated[
        Path | None, typer.Option("--originals", metavar="FOLDER", help="Undamaged images, for RMSE; never shown.")
    ] = None,
    title: Annotated[str | None, typer.Option("--title", metavar="TEXT", help="Heads the pages.")] = None,
    question: Annotated[str | None, typer.Option("--question", metavar="TEXT", help="What raters are asked.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a survey of the methods' RESULTS for INPUTS."""
    from applications.evaluation.survey import create_survey

    plan = _plan(inputs, mask)
    images = [*plan.images, *plan.refused]
    found = {method: _counterparts(images, folder) for method, folder in _method_folders(results).items()}
    left_out = [image.name for image in images if not any(image.name in own for own in found.values())]
    if len(left_out) == len(images):
        raise ValueError(f"no result is named like an image in {inputs}, such as {left_out[0]}")
    for image, problem in plan.refused.items():
        if image.name not in left_out:
            raise ValueError(f"{image}: {problem}")
    if left_out:
        warnings.warn(f"left out, as no method has a result for them: {_listed(left_out)}", stacklevel=1)
    kept = {image.name: files for image, files in plan.images.items() if image.name not in left_out}
    truths = {} if originals is None else _counterparts(images, originals)
    truths = {name: path for name, path in truths.items() if name in kept}
    if originals is not None and not truths:
        raise ValueError(f"no image in {originals} is named like an input, such as {next(iter(kept))}")

    with count_progress("Storing the pictures", len(kept)) as step:
        create_survey(
            output,
            {name: files.image for name, files in kept.items()},
            found,
            masks={name: files.masks["mask"] for name, files in kept.items() if files.masks},
            originals=truths,
            progress=step,
            **given(title=title, question=question),
        )
    if as_json:
        names = {"images": list(kept), "methods": list(found), "originals": list(truths), "left_out": left_out}
        print_json({**names, "output": str(output)})
        return
    over = "the whole image" if mask is None else "the hole"
    print(f"Methods: {', '.join(map(typer.format_filename, found))}")
    print(f"Images: {len(kept)}" + (f", of which {len(truths)} with RMSE over {over}" if truths else ""))
    print(f"Wrote {typer.format_filename(output)}; start it with gmodels survey serve")


@survey.command()
def serve(
    store: Annotated[Path, typer.Argument(metavar="SURVEY", help="The file that create wrote.")],
    host: Annotated[
        str, typer.Option("--host", metavar="ADDRESS", help="With 0.0.0.0, anyone on the network may take part.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option("--port", metavar="N", help="0 chooses a free one.")] = 8000,
) -> None:
    """Show SURVEY to raters, and record their scores in it."""
    from applications.evaluation.survey import serve_survey

    serve_survey(store, host=host, port=port, ready=lambda url: print(f"Serving at {url} until Ctrl-C", flush=True))


@survey.command()
def analyse(
    source: Annotated[Path, typer.Argument(metavar="RATINGS", help="A survey, or a CSV file of ratings.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="REPORT", help="The HTML file to write.")] = Path(
        "survey-report.html"
    ),
    csv: Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Also write every rating as CSV.")] = None,
    draws: Annotated[int, typer.Option("--draws", metavar="N", min=1, help="For each cell of the SDO map.")] = 10_000,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Fixes the draws.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Rank the methods by RATINGS, and write a report."""
    from applications.evaluation.survey import analyse_ratings, read_ratings, write_ratings, write_report
    from applications.evaluation.survey.rating_files import refuse_store
    from gmodels._atomic import check_destination

    ratings, outputs = read_ratings(source), given(output=output, csv=csv)
    check_distinct(outputs)
    for path in outputs.values():
        protect_inputs(path, source, hint="")
        check_destination(path)
        refuse_store(path)
    if csv and ratings.count:  # first, so that ratings too few to analyse can still be had
        write_ratings(csv, ratings)
    with show_progress("Analysing"):
        analysis = analyse_ratings(ratings, draws=draws, seed=seed)
        write_report(output, analysis)
    if as_json:
        print_json({**vars(analysis), "files": list(map(str, outputs.values()))})
    else:
        _print_analysis(analysis)
        print(f"Wrote {' and '.join(map(typer.format_filename, outputs.values()))}")


def _plan(folder: Path, mask: Path | None = None) -> Plan:
    """The folder's images and their masks, found as ``inpaint`` finds them."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder; give a folder of images")
    return plan_folder(Files(folder, given(mask=mask), {}))


def _method_folders(arguments: Sequence[str]) -> dict[str, Path]:
    folders: dict[str, Path] = {}
    for argument in arguments:
        name, _, folder = argument.partition("=")
        if not folder or Path(argument).is_dir():  # such as results/alpha=0.5
            name, folder = Path(os.path.abspath(argument)).name, argument  # noqa: PTH100 (a link keeps its own name)
        if name in folders:
            raise ValueError(f"two methods are called {name}; name them with NAME=FOLDER")
        folders[name] = Path(folder).expanduser()
    return folders


def _counterparts(images: Sequence[Path], folder: Path) -> dict[str, Path]:
    """The file in `folder` for each image that has one: of the same name, or else with another suffix."""
    files = {path.name: path for path in _plan(folder).images}
    stems, found = Counter(image.stem for image in images), {}
    for image in images:
        # Inputs a.jpg and a.png are restored as a.jpg.png and a.png, and only the whole name tells them apart.
        names = {image.name, image.stem} if stems[image.stem] == 1 else {image.name}
        matches = [files[image.name]] if image.name in files else [p for p in files.values() if p.stem in names]
        if len(matches) > 1:
            raise ValueError(f"{image} could go with {' or '.join(map(str, matches))}; keep one")
        if matches:
            found[image.name] = matches[0]
    return found


def _listed(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(typer.format_filename, names[:most])) + more


def _print_analysis(analysis: "Analysis") -> None:
    from applications.evaluation.survey import report

    print(report.describe_size(analysis))
    numbers = [Column(header, justify="right") for header in ("mean score", "first places")]
    table = Table(Column("method", overflow="fold"), *numbers, box=box.SIMPLE_HEAD)
    for row in analysis.methods:
        table.add_row(Text(row["method"]), report.number(row["mean"]), f"{round(row['first_places'], 2):g}")
    Console().print(table)
    print(report.describe_ranking(analysis), report.describe_needs(analysis), sep="\n")
