import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.core.notes import Caution
from napari_restore.corrections.warping import rigid_map, shifted_along, warped
from napari_restore.files.tables import read_table
from tests import faults, movies
from tests.images import codes, noisy, rms

PICTURE, PATH = faults.scene(40, "tissue", 96, 32), faults.walk(12)

PICTURE, PATH = faults.scene(40, "tissue", 96, 32), faults.walk(12)


MOVIE = movies.counted(faults.moved(PICTURE, PATH, 32))


STILL = movies.counted(faults.moved(PICTURE, 0 * PATH, 32))


BEADS = 50 + 900 * faults.spots((192, 192), 150)


FIELDS = np.stack([30 + 60 * faults.spots((64, 80), 30, 3, seed) for seed in range(40)])


NOISE = noisy(np.full((10, 2, 64, 64), 100.0), 10)


def warned(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


def test_a_specimen_that_changes_wholly_is_followed_from_frame_to_frame():
    random = np.random.default_rng(0)
    scenes = ndimage.gaussian_filter(random.normal(size=(60, 112, 112)), (4, 2, 2))
    path = random.integers(-4, 5, (60, 2))
    moved = np.stack([np.roll(s, at, (0, 1)) for s, at in zip(scenes, path, strict=True)])
    movie = movies.counted(200 + 30 * moved[:, None, 8:-8, 8:-8] / scenes.std())
    table = nr.restore(movie[:, 0], nr.Stabilize(), axes="TYX").tables["stabilize"]
    # Matching each frame to all the others would leave 0.17.
    assert rms(np.diff(np.c_[table["y"], table["x"]] - path, axis=0)) < 0.11


@pytest.mark.slow
def test_a_folder_gives_its_flat_field(tmp_path):
    (tmp_path / "in").mkdir()
    for number, field in enumerate(movies.counted(FIELDS * faults.vignette((64, 80)))):
        tifffile.imwrite(tmp_path / f"in/{number}.tif", field)
    assert main(["run", f"{tmp_path}/in", "-o", f"{tmp_path}/out", "--method", "flat_field"]) == 0
    results = np.array([tifffile.imread(tmp_path / f"out/{k}.tif") for k in range(len(FIELDS))])
    assert ndimage.uniform_filter((results / FIELDS).mean(axis=0), 5).std() < 0.04


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_restore_names_drift_and_leaves_it():
    result = nr.restore(MOVIE, nr.Auto(effort="fast"), axes="TYX")
    assert "stabilize" in codes(result)
    assert not any(step.corrects for step in result.recipe)
