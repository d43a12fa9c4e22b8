import numpy as np
import pytest
from skimage import data

from applications.images.degradations import scratch_mask


@pytest.fixture(scope="session")
def photo():
    return data.astronaut()[60:220, 140:340].copy()


@pytest.fixture(scope="session")
def scratches(photo):
    mask = scratch_mask(photo.shape[:2], count=5)
    mask[np.arange(160), np.arange(160)] = mask[63:66] = True  # through the corners of tiles, and along their edges
    return mask


@pytest.fixture(scope="session")
def da():
    return pytest.importorskip("dask.array")
