import os
import subprocess
import sys

SPARSE_EDGES = "import gmodels; len(gmodels.grid_edges(gmodels.Lattice.from_coordinates([0, 1], [[0, 99]])))"


def run(code, folder):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=environment, cwd=folder, check=True, capture_output=True, text=True)


def test_only_the_first_run_compiles_and_says_so(tmp_path):
    assert "compiling" in run(SPARSE_EDGES, tmp_path).stderr
    assert run(SPARSE_EDGES, tmp_path).stderr == ""


def test_a_cached_kernel_follows_a_constant_from_another_file(tmp_path):
    user = "from gmodels._jit import kernel\nfrom sizes import SIZE\n@kernel\ndef size():\n    return SIZE\n"
    (tmp_path / "user.py").write_text(user)
    for size in ["1", "2"]:
        (tmp_path / "sizes.py").write_text(f"SIZE = {size}\n")
        assert run("import user; print(user.size())", tmp_path).stdout.strip() == size
