import numpy as np
import pytest
from scipy import ndimage

from napari_restore.core.blocks import Block
from napari_restore.core.recording import Recording
from napari_restore.corrections.masking import MaskedFrames
from tests import faults

Y, X = np.indices((128, 128))
RADII = np.hypot(Y - 62, X - 66)
TISSUE = 20 + faults.scene(100, "tissue", 128, 0)


def recorded(light, frames=12, offset=100):
    expected = np.broadcast_to(light, (frames, *np.shape(light)[-2:]))
    return offset + np.random.default_rng(0).poisson(expected).astype(np.float32)


def masked(movie):
    def block(channel, frame):
        return Block(movie[frame, None, None])

    return MaskedFrames.of(Recording(block, 1, len(movie), (1, *movie.shape[1:]), "T"), 0)


def hidden(movie, frame=0):
    return np.isnan(masked(movie).read(frame)[0])


def soft(area):
    return ndimage.gaussian_filter(1.0 * area, 1)


@pytest.mark.parametrize(
    ("light", "distance"),
    [
        (TISSUE, RADII),
        (TISSUE * soft((Y // 20 + X // 20) % 3 > 0), RADII),
        (TISSUE, np.maximum(abs(Y - 62), abs(X - 66))),
    ],
    ids=["round", "dark in places", "square"],
)
def test_what_lies_outside_a_field_stop_is_hidden(light, distance):
    marks = hidden(recorded(light * soft(distance < 52)))
    assert marks[distance > 51].all()
    assert not marks[distance < 42].any()


@pytest.mark.parametrize(
    "light",
    [
        TISSUE * faults.vignette(TISSUE.shape, 0.9),
        5 + 100 * soft(np.hypot((Y - X) / 100, (Y + X - 128) / 60) < 0.9),
    ],
    ids=["shading", "one large cell"],
)
def test_other_dark_corners_are_measurements(light):
    assert not hidden(recorded(light)).any()


def test_cosmic_rays_and_hot_pixels_are_hidden_and_spots_are_not():
    movie = recorded(5 + 2000 * faults.spots((128, 128), 20, 1.0))
    movie[3, 40, 50] = 5000
    movie[:, 90, 20] += 300
    assert np.argwhere(hidden(movie, 3)).tolist() == [[40, 50], [90, 20]]


def test_single_photons_are_measurements():
    assert not hidden(recorded(TISSUE / 2000, offset=0)).any()


def test_zero_fill_is_hidden_and_a_black_background_is_not():
    np.testing.assert_array_equal(hidden(recorded(TISSUE) * (X > 20)), X <= 20)
    nuclei = np.hypot(Y % 43 - 21, X % 43 - 21) < 11
    assert not hidden(recorded(30 * nuclei, offset=0)).any()


@pytest.mark.parametrize(("kept", "added"), [(0, 0), (1, 600)], ids=["dark", "flooded"])
@pytest.mark.parametrize("frame", [0, 5, 11])
def test_a_blank_frame_is_not_usable_while_the_specimen_bleaches(kept, added, frame):
    lights = TISSUE * 0.9 ** np.arange(12)[:, None, None]
    lights[frame] = kept * lights[frame] + added
    assert masked(recorded(lights)).usable == [k for k in range(12) if k != frame]


def test_a_specimen_that_lights_up_is_usable():
    lights = TISSUE * np.where(np.arange(12) == 5, 4, 1)[:, None, None]
    assert masked(recorded(lights)).usable == list(range(12))
