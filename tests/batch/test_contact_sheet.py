import numpy as np
import pytest

import napari_restore as nr
from napari_restore.batch.file_job import FileJob, Options
from napari_restore.batch.report import CONTACT_SHEET, REPORT
from napari_restore.batch.runner import run_batch
from napari_restore.cli.batch_command import run
from napari_restore.files.tables import read_table, write_table
from napari_restore.pipeline.recipe import Recipe
from tests.html_pages import Page
from tests.images import camera, noisy

RANDOM = np.random.default_rng(0)


def page_in(folder):
    return Page((folder / CONTACT_SHEET).read_text(encoding="utf-8"))


def test_a_resumed_batch_shows_earlier_files_with_their_warnings_first(tmp_path, capsys):
    raw, out = tmp_path / "raw", tmp_path / "out"
    raw.mkdir()
    np.save(raw / "a &amp; b.npy", np.ones((64, 64)))
    np.save(raw / "harmed.npy", noisy(camera(), 5))
    command = [str(raw), "-o", str(out), "--method", "rof", "--weight", "50"]
    assert run(command) == 0 and not (out / CONTACT_SHEET).exists()
    (raw / "z broken.png").write_text("broken")
    assert run([*command, "--report"]) == 1
    assert "2 already done, 1 failed" in capsys.readouterr().out
    page = page_in(out)
    order = ["z broken.png", "harmed.npy", "Lower Strength", "a &amp; b.npy", "weight 50"]
    assert sorted(order[:4], key=page.text.index) == order[:4] and order[4] in page.text
    assert len(page.pictures) == 6 and page.text.count("Warning:") == 2
    rows = read_table(out / REPORT)
    write_table(out / REPORT, [{k: v for k, v in row.items() if k != "warnings"} for row in rows])
    run([*command, "--report"])
    assert page_in(out).text.count("did not mark its warnings") == 2
    (out / REPORT).unlink()
    run([*command, "--report"])
    assert page_in(out).text.count("are lost") == 2


@pytest.mark.slow
@pytest.mark.parametrize("format", ["tif", "ome-tiff", "ome-zarr", "zarr"])
@pytest.mark.parametrize(
    ("axes", "lengths"),
    [("CZYX", (2, 4)), ("TZCYX", (1, 4, 2)), ("QQYX", (2, 4)), ("PTCYX", (4, 2, 2))],
)
def test_before_and_after_are_the_same_plane(format, axes, lengths, tmp_path):
    np.save(tmp_path / "a.npy", RANDOM.random((*lengths, 8, 9), np.float32))
    options = Options(report=True, axes=axes, format=format)
    job = FileJob(Recipe([nr.FrameletDenoise(sigma=0)]), options)  # it changes nothing
    assert run_batch([tmp_path / "a.npy"], tmp_path / "out", job).succeeded
    pictures = page_in(tmp_path / "out").pictures
    assert len(pictures) == (6 if "C" in axes else 3)
    np.testing.assert_array_equal(pictures[0::3], pictures[1::3])


def test_a_page_that_cannot_be_written_is_reported_and_is_never_an_input(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((8, 9)))
    (tmp_path / CONTACT_SHEET).mkdir()
    report = run_batch([tmp_path], tmp_path, FileJob(Recipe([nr.ROF()]), Options(report=True)))
    assert not report.succeeded and "could not be written" in str(report)
    assert [row["status"] for row in report.rows] == ["done"]
