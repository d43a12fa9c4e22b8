"""``gmodels solve``."""

import math
import sys
import time
import warnings
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from applications._progress import show_progress
from applications.cli.engines import engine_class, engine_name, make_engine
from applications.cli.options import EngineOption, JsonOption, SeedOption, protect_inputs
from applications.cli.reporting import print_json, run_report
from applications.cli.restoring import given

if TYPE_CHECKING:
    from gmodels import FactorGraph
    from inference import Callback, Result

# For each of the format's tasks: its name in `infer`, the field that answers it, and what proves that exact.
_TASKS = {
    "MAP": ("map", "state", "optimal"),
    "MAR": ("marginals", "marginals", "exact_marginals"),
    "PR": ("log_z", "log_z", "exact_log_z"),
}


def solve(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A UAI file, plain or gzipped.")],
    task: Annotated[
        str, typer.Option("--task", metavar="MAP|MAR|PR", help="The likeliest state, the marginals, or log10 Z.")
    ],
    evidence: Annotated[Path | None, typer.Option("--evidence", metavar="FILE", help="A UAI evidence file.")] = None,
    case: Annotated[
        int | None, typer.Option("--case", metavar="N", help="Which case of evidence, if the file holds several.")
    ] = None,
    engine: EngineOption = None,
    time_limit: Annotated[
        float | None, typer.Option("--time-limit", metavar="S", help="Seconds for the inference.")
    ] = None,
    seed: SeedOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT", help="The result file; by default it is printed.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Solve a discrete MODEL, choosing the engines unless --engine names one."""
    from gmodels._atomic import check_destination
    from gmodels.io import write_uai_result
    from gmodels.io.uai_result import result_lines

    task = task.upper().replace("MPE", "MAP")
    if task not in _TASKS:
        raise ValueError(f"--task must be MAP, MAR or PR, not {task}")
    graph = _read(model, evidence, case)
    if output is not None:
        protect_inputs(output, *filter(None, [model, evidence]), hint="")
        check_destination(output)

    with show_progress("Solving") as callback:
        start = time.perf_counter()
        result, said = _run(graph, task, engine, given(time_limit=time_limit, seed=seed), callback)
        seconds = time.perf_counter() - start
    if task == "MAP" and result.energy == math.inf:
        raise ValueError("no state that the model allows was found; try a longer --time-limit, or another engine")
    if output is not None:
        write_uai_result(output, graph, result, task)
    _, answer, proof = _TASKS[task]
    is_exact = proof in result.guarantees
    if as_json:
        figures = {"log10_z": None if result.log_z is None else result.log_z / math.log(10), "log_z": result.log_z}
        proven = {"exact": is_exact, "guarantees": sorted(result.guarantees), "lower_bound": result.lower_bound}
        where = {"output": str(output)} if output else {answer: getattr(result, answer)}
        print_json({"task": task, **said, **proven, **figures, **run_report(result), "seconds": seconds, **where})
        return
    if output is None:
        print(*result_lines(graph, result, task), sep="\n")
    bound = "" if is_exact or result.lower_bound is None else f", lower bound {result.lower_bound:.9g}"
    energy = f", energy {result.energy:.9g}{bound}" if task == "MAP" else ""
    summary = f"{'exact' if is_exact else 'approximate'}{energy}, by {said['engine']} in {seconds:.2f} s"
    print(f"{task}: {summary} ({said['reason']})", file=sys.stderr if output is None else sys.stdout)


def _read(model: Path, evidence: Path | None, case: int | None) -> "FactorGraph":
    from gmodels.io import read_uai, read_uai_evidence

    graph = read_uai(model)
    if evidence is not None:
        return read_uai_evidence(evidence, graph, case=case)
    if case is not None:
        raise ValueError("--case chooses among the cases of --evidence")
    beside = model.with_name(f"{model.name.removesuffix('.gz')}.evid")
    if beside.is_file() and len(beside.read_bytes().split()) > 2:  # More than a count of none.
        warnings.warn(f"solving without evidence; to use {beside}, pass it to --evidence", stacklevel=1)
    return graph


def _run(
    graph: "FactorGraph", task: str, engine: str | None, options: dict[str, Any], callback: "Callback | None"
) -> "tuple[Result, dict[str, str]]":
    """The result, and which engine ran and why."""
    from inference import infer

    question, answer, _ = _TASKS[task]
    if engine is None:
        result = infer(graph, question, callback=callback, **options)  # type: ignore[arg-type]
        return result, {key: result.diagnostics[key] for key in ("engine", "reason")}
    aims = {"task": question, "mode": "max" if task == "MAP" else "sum"}
    kind = engine_class(engine)
    aimed = {option: value for option, value in aims.items() if option in signature(kind).parameters}
    result = make_engine(engine, **aimed, **options).run(graph, callback=callback)
    if getattr(result, answer) is None:
        raise ValueError(
            f"the engine {engine_name(kind)} does not answer {task}; leave --engine out to have one chosen"
        )
    return result, {"engine": kind.__name__, "reason": "named by --engine"}
