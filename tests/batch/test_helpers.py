"""Helper processes change nothing but the time that a folder takes."""

import os
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile

import napari_restore as nr
from napari_restore.batch import helpers
from napari_restore.batch.file_job import FileJob
from napari_restore.batch.runner import run_batch
from napari_restore.core.progress import Stopped
from napari_restore.pipeline.recipe import Recipe
from napari_restore.solvers.driver import Run
from tests.images import camera, noisy

pytestmark = pytest.mark.slow


def test_a_helper_gives_the_pixels_notes_and_refusals_of_this_process(tmp_path, monkeypatch):
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "2")
    monkeypatch.setattr(helpers, "WORTH_STARTING", -1)
    monkeypatch.setattr(helpers.Helper, "is_ready", True)  # so the first image waits for it
    sent, send = [], helpers.Helper._replies
    monkeypatch.setattr(helpers.Helper, "_replies", lambda *a: sent.append(a) or send(*a))
    image = noisy(camera(64), 15).astype(np.float32)
    tifffile.imwrite(tmp_path / "good.tif", image)
    tifffile.imwrite(tmp_path / "empty.tif", image * np.nan)
    rows = {}
    for name in ("good", "empty"):
        sent.clear()
        job = FileJob(Recipe([nr.ROF()]))
        (rows[name],) = run_batch([tmp_path / f"{name}.tif"], tmp_path / name, job).rows
        assert sent
    expected = nr.restore(image, nr.ROF())
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "good/good.tif"), expected.image)
    assert all(note in rows["good"]["notes"] for note in expected.notes)
    assert rows["empty"]["notes"].startswith("Every value is missing")


def test_the_work_of_a_lost_helper_is_done_here():
    here, helper = os.getpid(), helpers.Helper(lambda: None)

    def doubled(number, run):
        return 2 * number if os.getpid() == here else os._exit(1)

    assert list(helper.map(doubled, [1, 2], Run(), at_once=1)) == [2, 4]
    assert not helper.is_ready
    helper.end()


def test_a_cancel_ends_a_helper_at_work(tmp_path):
    mark = tmp_path / "process"

    def endless(path, run):
        Path(path).write_text(str(os.getpid()))
        time.sleep(600)

    def cancel_once_begun():
        if mark.exists() and mark.read_text():
            raise Stopped

    helper = helpers.Helper(cancel_once_begun)
    with pytest.raises(Stopped):
        list(helper.map(endless, [mark], Run(), at_once=1))
    helper.end()
    assert not psutil.pid_exists(int(mark.read_text()))
