"""A batch that a release began resumes today."""

import dataclasses
import hashlib
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import napari_restore as nr
from napari_restore.batch.report import REPORT
from napari_restore.cli import main
from napari_restore.core.settings import setting
from napari_restore.files.recipes import as_format_1
from napari_restore.files.tables import read_table
from tests import faults
from tests.release.store import BATCHES, CORRECTING

RELEASE = Path(__file__).parent / "stored" / "6ab1c73"
FOLDERS = sorted(path.parent for path in RELEASE.parent.glob(f"*/batch/*/{REPORT}"))
CORRECTING_BATCHES = sorted(RELEASE.parent.glob("*/correcting-batch"))


@pytest.fixture(autouse=True)
def copy_of_the_batches(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE / "batch", tmp_path / "batch"))


@pytest.fixture(params=CORRECTING_BATCHES, ids=lambda path: path.parent.name)
def correcting_batch(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "correcting"))


def run(folder, *options):
    return main(["run", "in", "-o", folder, *BATCHES[folder], *options])


@pytest.mark.parametrize("stored", FOLDERS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_what_was_done_is_kept_and_the_rest_is_done(stored, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(stored.parent, tmp_path / "release"))
    folder = stored.name
    (earlier,) = read_table(Path(folder, REPORT))
    os.utime("in/stack.tif")  # a small file was hashed whole, so its date does not matter
    np.save("in/the_rest.npy", np.ones((12, 16)))
    assert run(folder) == 0 and "1 done, 1 already done" in capsys.readouterr().out
    assert earlier.items() <= read_table(Path(folder, REPORT))[0].items()


@pytest.mark.usefixtures("correcting_batch")
def test_a_corrected_file_is_not_done_again(capsys):
    assert main([*CORRECTING, "out"]) == 0
    assert "1 already done" in capsys.readouterr().out


@pytest.mark.usefixtures("correcting_batch")
def test_a_correction_writes_the_same_tables_with_the_drift_that_the_release_missed():
    assert main([*CORRECTING, "today"]) == 0
    shifts = [float(row["y"]) for row in read_table(Path("today/movie.stabilize.csv"))]
    np.testing.assert_allclose(shifts, faults.walk(6)[:, 0] / 4, atol=0.2)
    tables = sorted(Path("out").glob("movie.*.csv"))
    assert tables
    for path in tables:
        earlier, today = read_table(path), read_table(Path("today", path.name))
        assert [list(row) for row in today] == [list(row) for row in earlier]


def test_other_settings_or_pixels_are_not_taken_for_done():
    assert run("rof", "--sigma", "3") == run("auto", "--strength", "2") == 1
    tifffile.memmap("in/stack.tif")[1, 1, 5, 5] += 1
    assert run("auto") == 1


@pytest.mark.parametrize("path", sorted(RELEASE.glob("*.npz")), ids=lambda path: path.stem)
def test_a_loaded_recipe_is_hashed_as_the_release_wrote_it(path):
    stored = json.loads(path.with_suffix(".json").read_text())
    entries = stored["steps"] + stored["request"]
    recipe = nr.load_recipe(path.with_suffix(".json"))
    steps = [as_format_1(step, entries) for step in (*recipe, *recipe.request)]
    assert json.dumps(steps) == json.dumps(entries)


def test_a_new_field_counts_only_where_it_is_set():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(nr.Auto):
        novelty: int = setting("integer", 3, "Novelty", "A field that the release lacked.")

    stored = [{"method": "auto", "strength": 1.0}]
    assert as_format_1(Later(), stored) == stored[0] != as_format_1(Later(novelty=4), stored)


def test_an_input_that_was_hashed_in_part_is_judged_by_its_date(capsys):
    """The release knew a large file by its size and a megabyte from each end."""
    tifffile.imwrite("in/stack.tif", np.zeros((3, 1024, 1024), "u1"), photometric="minisblack")
    content = Path("in/stack.tif").read_bytes()
    ends = hashlib.sha256(content[: 2**20] + content[-(2**20) :]).hexdigest()[:16]
    output = zarr.open("zarr/stack.zarr", mode="r+")
    document = output.attrs["napari_restore"]
    document["source"]["fingerprint"] = f"{len(content)}-{ends}"
    output.attrs["napari_restore"] = document
    Path("zarr", REPORT).unlink()
    made = os.stat("zarr/stack.zarr/zarr.json").st_mtime
    os.utime("in/stack.tif", (made - 60, made - 60))
    assert run("zarr") == 0 and "older than" in read_table(Path("zarr", REPORT))[0]["notes"]
    os.utime("in/stack.tif", (made + 60, made + 60))
    assert run("zarr") == 1 and "may therefore be out of date" in capsys.readouterr().err
