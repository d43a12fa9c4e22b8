import numpy as np
import pytest
from matplotlib.figure import Figure

from gmodels import FactorGraph, GaussianPairwise, GaussianUnary, Potts, Unary, UnsupportedModelError, grid_edges
from inference import ICM, TRWS, AlphaExpansion, GaussSeidel, LinearSolve, MeanField, Result, SimulatedAnnealing, race


@pytest.fixture
def potts():
    graph = FactorGraph()
    x = graph.add_discrete((16, 16), states=4)
    graph.add(Unary(x, np.random.default_rng(0).random((16, 16, 4))))
    graph.add(Potts(grid_edges(x), weight=0.3))
    return graph


def test_each_lane_holds_what_the_engine_gives_alone(potts):
    engines = [ICM(), TRWS(), AlphaExpansion(), MeanField(), SimulatedAnnealing(sweeps=20, seed=0)]
    done = race(potts, engines)
    for engine, (name, lane) in zip(engines, done.lanes.items(), strict=True):
        assert (name, lane.result.energy) == (type(engine).__name__, lane.trace[-1].energy)
        assert np.array_equal(lane.result.state, engine.run(potts, callback=lambda _: False).state)
        times = [step.seconds for step in lane.trace]
        assert len(times) > 1
        assert times == sorted(times)
    assert all(step.lower_bound <= done.lowest_energy + 1e-9 for step in done.lanes["TRWS"].trace)


def test_the_table_and_the_plot_show_energies_bounds_and_refusals(potts):
    done = race(potts, {"greedy": ICM(), "bounded": TRWS(), "wrong kind": LinearSolve()})
    _, greedy, bounded, refused = str(done).splitlines()
    assert f"{done.lanes['greedy'].result.energy:.8g}" in greedy
    assert f"{done.lanes['bounded'].result.lower_bound:.8g}" in bounded
    assert refused.split()[-1] == "refused"
    lines = done.plot(Figure().subplots()).lines
    assert [line.get_label() for line in lines] == ["greedy", "bounded", "bounded, bound"]
    assert lines[0].get_ydata()[-1] == done.lanes["greedy"].result.energy - done.lowest_energy


def test_a_gaussian_graph_twin_engines_and_a_time_limit():
    graph = FactorGraph()
    x = graph.add_continuous((30, 30))
    graph.add(GaussianPairwise(grid_edges(x), 1.0))
    graph.add(GaussianUnary(x[0], np.arange(30), 1.0))
    done = race(graph, [GaussSeidel(), GaussSeidel(relaxation=1.8)], time_limit=1e-9)
    assert list(done.lanes) == ["GaussSeidel", "GaussSeidel 2"]
    assert [lane.result.iterations for lane in done.lanes.values()] == [1, 1]
    assert "time limit" in done.table()


def test_an_engine_of_the_users_that_never_calls_back_and_spoils_its_start(potts):
    class Zeros:
        def run(self, graph, *, init=None, callback=None):
            init[:] = 0
            return Result(state=init, energy=graph.energy(init))

    start = np.ones(256, int)
    done = race(potts, [Zeros(), ICM()], init=start)
    assert (len(done.lanes["Zeros"].trace), start.min()) == (1, 1)
    assert done.lanes["ICM"].result.energy == ICM().run(potts, init=start).energy


@pytest.mark.parametrize(("engines", "options"), [([], {}), ([ICM], {}), (ICM(), {}), ([ICM()], {"time_limit": 0})])
def test_bad_input(potts, engines, options):
    with pytest.raises(ValueError, match="must be"):
        race(potts, engines, **options)


def test_it_is_an_error_if_all_refuse(potts):
    with pytest.raises(UnsupportedModelError, match="every engine refused"):
        race(potts, [LinearSolve()])
