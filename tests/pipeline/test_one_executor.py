"""A recipe gives the same pixels in a script, a dock, a batch and a cluster."""

import os
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from distributed import LocalCluster

import napari_restore as nr
from napari_restore.batch import file_job
from napari_restore.cli import main
from napari_restore.core.progress import Monitor
from napari_restore.solvers.driver import Run
from tests import movies
from tests.pipeline.test_contract import RESTORING, assert_changed, marred, run
from tests.pipeline.test_correction_contract import FAULTY, corrected
from tests.pipeline.test_volumes import cut_into, mask_for

pytestmark = pytest.mark.slow

KINDS = pytest.mark.parametrize("kind", RESTORING.values(), ids=RESTORING)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster.scheduler_address


def movie_for(kind):
    clean = 40 + 8 * movies.drifting()[:6, :64, :96]
    return marred(kind, np.random.default_rng(0).normal(clean, 8).astype(np.float32))


@KINDS
def test_a_batch_and_a_cluster_give_the_pixels_of_restore(kind, cluster, tmp_path, monkeypatch):
    image = movie_for(kind)
    mask = mask_for(kind, image[0])
    cut_into((4, 1, 64, 48), monkeypatch)
    expected = run(kind, image, axes="TYX", mask=mask)
    assert_changed(expected.image, image)
    assert_same_from_files(image, expected, mask, cluster, tmp_path, monkeypatch)


@pytest.mark.parametrize("kind", FAULTY, ids=lambda kind: kind.key)
def test_they_give_the_same_corrections_too(kind, cluster, tmp_path, monkeypatch):
    cut_into((4, 1, 64, 48), monkeypatch)
    expected = corrected(kind, FAULTY[kind])
    assert_same_from_files(FAULTY[kind], expected, None, cluster, tmp_path, monkeypatch)


def test_freshly_compiled_kernels_give_the_pixels_of_cached_ones(tmp_path):
    image = movie_for(nr.TVL1)
    np.savez(tmp_path / "in.npz", image=image, mask=mask_for(nr.TVL1, image[0]))
    script = (
        "import sys, numpy, napari_restore as nr;"
        "numpy.save(sys.argv[1], nr.restore(method=nr.TVL1(), **numpy.load('in.npz')).image)"
    )
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for name in ("fresh.npy", "cached.npy"):
        subprocess.check_call([sys.executable, "-c", script, name], cwd=tmp_path, env=empty_cache)
    np.testing.assert_array_equal(np.load(tmp_path / "fresh.npy"), np.load(tmp_path / "cached.npy"))


def test_a_thread_that_waits_reports_the_stage_of_those_at_work(monkeypatch):
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "2")
    stages, begun, heard = [], threading.Event(), threading.Event()

    def work(number, part):
        if number == 0:
            return begun.wait(60)
        replace(part, stage="Denoising").report()
        begun.set()
        return heard.wait(60)

    run = Run(Monitor(lambda progress: stages.append(progress.stage) or heard.set()))
    run.for_each(work, [0, 1])
    assert set(stages) == {"Denoising"}


def assert_same_from_files(image, expected, mask, cluster, tmp_path, monkeypatch):
    axes = expected.recipe.axes
    tifffile.imwrite(tmp_path / "in.tif", image, imagej=True, metadata={"axes": axes})
    nr.save_recipe(expected.recipe, tmp_path / "recipe.json")
    options = ["--recipe", str(tmp_path / "recipe.json")]
    if mask is not None:
        tifffile.imwrite(tmp_path / "mask.tif", mask.astype(np.uint8))
        options += ["--mask", str(tmp_path / "mask.tif")]
    monkeypatch.setattr(file_job, "IN_MEMORY", 0)  # so that it is cut here, and not on a worker
    # Little memory and one thread must change no pixel.
    monkeypatch.setattr(file_job, "free_memory", lambda: 100e6)
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "1")
    for folder, more in (("here", []), ("there", ["--scheduler", cluster])):
        output = tmp_path / folder
        assert main(["run", str(tmp_path / "in.tif"), "-o", str(output), *options, *more]) == 0
        np.testing.assert_array_equal(tifffile.imread(output / "in.tif"), expected.image)
