import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from tests import faults, movies
from tests.images import rms

PICTURE = faults.scene(40, "tissue", 96, 32)


@pytest.mark.parametrize("offset", [-2.3, 0.4, 6.0])
def test_the_offset_of_scan_lines_is_found_and_undone(offset):
    jagged = faults.with_line_offset(PICTURE, offset).clip(0)
    (step,) = nr.restore(movies.counted(jagged), nr.AlignLines()).recipe
    assert step.offset == pytest.approx(offset, abs=0.1)
    assert rms((nr.restore(jagged, step).image - PICTURE)[:, 8:-8]) < 0.3


def test_a_scale_bar_does_not_hold_the_rows_in_place():
    image = movies.counted(faults.with_line_offset(PICTURE, 1.6).clip(0))
    image[20:70, 100:106] = image[20:70, 120:126] = 4000
    assert nr.restore(image, nr.AlignLines()).recipe[0].offset == pytest.approx(1.6, abs=0.15)


def test_broad_objects_cut_by_the_border_give_the_whole_offset():
    wide = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(96, 160)), 5)
    image = movies.counted(faults.with_line_offset(5000 + 1000 * wide / wide.std(), 4.5)[:, 32:-32])
    assert nr.restore(image, nr.AlignLines()).recipe[0].offset == pytest.approx(4.5, abs=0.15)


@pytest.mark.slow
def test_a_large_plane_is_measured_in_its_middle():
    jagged = faults.with_line_offset(PICTURE, -1.4).clip(0)
    image = movies.counted(np.tile(jagged, (12, 12))[:1542, :1531])
    assert nr.restore(image, nr.AlignLines()).recipe[0].offset == pytest.approx(-1.4, abs=0.15)
