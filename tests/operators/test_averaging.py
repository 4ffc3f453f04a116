import numpy as np
import pytest
from scipy import ndimage

from napari_restore.operators.averaging import gaussian_planes


@pytest.mark.parametrize("mode", ["reflect", "constant"])
@pytest.mark.parametrize("shape", [(2, 30, 41), (1, 3, 5)])
def test_planes_are_smoothed_as_by_scipy(mode, shape):
    planes = np.random.default_rng(0).random(shape, np.float32)
    expected = ndimage.gaussian_filter(planes, (0, 1.7, 1.7), mode=mode)
    smooth = gaussian_planes(planes, 1.7, mirrored=mode == "reflect")
    np.testing.assert_allclose(smooth, expected, atol=1e-6)
