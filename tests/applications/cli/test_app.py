import json
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest

import applications
from applications.cli.reporting import print_json


@pytest.mark.parametrize("line", ["--help", "inpaint --help", "demo --help", "survey", "survey serve -h", "--version"])
def test_help_loads_no_heavy_library(line):
    script = (
        "import sys; from applications.cli import main; status = main();"
        "print({'numba', 'scipy', 'matplotlib'} & set(sys.modules)); sys.exit(status)"
    )
    done = subprocess.run([sys.executable, "-c", script, *line.split()], capture_output=True, text=True)
    assert done.returncode == 0
    assert "gmodels" in done.stdout
    assert done.stdout.endswith("set()\n")


def test_version(gmodels):
    assert gmodels("--version").out == f"gmodels {version('gmodels')}\n"


def test_no_arguments_list_the_commands(gmodels):
    run = gmodels("")
    assert run.status == 0
    assert "inpaint" in run.out
    assert "demo" in run.out


def test_an_unknown_command_is_one_line(gmodels):
    run = gmodels("paint")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert run.err.startswith("error: No such command")


def test_every_public_name_loads():
    assert [getattr(applications, name).__name__ for name in applications.__all__] == applications.__all__
    assert set(applications.__all__) <= set(dir(applications))
    assert not hasattr(applications, "absent")


def test_json_is_strict(capsys):
    print_json({"a": np.float32("nan"), "b": {"c": np.array([1, np.inf])}, "d": np.True_})
    assert json.loads(capsys.readouterr().out) == {"a": None, "b": {"c": [1, None]}, "d": True}
