"""The analysis as one HTML file. It is built without Flask's templates, so that it needs no extra."""

import base64
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

import numpy as np

from applications.evaluation.survey.analysis import Analysis
from applications.evaluation.survey.rating_files import refuse_store
from applications.evaluation.survey.statistics import LEVEL
from gmodels._atomic import atomic_write, check_destination

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW_IMAGES, _FEW_RATERS = 10, 3


def write_report(path: str | os.PathLike[str], analysis: Analysis) -> None:
    """Write the analysis as an HTML file that holds its own figures, and loads nothing."""
    path = Path(path)
    check_destination(path)
    refuse_store(path)
    template = Template(files(__package__).joinpath("templates", "report.html").read_text("utf-8"))
    sections = {"summary": _summary, "means": _means, "tests": _tests, "sdo": _sdo, "errors": _errors}
    parts = {name: "\n".join(section(analysis)) for name, section in sections.items()}
    with atomic_write(path) as file:
        file.write(template.substitute(title=escape(analysis.title), **parts).encode("utf-8", "backslashreplace"))


def describe_size(analysis: Analysis) -> str:
    images, raters = _counted(len(analysis.images), "image"), _counted(len(analysis.raters), "rater")
    text = f"{analysis.used:,} ratings of {len(analysis.methods)} methods on {images}, by {raters}."
    if analysis.left_out:
        text += f" Left out: {analysis.left_out:,} more, where a rater scored only some of an image's results."
    return text


def describe_ranking(analysis: Analysis) -> str:
    if len(analysis.groups) == 1:
        return "No two methods differ significantly."
    return f"Ranking: {' > '.join(' = '.join(group) for group in analysis.groups)}"


def describe_needs(analysis: Analysis) -> str:
    if analysis.images_needed is None or analysis.raters_needed is None:
        return "With no ranking to reproduce, there is no SDO map."
    images, raters = _counted(analysis.images_needed, "image"), _counted(analysis.raters_needed, "rater")
    return f"95% agreement with that ranking takes {images} with all the raters, or {raters} with all the images."


def number(value: float, form: str = ".2f") -> str:
    return "n/a" if math.isnan(value) else format(value, form)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _summary(analysis: Analysis) -> Iterator[str]:
    yield _paragraph(describe_ranking(analysis), "lead")
    yield _paragraph(describe_size(analysis))
    if analysis.sdo is not None:
        yield _paragraph(describe_needs(analysis))
    if len(analysis.images) < _FEW_IMAGES or len(analysis.raters) < _FEW_RATERS:
        yield _paragraph("This survey is small: other images or other raters may well give another ranking.", "note")


def _means(analysis: Analysis) -> Iterator[str]:
    from applications.evaluation.survey.plots import draw_means

    rows = (
        [row["method"], number(row["mean"]), number(row["margin"]), f"{round(row['first_places'], 2):g}"]
        for row in analysis.methods
    )
    yield _table(["method", "mean score", "95% interval, ±", "first places"], rows)
    yield _figure(lambda: draw_means(analysis), "The mean scores of the table above, with their intervals")


def _tests(analysis: Analysis) -> Iterator[str]:
    def verdict(p: float) -> str:
        return ("< 0.0001" if p < 1e-4 else number(p, ".4f")) + (" *" if p < LEVEL else "")

    if len(analysis.images) < 2:
        yield _paragraph("A test needs at least two images.", "note")
        return
    rows = (
        [row["better"], row["worse"], number(row["difference"]), number(row["t"]), *map(verdict, ps)]
        for row in analysis.pairs
        for ps in [(row["p"], row["p_holm"])]
    )
    yield _table(["higher", "lower", "difference", "t", "p", "p, corrected"], rows, names=2)
    if any(math.isinf(row["t"]) for row in analysis.pairs):
        yield _paragraph("Where t is inf, every image gave the same difference, and p is the sign test's.", "note")


def _sdo(analysis: Analysis) -> Iterator[str]:
    from applications.evaluation.survey.plots import draw_sdo

    sdo = analysis.sdo
    if sdo is None:
        yield _paragraph(describe_needs(analysis), "note")
        return
    yield _paragraph(f"{describe_needs(analysis)} Each point of the map is the mean of {analysis.draws:,} draws.")
    if analysis.images_needed is not None and analysis.images_needed > len(analysis.images) / 2:
        yield _paragraph("That is over half of the images, so a new survey may need more than this one had.", "note")
    yield _figure(lambda: draw_sdo(sdo), "SDO against the numbers of images and raters")


def _errors(analysis: Analysis) -> Iterator[str]:
    from applications.evaluation.survey.plots import draw_correlations

    if not analysis.correlations:
        yield _paragraph("No image has an RMSE for every method. That takes originals, or a column named rmse.", "note")
        return
    means = ([row["method"], number(row["rmse"], ".4g"), number(row["mean_where_rmse"])] for row in analysis.methods)
    yield _paragraph(f"Over the {_counted(len(analysis.correlations), 'image')} whose errors are known:")
    yield _table(["method", "mean RMSE", "mean score"], means)
    titles = {"r": "all methods", "r_without_worst": "without the lowest-rated method"}
    columns = {title: np.array([row[key] for row in analysis.correlations]) for key, title in titles.items()}
    defined = {title: column[~np.isnan(column)] for title, column in columns.items() if not np.isnan(column).all()}
    if not defined:
        yield _paragraph("There is no correlation: on each image the scores, or the errors, are all equal.", "note")
        return
    summaries = (
        [title, number(float(np.median(values))), f"{np.count_nonzero(values < 0)} of {len(values)}"]
        for title, values in defined.items()
    )
    yield _table(["correlation over", "median", "images where it is negative"], summaries)
    yield _figure(lambda: draw_correlations(defined), "Histograms of the images' correlations")
    each = (
        [row["image"], *(number(columns[title][place]) for title in defined)]
        for place, row in enumerate(analysis.correlations)
    )
    yield f"<details><summary>Each image's correlation</summary>{_table(['image', *defined], each)}</details>"


# All text reaches the page through the three functions below, which escape it.


def _paragraph(text: str, kind: str = "plain") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> str:
    """The first `names` columns hold names, and the others numbers."""

    def line(tag: str, cells: Sequence[str]) -> str:
        kinds = ["name"] * names + ["number"] * (len(cells) - names)
        marked = (f'<{tag} class="{kind}">{escape(cell)}</{tag}>' for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(marked)}</tr>\n"

    return f'<div class="table"><table>{line("th", header)}{"".join(line("td", row) for row in rows)}</table></div>'


def _figure(draw: "Callable[[], Figure]", description: str) -> str:
    from applications.evaluation.survey.plots import png_of

    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png_of(draw)).decode()}">'
