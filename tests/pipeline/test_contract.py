"""What every method does with any input. A new method inherits all of it."""

import functools
import inspect
import re
from dataclasses import replace
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
import zarr
from scipy import ndimage

import napari_restore as nr
from napari_restore.core import memory
from napari_restore.core.settings import specs
from napari_restore.methods import METHODS
from napari_restore.methods.base import Unchanged
from tests.damage import impulses, lose_coefficients, speckled, striped
from tests.images import camera, codes, noisy, rms
from tests.plans import plan_of

RANDOM = np.random.default_rng(0)
CLEAN = 20 + 0.3 * camera(64)[:48, :56]
NOISE = 4
IMAGE = (CLEAN + RANDOM.normal(0, NOISE, CLEAN.shape)).round().astype(np.float32)
MULTIPLICATIVE = {"speckle"}
PSF = np.outer([1, 4, 1], [1, 4, 1])


# Corrections need movies or channels. They have these same promises in test_correction_contract.py.
RESTORING = {key: kind for key, kind in METHODS.items() if not kind.corrects}


@pytest.fixture(params=RESTORING.values(), ids=RESTORING)
def kind(request):
    return request.param


def marred(kind, image=IMAGE):
    """Give stripes to the method that would rightly leave noise alone."""
    if kind is not nr.Destripe:
        return image
    return striped(image, 2 * NOISE).round()


def run(method, image, **inputs):
    """Restore, with the mask or PSF that the method cannot do without."""
    method = method() if isinstance(method, type) else method
    first = method[0] if isinstance(method, tuple) else method
    shape = np.shape(image)
    if "psf" in first.inputs:
        inputs.setdefault("psf", PSF)
    if (first.repairs or first.masks_coefficients) and len(shape) > 1 and "mask" not in inputs:
        colour = inputs.get("axes", "S" if len(shape) > 2 and shape[-1] in (3, 4) else "X")
        plane = shape[-3:-1] if colour.endswith("S") else shape[-2:]
        inputs["mask"] = np.random.default_rng(1).random(plane) < 0.2
    return nr.restore(image, method, **inputs)


def assert_changed(result, image):
    """Two runs that both leave their input alone agree in everything, and prove nothing."""
    assert rms(result - image) > NOISE / 2
    return result


@functools.cache
def plain_result(kind):
    """The result for IMAGE, which its other forms must give too."""
    given = marred(kind)
    return read_only(assert_changed(run(kind, given).image, given))


def damaged_for(kind, clean):
    """The damage that a method is made for, and the inputs that describe it."""
    method = kind()
    if method.masks_coefficients:
        image, lost = lose_coefficients(clean, method.wavelet, method.levels, kept=0.8)
        return image, {"mask": lost}
    if kind.repairs:
        image, struck = impulses(clean, "salt_pepper", 0.2)
        return image, {"mask": struck}
    if kind is nr.Destripe:
        return striped(clean, 2 * NOISE) if clean.shape[1] > 1 else clean, {}
    if kind.key in MULTIPLICATIVE:
        return speckled(clean, looks=30), {}
    if "psf" in method.inputs:
        clean = ndimage.convolve(clean, PSF / PSF.sum())
    return noisy(clean, 2 * NOISE), {}


def errors_before_and_after(kind, shape):
    clean = CLEAN[: shape[0], : shape[1]]
    image, inputs = damaged_for(kind, clean)
    result = run(kind, image, **inputs).image
    assert result.shape == shape
    return rms(image - clean), rms(result - clean)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.slow
def test_any_container_of_the_same_numbers_gives_the_same_result(kind):
    given = marred(kind)
    expected = plain_result(kind)
    assert expected.dtype == np.float32
    for image in (
        *(given.astype(t) for t in ("u1", "i1", "u2", ">u2", "i4", "i8", "u8", "f2", ">f4")),
        read_only(given),
        np.asfortranarray(given),
        np.repeat(given, 2, axis=1)[:, ::2],
        da.from_array(given, chunks=20),
        zarr.array(given, chunks=(20, 20)),
    ):
        np.testing.assert_array_equal(run(kind, image).image, expected)
    binary = given > 60
    np.testing.assert_array_equal(run(kind, binary).image, run(kind, binary.astype("f4")).image)


def test_every_note_is_a_string_with_a_code_and_its_channel(kind):
    image = np.stack([marred(kind)] * 2)
    image[1, 10, 10] = np.nan
    notes = run(kind, image, axes="CYX").notes
    assert all(isinstance(note, str) and note.code for note in notes)
    assert [note.channel for note in notes if note.code.startswith("missing_")] == [1]


def test_the_input_is_never_written_to_and_float64_stays(kind):
    given = marred(kind)
    image = given.astype(np.float64)
    result = assert_changed(run(kind, image).image, given)
    assert result.dtype == np.float64 and not np.shares_memory(result, image)
    np.testing.assert_array_equal(image, given)


def test_the_recipe_gives_the_same_pixels(kind):
    given = marred(kind)
    result = run(kind, given)
    again = run(result.recipe, given)
    np.testing.assert_array_equal(again.image, plain_result(kind))
    assert again.recipe == result.recipe and not any(
        step.has_automatic_values for step in result.recipe
    )


@pytest.mark.slow
@pytest.mark.parametrize("factor", [2.0**-30, 3 / 1024, 16, 1e6])
def test_scaling_the_input_scales_the_output(kind, factor):
    """The factors scale these integers exactly: l0 solvers amplify a change in the last bit."""
    assert rms(run(kind, marred(kind) * factor).image / factor - plain_result(kind)) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("offset", [-500, 20_000])
def test_an_offset_shifts_the_result_or_is_spoken_of(kind, offset):
    given = marred(kind)
    if kind.key not in MULTIPLICATIVE:
        assert rms(run(kind, given + offset).image - offset - plain_result(kind)) < 0.1
    else:
        image = given.copy()
        image[3, :5] = (0, 0, 0, -1, -abs(offset) / 1e4)
        result = run(kind, image)
        assert_changed(result.image, image)
        assert np.isfinite(result.image).all() and "not_positive" in codes(result)


def test_values_that_are_not_finite_never_spread(kind):
    image = marred(kind).copy()
    image[10, 10:13] = np.nan, np.inf, -np.inf
    bad, result = ~np.isfinite(image), run(kind, image, **_no_mask(kind))
    np.testing.assert_array_equal(np.isnan(result.image), bad & (not kind.fills_nan))
    if not kind.repairs:
        assert rms((result.image - plain_result(kind))[~bad]) < NOISE / 8
    assert any(re.match(r"Missing values .*: 3\.", note) for note in result.notes)
    if not kind.masks_coefficients:
        assert np.abs(run(kind, image, mask=bad).image - CLEAN)[bad].max() < 20


def _no_mask(kind):
    return {"mask": None} if kind.repairs and not kind.masks_coefficients else {}


@pytest.mark.parametrize("value", [0, 7.3])
def test_a_constant_image_comes_back_unchanged(kind, value):
    image = np.full((20, 30), value, np.float32)
    np.testing.assert_array_equal(run(kind, image).image, image)


@pytest.mark.parametrize("shape", [(13, 31), (47, 53)])
def test_an_image_of_odd_size_is_restored(kind, shape):
    before, after = errors_before_and_after(kind, shape)
    assert after < 2 / 3 * before


@pytest.mark.filterwarnings("ignore:Level value")  # PyWavelets, while the damage is made
@pytest.mark.parametrize("shape", [(1, 1), (1, 17), (17, 1), (2, 2), (3, 5)])
def test_a_tiny_image_gets_no_worse(kind, shape):
    before, after = errors_before_and_after(kind, shape)
    assert after <= before + 1e-4


@pytest.mark.slow
def test_colours_never_bleed_and_alpha_passes_through(kind):
    given = marred(kind)
    image = np.dstack([given, 0 * given, 0 * given, RANDOM.random(given.shape, np.float32)])
    result = run(kind, image).image
    np.testing.assert_array_equal(result[..., 1:], image[..., 1:])
    assert rms(result[..., 0] - plain_result(kind)) < 1


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3, 5])
def test_channels_are_restored_apart(kind, count):
    stack = np.stack([marred(kind) * 4**k for k in range(count)])
    result = run(kind, stack, axes="CYX").image
    assert rms(result[-1] / 4 ** (count - 1) - plain_result(kind)) < 0.1


@pytest.mark.slow
def test_a_stack_of_three_planes_is_not_taken_for_colour(kind):
    given = marred(kind)
    apart = kind(joins_planes=False) if kind is nr.StackDenoise else kind  # it joins any stack
    result = run(apart, np.stack([given, given[::-1], given]))
    alone = assert_changed(run(result.recipe, given[::-1]).image, given[::-1])
    np.testing.assert_array_equal(result.image[1], alone)


@pytest.mark.slow
def test_a_few_extreme_pixels_do_not_distort_the_choices(kind):
    image = np.tile(CLEAN, (3, 3)) + RANDOM.normal(0, NOISE, (144, 168)).astype(np.float32)
    image = marred(kind, image)
    spoiled = image.copy()
    spoiled[[5, 9, 14], [20, 90, 140]] = 60_000
    expected = assert_changed(run(kind, image).image, image)
    assert rms((run(kind, spoiled).image - expected)[48:]) < 0.6


@pytest.mark.parametrize(
    ("image", "inputs", "words"),
    [
        (np.zeros((0, 5)), {}, "empty"),
        (IMAGE * 1j, {}, "complex"),
        (IMAGE * np.nan, {}, "Every value is missing"),
        (IMAGE[0], {}, "two axes"),
        (IMAGE, {"mask": np.ones((5, 5))}, "5 x 5"),
        (IMAGE, {"axes": "ZYX"}, "one letter"),
        (IMAGE, {"spacing": (1, 0)}, "positive step"),
    ],
)
def test_unusable_input_is_refused_with_the_cause(kind, image, inputs, words):
    with pytest.raises(nr.InputError, match=words):
        run(kind, image, **inputs)


def test_a_value_out_of_range_is_refused_by_name(kind):
    for name in specs(kind):
        for value in (float("nan"), object()):
            with pytest.raises(nr.InputError, match=f"(?i){name}"):
                kind(**{name: value})


def test_a_result_too_large_for_memory_is_refused_before_anything_is_read(kind):
    huge = np.broadcast_to(np.float32(1), (10**6, 10**6))
    with pytest.raises(nr.InputError, match="would fit"):
        nr.restore(huge, kind(), psf=PSF)


@pytest.mark.slow
def test_short_of_memory_it_gives_the_same_pixels_or_says_what_would_fit(kind, monkeypatch):
    stack = marred(kind, np.stack([np.tile(IMAGE, (2, 2))] * 2 + [np.tile(IMAGE[::-1], (2, 2))]))
    whole = run(kind, stack)
    assert_changed(whole.image, stack)
    mask = np.eye(*stack.shape[1:]) if kind.masks_coefficients else None
    (steps,) = plan_of(stack, whole.recipe, mask=mask).steps
    copies = max(step.needs.copies for step in steps)  # the image and its result add more
    monkeypatch.setattr(memory, "USABLE", 1)
    free = SimpleNamespace(available=(copies + 4) * stack.nbytes)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: free)
    np.testing.assert_array_equal(run(whole.recipe, stack).image, whole.image)
    free.available = 2 * stack.nbytes
    with pytest.raises(nr.InputError, match="Crop it to about"):
        run(whole.recipe, stack)


def test_the_iteration_limit_is_reported(kind):
    given = marred(kind)
    if "max_iterations" not in specs(kind):
        assert run(kind, given).converged
        return
    result = run(kind(max_iterations=2), given)
    assert not result.converged and np.isfinite(result.image).all()
    assert "not_converged" in codes(result)


@pytest.mark.slow
def test_more_strength_is_smoother(kind):
    images = [run(replace(kind(), strength=s), marred(kind)).image for s in (0.5, 1, 2)]
    rough = [rms(ndimage.laplace(image)) for image in images]
    assert rough[0] > rough[1] > rough[2]


@pytest.mark.slow
def test_the_number_of_threads_changes_no_pixel(kind, monkeypatch):
    image = marred(kind, np.tile(IMAGE, (6, 5)))
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NAPARI_RESTORE_THREADS", threads)
        results.append(assert_changed(run(kind, image).image, image))
    np.testing.assert_array_equal(*results)


@pytest.mark.slow
def test_a_callback_sees_progress_and_can_stop_the_run(kind):
    given = marred(kind)
    fractions = []
    run(kind, given, callback=lambda progress: fractions.append(progress.fraction))
    assert min(fractions) >= 0 and 0 < max(fractions) <= 1
    stopped = run(kind, np.stack([given] * 2), callback=lambda progress: progress.fraction > 0)
    assert not stopped.converged and "stopped" in codes(stopped)
    np.testing.assert_array_equal(stopped.image[1], given)


class Idle(nr.ROF):
    """Chooses its values like a real method, then hands back its input."""

    def prepare(self, data, run):
        return [Unchanged(step.method) for step in super().prepare(data, run)]


@pytest.mark.parametrize(
    "test",
    [
        test_any_container_of_the_same_numbers_gives_the_same_result,
        test_the_input_is_never_written_to_and_float64_stays,
        test_the_recipe_gives_the_same_pixels,
        test_scaling_the_input_scales_the_output,
        test_an_offset_shifts_the_result_or_is_spoken_of,
        test_values_that_are_not_finite_never_spread,
        test_an_image_of_odd_size_is_restored,
        test_colours_never_bleed_and_alpha_passes_through,
        test_channels_are_restored_apart,
        test_a_stack_of_three_planes_is_not_taken_for_colour,
        test_a_few_extreme_pixels_do_not_distort_the_choices,
        test_short_of_memory_it_gives_the_same_pixels_or_says_what_would_fit,
        test_the_iteration_limit_is_reported,
        test_more_strength_is_smoother,
        test_the_number_of_threads_changes_no_pixel,
        test_a_callback_sees_progress_and_can_stop_the_run,
    ],
)
def test_a_method_that_does_nothing_fails(test, monkeypatch):
    """The tests not listed are of refusals, or of images that may come back as they are."""
    cases = {"factor": 16, "offset": -500, "shape": (47, 53), "count": 2}
    arguments = cases | {"kind": Idle, "monkeypatch": monkeypatch}
    with pytest.raises(AssertionError):
        test(**{name: arguments[name] for name in inspect.signature(test).parameters})
