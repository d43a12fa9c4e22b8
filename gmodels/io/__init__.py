"""Models from and to other places: UAI files, pgmpy, networkx and SciPy."""

from gmodels.io.networkx import from_networkx, to_networkx
from gmodels.io.pgmpy import from_pgmpy, to_pgmpy
from gmodels.io.precision import from_precision
from gmodels.io.uai_evidence import read_uai_evidence, write_uai_evidence
from gmodels.io.uai_model import read_uai, write_uai
from gmodels.io.uai_result import UaiResult, read_uai_result, write_uai_result

__all__ = [
    "UaiResult",
    "from_networkx",
    "from_pgmpy",
    "from_precision",
    "read_uai",
    "read_uai_evidence",
    "read_uai_result",
    "to_networkx",
    "to_pgmpy",
    "write_uai",
    "write_uai_evidence",
    "write_uai_result",
]
