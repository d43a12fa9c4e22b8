"""How long the command takes to start: for help, on a first run that compiles, and with kernels cached."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from skimage import data

from applications import write_image
from applications.images import text_mask
from benchmarks._harness import timed

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        image = data.camera()
        write_image(Path(folder, "image.png"), image)
        write_image(Path(folder, "mask.png"), text_mask(image.shape))
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder}
        fill = ["inpaint", "image.png", "mask.png", "-o", "out.png"]
        for label, words in [("--help", ["--help"]), ("inpaint, first run", fill), ("inpaint, later run", fill)]:
            command = [Path(sys.executable).with_name("gmodels"), *words]
            options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
            print(f"gmodels {label}: {timed(lambda c=command, o=options: subprocess.run(c, **o))[0]:.2f} s")
