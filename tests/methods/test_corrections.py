"""The six corrections: what they mend, what they leave, and how they go with other steps."""

import json

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.core.notes import Caution
from napari_restore.corrections.drift import follow
from napari_restore.corrections.warping import rigid_map, shifted_along, warped
from napari_restore.files.tables import read_table
from tests import faults, movies
from tests.images import codes, noisy, rms
from tests.instruments import read

PICTURE, PATH = faults.scene(40, "tissue", 96, 32), faults.walk(12)
MOVIE = movies.counted(faults.moved(PICTURE, PATH, 32))
STILL = movies.counted(faults.moved(PICTURE, 0 * PATH, 32))
BEADS = 50 + 900 * faults.spots((192, 192), 150)
FIELDS = np.stack([30 + 60 * faults.spots((64, 80), 30, 3, seed) for seed in range(40)])
NOISE = noisy(np.full((10, 2, 64, 64), 100.0), 10)


def warned(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


@pytest.mark.parametrize(("peak", "most"), [(20, 0.05), (2, 0.15)])
def test_drift_is_found_to_a_fraction_of_a_pixel_while_the_specimen_bleaches(peak, most):
    path = faults.walk(20)
    fading = faults.moved(faults.scene(peak, "tissue"), path) * 0.97 ** np.arange(20)[:, None, None]
    movie = movies.counted(fading)
    movie[:, 100, 100] = 4000
    assert faults.shift_error(nr.restore(movie, nr.Stabilize(), axes="TYX"), path) < most


def test_a_specimen_that_changes_wholly_is_followed_from_frame_to_frame():
    random = np.random.default_rng(0)
    scenes = ndimage.gaussian_filter(random.normal(size=(60, 112, 112)), (4, 2, 2))
    path = random.integers(-4, 5, (60, 2))
    moved = np.stack([np.roll(s, at, (0, 1)) for s, at in zip(scenes, path, strict=True)])
    movie = movies.counted(200 + 30 * moved[:, None, 8:-8, 8:-8] / scenes.std())
    drift = follow(movie.__getitem__, range(60), False, lambda: None)
    assert drift.changes
    # Matching each frame to all the others would leave 0.17.
    assert rms(np.diff(drift.moves[:, 1:3] - path, axis=0)) < 0.11


def test_one_channel_leads_all_follow_and_uncovered_pixels_are_zero():
    second = 1 + faults.moved(PICTURE[::-1], PATH, 32)
    image = np.stack([second, MOVIE], axis=1)
    result = nr.restore(image, nr.Stabilize(reference_channel=1), axes="TCYX").image[:, 0]
    assert rms((result - second[0])[:, 24:-24, 24:-24]) < 0.3
    assert not result[-1, -8:].any()


def test_turns_are_found():
    angles = np.array([0, 1, 2.5, 4, 3])
    movie = np.stack([ndimage.rotate(PICTURE, a, reshape=False)[16:-16, 16:-16] for a in angles])
    table = nr.restore(movie, nr.Stabilize(model="rigid"), axes="TYX").tables["stabilize"]
    np.testing.assert_allclose(np.abs(table["degrees"]), angles, atol=0.05)


def test_volumes_are_followed_along_z_too():
    volume = 200 * faults.spots((28, 80, 80), 300)
    moves = np.array([(0, 0, 0), (0.6, 1, -2), (1.5, 2.5, 0), (-2.2, 0, 1)])
    series = np.stack([ndimage.shift(volume, move)[6:-6, 8:-8, 8:-8] for move in moves])
    result = nr.restore(movies.counted(series.clip(0) + 5), nr.Stabilize(), axes="TZYX")
    found = np.column_stack([result.tables["stabilize"][axis] for axis in "zyx"])
    np.testing.assert_allclose(found, moves, atol=0.2)
    assert rms((result.image[3] - 5 - series[0])[4:-4, 4:-4, 4:-4]) < 0.4 * series.std()


def test_without_time_the_planes_are_registered():
    assert faults.shift_error(nr.restore(MOVIE, nr.Stabilize(), axes="ZYX"), PATH) < 0.1


def test_a_missing_value_moves_with_its_frame():
    movie = np.stack([np.roll(PICTURE, 5 * t, axis=1) for t in range(3)])
    movie[2, 40, 50] = np.nan
    result = nr.restore(movie, nr.Stabilize(), axes="TYX").image
    assert np.argwhere(np.isnan(result)).tolist() == [[2, 40, 40]]


def distorted(image):
    return ndimage.affine_transform(
        image, [[1.01, 0.004], [-0.004, 1.01]], (-2, 1.3), mode="nearest"
    )


def test_a_recipe_made_on_beads_replays_on_unlike_channels(tmp_path):
    made = nr.restore(movies.counted([BEADS, distorted(BEADS) / 2]), nr.AlignChannels(), axes="CYX")
    nr.save_recipe(made.recipe, tmp_path / "beads.json")
    first, second = (faults.scene(100, name, 192, 0) for name in ("cell", "tissue"))
    result = nr.restore([first, distorted(second)], nr.load_recipe(tmp_path / "beads.json"))
    assert rms((result.image[1] - second)[8:-8, 8:-8]) < 0.6
    np.testing.assert_array_equal(result.image[0], first)
    assert not warned(result)
    with pytest.raises(nr.InputError, match="same field of view"):
        nr.restore(np.stack([first, second])[:, :100], made.recipe)


def test_channels_of_a_volume_are_aligned_along_z():
    volume = 20 + 500 * faults.spots((20, 96, 96), 120)
    pair = np.stack([volume, ndimage.shift(volume, (1.4, 0.5, -2), mode="nearest")])
    result = nr.restore(movies.counted(pair), nr.AlignChannels(), axes="CZYX").image
    assert rms((result[1] - volume)[3:-3, 4:-4, 4:-4]) < 8


@pytest.mark.parametrize("offset", [-2.3, 0.4, 6.0])
def test_the_offset_of_scan_lines_is_found_and_undone(offset):
    jagged = faults.with_line_offset(PICTURE, offset).clip(0)
    (step,) = nr.restore(movies.counted(jagged), nr.AlignLines()).recipe
    assert step.offset == pytest.approx(offset, abs=0.1)
    assert rms((nr.restore(jagged, step).image - PICTURE)[:, 8:-8]) < 0.3


def test_a_given_flat_and_dark_are_exact():
    light, dark = faults.vignette((64, 80)), noisy(np.full((64, 80), 100.0), 3)
    method = nr.FlatField(flat=dark + 2000 * light, dark=dark)
    result = nr.restore(dark + FIELDS[0] * light, method).image
    np.testing.assert_allclose(result, dark + FIELDS[0], rtol=1e-5)
    with pytest.raises(nr.InputError, match="64 x 80"):
        nr.restore(PICTURE, method)


@pytest.mark.slow
def test_the_flat_of_a_whole_camera_is_stored_once_and_comes_back_exactly(tmp_path):
    flat = noisy(2000 * faults.vignette((2048, 2048)), 20).astype(np.float32)
    recipe = [nr.FlatField(flat=flat, dark=100, channel=channel) for channel in range(3)]
    nr.save_recipe(recipe, tmp_path / "a.json")
    assert (tmp_path / "a.json").stat().st_size < 5 * flat.size
    loaded = nr.load_recipe(tmp_path / "a.json")
    assert list(loaded) == recipe
    np.testing.assert_array_equal(loaded[2].flat, flat)


@pytest.mark.parametrize(
    "damage",
    [
        lambda image: image | {"values": image["values"][:-8]},
        lambda image: image | {"shape": [64, 81]},
        lambda image: image | {"shape": [10**6, 10**6]},
        lambda image: image["values"],
    ],
)
def test_a_damaged_flat_in_a_recipe_is_refused(tmp_path, damage):
    path = tmp_path / "a.json"
    nr.save_recipe(nr.FlatField(flat=faults.vignette((64, 80))), path)
    document = json.loads(path.read_text())
    document["images"] = {name: damage(image) for name, image in document["images"].items()}
    path.write_text(json.dumps(document))
    with pytest.raises(nr.InputError, match="damaged"):
        nr.load_recipe(path)


def test_a_folder_gives_its_flat_field(tmp_path):
    (tmp_path / "in").mkdir()
    for number, field in enumerate(movies.counted(FIELDS * faults.vignette((64, 80)))):
        tifffile.imwrite(tmp_path / f"in/{number}.tif", field)
    assert main(["run", f"{tmp_path}/in", "-o", f"{tmp_path}/out", "--method", "flat_field"]) == 0
    results = np.array([tifffile.imread(tmp_path / f"out/{k}.tif") for k in range(len(FIELDS))])
    assert ndimage.uniform_filter((results / FIELDS).mean(axis=0), 5).std() < 0.04


@pytest.mark.parametrize(
    "expected",
    [movies.still(16, 96) / 12, movies.diffusing(24, 96), movies.jittering(frames=12) / 8],
    ids=["dim", "moving spots", "dim and jittering"],
)
def test_a_movie_of_one_place_is_not_taken_for_its_illumination(expected):
    movie = movies.counted(expected)
    result = nr.restore(movie, nr.FlatField(), axes="TYX")
    assert warned(result) == ["flat_field"]
    np.testing.assert_array_equal(result.image, movie)


@pytest.mark.parametrize(
    "truth", [np.repeat(FIELDS, 4, axis=0), 3000 + FIELDS / 4], ids=["movies", "faint specimen"]
)
def test_short_movies_of_many_places_and_nearly_empty_fields_give_their_illumination(truth):
    fields = movies.counted(truth * faults.vignette((64, 80)))
    result = nr.restore(fields, nr.FlatField(dark=0), axes="TYX").image
    assert ndimage.uniform_filter((result / truth).mean(axis=0), 5).std() < 0.04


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


@pytest.mark.parametrize(
    ("method", "image", "axes"),
    [
        (nr.Stabilize(), STILL, "TYX"),
        (nr.Stabilize(model="rigid"), STILL, "TYX"),
        (nr.AlignChannels(), movies.counted([BEADS, BEADS]), "CYX"),
        (nr.AlignLines(), STILL, "TYX"),
        (nr.FlatField(), movies.counted(FIELDS), "TYX"),
        (nr.Unbleach(), STILL, "TYX"),
        (nr.Unbleach(model="frames"), 10 * PICTURE + noisy(np.zeros((8, 160, 160)), 5), "TYX"),
    ],
    ids=lambda value: getattr(value, "key", ""),
)
def test_with_nothing_to_correct_nothing_changes_and_it_says_so(method, image, axes):
    result = nr.restore(image, method, axes=axes)
    np.testing.assert_array_equal(result.image, image)
    assert method.key in codes(result)
    assert not warned(result)


@pytest.mark.parametrize(
    ("method", "image", "axes"),
    [
        (nr.Stabilize(), NOISE, "TCYX"),
        (nr.AlignChannels(), movies.counted([BEADS, faults.scene(99, "tissue", 192, 0)]), "CYX"),
        (nr.AlignLines(), NOISE, "TCYX"),
        (nr.FlatField(), FIELDS[0] * faults.vignette((64, 80)), "YX"),
        (nr.FlatField(), STILL, "TYX"),
        (nr.Unbleach(), STILL, "ZYX"),
    ],
    ids=lambda value: getattr(value, "key", ""),
)
def test_where_the_data_cannot_decide_it_warns_and_changes_nothing(method, image, axes):
    result = nr.restore(image, method, axes=axes)
    np.testing.assert_array_equal(result.image, image)
    assert set(warned(result)) == {method.key}


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(-0.2, 0.2))
def test_interpolation_makes_nothing_negative_and_is_exact_on_a_ramp(down, across, angle):
    counts = np.random.default_rng(0).poisson(0.3, (24, 24)).astype(float)
    assert np.nanmin(warped(counts, [rigid_map(down, across, angle)])) >= 0
    assert shifted_along(counts, across, 1, 0).min() >= 0
    ramp = np.add.outer(2.0 * np.arange(24), np.arange(24))
    moved = warped(ramp, [rigid_map(down, across, 0)])
    np.testing.assert_allclose((moved - ramp)[6:-6, 6:-6], 2 * down + across, atol=1e-9)


def test_drift_and_channels_are_interpolated_once():
    movie = np.stack(
        [faults.moved(BEADS, [(0, 0.5 * t + 0.5 * c) for c in (0, 1)], 16) for t in (0, 1)]
    )
    result = nr.restore(movie, [nr.Stabilize(), nr.AlignChannels()], axes="TCYX").image
    # The two half pixels add up to a whole one, which blurs nothing.
    assert rms((result[1, 1] - movie[0, 0])[4:-4, 4:-4]) < 0.7


def test_the_chain_is_put_in_order_and_beats_each_part():
    truth, times = 5 + faults.moved(PICTURE, [(0, 0)], 32)[0], np.arange(12)[:, None, None]
    light = faults.vignette(truth.shape)
    expected = (5 + faults.moved(PICTURE, PATH, 32)) * light * 0.95**times
    raw = 100 + movies.counted(faults.with_line_offset(expected, 1.5).clip(0))
    flat = nr.FlatField(flat=100 + 1000 * light, dark=100)
    steps = [nr.Stabilize(), nr.Unbleach(), flat, nr.Auto(effort="fast"), nr.AlignLines()]
    chain, *parts = (nr.restore(raw, each, axes="TYX") for each in (steps, *steps))
    errors = [rms((each.image - 100 - truth)[:, 24:-24, 24:-24]) for each in (chain, *parts)]
    assert errors[0] < min(errors[1:]) / 3
    keys = [step.key for step in chain.recipe]
    assert keys == ["align_lines", "stack", "flat_field", "unbleach", "stabilize"]
    assert chain.recipe[1].gain == parts[3].recipe[0].gain  # measured on the raw data
    np.testing.assert_array_equal(nr.restore(raw, chain.recipe).image, chain.image)


def test_a_step_after_a_move_takes_uncovered_pixels_as_missing():
    made = nr.restore(MOVIE + 100, nr.Stabilize(), axes="TYX")
    chain = type(made.recipe)(
        [*made.recipe, nr.ROF(weight=5, tolerance=0.1)], None, "TYX", None, made.recipe.made_on
    )
    result = nr.restore(MOVIE + 100, chain).image
    np.testing.assert_array_equal(result == 0, made.image == 0)
    assert result[result != 0].min() > 95


def test_a_batch_saves_shifts_and_takes_a_flat_image(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite(tmp_path / "flat.tif", 10 + 50 * faults.vignette((96, 96)))
    command = ["run", f"{tmp_path}/a.tif", "-o", f"{tmp_path}/out", "--overwrite", "--method"]
    assert main([*command, "stabilize"]) == 0
    rows = read_table(tmp_path / "out/a.stabilize.csv")
    np.testing.assert_allclose([float(row["x"]) for row in rows], PATH[:, 1], atol=0.15)
    assert main([*command, "flat_field", "--flat", f"{tmp_path}/flat.tif", "--dark", "10"]) == 0
    expected = 10 + (MOVIE - 10) / faults.vignette((96, 96))
    np.testing.assert_allclose(tifffile.imread(tmp_path / "out/a.tif"), expected, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "axes", "offers"),
    [
        ("corrections/frap", "TYX", ("unbleach",)),
        ("corrections/rotational_jitter", "TYX", ("stabilize",)),
        ("corrections/plate_fields", "TYX", ("flat_field",)),
        ("corrections/brain_tiles", "TYX", ("flat_field",)),
        ("corrections/membranes_line_offset", "CYX", ("align_lines",)),
        ("stacks/calcium_movie", "TYX", ()),
        ("stacks/chromosomes", "ZYX", ()),
    ],
)
def test_the_diagnosis_offers_what_is_clearly_needed(name, axes, offers):
    assert nr.diagnose(read(name), axes=axes).corrections == offers


def test_restore_names_drift_and_leaves_it():
    result = nr.restore(MOVIE, nr.Auto(effort="fast"), axes="TYX")
    assert "stabilize" in codes(result)
    assert not any(step.corrects for step in result.recipe)
