import pytest

import napari_restore as nr
from tests import faults, movies


@pytest.mark.parametrize("width", [1.5, 5])
def test_the_ground_goes_to_zero_and_spots_keep_their_light(width):
    spots = 80 * faults.spots((256, 256), int(100 / width), width)
    result = nr.restore(
        movies.counted(spots + 100 * faults.vignette((256, 256))), nr.SubtractBackground()
    )
    near = spots > 2
    assert result.image[near].sum() / spots[near].sum() == pytest.approx(1, abs=0.05)
    assert abs(result.image[spots < 0.01].mean()) < 0.5
    assert result.image.min() < -10
