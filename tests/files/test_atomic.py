"""Saving on Windows, imitated: it refuses to move or delete what another program has open."""

import os
import shutil
from pathlib import Path

import pytest

from napari_restore.files import atomic


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(atomic, "RETRY_SECONDS", (0,) * len(atomic.RETRY_SECONDS))


@pytest.fixture(params=["a.ome.tif", "a.ome.zarr"])
def path(request, tmp_path):
    (tmp_path / "out").mkdir()
    save(tmp_path / "out" / request.param, "old")
    return tmp_path / "out" / request.param


def save(path, text):
    with atomic.atomic(path) as draft:
        if path.suffix == ".zarr":
            draft.mkdir()
        (draft / "chunk" if draft.is_dir() else draft).write_text(text)


def contents(folder):
    return {p.name: (p / "chunk" if p.is_dir() else p).read_text() for p in folder.iterdir()}


def refuse(patch, when, error=None):
    replace = os.replace

    def refusing(source, target):
        if when(Path(source), Path(target)):
            raise error or PermissionError(13, "Access is denied")
        replace(source, target)

    patch.setattr(os, "replace", refusing)


def clear_in_a_later_run(folder, monkeypatch):
    monkeypatch.setattr(atomic, "_is_running", lambda process: False)
    atomic.clear_abandoned_drafts(folder)


def test_a_rename_that_is_refused_for_a_moment_is_retried(path, monkeypatch):
    answers = iter([True, True, False, True, True, False])
    refuse(monkeypatch, lambda source, target: next(answers))
    save(path, "new")
    assert contents(path.parent) == {path.name: "new"}


def test_a_result_that_is_held_open_stays_and_new_ones_are_kept_beside_it(path, monkeypatch):
    refuse(monkeypatch, lambda source, target: path in (source, target))
    for number in (1, 2):
        with pytest.raises(PermissionError) as caught:
            save(path, f"new {number}")
        assert f"new{number}_{path.name}" in caught.value.strerror
    expected = {path.name: "old", f"new1_{path.name}": "new 1", f"new2_{path.name}": "new 2"}
    assert contents(path.parent) == expected


def test_a_table_that_a_spreadsheet_holds_gets_one_spare_copy(tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    table = tmp_path / "out" / "report.csv"
    save(table, "1 row")
    refuse(monkeypatch, lambda source, target: target == table)
    for text in ("2 rows", "3 rows"):
        with pytest.raises(PermissionError):
            save(table, text)
    assert contents(table.parent) == {"report.csv": "1 row", "new1_report.csv": "3 rows"}


@pytest.mark.parametrize("locked", [[".partial"], [".partial", ".replaced"]], ids=["new", "both"])
def test_versions_that_cannot_be_moved_are_named_and_outlive_the_run(path, monkeypatch, locked):
    with monkeypatch.context() as patch:
        refuse(patch, lambda source, target: source.suffix in locked)
        with pytest.raises(PermissionError) as caught:
            save(path, "new")
        clear_in_a_later_run(path.parent, patch)
    found = {text: name for name, text in contents(path.parent).items()}
    assert found["new"] in caught.value.strerror
    assert found["old"] in str(caught.value)
    clear_in_a_later_run(path.parent, monkeypatch)
    assert contents(path.parent) == {path.name: "old", f"new1_{path.name}": "new"}


def test_an_interruption_while_waiting_leaves_the_old_result(path, monkeypatch):
    refuse(monkeypatch, lambda source, target: source.suffix == ".partial", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        save(path, "new")
    assert contents(path.parent) == {path.name: "old"}


def test_an_old_folder_that_cannot_be_deleted_does_not_fail_the_save(path, monkeypatch):
    def locked(folder):
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", locked)
        save(path, "new")
    clear_in_a_later_run(path.parent, monkeypatch)
    assert contents(path.parent) == {path.name: "new"}


def test_a_draft_that_cannot_be_deleted_does_not_hide_why_writing_failed(path, monkeypatch):
    def locked(file, missing_ok=False):
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", locked)
        with pytest.raises(ZeroDivisionError), atomic.atomic(path) as draft:
            draft.write_text("half")
            raise ZeroDivisionError
    clear_in_a_later_run(path.parent, monkeypatch)
    assert contents(path.parent) == {path.name: "old"}


def test_two_spellings_of_one_file_are_the_same_file(tmp_path):
    raw, other = tmp_path / "a.tif", tmp_path / "a.TIF"
    raw.write_text("pixels")
    if not other.exists():  # where case matters, a hard link gives the file its second spelling
        os.link(raw, other)
    assert atomic.is_same_file(raw, other)


def test_a_copy_or_a_missing_file_is_not_the_same_file(tmp_path):
    (tmp_path / "a.tif").write_text("pixels")
    shutil.copy(tmp_path / "a.tif", tmp_path / "b.tif")
    assert not atomic.is_same_file(tmp_path / "a.tif", tmp_path / "b.tif")
    assert not atomic.is_same_file(tmp_path / "a.tif", tmp_path / "c.tif")


def test_many_writes_do_not_each_list_the_folder(tmp_path, monkeypatch):
    listed = []
    monkeypatch.setattr(atomic, "clear_abandoned_drafts", listed.append)
    monkeypatch.setattr(atomic.time, "monotonic", lambda: 0.0)
    for number in range(5):
        save(tmp_path / f"{number}.tif", "pixels")
    assert listed == [tmp_path]
