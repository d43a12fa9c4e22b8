"""The table of commands, and the entry point."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from applications.cli.compare import compare
from applications.cli.degrade import degrade
from applications.cli.demo import demo
from applications.cli.denoise import denoise
from applications.cli.errors import run_plainly
from applications.cli.inpaint import inpaint
from applications.cli.score import score
from applications.cli.solve import solve
from applications.cli.study import study
from applications.cli.survey import survey

_COMMANDS = (inpaint, denoise, compare, score, degrade, solve, study, demo)

app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]})
for _command in _COMMANDS:
    app.command()(_command)
app.add_typer(survey, name="survey")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gmodels {version('gmodels')}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _gmodels(
    context: typer.Context,
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Restore images, and solve models, with Markov random fields."""
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the ``gmodels`` command.

    Parameters
    ----------
    arguments : sequence of str, optional
        What follows ``gmodels`` on a command line. By default, the arguments of this process.

    Returns
    -------
    int
        The exit status.
    """
    command = typer.main.get_command(app)
    return run_plainly(lambda: command.main(arguments, prog_name="gmodels", standalone_mode=False))
