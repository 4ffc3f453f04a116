import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import tifffile
import zarr

import napari_restore as nr
from napari_restore.batch import file_job, runner
from napari_restore.cli import main
from napari_restore.files import reading
from napari_restore.files.tables import read_table
from napari_restore.pipeline import schedule, tiles
from napari_restore.pipeline.recipe import Recipe
from tests.images import camera, noisy


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(3):
        tifffile.imwrite(tmp_path / "in" / f"{number}.tif", noisy(camera(), 5 + 10 * number))
    return tmp_path / "in"


def run(folder, *options, to="out"):
    return main(["run", str(folder), "-o", str(folder.parent / to), *map(str, options)])


def images(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".csv"}


@pytest.mark.slow
def test_a_broken_file_is_named_and_the_rest_go_on(folder, capsys):
    (folder / "1.tif").write_bytes((folder / "1.tif").read_bytes()[:900])
    for stray in (".DS_Store", "._0.tif", "Thumbs.db", "notes.txt"):
        (folder / stray).write_text("x")
    assert run(folder) == 1 and "1.tif: The file is damaged or cut short" in capsys.readouterr().err
    rows = read_table(folder.parent / "out" / runner.REPORT)
    assert [row["status"] for row in rows] == ["done", "failed", "done", "passed over"]
    expected = nr.restore(tifffile.imread(folder / "2.tif")).image
    np.testing.assert_array_equal(tifffile.imread(folder.parent / "out/2.tif"), expected)


def test_nothing_is_overwritten_unasked(folder, capsys):
    inputs = images(folder)
    assert run(folder, "--overwrite", to="in") == 2 and images(folder) == inputs
    assert run(folder, "--method", "rof") == 0
    first = images(folder.parent / "out")
    assert run(folder, "--method", "rof") == 0 and "3 already done" in capsys.readouterr().out
    assert run(folder) == 1 and images(folder.parent / "out") == first
    assert run(folder, "--overwrite") == 0 and images(folder.parent / "out") != first


def test_two_inputs_with_one_stem_are_caught_before_any_work(folder, capsys):
    np.save(folder / "2.npy", camera())
    assert run(folder) == 2 and "both become 2.tif" in capsys.readouterr().err
    assert not (folder.parent / "out").exists()


@pytest.mark.slow
def test_a_full_disk_leaves_no_half_file(folder, monkeypatch, capsys):
    def fill(path, *_, **__):
        path.write_bytes(b"II*\0")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tifffile, "imwrite", fill)
    assert run(folder) == 1 and "No space left" in capsys.readouterr().err
    assert images(folder.parent / "out") == {}


@pytest.mark.slow
def test_an_earlier_output_serves_as_the_recipe(folder):
    assert run(folder, "--method", "rof", "--strength", "1,5") == 0
    for name, options in (("same", ()), ("anew", ("--anew",))):
        assert run(folder, "--recipe", folder.parent / "out/0.tif", *options, to=name) == 0
    first, last, same, anew = (
        nr.load_recipe(folder.parent / f"{n}.tif") for n in ("out/0", "out/2", "same/2", "anew/2")
    )
    assert same == first and anew == last != first


def test_help_lists_each_methods_options_and_a_stray_one_is_named(folder, capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    assert "--scheme {standard,upwind}" in capsys.readouterr().out
    assert run(folder, "--looks", 4) == 2 and "--method speckle" in capsys.readouterr().err


@pytest.mark.slow
def test_a_killed_batch_resumes_to_the_same_files(folder):
    dying = f"""
import contextlib, os
from napari_restore.batch import file_job
from napari_restore.cli import main
writer = file_job.writer
@contextlib.contextmanager
def dying(path, *details):
    with writer(path, *details) as write:
        yield write
        if path.name == "1.tif":
            os._exit(9)
file_job.writer = dying
main(["run", {str(folder)!r}, "-o", {str(folder.parent / "out")!r}, "--method", "rof"])
"""
    in_turn = os.environ | {"NAPARI_RESTORE_THREADS": "1"}
    assert subprocess.run([sys.executable, "-c", dying], env=in_turn).returncode == 9
    assert [path.name for path in (folder.parent / "out").glob("*.tif")] == ["0.tif"]
    assert len(list((folder.parent / "out").glob(".*.partial"))) == 1
    assert run(folder, "--method", "rof") == run(folder, "--method", "rof", to="unbroken") == 0
    assert images(folder.parent / "out") == images(folder.parent / "unbroken")


LARGE = noisy(np.tile(camera(256), (2, 3))[:500, :700], 10)


@pytest.fixture
def small_memory(monkeypatch):
    for name, module in list(sys.modules.items()):
        if name.startswith("napari_restore.") and hasattr(module, "IN_MEMORY"):
            monkeypatch.setattr(module, "IN_MEMORY", 1000)
    monkeypatch.setattr(tiles, "LAPTOP_BYTES", 3e6)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["tif", "zarr"])
@pytest.mark.parametrize("name", ["a.zarr", "a.npy", "plain.tif", "tiled.tif"])
def test_a_large_image_goes_in_tiles(name, suffix, tmp_path, small_memory, monkeypatch):
    options = {"tile": (64, 64), "compression": "zlib"} if name == "tiled.tif" else {}
    save = {"zarr": zarr.save_array, "npy": np.save, "tif": tifffile.imwrite}[name.split(".")[1]]
    save(tmp_path / name, LARGE, **options)
    sizes, restore_tile = [], schedule.restore_tile
    with monkeypatch.context() as patch:
        patch.setattr(schedule, "restore_tile", lambda *a: sizes.append(a[2]) or restore_tile(*a))
        assert run(tmp_path / name, "--format", suffix, "--effort", "fast") == 0
    output = tmp_path / "out" / f"{name.split('.')[0]}.{suffix}"
    whole = nr.restore(LARGE, nr.load_recipe(output)).image
    assert len(sizes) > 5
    np.testing.assert_array_equal(reading.read_image(output).data[...], whole)


@pytest.mark.slow
def test_a_cluster_finishes_although_a_worker_is_killed(tmp_path, small_memory):
    from distributed import LocalCluster

    zarr.save_array(tmp_path / "a.zarr", LARGE)
    recipe, killed = Recipe([nr.ROF(weight=10)]), []
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:

        def kill_one(progress):
            if progress.fraction > 0.2 and not killed:
                killed.append(cluster.workers[0].pid)
                os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

        job = file_job.FileJob(recipe, file_job.Options(scheduler=cluster.scheduler_address))
        report = runner.run_batch([tmp_path / "a.zarr"], tmp_path / "far", job, kill_one)
    runner.run_batch([tmp_path / "a.zarr"], tmp_path / "near", file_job.FileJob(recipe))
    assert killed and not report.failures and images(tmp_path / "far") == images(tmp_path / "near")
