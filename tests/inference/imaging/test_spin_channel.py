import numpy as np
import pytest
from skimage import data

from gmodels import FactorGraph, Field, Ising, grid_edges
from inference import BeliefPropagation
from inference.imaging.spin_channel import OFFSETS, fit_flips, highest_flip_rate
from inference.imaging.spin_channel_crops import sample_crops
from inference.imaging.spin_channel_messages import CropMessages


@pytest.mark.parametrize("shape", [(3, 1, 6), (70, 5, 7)])
@pytest.mark.parametrize("directions", [2, 10])
def test_crop_messages_are_the_engines(shape, directions):
    generator = np.random.default_rng(0)
    values, couplings = generator.normal(size=shape), generator.normal(0, 0.15, directions)
    graph = FactorGraph()
    spins = graph.add_discrete(shape)
    graph.add(Field(spins, 0.7 * values))
    for offset, coupling in zip(OFFSETS, couplings, strict=False):
        graph.add(Ising(grid_edges(spins, offsets=[offset], axes=(1, 2)), coupling))
    down, up = np.moveaxis(BeliefPropagation().run(graph).marginals[spins], -1, 0)
    cavities = CropMessages(values, OFFSETS[:directions], sweeps=30).cavity_fields(0.7, couplings)
    np.testing.assert_allclose(cavities, np.log(up / down) / 2 - 0.7 * values, atol=1e-5)


def test_huge_numbers_do_not_overflow():
    values = np.random.default_rng(0).choice([-1e300, 1e300], (2, 8, 8))
    assert np.isfinite(CropMessages(values, OFFSETS, sweeps=4).cavity_fields(1, np.full(10, 1e3))).all()


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (37, 41)])
def test_each_pixel_of_a_small_image_is_held_out_once(shape):
    values = 1.0 + np.arange(np.prod(shape)).reshape(shape)
    crops = sample_crops(values)
    assert np.array_equal(np.sort(crops.hidden), values.reshape(-1))
    assert (crops.weights == 1).all()
    assert not crops.shown[crops.scored].any()


def test_a_sample_is_bounded_favours_detail_and_stands_for_the_whole():
    is_light = np.pad(data.horse(), 400, constant_values=True)
    crops = sample_crops(2.0 * is_light - 1)
    assert len(crops.shown) == 256
    assert np.mean(np.ptp(crops.shown, axis=(1, 2)) == 2) > 0.7
    assert crops.weights.sum() == pytest.approx(is_light.size, rel=0.05)


@pytest.mark.parametrize("flip_rate", [0, 0.02, 0.2])
def test_the_bound_on_the_flip_rate_is_close(flip_rate):
    noisy = data.horse() ^ (np.random.default_rng(0).random(data.horse().shape) < flip_rate)
    assert flip_rate <= highest_flip_rate(noisy) <= 1.1 * flip_rate + 0.002


def test_the_parameters_of_ising_chains_are_recovered():
    generator = np.random.default_rng(0)
    changes = generator.random((128, 128)) < 1 / (1 + np.exp(2 * 1.1))
    changes[:, 0] = generator.random(128) < 0.5
    noisy = np.logical_xor.accumulate(changes, axis=1) ^ (generator.random(changes.shape) < 0.1)
    flip_rate, couplings = fit_flips(noisy, neighbours=4)
    assert flip_rate == pytest.approx(0.1, abs=0.025)
    np.testing.assert_allclose(couplings, [0, 1.1], atol=0.15)
