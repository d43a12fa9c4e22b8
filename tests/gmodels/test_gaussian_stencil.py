import pickle

import numpy as np
import pytest

from gmodels import FactorGraph, GaussianStencil, GaussianUnary, Lattice, ModelError, Weighted, draw
from gmodels.forms import gaussian_form
from gmodels.io import to_networkx
from inference.testing.oracles import dense_gaussian
from tests.stencil_models import dense_hessian, half_offsets, random_basis, random_precision


def in_rows(precision):
    """The same numbers as a read-only view of (channels, rows, padded offsets, columns), with NaN in the padding."""
    channels, count, rows, columns = precision.shape
    buffer = np.full((channels, rows, count + 3, columns), np.nan, precision.dtype)
    view = buffer.transpose(0, 2, 1, 3)[:, :count]
    view[...] = precision
    view.flags.writeable = False
    return view


def cases():
    rng, offsets = np.random.default_rng(0), half_offsets(2)

    def case(shape, offsets=offsets, layout=lambda precision: precision, dtype=np.float64, **more):
        return shape, offsets, layout(random_precision(rng, shape[0], offsets, shape[1:], dtype)), more

    extras = {name: rng.normal(size=(3, 4, 5)) for name in ("mean", "information", "scale")}
    extras["scale"][1, 2] = 0
    return {
        "plain": case((1, 5, 6)),
        "everything": case((3, 4, 5), channel_basis=rng.normal(size=(3, 3)), **extras),
        "shared": case((2, 4, 5), layout=lambda p: p[:1], scale=3.0),
        "scale by channel": case((2, 4, 5), layout=lambda p: p[:1], scale=[[[1]], [[2]]]),
        "scale by row": case((2, 4, 5), scale=np.arange(4)[:, None]),
        "stationary": case((2, 4, 5), layout=lambda p: p[..., :1, :1], channel_basis=random_basis(rng, 2)),
        "rows in float32": case((1, 40, 22), layout=in_rows, dtype=np.float32),
        "offsets last": case((1, 40, 22), layout=np.asfortranarray),
        "reversed": case((1, 40, 22), layout=lambda p: p[:, :, ::-1]),
        "backward offsets": case((1, 40, 3), offsets=offsets * np.resize([1, -1], (13, 1))),
        "wider than the grid": case((1, 2, 3), offsets=half_offsets(4)),
        "one column": case((2, 7, 1)),
        "line": case((2, 9), offsets=half_offsets(3, 1)),
        "volume": case((1, 5, 9, 3), offsets=half_offsets(1, 3)),
    }


def check_against_dense_algebra(graph, group):
    rng, hessian, ids = np.random.default_rng(1), dense_hessian(group), group.variables.reshape(-1)
    state = rng.normal(size=graph.num_variables)
    r = state[group.variables] - group.mean
    energy = r.ravel() @ hessian @ r.ravel() / 2 - np.sum(group.information * r)
    assert graph.energy(state) == pytest.approx(energy, rel=1e-12)
    whole = np.zeros((len(state), len(state)))
    whole[np.ix_(ids, ids)] = hessian
    for seen in ([], ids[::3], group.variables[:, 1]):
        form = gaussian_form(graph.observe(seen, state[seen]))
        x, expected = state[form.variables], whole[np.ix_(form.variables, form.variables)]
        np.testing.assert_allclose(form.precision.toarray(), expected, atol=1e-12)
        np.testing.assert_allclose(form._terms.diagonal(), expected.diagonal(), atol=1e-12)
        assert x @ expected @ x / 2 - form.information @ x + form.constant == pytest.approx(energy, rel=1e-11)


@pytest.mark.parametrize("name", cases())
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_energy_and_form_agree_with_dense_algebra(name, is_shuffled):
    (shape, offsets, precision, more), graph = cases()[name], FactorGraph()
    x = graph.add_continuous(shape)
    if is_shuffled:
        x = np.random.default_rng(0).permutation(x.size + len(graph.add_continuous(2)))[2:].reshape(shape)
    group = graph.add(GaussianStencil(x, offsets, precision, **more))
    np.testing.assert_array_equal(np.broadcast_to(group.precision, precision.shape), precision)
    check_against_dense_algebra(graph, group)


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda p: p[:1, :, :1]])
def test_on_a_sparse_lattice_the_cost_follows_the_sites(layout):
    rng, offsets, graph = np.random.default_rng(0), half_offsets(2), FactorGraph()
    rows, columns = np.nonzero(rng.random((30, 30)) < 0.5)
    rows[rows > 14] += 10**8
    x = graph.add_continuous((2, len(rows)))
    lattice = Lattice.from_coordinates(x, [np.repeat([0, 1], len(rows)), np.tile(rows, 2), np.tile(columns, 2)])
    precision = layout(random_precision(rng, 2, offsets, [len(rows)], np.float32))
    group = graph.add(GaussianStencil(lattice, offsets, precision, mean=rng.normal(size=x.shape)))
    check_against_dense_algebra(graph, group)


def test_a_large_float32_precision_is_read_in_place_and_survives_pickling():
    offsets, graph = half_offsets(2), FactorGraph()
    precision = in_rows(random_precision(np.random.default_rng(0), 1, offsets, (40, 30), np.float32))
    group = graph.add(GaussianStencil(graph.add_continuous((3, 40, 30)), offsets, precision))
    state = np.random.default_rng(1).normal(size=graph.num_variables)
    energy = graph.energy(state)
    assert group.precision.dtype == np.float32
    assert np.shares_memory(group._matrices._values, precision)
    assert "precision" not in vars(gaussian_form(graph))
    assert len(pickle.dumps(group)) < 2.5 * precision.nbytes
    assert pickle.loads(pickle.dumps(graph)).energy(state) == energy


def small_graph(weight=None):
    rng, offsets, graph = np.random.default_rng(0), half_offsets(1), FactorGraph()
    x = graph.add_continuous((2, 2, 3))
    group = GaussianStencil(x, offsets, random_precision(rng, 2, offsets, (2, 3)), mean=1, information=0.5)
    graph.add(group if weight is None else Weighted(group, weight))
    return graph


def test_a_weight_scales_the_whole_energy():
    plain, weighted = gaussian_form(small_graph()), gaussian_form(small_graph(3.0))
    np.testing.assert_allclose(weighted.precision.toarray(), 3 * plain.precision.toarray())
    np.testing.assert_allclose([*weighted.information, weighted.constant], 3 * np.r_[plain.information, plain.constant])
    with pytest.raises(ModelError, match="must not be negative"):
        gaussian_form(small_graph(-1.0))


def test_the_oracle_and_the_drawing_take_it_as_one_factor():
    from matplotlib.figure import Figure

    graph = small_graph()
    form = gaussian_form(graph)
    np.testing.assert_allclose(dense_gaussian(graph).mean, np.linalg.solve(form.precision.toarray(), form.information))
    assert to_networkx(graph).degree(("factor", 0, 0)) == 12
    assert len(draw(graph, Figure().subplots()).texts) == 12


def test_an_empty_grid_adds_nothing():
    graph = FactorGraph()
    graph.add(GaussianUnary(graph.add_continuous(1), 0, 2))
    graph.add(GaussianStencil(np.zeros((1, 0, 4), int), half_offsets(1), 1.0))
    assert graph.energy([1]) == 1
    assert gaussian_form(graph).precision.toarray().tolist() == [[2]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables": np.arange(3)}, r"needs \(channels, \*grid\)"),
        ({"variables": np.arange(6).reshape(2, 3)}, r"needs \(k, 1\)"),
        ({"variables": np.zeros((1, 2, 3), int)}, "twice"),
        ({"variables": Lattice.from_coordinates([0, 1], [[0, 1], [0, 1], [0, 0]])}, "same sites"),
        ({"offsets": [[0, 1], [0, 0]]}, "first offset must be zero"),
        ({"offsets": [[0, 0], [0, 1], [0, -1]]}, "with its opposite"),
        ({"offsets": [[0.0, 0.0]]}, "must be integers"),
        ({"precision": [1.0, 2.0]}, r"does not broadcast to \(1, 2, 2, 3\)"),
        ({"precision": np.full((1, 2, 2, 3), np.nan, np.float32)}, "must be finite"),
        ({"mean": [1, 2]}, "mean has shape"),
        ({"scale": np.inf}, "scale must be finite"),
        ({"channel_basis": np.eye(3)}, r"needs \(1, 1\)"),
    ],
)
def test_bad_arguments_are_named(change, message):
    usual = {"variables": np.arange(6).reshape(1, 2, 3), "offsets": [[0, 0], [0, 1]], "precision": 1.0}
    with pytest.raises(ModelError, match=message):
        GaussianStencil(**usual | change)


def test_discrete_variables_are_refused():
    graph = FactorGraph()
    with pytest.raises(ModelError, match="GaussianStencil"):
        graph.add(GaussianStencil(graph.add_discrete((1, 3)), [[0]], 1.0))
