"""UAI evidence files: a count and then variable-value pairs. The older form puts the number of cases first."""

import numpy as np

from gmodels.errors import ModelError
from gmodels.graph import FactorGraph
from gmodels.io.text import FilePath, Words, write_text


def read_uai_evidence(path: FilePath, graph: FactorGraph, *, case: int | None = None) -> FactorGraph:
    """Return `graph` with the evidence in a file observed. Both forms are recognised.

    Parameters
    ----------
    path : str or path
    graph : FactorGraph
    case : int, optional
        Which case to take from a file of the older form that holds several, counting from 0.
    """
    words = Words(path)
    cases = words.whole("the number of cases") if _counts_cases(words) else 1
    found = [_read_case(words, graph) for _ in range(cases)]
    words.finish()
    if case is None and len(found) > 1:
        raise ModelError(f"{path} holds {len(found)} cases of evidence; choose one, from 0 to {len(found) - 1}")
    if case not in [None, *range(len(found))]:
        raise ModelError(f"{path} has no case {case}; it holds {len(found)}, counted from 0")
    observed = found[case or 0]
    return graph.observe(np.array(list(observed), np.int64), list(observed.values()))


def write_uai_evidence(path: FilePath, graph: FactorGraph, *, with_case_count: bool = False) -> None:
    """Write the evidence of `graph`; in the older form if `with_case_count`."""
    variables, values = graph.evidence
    if not graph.num_states[variables].all():
        raise ModelError("an evidence file can only hold states of discrete variables")
    pairs = np.column_stack([variables, values.astype(np.int64)]).ravel().tolist()
    write_text(path, ["1"] * with_case_count + [" ".join(map(str, [len(variables), *pairs]))])


def _counts_cases(words: Words) -> bool:
    """Whether the file has the older form. Where both forms fit, only a first number alone on its line is."""
    if not all(word.isascii() and word.isdigit() and len(word) < 10 for word in words.words) or words.left < 2:
        return False
    numbers = list(map(int, words.words))
    position, cases = 1, 0
    while position < len(numbers):
        position, cases = position + 1 + 2 * numbers[position], cases + 1
    if (position, cases) != (len(numbers), numbers[0]):
        return False
    lines = words.words_per_line()
    if len(numbers) == 1 + 2 * numbers[0]:  # Also a count and its pairs, unless each case has its own line.
        return lines[0] == 1 and len(lines) == 1 + cases and all(length % 2 for length in lines)
    return cases == 1 or lines[0] == 1  # Else it is more likely a list of pairs that was cut short.


def _read_case(words: Words, graph: FactorGraph) -> dict[int, int]:
    observed: dict[int, int] = {}
    for _ in range(words.count("observed variables")):
        variable = words.whole("an observed variable", 0, graph.num_variables - 1)
        value = words.whole(f"the state of variable {variable}", 0, int(graph.num_states[variable]) - 1)
        if observed.setdefault(variable, value) != value:
            words.fail(f"variable {variable} is observed twice, with different states")
    return observed
