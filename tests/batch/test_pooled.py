"""One set of values for all the inputs of a batch."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_restore as nr
from napari_restore.batch.report import FOLDER_VALUES, REPORT, SUBFOLDERS
from napari_restore.cli import main
from napari_restore.core.acquisition import Acquisition
from napari_restore.core.blocks import Sampling
from napari_restore.files.tables import read_table
from napari_restore.pipeline import pool
from napari_restore.pipeline.recipe import Recipe
from napari_restore.pipeline.source import Source
from tests import faults, movies

GAIN, SAVED = 2.0, FOLDER_VALUES.format("")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, photons, seed=0, shape=(64, 64), axes="YX"):
    light = photons * (1 + 0.5 * np.sin(np.arange(shape[-1]) / 12))
    counts = np.random.default_rng(seed).poisson(np.broadcast_to(light, shape))
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    tifffile.imwrite(name, np.uint16(100 + GAIN * counts), imagej=True, metadata={"axes": axes})


@pytest.fixture
def folder():
    for k, photons in enumerate((10, 20, 400, 800)):
        write(f"in/{k}.tif", photons, k)


def run(*arguments, out="out", how=("--method", "framelet", "--pooled", "--unchecked")):
    return main(["run", *arguments, "-o", out, *how])


def steps(path):
    return tuple(nr.load_recipe(path))


def column(heading):
    return [row[heading] for row in read_table(Path("out", REPORT))]


def test_all_get_the_saved_values_and_no_warning(folder):
    assert run("in") == 0
    assert {steps(f"out/{k}.tif") for k in range(4)} == {steps(f"out/{SAVED}")}
    assert column("warnings") == [""] * 4


@pytest.mark.parametrize("photons", [10, 800])
def test_the_noise_model_holds_for_the_dimmest_and_the_brightest(folder, photons):
    run("in")
    variance = steps(f"out/{SAVED}")[0].variance_model.variance(np.array([100 + GAIN * photons]))
    assert np.sqrt(variance) == pytest.approx(GAIN * np.sqrt(photons), rel=0.15)


def test_neither_order_nor_names_matter(folder):
    for k in range(4):
        shutil.copy(f"in/{k}.tif", f"{'cadb'[k]}.tif")
    run("in")
    run("d.tif", "a.tif", "c.tif", "b.tif", out="other")
    assert steps(f"other/{SAVED}") == steps(f"out/{SAVED}")


def test_a_resumed_batch_chooses_nothing_again(folder, monkeypatch, capsys):
    run("in")
    first = tifffile.imread("out/0.tif")
    Path("out/0.tif").unlink()
    monkeypatch.delattr(pool.Pool, "_pooled")
    run("in")
    assert "1 done, 3 already done" in capsys.readouterr().out
    np.testing.assert_array_equal(tifffile.imread("out/0.tif"), first)


def test_other_inputs_get_their_own_values(folder):
    write("next/a.tif", 3000)
    run("in")
    run("next")
    run("next", out="alone")
    assert steps("out/a.tif") == steps("alone/a.tif")


def test_an_added_image_is_refused_with_two_remedies_that_work(folder, capsys):
    run("in")
    write("in/4.tif", 3000)
    assert run("in") == 2
    assert "without 1 of these images" in capsys.readouterr().err
    assert run("in", how=("--recipe", f"out/{SAVED}", "--unchecked")) == 0
    assert steps("out/4.tif") == (earlier := steps("out/0.tif"))
    assert run("in", "--overwrite") == 0
    assert steps("out/4.tif") == steps("out/0.tif") != earlier


def test_what_cannot_be_pooled_fails_and_changes_no_value(folder):
    run("in", out="without")
    write("in/8.tif", 50, shape=(2, 64, 64), axes="CYX")
    Path("in/9.tif").write_bytes(b"II*\0 cut short")
    for _ in ("begun", "resumed"):
        assert run("in") == 1
        assert column("status") == ["done"] * 4 + ["failed"] * 2
    assert "it has 2 channels, and they have 1 channel" in column("notes")[4]
    assert steps(f"out/{SAVED}") == steps(f"without/{SAVED}")


def test_the_pool_is_bounded_and_spans_the_brightness(monkeypatch):
    def opener(level):
        return lambda: Source(np.full((64, 64), level, np.float32), Acquisition(axes="YX"))

    monkeypatch.setattr(pool, "POOL_VALUES", 10 * 64**2)
    openers = map(opener, np.random.default_rng(0).permutation(200))
    members = [pool.Member.of(each(), each, Recipe()) for each in openers]
    samples = pool.Pool(members, lambda: None).samples(0, Sampling())
    assert [block.data.mean() for block in samples.blocks] == list(range(10, 200, 20))


@pytest.mark.slow
def test_each_movie_keeps_its_own_drift():
    movie = movies.counted(movies.drifting(frames=6, side=48))
    for name, frames in (("a", movie), ("b", movie[::-1, :40])):
        tifffile.imwrite(f"{name}.tif", frames, imagej=True, metadata={"axes": "TYX"})
    nr.save_recipe([nr.Stabilize(), nr.Auto(effort="fast")], "asked.json")
    assert run("a.tif", "b.tif", how=("--recipe", "asked.json", "--pooled", "--unchecked")) == 0
    a, b = ([float(row["x"]) for row in read_table(Path(f"out/{n}.stabilize.csv"))] for n in "ab")
    assert a[-1] == pytest.approx(-b[-1], abs=0.5)
    assert abs(a[-1]) > 1


@pytest.mark.slow
def test_a_flat_field_and_pooled_values_share_one_recipe():
    tilt = np.tile(np.linspace(0.6, 1.4, 48), (48, 1))
    for k in range(10):
        scene = tilt * (300 + 200 * faults.spots(tilt.shape, 12, seed=k))
        tifffile.imwrite(f"{k}.tif", 100 + movies.counted(scene, k))
    nr.save_recipe([nr.FlatField(dark=100), nr.FrameletDenoise()], "asked.json")
    assert run(".", how=("--recipe", "asked.json", "--pooled", "--unchecked")) == 0
    assert [step.key for step in steps(f"out/{SAVED}")] == ["framelet", "flat_field"]
    light = tifffile.imread("out/0.tif") - 100.0
    assert np.median(light[:, -8:]) / np.median(light[:, :8]) == pytest.approx(1, abs=0.05)


def test_a_correction_says_that_it_was_not_pooled(folder):
    run("in", how=("--method", "align_lines", "--pooled"))
    assert ["not pooled" in notes for notes in column("notes")] == [True] * 4


@pytest.mark.slow
def test_stacks_of_unequal_size_are_pooled_with_their_fixed_pattern():
    random = np.random.default_rng(0)
    columns = random.normal(0, 20, 96)
    for k, shape in enumerate([(8, 72, 96), (9, 90, 70)]):
        movie = np.float32(random.normal(500, 5, shape) + columns[: shape[-1]])
        tifffile.imwrite(f"{k}.tif", movie, imagej=True, metadata={"axes": "TYX"})
    assert run("0.tif", "1.tif", how=("--pooled", "--effort", "fast", "--unchecked")) == 0
    assert tifffile.imread("out/1.tif").std() < 5


@pytest.mark.slow
def test_each_channel_is_summed_up_by_subfolder_even_after_a_resume():
    for k, name in enumerate(("control/a", "control/b", "treated/a", "treated/b")):
        write(f"in/{name}.tif", 100, k, (2, 96, 96), "CYX")
    for _ in ("begun", "resumed"):
        run("in", "--recursive", how=("--method", "framelet", "--pooled"))
    rows = read_table(Path("out", SUBFOLDERS))
    means = {(row["subfolder"], row["channel"], row["figure"]): row["mean"] for row in rows}
    expected = np.mean(np.float64(column("channel_2_faint_spot")[2:]))
    assert float(means["treated", "Channel 2", "faint_spot"]) == pytest.approx(expected)


@pytest.mark.slow
def test_a_cluster_gives_the_same_pixels(folder):
    distributed = pytest.importorskip("distributed")
    run("in")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert run("in", "--scheduler", cluster.scheduler_address, out="far") == 0
    np.testing.assert_array_equal(tifffile.imread("far/0.tif"), tifffile.imread("out/0.tif"))


def test_the_summary_counts_warnings_even_after_a_resume(folder, capsys):
    run("in/0.tif", out="first", how=("--method", "framelet", "--unchecked"))
    for _ in ("begun", "resumed"):
        run("in/0.tif", "in/3.tif", how=("--recipe", "first/0.tif", "--unchecked"))
    assert capsys.readouterr().out.count("; 1 with warnings") == 2
