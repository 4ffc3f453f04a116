import numpy as np
import pytest

import napari_restore as nr


@pytest.mark.slow
@pytest.mark.parametrize("value", [0, 4095])
def test_blank_frames_do_not_make_a_noisy_movie_look_clean(value):
    light = 2 + 4 * (np.indices((64, 64))[1] > 30)
    movie = 500.0 + np.random.default_rng(0).poisson(light, (12, 64, 64))
    whole = nr.diagnose(movie, axes="TYX")
    movie[:2] = value
    found = nr.diagnose(movie, axes="TYX")
    assert found.signal_range == pytest.approx(whole.signal_range, rel=0.2)
    assert not found.is_clean
