"""The kernels that filter groups of patches, against plain NumPy, and the passes built on them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from napari_restore.core.vectors import LANES
from napari_restore.solvers.groups.filters import Filter, bayes_noise, low_rank_noise
from napari_restore.solvers.groups.matching import Search, match, most_runs, select, slack
from napari_restore.solvers.groups.matrices import invert, multiply
from napari_restore.solvers.groups.passes import grouped_passes
from tests.images import camera, rms

PITCH = 80
quick = settings(max_examples=25, deadline=None, derandomize=True)
sizes = st.integers(1, 64)


def padded(*matrices, count=5):
    work = np.zeros((count, PITCH, PITCH), np.float32)
    for corner, matrix in zip(work, matrices, strict=False):
        corner[: len(matrix), : matrix.shape[1]] = matrix
    return work


def correlation(size, neighbours):
    return neighbours ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def denoised(noisy, pilot, variance=1.0, **options):
    def white(side):
        return np.tile(np.eye(side**2), (len(noisy), 1, 1))

    *_, last = grouped_passes(noisy, pilot, variance, white, **options)
    return last.image


def blurred(volume, width=1.0):
    return ndimage.gaussian_filter(volume, width, axes=(2, 3))


@quick
@given(sizes, sizes, sizes, st.booleans())
def test_products_match_numpy(rows, terms, columns, transposed):
    random = np.random.default_rng(0)
    left, right = random.normal(size=(rows, terms)), random.normal(size=(terms, columns))
    work = padded(left.T if transposed else left, right)
    multiply(*work[:3], (rows, terms, columns), transposed)
    np.testing.assert_allclose(work[2, :rows, :columns], left @ right, atol=1e-4)


@quick
@given(sizes)
def test_inverses_match_numpy(size):
    rows = np.random.default_rng(size).normal(size=(size, size))
    matrix = rows @ rows.T / size + np.eye(size)
    work = padded(matrix)
    invert(work[0], size, work[1])
    np.testing.assert_allclose(-work[0, :size, :size], np.linalg.inv(matrix), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("neighbours", [0.0, 0.5])
def test_bayes_filter_is_the_posterior_mean(neighbours):
    count, size = 50, 36
    pilot, noisy = np.random.default_rng(0).normal(size=(2, count, size))
    noise, work = correlation(size, neighbours), padded(pilot, noisy)
    bayes_noise(work, count, size, Filter(False, 1.0, not neighbours, padded(noise)), 0)
    prior = pilot.T @ pilot / count
    expected = (prior @ np.linalg.solve(prior + noise, noisy.T)).T
    np.testing.assert_allclose(noisy - work[0, :count, :size], expected, atol=2e-3)


@pytest.mark.parametrize("neighbours", [0.0, 0.5])
def test_low_rank_filter_truncates_the_whitened_singular_values(neighbours):
    count, size, rank, random = 20, 49, 3, np.random.default_rng(0)
    variances, patterns = np.linalg.eigh(correlation(size, neighbours))
    root = patterns * np.sqrt(variances) @ patterns.T
    white = random.normal(size=(count, size))
    white += 2 * random.normal(size=(count, rank)) @ random.normal(size=(rank, size))
    work = padded(white, white @ root)
    rule = Filter(True, 6.0, not neighbours, padded(np.linalg.inv(root)))
    kept = low_rank_noise(work, count, size, rule, 0)
    left, values, right = np.linalg.svd(white, full_matrices=False)
    expected = left[:, rank:] * values[rank:] @ right[rank:] @ root
    np.testing.assert_allclose(work[0, :count, :size], expected, atol=0.01)
    assert kept == pytest.approx(rank, abs=0.01)


def group_of(volume, corner, wanted, side=5, radius=8, reach=0):
    planes, height, width = volume.shape
    voxels = (np.arange(side)[:, None] * width + np.arange(side)).ravel()
    last = (planes - 1, height - side, width - side)
    search = Search(height, width, last, radius, reach, 4, 24, 0.0, voxels)
    flat = np.append(volume, np.zeros(slack(width))).astype(np.float32)
    distances = np.empty((most_runs(search), LANES), np.float32)
    starts, members = np.empty(len(distances), np.intp), np.empty(wanted, np.intp)
    runs = match(flat, search, *corner, distances, starts)
    count = select(distances, starts, runs, members)
    return np.unravel_index(members[:count], volume.shape)


@pytest.mark.slow
@quick
@given(st.integers(0, 15), st.integers(0, 18))
def test_a_group_holds_the_nearest_patches(y, x):
    image = np.random.default_rng(0).normal(size=(20, 23))
    patches = sliding_window_view(image, (5, 5))
    distances = np.square(patches - patches[y, x]).sum(axis=(2, 3))
    _, rows, columns = group_of(image[None], (0, y, x), 32, radius=24)
    assert 30 <= len(rows) <= 32
    nearest = np.sort(distances, axis=None)[: len(rows)]
    np.testing.assert_allclose(np.sort(distances[rows, columns]), nearest, atol=0.01)


def test_the_search_follows_motion_beyond_its_window():
    scene = np.random.default_rng(0).normal(size=(64, 64))
    movie = np.stack([np.roll(scene, (3 * t, -3 * t), (0, 1)) for t in range(6)])
    found = set(zip(*group_of(movie, (0, 20, 40), 6, reach=5), strict=True))
    assert found == {(t, 20 + 3 * t, 40 - 3 * t) for t in range(6)}


@quick
@given(
    st.tuples(st.integers(1, 3), st.integers(1, 5), st.integers(1, 40), st.integers(1, 40)),
    st.integers(1, 4),
    st.integers(0, 3),
    st.sampled_from([0.0, 1e3, 1e7]),
)
def test_any_shape_and_contrast_loses_no_more_than_noise(shape, depth, reach, contrast):
    volume = (contrast * np.random.default_rng(0).random(shape)).astype(np.float32)
    assert rms(denoised(volume, volume, depth=depth, reach=reach) - volume) < 1


@pytest.mark.slow
@pytest.mark.parametrize(("planes", "depth", "reach"), [(1, 1, 0), (4, 1, 2), (4, 2, 1)])
def test_result_does_not_depend_on_threads(monkeypatch, planes, depth, reach):
    noisy = np.random.default_rng(0).normal(size=(1, planes, 30, 400)).astype(np.float32)
    results = []
    for threads in "13":
        monkeypatch.setenv("NAPARI_RESTORE_THREADS", threads)
        results.append(denoised(noisy, blurred(noisy), depth=depth, reach=reach))
    np.testing.assert_array_equal(*results)


def test_passes_improve_on_their_pilot():
    clean = camera()[None, None] / 20
    noisy = np.random.default_rng(0).normal(clean)
    pilot = blurred(noisy, 0.8)
    assert rms(denoised(noisy, pilot) - clean) < 0.85 * rms(pilot - clean)


@pytest.mark.parametrize("photons", [0.02, 0.2, 2.0])
def test_sparse_counts_keep_their_light_and_are_no_worse_than_the_pilot(photons):
    clean = photons * (1 + 0.8 * np.sin(np.indices((1, 1, 128, 128)).sum(axis=0) / 20))
    counts = np.random.default_rng(0).poisson(clean).astype(float)
    pilot, unit = blurred(counts, 2.5 * photons**-0.25), np.sqrt(photons)
    result = unit * denoised(counts / unit, pilot / unit, pilot / photons, gain=1 / unit)
    assert result.sum() == pytest.approx(counts.sum(), rel=0.005)
    assert rms(result - clean) < 1.01 * rms(pilot - clean)
