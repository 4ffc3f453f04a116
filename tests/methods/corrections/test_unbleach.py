import numpy as np

import napari_restore as nr
from tests import faults, movies

PICTURE = faults.scene(40, "tissue", 96, 32)


def test_bleaching_is_made_up_for_but_the_offset_and_a_response_stay():
    times = np.arange(60)[:, None, None]
    true = (5 + PICTURE[:64, :64] * 10) * (1 + 0.3 * (np.abs(times - 30) < 4))
    movie = 100 + movies.counted(true * (0.4 + 0.6 * np.exp(-times / 25)))
    result = nr.restore(movie, nr.Unbleach(), axes="TYX").image
    np.testing.assert_allclose(result.mean((1, 2)), 100 + true.mean((1, 2)), rtol=0.02)


def test_flicker_goes_but_a_local_response_stays():
    true = np.tile(50 + 10 * PICTURE[:96, :96], (20, 1, 1))
    true[8:12, :30, :30] *= 1.5
    factors = np.append(1, np.random.default_rng(0).uniform(0.85, 1.1, 19))[:, None, None]
    result = nr.restore(movies.counted(true * factors), nr.Unbleach(model="frames"), axes="TYX")
    np.testing.assert_allclose(result.image.mean((1, 2)), true.mean((1, 2)), rtol=0.01)
