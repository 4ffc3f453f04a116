"""A pooled batch checks only some of the images that are alike, and says which."""

from pathlib import Path

import pytest

from napari_restore.analysis.validation.findings import Validation
from napari_restore.batch import file_job
from napari_restore.batch.report import CONTACT_SHEET
from napari_restore.core.notes import Caution

from .test_pooled import column, in_a_folder, run, write  # noqa: F401

POOLED = ("--method", "rof", "--pooled")
COUNT = 9


@pytest.fixture(autouse=True)
def like_images(in_a_folder, monkeypatch):  # noqa: F811
    monkeypatch.setattr("napari_restore.batch.runner.in_order", lambda f, calls, **_: map(f, calls))
    for k in range(COUNT):
        write(f"in/{k}.tif", 100, k, shape=(96, 96))


def checks_find(monkeypatch, *shares, notes=()):
    answers = iter(shares * 20)

    def check(plan, run):
        return Validation({"faint_spot": next(answers)}, notes=notes)

    monkeypatch.setattr(file_job, "check", check)


@pytest.mark.slow
def test_the_table_says_which_were_checked_and_gives_the_rest_no_figures():
    run("in", how=POOLED)
    assert column("checked") == ["yes"] * 5 + ["no, like 0.tif"] * 4
    assert [bool(share) for share in column("faint_spot")] == [True] * 5 + [False] * 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "photons", "side"),
    [("in/z.tif", 30, 96), ("in/z.tif", 100, 80), ("in/z/z.tif", 100, 96)],
)
def test_an_image_of_another_brightness_size_or_folder_is_checked(name, photons, side, monkeypatch):
    checks_find(monkeypatch, 0.8)
    write(name, photons, 20, shape=(side, 96))
    run("in", "--recursive", how=POOLED)
    assert column("checked")[-2:] == ["no, like 0.tif", "yes"]


def test_every_tenth_is_still_checked(monkeypatch):
    checks_find(monkeypatch, 0.8)
    write("in/9.tif", 100, 9, shape=(96, 96))
    run("in", how=POOLED)
    assert column("checked")[-2:] == ["no, like 0.tif", "yes"]


def test_all_are_checked_where_like_images_keep_unlike_shares(monkeypatch):
    checks_find(monkeypatch, 0.9, 0.5)
    run("in", how=POOLED)
    assert column("checked") == ["yes"] * COUNT


def test_all_are_checked_where_each_has_its_own_values(monkeypatch):
    checks_find(monkeypatch, 0.8)
    run("in", how=("--method", "rof"))
    assert column("checked") == ["yes"] * COUNT


def test_an_unchecked_image_carries_the_warnings_of_those_like_it(monkeypatch):
    checks_find(monkeypatch, 0.3, notes=(Caution("Light is lost.", "light_lost"),))
    run("in", how=POOLED)
    assert all("Light is lost." in warnings for warnings in column("warnings"))


def test_the_summary_and_the_page_count_them_even_after_a_resume(monkeypatch, capsys):
    checks_find(monkeypatch, 0.8)
    run("in", how=POOLED)
    capsys.readouterr()
    run("in", "--report", how=POOLED)
    assert "4 not checked" in capsys.readouterr().out
    assert Path("out", CONTACT_SHEET).read_text("utf-8").count("<p>What it keeps was not m") == 4


def test_a_batch_without_the_check_says_so():
    run("in", how=(*POOLED, "--unchecked"))
    assert column("checked") == ["no"] * COUNT
