"""Region means, their normalization and their table, against answers worked out by hand."""

import dask.array as da
import numpy as np
import pytest

import napari_restore as nr
from napari_restore.analysis.traces.means import Movie, around, labelled, region_means, through_time
from napari_restore.analysis.traces.normalizing import (
    DELTA,
    FRAP,
    Normalization,
    before_bleach,
    normalized,
)
from napari_restore.analysis.traces.table import Traces
from napari_restore.files.tables import write_table

VOLUMES = np.random.default_rng(0).integers(1, 60000, (4, 3, 12, 14)).astype("u2")
FRAMES = np.arange(40)
RECOVERY = np.where(FRAMES < 6, 1.0, 0.8 - 0.5 * np.exp(-(FRAMES - 6) / 5))
FADING, OFFSET = 0.98**FRAMES, 100 + FRAMES / 2
MEANS = {1: OFFSET + 700 * RECOVERY * FADING, 2: OFFSET + 400 * FADING, 3: OFFSET}
AS_FRAP = Normalization(FRAP, background=3, reference=2)


def box(top, bottom, left, right):
    return np.mgrid[top:bottom, left:right].reshape(2, -1)


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
def test_overlapping_regions_each_get_their_own_mean(kind):
    regions = {1: box(1, 6, 2, 9), 7: box(4, 12, 5, 7)}
    means = region_means(Movie(kind(VOLUMES), (0, 2), 0), [regions] * 4)
    np.testing.assert_allclose(means[1], VOLUMES[:, 2, 1:6, 2:9].mean((1, 2)))
    np.testing.assert_allclose(means[7], VOLUMES[:, 2, 4:, 5:7].mean((1, 2)))


def test_a_point_in_a_corner_has_four_pixels_and_one_outside_has_none():
    assert sorted(around((0.2, 13), (12, 14)).T.tolist()) == [[0, 12], [0, 13], [1, 12], [1, 13]]
    assert not around((-5, 3), (12, 14)).size


def test_a_cropped_result_gives_only_the_regions_that_it_holds_whole():
    movie = Movie(VOLUMES[:, :, 3:9, 4:10], (0, 1), 0, corner=(3, 4))
    means = region_means(movie, [{1: box(4, 6, 5, 8), 2: box(2, 6, 5, 8)}] * 4)
    np.testing.assert_allclose(means[1], VOLUMES[:, 1, 4:6, 5:8].mean((1, 2)))
    assert np.isnan(means[2]).all()


def test_the_fill_of_a_moved_frame_is_left_out_like_nan_but_dark_pixels_count():
    movie = np.full((3, 10, 10), 6.0)
    movie[:, 5, 4], movie[0, 4, 0] = 0, np.nan
    movie[1, :, :3] = movie[2, :, :6] = 0
    means = region_means(Movie(movie, (0,), 0, was_moved=True), [{1: box(4, 7, 0, 6)}] * 3)
    np.testing.assert_allclose(means[1], [6 * 16 / 17, 6 * 8 / 9, np.nan])


def test_labels_painted_once_hold_for_all_frames_and_tracked_ones_move():
    planes = np.zeros((4, 12, 14), int)
    planes[1, 2, 3], planes[2, 5, 5] = 9, 4
    movie = Movie(VOLUMES, (0, 0), 0)
    held = region_means(movie, through_time([labelled(plane) for plane in planes]))
    np.testing.assert_array_equal(held[9], VOLUMES[:, 0, 2, 3])
    planes[2, 7, 8] = 9
    moving = region_means(movie, through_time([labelled(plane) for plane in planes]))
    expected = [np.nan, VOLUMES[1, 0, 2, 3], VOLUMES[2, 0, 7, 8], np.nan]
    np.testing.assert_array_equal(moving[9], expected)


def test_delta_f_is_relative_to_the_baseline_above_the_background():
    means = {1: np.array([500.0, 190, 210, 400]), 2: np.full(4, 100.0), 3: np.full(4, 90.0)}
    curves = normalized(means, Normalization(DELTA, background=2, baseline=range(1, 3)))
    np.testing.assert_allclose(curves[1], [3, -0.1, 0.1, 2])
    assert np.isnan(curves[3]).all()


def test_double_normalization_recovers_the_curve_under_fading_and_a_drifting_offset():
    traces = Traces("cell", "GFP", "", "shape", {"before": MEANS})
    how, cautions = traces.settled(AS_FRAP)
    assert how.baseline == range(6)
    assert not cautions
    np.testing.assert_allclose(traces.curves(how)["before"][1], RECOVERY)


@pytest.mark.parametrize("during", [3000, 450])
def test_a_frame_taken_during_the_bleach_is_not_baseline(during):
    spot = MEANS[1] + np.random.default_rng(1).normal(0, 5, 40)
    spot[5] = during + 200
    assert before_bleach(MEANS | {1: spot}, AS_FRAP) == range(5)


def test_noise_is_not_taken_for_a_bleach():
    steady = MEANS | {1: MEANS[2] + np.random.default_rng(2).normal(0, 5, 40)}
    _, cautions = Traces("cell", "GFP", "", "shape", {"before": steady}).settled(AS_FRAP)
    assert "No bleach" in cautions[0]


@pytest.mark.parametrize(
    ("how", "cause"),
    [(Normalization(FRAP), "Reference"), (Normalization(FRAP, 2, 2), "same region")],
)
def test_frap_without_a_reference_of_its_own_is_refused(how, cause):
    with pytest.raises(nr.InputError, match=cause):
        normalized(MEANS, how)


def test_the_table_has_a_row_for_each_region_and_frame(tmp_path):
    before = {1: np.array([30.0, 20]), 2: np.array([10.0, 10])}
    after = {1: np.array([50.0, np.nan]), 2: np.array([10.0, 10])}
    versions = {"before": before, "after": after}
    traces = Traces("cell", "GFP", "4", "label", versions, np.array([0, 2.5]))
    write_table(tmp_path / "t.csv", traces.rows(Normalization(DELTA, 2, baseline=range(1))))
    assert (tmp_path / "t.csv").read_text("utf-8-sig").splitlines() == [
        "data_set,channel,slice,region,frame,seconds,before,after,mean_before,mean_after,role,"
        "measure,baseline_frames",
        "cell,GFP,4,label 1,0,0.0,0.0,0.0,30.0,50.0,signal,ΔF/F,0 to 0",
        "cell,GFP,4,label 1,1,2.5,-0.5,,20.0,,signal,ΔF/F,0 to 0",
        "cell,GFP,4,label 2,0,0.0,10.0,10.0,10.0,10.0,background,mean,",
        "cell,GFP,4,label 2,1,2.5,10.0,10.0,10.0,10.0,background,mean,",
    ]
