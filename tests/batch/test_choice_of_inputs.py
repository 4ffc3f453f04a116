"""Numbered files, earlier results and wildcards as inputs, also as Windows would have them."""

import os
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile

from napari_restore.batch.report import CONTACT_SHEET, REPORT
from napari_restore.cli import main
from napari_restore.files.reading import read_image
from napari_restore.files.tables import read_table


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("raw").mkdir()


def run(*arguments, to="out"):
    return main(["run", *arguments, "-o", to, "--method", "rof", "--weight", "5", "--unchecked"])


def save(**levels):
    for name, level in levels.items():
        tifffile.imwrite(f"raw/{name}.tif", np.full((12, 16), level, "u1"))


def outputs():
    return sorted(path.name for path in Path("out").glob("*.tif"))


def test_a_series_gives_one_stack_that_resumes_until_a_plane_changes(capsys):
    save(a_t9=10, a_t10=20, a_t11=30, overview=5)
    assert run("raw", "--series", "--report") == 0
    assert outputs() == ["a.tif", "overview.tif"]
    result = read_image(Path("out/a.tif"))
    assert result.axes == "TYX"
    assert result.data.mean(axis=(1, 2)) == pytest.approx([10, 20, 30], abs=0.01)
    assert "cannot be shown" not in Path("out", CONTACT_SHEET).read_text(encoding="utf-8")
    assert run("raw", "--series") == 0
    assert "2 already done" in capsys.readouterr().out
    save(a_t11=40)
    assert run("raw", "--series") == 1


def test_the_stacks_are_shown_with_a_pattern_that_can_be_corrected(capsys):
    save(a_1_1=10, a_1_2=20, a_2_1=30, a_2_2=40)
    assert run("raw", "--show-stacks") == 0
    assert '"a_{separate}_{step}"' in capsys.readouterr().out
    assert not Path("out").exists()
    assert run("raw", "--name-pattern", "a_{time}_{z}") == 0
    assert read_image(Path("out/a.tif")).axes == "TZYX"
    assert run("raw", "--name-pattern", "a_{z}_{time}") == 1  # not taken for already done


def test_numbered_files_stay_apart_unless_asked():
    save(a_t1=10, a_t2=20)
    assert run("raw") == 0
    assert outputs() == ["a_t1.tif", "a_t2.tif"]


def test_a_gap_fails_only_its_own_stack(capsys):
    save(a_t1=1, a_t2=1, a_t4=1, b_t1=1, b_t2=1)
    assert run("raw", "--series") == 1
    assert "a_t3.tif is missing" in capsys.readouterr().err
    assert outputs() == ["b.tif"]


def test_a_stack_is_not_named_after_a_device_of_windows():
    save(con_t1=10, con_t2=20)
    assert run("raw", "--series") == 0
    assert outputs() == ["con_.tif"]


def test_the_names_of_scenes_stay_out_of_file_names():
    with tifffile.TiffWriter("raw/a.tif", ome=True) as file:
        for name in ("A/1: left?", 'B\\2 "right"'):
            file.write(np.ones((12, 16), "u1"), metadata={"Name": name})
    assert run("raw") == 0
    assert outputs() == ["a.tif", "a_2.tif"]


@pytest.mark.parametrize("kind, ending", [("tif", ".tif"), ("ome-zarr", ".ome.zarr")])
def test_a_result_is_restored_again_only_if_it_is_named(kind, ending, capsys):
    save(a=10)
    assert run("raw", "--format", kind, to="first") == 0
    result = Path(f"first/a{ending}").rename(f"raw/a restored{ending}")
    assert run("raw") == 0
    assert f"Already restored, so passed over: {result.name}" in capsys.readouterr().out
    assert outputs() == ["a.tif"]
    assert run("raw", str(result)) == 0
    assert [row["status"] for row in read_table(Path("out", REPORT))] == ["done", "done"]


def test_wildcards_are_expanded_and_brackets_are_not(capsys):
    save(**{"a[1] x": 1, "a[1] y": 1, "a1 z": 1})
    assert run("raw/a[1]*.tif") == 0
    assert outputs() == ["a[1] x.tif", "a[1] y.tif"]
    assert run("raw/?.czi") == 2
    assert "No file matches" in capsys.readouterr().err


def test_a_raw_file_is_not_replaced_under_another_spelling(capsys):
    save(a=10)
    Path("raw/a.tif").rename("raw/b.TIF")
    if not Path("raw/b.tif").exists():  # imitate a disk that ignores case
        os.link("raw/b.TIF", "raw/b.tif")
    assert run("raw/b.TIF", "--overwrite", to="raw") == 2
    assert "would overwrite an input" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(not psutil.LINUX, reason="Windows itself refuses, and macOS lists no maps")
@pytest.mark.parametrize("kind", ["tif", "ome-zarr"])
def test_no_file_is_open_or_mapped_when_one_is_moved(kind, tmp_path, monkeypatch):
    held, moved, replace = [], [], os.replace

    def watched(source, target):
        if Path(source).parent.resolve() == (tmp_path / "out").resolve():
            process = psutil.Process()
            paths = [file.path for file in (*process.open_files(), *process.memory_maps())]
            held.extend(path for path in paths if path.startswith(str(tmp_path)))
            moved.append(target)
        replace(source, target)

    save(a=10)
    monkeypatch.setattr(os, "replace", watched)
    for _ in range(2):
        assert run("raw", "--format", kind, "--overwrite", "--report") == 0
    assert moved
    assert held == []
