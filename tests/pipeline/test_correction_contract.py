"""What every correction does with any input, each on a recording that has its fault."""

import dask.array as da
import numpy as np
import pytest

import napari_restore as nr
from napari_restore.core.settings import specs
from napari_restore.methods import METHODS
from tests import faults, movies
from tests.images import codes, rms
from tests.pipeline.test_volumes import cut_into

PICTURE = 20 + faults.scene(120, "tissue", 80, 24)
TIMES = np.arange(10)[:, None, None]


def recorded(first, second=None):
    """Two channels of ten frames."""
    pair = np.broadcast_arrays(first, first if second is None else second, TIMES)[:2]
    return movies.counted(np.stack(pair, axis=1).clip(0))


def still(move=(0, 0)):
    return faults.moved(PICTURE, [move], 24)[0]


FIELDS = np.stack([60 + 40 * faults.spots((80, 80), 40, 2, seed) for seed in range(10)])
FAULTY = {
    nr.Stabilize: recorded(faults.moved(PICTURE, faults.walk(10) / 2, 24)),
    nr.AlignChannels: recorded(still(), still((2.5, -3.2))),
    nr.AlignLines: recorded(faults.with_line_offset(still(), 2.4)),
    nr.FlatField: recorded(FIELDS * faults.vignette((80, 80))),
    nr.Unbleach: recorded(still() * 0.95**TIMES),
    nr.SubtractBackground: recorded(FIELDS[0] * faults.vignette((80, 80))),
}


@pytest.fixture(params=FAULTY, ids=lambda kind: kind.key)
def kind(request):
    return request.param


def corrected(kind, image, axes="TCYX", **inputs):
    """Correct, and make sure that something was done: two idle runs agree in everything."""
    result = nr.restore(image, kind() if isinstance(kind, type) else kind, axes=axes, **inputs)
    given = np.asarray(image, float)
    assert np.sqrt(np.nanmean((result.image - given) ** 2)) > 0.1 * np.nanstd(given)
    return result


def test_every_correction_is_covered():
    assert set(FAULTY) == {kind for kind in METHODS.values() if kind.corrects}


@pytest.mark.slow
def test_any_container_gives_the_same_result_and_is_not_written_to(kind):
    given = FAULTY[kind].copy()
    expected = corrected(kind, given).image
    assert expected.dtype == np.float32
    for image in (given.astype(">u2"), np.asfortranarray(given), da.from_array(given, 20)):
        np.testing.assert_array_equal(corrected(kind, image).image, expected)
    assert corrected(kind, given.astype(float)).image.dtype == np.float64
    np.testing.assert_array_equal(given, FAULTY[kind])


@pytest.mark.slow
@pytest.mark.parametrize("factor", [2.0**-30, 1e6])
def test_scaling_the_input_scales_the_output(kind, factor):
    scaled, plain = (corrected(kind, FAULTY[kind] * k).image for k in (factor, 1))
    assert rms(scaled / factor - plain) < 0.05


@pytest.mark.slow
def test_the_recipe_tiles_and_threads_change_no_pixel(kind, monkeypatch):
    result = corrected(kind, FAULTY[kind])
    assert not any(step.has_automatic_values for step in result.recipe)
    cut_into((1, 1, 32, 48), monkeypatch)
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "1")
    np.testing.assert_allclose(
        corrected(result.recipe, FAULTY[kind]).image, result.image, atol=0.02
    )


def test_values_that_are_not_finite_never_spread(kind):
    image = FAULTY[kind].copy()
    image[6, 1, 40, 30:33] = np.nan, np.inf, -np.inf
    result = corrected(kind, np.where(np.isinf(image), np.nan, image))
    assert 2 <= np.count_nonzero(~np.isfinite(result.image)) <= 8  # between pixels, 2 x 4
    assert "missing_left" in codes(result)
    assert not np.isinf(nr.restore(image, kind(), axes="TCYX").image).any()


@pytest.mark.parametrize("value", [0, 7.3])
@pytest.mark.parametrize("shape", [(20, 30), (9, 2, 20, 30)])
def test_a_constant_image_comes_back_unchanged(kind, value, shape):
    image = np.full(shape, value, np.float32)
    np.testing.assert_array_equal(
        nr.restore(image, kind(), axes="TCYX"[-len(shape) :]).image, image
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 1), (1, 17), (17, 1), (3, 5), (37, 53)])
def test_tiny_and_odd_sizes_work(kind, shape):
    image = FAULTY[kind][..., : shape[0], : shape[1]]
    assert np.isfinite(nr.restore(image, kind(), axes="TCYX").image).all()


@pytest.mark.slow
def test_colours_never_bleed_and_alpha_passes_through(kind):
    given = FAULTY[kind]
    image = np.stack([given, 0 * given, 0 * given, given[::-1]], axis=-1)
    result = corrected(kind, image, "TCYXS").image
    np.testing.assert_array_equal(result[..., 1:], image[..., 1:])


def test_a_value_out_of_range_is_refused_by_name(kind):
    for name in specs(kind):
        with pytest.raises(nr.InputError, match=f"(?i){name}"):
            kind(**{name: float("nan")})


def test_a_callback_can_stop_it(kind):
    stopped = nr.restore(FAULTY[kind], kind(), axes="TCYX", callback=lambda _: True)
    np.testing.assert_array_equal(stopped.image, FAULTY[kind])
    assert "stopped" in codes(stopped)
