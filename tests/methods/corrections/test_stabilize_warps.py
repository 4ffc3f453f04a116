"""Stabilize on tissue that deforms."""

from functools import cache

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.core.notes import Caution
from napari_restore.corrections.warping import NodeGrid, displaced, no_move, warped
from tests import faults, movies, warps
from tests.images import shared
from tests.pipeline.test_volumes import cut_into

NONRIGID, SIDE = nr.Stabilize(model="nonrigid"), 128
slow = pytest.mark.slow


def tissue(photons=40):
    return faults.scene(photons, "tissue", SIDE, 16)


@cache
def deforming(kind="smooth warp", frames=16, photons=40, jitter=1.0):
    moves = warps.fields(kind, frames, (SIDE, SIDE), width=28) + warps.jitter(frames, jitter)
    return movies.counted(warps.deformed(tissue(photons), moves)), moves


def cautions(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


def test_offsets_move_pixels_as_scipy_does():
    plane = ndimage.gaussian_filter(np.random.default_rng(0).random((40, 50)), 3)
    offsets = warps.fields("smooth warp", 2, plane.shape)[0]
    expected = ndimage.map_coordinates(plane, np.indices(plane.shape) + offsets)
    for found in (warped(plane, [no_move()], offsets=offsets), displaced(plane, offsets)):
        np.testing.assert_allclose(found[6:-6, 6:-6], expected[6:-6, 6:-6], atol=1e-3)


def test_a_shear_goes_on_beyond_the_nodes():
    nodes, places = np.array([8.0, 24, 40, 56]), np.arange(64)
    grid = NodeGrid(np.broadcast_to(0.1 * nodes[:, None], (1, 2, 4, 4)), nodes, nodes)
    np.testing.assert_allclose(grid.at(0, places, places)[1, :, 3], 0.1 * places, atol=1e-9)


@slow
@pytest.mark.parametrize("kind", warps.KINDS)
@pytest.mark.parametrize(("photons", "limit"), [(40, 0.2), (4, 0.5)])  # at the peak: twice the mean
def test_tissue_is_held_still_in_every_channel(kind, photons, limit):
    assert warps.stabilized(*deforming(kind, 24, photons))[1] < limit


@slow
def test_frames_beyond_the_sample_and_after_a_blank_one_are_held_still():
    movie, moves = deforming(frames=80)
    movie = movie * (np.arange(80) != 5)[:, None, None]
    result, _ = warps.stabilized(movie, moves)
    assert warps.motion_left(np.delete(result.image, 5, axis=0)[:, 1:]) < 0.2


def test_the_first_frame_stays_as_it_is():
    movie, _ = deforming()
    np.testing.assert_allclose(
        nr.restore(movie, NONRIGID, axes="TYX").image[0], movie[0], atol=1e-3
    )


def test_the_table_holds_the_warp_since_the_first_frame():
    movie, moves = deforming()
    table = nr.restore(movie, NONRIGID, axes="TYX").tables["stabilize"]
    true = moves[:, 1, 38, 89] - moves[0, 1, 38, 89]
    np.testing.assert_allclose(table["x"] + table["warp_x_38_89"], true, atol=0.5)


def test_a_cell_keeps_its_mean_brightness():
    movie, moves = deforming()
    cell = np.hypot(*(np.indices((SIDE, SIDE)) - 60.0)) < 7
    cells = warps.deformed(100 * ndimage.gaussian_filter(1.0 * cell, 1), moves)
    result = nr.restore(np.stack([movie, cells], 1), NONRIGID, axes="TCYX").image[:, 1]
    inside = cells[0] > 50
    np.testing.assert_allclose(result[:, inside].mean(axis=1), cells[0, inside].mean(), rtol=0.02)


@slow
@pytest.mark.parametrize(
    "activity",
    [
        warps.bursts,
        warps.wave,
        lambda scene, n: (
            scene * (1 + 0.8 * np.sin(np.arange(160) / 6 - np.arange(n)[:, None, None] / 2))
        ),
    ],
    ids=["bursts", "a front", "ripples"],
)
def test_activity_is_not_taken_for_motion(activity):
    moves = warps.jitter(32) + np.zeros((SIDE, SIDE), "f4")
    movie = movies.counted(warps.deformed(activity(20 + tissue(), 32), moves))
    result, shifted = (nr.restore(movie, m, axes="TYX") for m in (NONRIGID, nr.Stabilize()))
    np.testing.assert_array_equal(result.image, shifted.image)
    assert "warp" in [note.code for note in result.notes]


def test_rigid_tissue_is_said_to_have_no_warp():
    movie = movies.counted(faults.moved(tissue(), faults.walk(12) / 4, 16))
    notes = nr.restore(movie, NONRIGID, axes="TYX").notes
    assert [isinstance(note, Caution) for note in notes if note.code == "warp"] == [False]


@pytest.mark.parametrize("part", [np.s_[:4], np.s_[:, :48]], ids=["few frames", "small frames"])
def test_too_little_data_for_a_warp_is_a_warning(part):
    assert "warp" in cautions(nr.restore(deforming()[0][part], NONRIGID, axes="TYX"))


def test_a_warp_too_fine_to_follow_is_a_warning():
    moves = warps.fields("smooth warp", 16, (SIDE, SIDE), size=2, width=7)
    result = nr.restore(movies.counted(warps.deformed(tissue(), moves)), NONRIGID, axes="TYX")
    assert {"warp", "uncertain_warp"} & set(cautions(result))


def test_slices_of_a_stack_are_refused():
    with pytest.raises(nr.InputError, match="along time"):
        nr.restore(deforming()[0], NONRIGID, axes="ZYX")


def test_the_planes_of_a_volume_share_one_warp():
    movie, moves = deforming()
    volumes = np.repeat(warps.with_places(movie, moves)[:, :, None], 2, axis=2)
    result = nr.restore(volumes, NONRIGID, axes="TCZYX")
    assert warps.motion_left(result.image[:, 1:, 1]) < 0.25


@pytest.mark.slow
def test_a_saved_recipe_gives_the_same_pixels(tmp_path):
    movie, _ = deforming()
    result = nr.restore(movie, NONRIGID, axes="TYX")
    nr.save_recipe(result.recipe, tmp_path / "recipe.json")
    again = nr.restore(movie, nr.load_recipe(tmp_path / "recipe.json"), axes="TYX")
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.slow
def test_tiles_and_threads_leave_no_seams(monkeypatch):
    movie, _ = deforming()
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "3")
    whole = nr.restore(movie, NONRIGID, axes="TYX").image
    cut_into((1, 1, 32, 48), monkeypatch)
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "1")
    np.testing.assert_allclose(nr.restore(movie, NONRIGID, axes="TYX").image, whole, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [2.0**-30, 1e6])
def test_scaling_the_input_scales_the_output(factor):
    movie, _ = deforming()
    scaled, plain = (nr.restore(movie * k, NONRIGID, axes="TYX").image for k in (factor, 1))
    assert np.abs(scaled / factor - plain).mean() < 0.02


def test_a_constant_movie_comes_back_unchanged():
    movie = np.full((10, 64, 64), 7.3, np.float32)
    np.testing.assert_array_equal(nr.restore(movie, NONRIGID, axes="TYX").image, movie)


def test_with_aligned_channels_pixels_are_interpolated_once(monkeypatch):
    (movie, moves), calls = deforming(), []
    other = movies.counted(warps.deformed(ndimage.shift(tissue(), (1.5, -1)), moves), 1)
    counting = lambda *a, **k: calls.append(k["offsets"] is None) or warped(*a, **k)  # noqa: E731
    monkeypatch.setattr("napari_restore.methods.corrections.moving.warped", counting)
    recipe = [nr.AlignChannels(model="shift"), NONRIGID]
    means = nr.restore(np.stack([movie, other], 1), recipe, axes="TCYX").image.mean(axis=0)
    assert calls == [False] * 2 * len(movie)
    assert np.corrcoef(means[:, 12:-12, 12:-12].reshape(2, -1))[0, 1] > 0.95


@pytest.mark.slow
def test_a_batch_gives_the_same_pixels_and_writes_the_warp(tmp_path, monkeypatch):
    movie, _ = deforming()
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", movie, imagej=True, metadata={"axes": "TYX"})
    nr.save_recipe([NONRIGID], "recipe.json")
    assert main(["run", "a.tif", "-o", "out", "--recipe", "recipe.json"]) == 0
    expected = nr.restore(movie, NONRIGID, axes="TYX").image
    np.testing.assert_allclose(tifffile.imread("out/a.tif"), expected, atol=1e-3)
    assert "warp_x_38_89" in (tmp_path / "out/a.stabilize.csv").read_text()


def test_the_default_removes_no_warp():
    assert "warp" not in nr.restore(deforming()[0], nr.Stabilize(), axes="TYX").tables["stabilize"]


@slow
@pytest.mark.parametrize("deforms", [True, False])
def test_the_diagnosis_offers_warps_with_a_warning_only_if_there_is_one(deforms):
    movie, moves = deforming(jitter=3.0)
    if not deforms:
        movie = movies.counted(warps.deformed(tissue(), warps.jitter(16, 3.0) + 0 * moves))
    (offer,) = (s for s in nr.diagnose(movie, axes="TYX").sentences if s.code == "stabilize")
    assert ("own flow" in offer) == deforms


@slow
def test_the_real_calcium_movie_has_no_warp():
    movie = tifffile.imread(shared("stacks/calcium_movie.tif"))
    assert "warp" not in nr.restore(movie, NONRIGID, axes="TYX").tables["stabilize"]
