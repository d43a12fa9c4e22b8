import numpy as np
import pytest

from applications.images.degradations import scratch_mask, text_mask

pytestmark = pytest.mark.parametrize("make_mask", [text_mask, scratch_mask])


@pytest.mark.parametrize("shape", [(1, 1), (3, 700), (700, 3), (64, 48)])
def test_any_shape_gives_clean_booleans(make_mask, shape):
    mask = make_mask(shape)
    assert (mask.shape, mask.dtype) == (shape, bool)
    assert mask.view(np.uint8).max() <= 1


def test_the_seed_decides_the_mask(make_mask):
    assert np.array_equal(make_mask((90, 120), seed=1), make_mask((90, 120), seed=1))
    assert not np.array_equal(make_mask((90, 120), seed=1), make_mask((90, 120), seed=2))


def test_damage_is_moderate_and_reaches_every_quarter(make_mask):
    mask = make_mask((400, 600))
    assert 0.03 < mask.mean() < 0.25
    assert mask.reshape(2, 200, 2, 300).any(axis=(1, 3)).all()
