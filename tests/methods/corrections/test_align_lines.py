import pytest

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
