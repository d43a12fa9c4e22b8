"""UAI result files: the task's name, and then its answer."""

from dataclasses import dataclass
from math import log

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels.errors import ModelError
from gmodels.graph import FactorGraph
from gmodels.io.text import FilePath, Words, write_text

_FIELDS = {"PR": "log_z", "MAR": "marginals", "MAP": "state", "MPE": "state"}


@dataclass(frozen=True, eq=False)
class UaiResult:
    """What a result file holds: one of the three answers, under the names that `inference.Result` has.

    Attributes
    ----------
    task : {"PR", "MAR", "MAP"}
    log_z : float or None
        The natural log; the file holds log10.
    marginals : ndarray or None
        Padded with zeros.
    state : ndarray or None
    """

    task: str
    log_z: float | None = None
    marginals: Floats | None = None
    state: Ints | None = None


def read_uai_result(path: FilePath) -> UaiResult:
    """Read a ``PR``, ``MAR`` or ``MAP`` (also ``MPE``) file."""
    words = Words(path)
    task = words.keyword(list(_FIELDS))
    if task == "PR":
        start = words.skip(1, "number, log10 Z")
        is_zero = words.words[start].lower() in ("-inf", "-infinity")
        result = UaiResult(task, -np.inf if is_zero else float(words.reals(np.array([start]), "log10 Z")[0]) * log(10))
    elif task == "MAR":
        result = UaiResult(task, marginals=_read_marginals(words))
    else:
        states = [words.whole(f"the state of variable {v}") for v in range(words.count("variables"))]
        result = UaiResult("MAP", state=np.array(states, np.int64))
    words.finish()
    return result


def write_uai_result(path: FilePath, graph: FactorGraph, result: object, task: str) -> None:
    """Write one answer of a result.

    Parameters
    ----------
    path : str or path
    graph : FactorGraph
        The model, for its numbers of states.
    result : inference.Result or UaiResult
    task : {"PR", "MAR", "MAP"}
    """
    write_text(path, result_lines(graph, result, task))


def result_lines(graph: FactorGraph, result: object, task: str) -> list[str]:
    task = task.upper()
    if task not in _FIELDS:
        raise ModelError(f"the task must be PR, MAR or MAP, not {task!r}")
    answer = getattr(result, _FIELDS[task], None)
    if answer is None:
        raise ModelError(f"the task {task} needs a result that has {_FIELDS[task]}")
    if task == "PR":
        return [task, f"{answer / log(10):.15g}"]
    if len(answer) != graph.num_variables or not graph.num_states.all():
        raise ModelError("the result must be one of this graph, and the graph discrete")
    if task == "MAR":
        rows = zip(graph.num_states.tolist(), np.asarray(answer).tolist(), strict=True)
        numbers = [f"{number:.12g}" for states, row in rows for number in [states, *row[:states]]]
    else:
        numbers = list(map(str, graph._as_state(answer, "state").tolist()))
    return [task, " ".join([str(graph.num_variables), *numbers])]


def _read_marginals(words: Words) -> Floats:
    rows, what = [], "a probability (0 to 1)"
    for variable in range(words.count("variables")):
        states = words.whole(f"the number of states of variable {variable}", 1)
        start = words.skip(states, f"probabilities for variable {variable}")
        rows.append(words.reals(start + np.arange(states), what))
        is_wrong = (rows[-1] < 0) | (rows[-1] > 1.001)
        if is_wrong.any():
            words.unexpected(what, start + int(is_wrong.argmax()))
    marginals = np.zeros((len(rows), max(map(len, rows), default=0)))
    for padded, row in zip(marginals, rows, strict=True):
        padded[: len(row)] = row
    return marginals
