import numpy as np
import pytest

import napari_restore as nr
from napari_restore.core.notes import number_text


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (12.345, 3, "12.3"),
        (1283.4, 3, "1283"),
        (-1283.4, 3, "-1283"),
        (99.7, 2, "100"),
        (1.518, 4, "1.518"),
        (2.5e-7, 3, "2.5e-07"),
        (3.21e12, 2, "3.2e+12"),
    ],
)
def test_numbers_are_written_as_people_read_them(value, digits, text):
    assert number_text(value, digits) == text


@pytest.mark.slow
def test_the_noise_of_a_16_bit_image_has_no_exponent():
    image = np.random.default_rng(0).normal(30_000, 2_000, (64, 64))
    said = " ".join(nr.restore(image, nr.ROF()).notes)
    assert "The noise level is about" in said
    assert "e+" not in said
