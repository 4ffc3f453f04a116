"""Whatever goes wrong around a batch, it gives no wrong pixels and says what happened."""

import errno
import os
import pickle
from pathlib import Path

import dask.array
import numpy as np
import pytest
import tifffile
import zarr

import napari_restore as nr
from napari_restore.batch import cluster as clusters
from napari_restore.batch import file_job, report
from napari_restore.batch.file_job import FileJob, Options
from napari_restore.batch.runner import run_batch
from napari_restore.cli import main
from napari_restore.files import atomic
from napari_restore.pipeline.recipe import Recipe
from tests import faults
from tests.images import camera

JOB = FileJob(Recipe([nr.ROF(weight=5)]))


@pytest.fixture(autouse=True)
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", np.full((12, 16), 10.0))
    return Path("a.npy")


def statuses(path, job=JOB, callback=None):
    return [row["status"] for row in run_batch([Path(path)], Path("out"), job, callback).rows]


def once_at_work(action):
    """Give a callback that acts once, when the image has been restored but is not yet written."""
    actions = [action]

    def callback(progress):
        if progress.fraction == 1 and actions:
            actions.pop()()

    return callback


def test_two_writers_of_one_name_keep_their_own_drafts():
    with atomic.atomic(Path("x")) as first:
        first.write_text("first")
        with atomic.atomic(Path("x")) as second:
            second.write_text("second")
        assert Path("x").read_text() == "second"
    assert Path("x").read_text() == "first" and not list(Path().glob(".*"))


def test_another_machines_draft_is_kept_until_it_is_stale():
    fresh, stale = (Path(f".{digit * 16}-00000000-1.partial") for digit in "ab")
    for draft in (fresh, stale):
        draft.touch()
    os.utime(stale, (0, 0))
    atomic.clear_abandoned_drafts(Path())
    assert list(Path().glob(".*")) == [fresh]


def test_a_result_that_another_run_finished_meanwhile_is_not_replaced(image):
    other = FileJob(Recipe([nr.ROF(weight=7)]))
    assert statuses(image, JOB, once_at_work(lambda: statuses(image, other))) == ["failed"]
    assert nr.load_recipe("out/a.tif")[0].weight == 7


def test_an_edit_in_the_middle_is_noticed_although_size_and_date_are_kept():
    stack = np.zeros((3, 512, 512))
    np.save("b.npy", stack)
    before = os.stat("b.npy")
    assert statuses("b.npy") == ["done"]
    os.utime("b.npy")
    assert statuses("b.npy") == ["already done"]
    stack[1, 256, 256] = 1
    np.save("b.npy", stack)
    os.utime("b.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert statuses("b.npy") == ["failed"]


def test_a_zarr_is_known_by_its_content_not_its_place():
    zarr.save_array("z.zarr", np.ones((12, 16)))
    assert statuses("z.zarr") == ["done"]
    os.renames("z.zarr", "moved/z.zarr")
    assert statuses("moved/z.zarr") == ["already done"]
    zarr.open_array("moved/z.zarr", mode="r+")[5, 5] = 2
    assert statuses("moved/z.zarr") == ["failed"]


def test_an_input_that_changes_during_the_run_gives_no_output(image):
    edit = once_at_work(lambda: np.save(image, np.zeros((20, 20))))
    assert statuses(image, JOB, edit) == ["failed"] and os.listdir("out") == [report.REPORT]


def test_a_worker_in_another_folder_reads_the_same_file(monkeypatch):
    os.mkdir("worker")
    for name, level in (("big.tif", 10), ("worker/big.tif", 200)):
        tifffile.imwrite(name, np.full((17, 1024, 1024), level, "u1"), photometric="minisblack")
    sent = []
    monkeypatch.setattr(FileJob, "run", lambda _, image, *a: sent.append(pickle.dumps(image)) or {})
    statuses("big.tif")
    os.chdir("worker")
    assert (pickle.loads(sent[0]).data[3] == 10).all()


def test_a_report_that_does_not_fit_is_printed(monkeypatch, capsys):
    def fill(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(report, "write_table", fill)
    np.save("b.npy", np.where(np.eye(16), np.nan, 1))
    assert main(["run", "b.npy", "-o", "out", "--method", "rof", "--weight", "5"]) == 1
    printed = capsys.readouterr().out
    assert "1 done" in printed and "No space left" in printed and "NaN" in printed


def test_losing_the_last_worker_is_shown_and_ends_the_batch(image, monkeypatch):
    from distributed import LocalCluster

    np.save("b.npy", np.ones((12, 16)))
    monkeypatch.setattr(clusters, "WORKER_SECONDS", 0.3)
    monkeypatch.setattr(clusters, "POLL_SECONDS", 0.02)
    stages = []
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None
    ) as cluster:

        def lose_worker(row):
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

        job = FileJob(JOB.recipe, Options(scheduler=cluster.scheduler_address))
        told = run_batch(
            [image, Path("b.npy")], Path("out"), job, lambda p: stages.append(p.stage), lose_worker
        )
    assert [row["status"] for row in told.rows] == ["done", "failed"]
    assert "no workers" in told.failures[0] and any("no workers" in stage for stage in stages)


@pytest.mark.slow
@pytest.mark.parametrize("held", [np.asarray, dask.array.from_array])
def test_a_mask_over_most_of_the_image_gets_a_note(held):
    damaged = np.zeros((20, 20), bool)
    damaged[7] = True
    notes = [
        " ".join(nr.restore(camera()[:20, :20], nr.ROF(weight=5), mask=held(mask)).notes)
        for mask in (damaged, ~damaged)
    ]
    assert "invert" not in notes[0] and "marks 95% of the image" in notes[1]


@pytest.mark.parametrize(
    "code, remedy",
    [(errno.EACCES, "read-only"), (errno.EROFS, "read-only"), (errno.ENOSPC, "Make room")],
)
def test_the_remedy_fits_the_reason_that_nothing_can_be_written(code, remedy, monkeypatch):
    def refuse(path, *_, **__):
        raise OSError(code, os.strerror(code), str(path))

    opened = Path.open
    monkeypatch.setattr(tifffile, "imwrite", refuse)
    monkeypatch.setattr(
        Path,
        "open",
        lambda path, *a, **k: (refuse if a[:1] == ("w",) else opened)(path, *a, **k),
    )
    done = run_batch([Path("a.npy")], Path("out"), FileJob(JOB.recipe, Options(unchecked=True)))
    assert remedy in done.failures[0]
    assert remedy in done.summary()


@pytest.mark.slow
def test_progress_advances_while_a_movie_is_measured(monkeypatch):
    views = faults.moved(faults.scene(20, "tissue", 64, 32), faults.walk(40) / 4, 32)
    movie = np.random.default_rng(0).poisson(np.clip(views, 0, None)).astype("u2")
    tifffile.imwrite("movie.tif", movie, imagej=True, metadata={"axes": "TYX"})
    fractions, while_measuring, real = [], set(), file_job.schedule

    def schedule(*arguments):
        while_measuring.update(fractions)
        return real(*arguments)

    monkeypatch.setattr(file_job, "schedule", schedule)
    statuses("movie.tif", FileJob(Recipe([nr.Stabilize()])), lambda p: fractions.append(p.fraction))
    assert len(while_measuring) > 5
    assert 0.25 < max(while_measuring) <= 0.5
