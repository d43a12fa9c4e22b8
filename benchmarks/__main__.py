"""Run every benchmark, each in a fresh process."""

import subprocess
import sys
from pathlib import Path

scripts = sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py"))
failed = [name for name in scripts if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode]
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
