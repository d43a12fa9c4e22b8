"""Every built-in engine goes through the public test kit, with the strongest demands that are true of it."""

import pytest

import inference
from gmodels import FactorGraph
from inference import (
    ICM,
    TRWS,
    AlphaBetaSwap,
    AlphaExpansion,
    BeliefPropagation,
    Exact,
    GaussSeidel,
    Gibbs,
    LinearSolve,
    MeanField,
    MeanFieldAnnealing,
    Metropolis,
    MinCut,
    SimulatedAnnealing,
)
from inference.testing import check_engine, strategies

EMPTY = [FactorGraph()]
GAUSSIAN = [strategies.gaussian(), strategies.gaussian(structure="lattice")]
SOFT = [strategies.trees() | strategies.loopy() | strategies.higher_order(), strategies.lattices()]
HARD = [strategies.hard_constrained()]
DISCRETE = SOFT + HARD
TREES = [strategies.trees(), strategies.trees(hard=True), strategies.gaussian(structure="tree")]
SUBMODULAR = [strategies.submodular(), strategies.submodular(hard=True)]
EVERYTHING = DISCRETE + GAUSSIAN


def case(engine, models, *guarantees, **demands):
    """Unless told otherwise, the engine must take all of `models`."""
    demands = {"must_accept": not demands.get("must_refuse")} | demands
    options = [f"{name}={value}" for name, value in vars(engine).items() if value != getattr(type(engine)(), name)]
    name = "-".join([type(engine).__name__, *options, *guarantees])
    return pytest.param(engine, {"models": models, "guarantees": guarantees, **demands}, id=name)


SOLVED = "optimal", "exact_marginals", "exact_log_z"
CASES = [
    case(LinearSolve(variance=True, log_z=True, samples=300), GAUSSIAN, *SOLVED, "exact_samples"),
    case(LinearSolve(method="amg"), GAUSSIAN + EMPTY, "optimal"),
    case(LinearSolve(method="multigrid", variance="sampled", variance_samples=4), GAUSSIAN[1:], "optimal"),
    case(LinearSolve(), DISCRETE, must_refuse=True),
    case(GaussSeidel(), GAUSSIAN + EMPTY, "optimal", must_be_invariant=True),
    case(GaussSeidel(order="colour", relaxation=1.4), GAUSSIAN, "optimal"),
    case(GaussSeidel(), DISCRETE, must_refuse=True),
    case(Exact(factor_marginals=True), DISCRETE + EMPTY, *SOLVED, must_be_invariant=True),
    case(Exact(task="map"), DISCRETE, "optimal"),
    case(Exact(task="marginals"), HARD, "exact_marginals", "exact_log_z"),
    case(Exact(task="log_z"), HARD, "exact_log_z"),
    case(Exact(), GAUSSIAN, must_refuse=True),
    case(MinCut(), SUBMODULAR + EMPTY, "optimal", must_be_invariant=True),
    case(MinCut(), DISCRETE, "optimal", must_accept=False),
    case(MinCut(), GAUSSIAN, must_refuse=True),
    case(AlphaExpansion(), SUBMODULAR + EMPTY, "optimal", must_be_invariant=True),
    case(AlphaExpansion(), DISCRETE, "local_optimum", must_accept=False),
    case(AlphaExpansion(truncate=True), [strategies.loopy(hard=True), strategies.lattices()]),
    case(AlphaExpansion(), GAUSSIAN, must_refuse=True),
    case(AlphaBetaSwap(), SUBMODULAR + EMPTY, "optimal", must_be_invariant=True),
    case(AlphaBetaSwap(), DISCRETE, "local_optimum", must_accept=False),
    case(AlphaBetaSwap(), GAUSSIAN, must_refuse=True),
    case(BeliefPropagation(), TREES + EMPTY, "exact_marginals", "exact_log_z"),
    case(BeliefPropagation(schedule="parallel", damping=0.3), TREES, "exact_marginals", "exact_log_z"),
    case(BeliefPropagation(mode="max"), TREES, "optimal"),
    case(BeliefPropagation(factor_marginals=True, max_iterations=100), DISCRETE),
    case(BeliefPropagation(max_iterations=100), GAUSSIAN),
    case(BeliefPropagation(mode="max", schedule="parallel", max_iterations=30), EVERYTHING),
    case(TRWS(), TREES[:2] + EMPTY, "optimal", must_be_invariant=True),
    case(TRWS(), [strategies.loopy(), strategies.loopy(hard=True), strategies.lattices(), *SUBMODULAR]),
    case(TRWS(max_iterations=1), DISCRETE, must_accept=False),
    case(TRWS(), GAUSSIAN, must_refuse=True),
    case(ICM(), SOFT + EMPTY, "local_optimum"),
    case(ICM(), GAUSSIAN, "optimal"),
    case(ICM(), HARD),
    case(MeanField(factor_marginals=True), SOFT + EMPTY, "log_z_lower_bound"),
    case(MeanField(), GAUSSIAN, "log_z_lower_bound", must_be_optimal=True),
    case(MeanField(max_iterations=2), HARD + GAUSSIAN),
    case(MeanFieldAnnealing(), SOFT + EMPTY, "local_optimum"),
    case(MeanFieldAnnealing(), GAUSSIAN[:1], "optimal"),
    case(MeanFieldAnnealing(polish=False), HARD),
    case(SimulatedAnnealing(sweeps=30), SOFT + EMPTY, "local_optimum"),
    case(SimulatedAnnealing(sweeps=30), GAUSSIAN[:1], "optimal"),
    case(SimulatedAnnealing(sweeps=30), HARD),
    case(SimulatedAnnealing(sweeps=30, cooling=0.9), DISCRETE),
    case(Gibbs(sweeps=300, burn_in=50, factor_marginals=True), SOFT + EMPTY, "ergodic"),
    case(Gibbs(sweeps=300, burn_in=50), GAUSSIAN[:1], "ergodic"),
    case(Gibbs(sweeps=300, burn_in=50), HARD),
    case(Metropolis(sweeps=300, burn_in=50), SOFT + GAUSSIAN[:1] + EMPTY, "ergodic"),
    case(Metropolis(sweeps=300, burn_in=50), HARD),
]


@pytest.mark.parametrize(("engine", "demands"), CASES)
def test_engine_keeps_its_promises(engine, demands):
    report = check_engine(engine, examples=6, **demands)
    assert report.accepted + report.refused >= 6


def test_no_engine_is_left_out():
    exported = {getattr(inference, name) for name in inference.__all__} - {inference.Engine}
    assert {type(each.values[0]) for each in CASES} == {member for member in exported if hasattr(member, "run")}
