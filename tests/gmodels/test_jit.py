import os
import subprocess
import sys

import pytest

SPARSE_EDGES = "import gmodels; len(gmodels.grid_edges(gmodels.Lattice.from_coordinates([0, 1], [[0, 99]])))"


def run(code, folder):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=environment, cwd=folder, check=True, capture_output=True, timeout=120, text=True)


def test_only_the_first_run_compiles_and_says_so(tmp_path):
    assert "compiling" in run(SPARSE_EDGES, tmp_path).stderr
    assert run(SPARSE_EDGES, tmp_path).stderr == ""


def test_a_cached_kernel_follows_a_constant_from_another_file(tmp_path):
    user = "from gmodels._jit import kernel\nfrom sizes import SIZE\n@kernel\ndef size():\n    return SIZE\n"
    (tmp_path / "user.py").write_text(user)
    for size in ["1", "2"]:
        (tmp_path / "sizes.py").write_text(f"SIZE = {size}\n")
        assert run("import user; print(user.size())", tmp_path).stdout.strip() == size


INTERRUPTED = """
import signal
import numpy as np
from gmodels._jit import kernel

@kernel
def slow(count) -> tuple:
    total = 1.0
    for _ in range(count):
        total = np.cos(total)
    return np.ones(1), np.full(1, total)

slow(1)
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.02)
    while True:
        slow(10**7)
except KeyboardInterrupt:
    print("heard")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_ctrl_c_during_a_kernel_is_a_keyboard_interrupt(tmp_path):
    assert run(INTERRUPTED, tmp_path).stdout == "heard\n"
