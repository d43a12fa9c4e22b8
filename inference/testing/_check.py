"""`check_engine`: the whole kit in one call."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from secrets import randbits

from hypothesis.strategies import SearchStrategy

from gmodels import FactorGraph
from inference.result import Guarantee
from inference.testing import strategies
from inference.testing._search import smallest_failure
from inference.testing._trial import Runnable, Trial, TrialError
from inference.testing.strategies import Graphs


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a passing check covered. Variants of a model are not counted.

    Attributes
    ----------
    accepted, refused : int
        Numbers of models. One that the engine rightly calls infeasible is accepted.
    guarantees : mapping
        On how many models each `Guarantee` was claimed.
    """

    accepted: int
    refused: int
    guarantees: Mapping[Guarantee, int]


def check_engine(
    engine: Runnable,
    *,
    models: Graphs | FactorGraph | Iterable[Graphs | FactorGraph] | None = None,
    examples: int = 25,
    seed: int | None = 0,
    guarantees: Guarantee | str | Iterable[Guarantee | str] = (),
    must_be_optimal: bool = False,
    must_be_invariant: bool = False,
    must_accept: bool = False,
    must_refuse: bool = False,
    tolerance: float = 1e-5,
) -> Report:
    """Run an engine on many small models, and check all that its results claim.

    Each result must be well formed, keep the evidence, and report the energy of its state. Its lower bound and
    every guarantee must be true, and any samples must follow the model. The same goes for the model renumbered,
    with its factors split, and with a constant added; and the constant must not change the answer.

    Parameters
    ----------
    engine
        Anything with ``run(graph) -> Result``. Models that it refuses with `UnsupportedModelError` are skipped.
    models : strategy or FactorGraph, or several, optional
        By default, all of `strategies`. Each must be small enough for the `oracles`.
    examples : int
        How many models to draw from each strategy.
    seed : int or None
        Fixes the models. None draws a fresh one.
    guarantees : Guarantee, or several
        What every result on a feasible model must claim.
    must_be_optimal : bool
        Every state must have the lowest energy, whether that is claimed or not.
    must_be_invariant : bool
        Renumbering and splitting must not change even an answer that carries no guarantee.
    must_accept, must_refuse : bool
        The engine must take every model; or none that has a free variable.
    tolerance : float
        The error allowed: absolute for numbers below 1, and relative above.

    Raises
    ------
    AssertionError
        If the engine is wrong or crashes, with the smallest such model as code; or if it refuses every model.

    Examples
    --------
    >>> from inference import LinearSolve
    >>> check_engine(LinearSolve(), models=strategies.gaussian(), examples=5, guarantees="optimal").accepted
    5
    """
    if isinstance(engine, type) or not callable(getattr(engine, "run", None)):
        raise TypeError(f"check_engine takes an instance with a run method, not {engine!r}")
    if examples < 1:
        raise ValueError(f"examples must be at least 1, not {examples}")
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance must be above 0 and below 1, not {tolerance}")
    required = frozenset(map(Guarantee, [guarantees] if isinstance(guarantees, str) else guarantees))
    if must_refuse and (must_accept or must_be_optimal or must_be_invariant or required):
        raise ValueError("must_refuse leaves no result for the other demands to apply to")
    trial = Trial(
        engine=engine,
        guarantees=required,
        must_be_optimal=must_be_optimal,
        must_be_invariant=must_be_invariant,
        must_accept=must_accept,
        must_refuse=must_refuse,
        tolerance=tolerance,
    )
    name, seed = type(engine).__name__, randbits(32) if seed is None else seed
    outcomes: list[frozenset[Guarantee] | None] = []
    for number, source in enumerate(_sources(models)):
        try:
            if isinstance(source, FactorGraph):
                outcomes.append(trial.judge(source))
            elif failure := smallest_failure(
                lambda graph: outcomes.append(trial.judge(graph)), source, examples, seed * 1000 + number
            ):
                raise failure
        except TrialError as error:
            message = f"{name} failed (seed {seed}): {error}\n\nThe smallest model found:\n\n{error.code}\n"
            raise AssertionError(message) from error.__cause__
    claims = [each for each in outcomes if each is not None]
    if not claims and not must_refuse:
        raise AssertionError(f"{name} refused all {len(outcomes)} models, so nothing was checked")
    counts = Counter(guarantee for each in claims for guarantee in sorted(each))
    return Report(accepted=len(claims), refused=len(outcomes) - len(claims), guarantees=dict(counts))


def _sources(models: Graphs | FactorGraph | Iterable[Graphs | FactorGraph] | None) -> list[Graphs | FactorGraph]:
    if models is None:
        discrete = strategies.trees(), strategies.loopy(), strategies.lattices(), strategies.submodular()
        real = strategies.gaussian(), strategies.gaussian(structure="lattice")
        return [*discrete, strategies.higher_order(), strategies.hard_constrained(), *real]
    sources = list(models) if isinstance(models, Iterable) else [models]
    if not sources or not all(isinstance(each, SearchStrategy | FactorGraph) for each in sources):
        raise TypeError(f"models must be strategies, such as strategies.trees(), or graphs, not {models!r}")
    return sources
