"""Models in the format of the UAI inference competitions."""

from collections.abc import Iterator
from decimal import Decimal
from math import log, prod
from pathlib import Path

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._atomic import check_destination
from gmodels.errors import ModelError
from gmodels.factors.tabulation import MOST_TABLE_ENTRIES
from gmodels.graph import FactorGraph
from gmodels.io.tables import add_tables, each_table
from gmodels.io.text import FilePath, Words, write_text
from gmodels.io.uai_evidence import read_uai_evidence, write_uai_evidence

_MOST_ARITY = 32
# Beyond this energy, exp(-energy) loses digits or leaves the range of float64.
PLAIN_ENERGY = 700.0
# Beyond this one, a potential's exponent has more than nine digits.
_MOST_ENERGY = 2e9


def read_uai(path: FilePath, *, evidence: FilePath | None = None) -> FactorGraph:
    """Read a ``MARKOV`` or ``BAYES`` model, plain or gzipped.

    Variables keep their numbers. Factors become a `Table` group for each shape.

    Parameters
    ----------
    path : str or path
    evidence : str or path, optional
        An evidence file, in either form, to observe.

    Raises
    ------
    ModelError
        If a file is cut short or inconsistent. It names the line, and what was expected there.
    """
    words = Words(path)
    words.keyword(["MARKOV", "BAYES"])
    count = words.count("variables")
    most_states = MOST_TABLE_ENTRIES // max(count, 1)  # Forms pad every variable to the most states.
    states = [words.whole(f"the number of states of variable {v}", 1, most_states) for v in range(count)]
    scopes = [_read_scope(words, factor, count) for factor in range(words.count("factors"))]
    shapes = [tuple(states[v] for v in scope) for scope in scopes]
    starts = []
    for factor, shape in enumerate(shapes):
        size = words.whole(f"the number of entries of factor {factor}", prod(shape), prod(shape))
        starts.append(words.skip(size, f"entries for factor {factor}"))
    words.finish()

    sizes = np.array([prod(shape) for shape in shapes], np.int64)
    ends = np.cumsum(sizes)
    energies = _read_energies(words, np.arange(sizes.sum()) + np.repeat(np.array(starts, int) - (ends - sizes), sizes))
    graph = FactorGraph()
    graph.add_discrete(count, np.array(states, np.int64))
    add_tables(graph, zip(scopes, map(np.reshape, np.split(energies, ends), shapes), strict=True))
    return graph if evidence is None else read_uai_evidence(evidence, graph)


def write_uai(path: FilePath, graph: FactorGraph, *, evidence: FilePath | None = None) -> None:
    """Write a discrete graph as a ``MARKOV`` model, gzipped if `path` ends in ``.gz``.

    The numbering and every energy are kept; the format has no place for names.

    Parameters
    ----------
    path : str or path
    graph : FactorGraph
    evidence : str or path, optional
        Where to write the graph's evidence. It is needed if there is any.
    """
    if evidence is None and len(graph.evidence[0]):
        raise ModelError("the graph has evidence, which a model file cannot hold; pass evidence= a file for it")
    if evidence is not None:
        if Path(evidence).resolve() == Path(path).resolve():
            raise ModelError("the model and its evidence need different files")
        check_destination(Path(evidence))
    write_text(path, _lines(graph))
    if evidence is not None:
        write_uai_evidence(evidence, graph)


def _read_scope(words: Words, factor: int, count: int) -> list[int]:
    arity = words.whole(f"the number of variables of factor {factor}", 0, min(count, _MOST_ARITY))
    scope = [words.whole(f"a variable of factor {factor}", 0, count - 1) for _ in range(arity)]
    if len(set(scope)) < arity:
        words.fail(f"expected different variables in factor {factor}, but found {scope}")
    return scope


def _read_energies(words: Words, positions: Ints) -> Floats:
    what = "a potential (a number, 0 or more)"
    potentials = words.reals(positions, what)
    if (potentials < 0).any():
        words.unexpected(what, positions[(potentials < 0).argmax()])
    with np.errstate(divide="ignore"):
        energies = 0.0 - np.log(potentials)
    for entry in np.flatnonzero(np.abs(energies) > PLAIN_ENERGY).tolist():
        mantissa, _, exponent = words.words[positions[entry]].lower().partition("e")
        if mantissa.strip("+-0."):  # Not a true zero, but a number such as 1e-500.
            if mantissa.startswith("-") or len(exponent.lstrip("+-0")) > 9:
                words.unexpected(what, positions[entry])
            energies[entry] = -float(Decimal(mantissa).ln()) - int(exponent or 0) * log(10)
    return energies


def _lines(graph: FactorGraph) -> Iterator[str]:
    factors = list(each_table(graph))
    yield from ["MARKOV", str(graph.num_variables), " ".join(map(str, graph.num_states.tolist())), str(len(factors))]
    for scope, _ in factors:
        yield " ".join(map(str, [len(scope), *scope.tolist()]))
    for _, energies in factors:
        yield f"\n{energies.size}\n{' '.join(map(_potential, np.ravel(energies).tolist()))}"


def _potential(energy: float) -> str:
    if energy == np.inf:
        return "0"
    if abs(energy) <= PLAIN_ENERGY:
        return repr(float(np.exp(-energy)))
    if abs(energy) > _MOST_ENERGY:
        raise ModelError(f"the energy {energy:g} is too large to write as a potential; to forbid a state, use +inf")
    exponent, fraction = divmod(-energy / log(10), 1)
    return f"{10**fraction!r}e{exponent:.0f}"
