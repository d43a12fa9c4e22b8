"""A test kit for engines, ours and yours. It needs the extra: ``pip install ".[testing]"``.

`check_engine` runs an engine on small models from `strategies`, and holds each result against `oracles`.
"""

from gmodels._extras import require

require("hypothesis", "testing")

# ruff: noqa: E402
from inference.testing import oracles, strategies
from inference.testing._check import Report, check_engine
from inference.testing._printing import as_code

__all__ = ["Report", "as_code", "check_engine", "oracles", "strategies"]
