"""Flat fields in a batch, and what a killed run leaves."""

import json

import numpy as np
import pytest
import tifffile

from napari_restore.batch import file_job
from napari_restore.batch.report import FOLDER_VALUES, REPORT, Report
from napari_restore.cli import main
from napari_restore.files.tables import read_table
from tests import faults, movies

TILT = np.tile(np.linspace(0.6, 1.4, 48), (48, 1))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(tmp_path, folder, numbers, light=TILT):
    (tmp_path / folder).mkdir(exist_ok=True)
    for k in numbers:
        scene = light * (300 + 200 * faults.spots(light.shape, 12, seed=k))
        tifffile.imwrite(f"{folder}/{folder}_{k}.tif", 100 + movies.counted(scene, k))


def run(*arguments, method="flat_field"):
    dark = ["--dark", "100"] * (method == "flat_field")
    return main(["run", *arguments, "-o", "out", "--unchecked", "--method", method, *dark])


def right_over_left(name):
    image = tifffile.imread(f"out/{name}.tif") - 100.0
    return np.median(image[:, -8:]) / np.median(image[:, :8])


def column(tmp_path, heading):
    return [row[heading] for row in read_table(tmp_path / "out" / REPORT)]


@pytest.mark.slow
def test_each_folder_keeps_its_own_flat_field_as_it_grows(tmp_path, capsys):
    for numbers in (range(10), [10]):
        for day, light in (("monday", TILT), ("friday", TILT[:, ::-1])):
            record(tmp_path, day, numbers, light)
            assert run(day) == 0
            assert right_over_left(f"{day}_{numbers[-1]}") == pytest.approx(1, abs=0.05)
    assert capsys.readouterr().out.count("1 done, 10 already done") == 2
    assert ["Uneven by" in notes for notes in column(tmp_path, "notes")] == [True] * 22


def test_a_failed_estimate_is_reported_and_is_not_reused(tmp_path, capsys):
    record(tmp_path, "in", range(4))
    assert run("in") == 0
    assert ["fewer than" in text for text in column(tmp_path, "warnings")] == [True] * 4
    assert "fewer than" in capsys.readouterr().out
    record(tmp_path, "in", range(4, 10))
    assert run("in") == 1  # the first four results are uneven, and are not replaced unasked
    assert right_over_left("in_9") == pytest.approx(1, abs=0.05)


def test_values_that_a_release_saved_are_kept_with_a_warning(tmp_path, capsys):
    record(tmp_path, "in", range(9))
    run("in")
    path = tmp_path / "out" / FOLDER_VALUES.format("")
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"source": {"settings": document["source"]["settings"]}}))
    record(tmp_path, "in", [9])
    assert run("in") == 0
    assert "1 done, 9 already done" in capsys.readouterr().out
    assert "earlier version" in column(tmp_path, "warnings")[-1]


def test_the_channels_of_a_flat_file_are_not_averaged(tmp_path):
    for name, count in (("flat", 3), ("a", 2)):
        planes = np.float32([100 + 500 * TILT] * count)
        tifffile.imwrite(f"{name}.tif", planes, imagej=True, metadata={"axes": "CYX"})
    assert run("a.tif", "--flat", "flat.tif") == 1
    assert "has 3 channels" in column(tmp_path, "notes")[0]


def test_a_colour_flat_file_corrects_each_colour():
    light = np.dstack([TILT, TILT.T, TILT[:, ::-1]])
    for name, level in (("flat", 900), ("a", 50)):
        tifffile.imwrite(f"{name}.tif", np.float32(100 + level * light), photometric="rgb")
    assert run("a.tif", "--flat", "flat.tif") == 0
    np.testing.assert_allclose(tifffile.imread("out/a.tif"), 150, rtol=1e-5)


def test_a_run_that_never_saved_its_report_loses_no_warning(tmp_path, monkeypatch):
    record(tmp_path, "in", range(3))
    with monkeypatch.context() as killed:
        killed.setattr(Report, "save", lambda report: None)
        run("in")
    assert run("in") == 0
    assert ["fewer than" in text for text in column(tmp_path, "warnings")] == [True] * 3
    assert not list((tmp_path / "out").glob(".*"))


def write_movie():
    movie = movies.counted(movies.drifting(frames=6, side=48))
    tifffile.imwrite("a.tif", movie, imagej=True, metadata={"axes": "TYX"})


def test_an_output_takes_its_name_only_after_its_table(tmp_path, monkeypatch):
    def fail(path, columns):
        raise OSError("The disk is full.")

    write_movie()
    monkeypatch.setattr(file_job, "write_columns", fail)
    assert run("a.tif", method="stabilize") == 1
    assert not (tmp_path / "out/a.tif").exists()


def test_a_lost_table_is_written_again(tmp_path):
    write_movie()
    run("a.tif", method="stabilize")
    table = tmp_path / "out/a.stabilize.csv"
    first = table.read_bytes()
    table.unlink()
    assert run("a.tif", method="stabilize") == 0
    assert table.read_bytes() == first
