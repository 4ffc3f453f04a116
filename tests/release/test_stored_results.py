"""What a release stored replays today. The files in stored/ are never edited."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_restore as nr
from napari_restore.files.reading import read_image
from tests import faults
from tests.images import rms
from tests.release.store import columns_of

STORED = Path(__file__).parent / "stored"
RESULTS = sorted(STORED.glob("*/*.npz"))
OUTPUTS = sorted(path for path in STORED.glob("*/batch/*/stack.*") if path.parent.name != "in")


def name_of(path):
    return path.relative_to(STORED).as_posix()


@pytest.mark.parametrize("release", ["6ab1c73", "ebc0932", "54ee9bf"])
def test_every_released_method_has_a_stored_result(release):
    released = json.loads((STORED / release / "interface.json").read_text())["methods"].values()
    stored = {path.stem for path in RESULTS if path.parent.name == release}
    assert {method["key"] for method in released} <= stored


def measures_again(path):
    """Drift and bleaching are not in a recipe. A replay measures them with today's estimators."""
    return any(step.follows_frames for step in nr.load_recipe(path.with_suffix(".json")))


FIXED = [path for path in RESULTS if not measures_again(path)]
MISSED_DRIFT = STORED / "54ee9bf/corrected_and_denoised.npz"  # its stored result is wrong
MEASURED = [path for path in RESULTS if measures_again(path) and path != MISSED_DRIFT]


@pytest.mark.parametrize("path", FIXED, ids=name_of)
def test_a_stored_recipe_gives_its_stored_result(path):
    stored, recipe = np.load(path), nr.load_recipe(path.with_suffix(".json"))
    result = nr.restore(stored["image"], recipe, mask=stored.get("mask"))
    # Another processor rounds differently, which can move a solver's stop by an iteration.
    assert rms(result.image - stored["result"]) < 0.005 * rms(stored["image"] - stored["result"])


@pytest.mark.parametrize("path", MEASURED, ids=name_of)
def test_with_its_stored_drift_a_recipe_gives_its_stored_result(path, monkeypatch):
    stored, recipe = np.load(path), nr.load_recipe(path.with_suffix(".json"))
    if "table.stabilize.y" in stored:
        z, y, x, degrees = (stored[f"table.stabilize.{name}"] for name in (*"zyx", "degrees"))
        moves = np.column_stack([z, y, x, np.radians(degrees)])
        monkeypatch.setattr(nr.Stabilize, "moves", lambda *_: moves)
    result = nr.restore(stored["image"], recipe)
    limit = 0.005 * rms(stored["image"] - stored["result"])
    if any(isinstance(step, nr.Unbleach) for step in recipe):
        limit = 0.05 * stored["result"].mean()  # half of what the random trials call right
    assert rms(result.image - stored["result"]) < limit
    assert {name for name in stored if name.startswith("table.")} <= set(columns_of(result))


def test_a_recipe_whose_release_missed_the_drift_now_finds_the_true_one():
    stored, recipe = np.load(MISSED_DRIFT), nr.load_recipe(MISSED_DRIFT.with_suffix(".json"))
    result = nr.restore(stored["image"], recipe)
    assert not stored["table.stabilize.y"].any()
    assert faults.shift_error(result, faults.walk(6) / 4) < 0.1
    np.testing.assert_allclose(
        result.tables["unbleach_0"]["curve"], 0.93 ** np.arange(6), rtol=0.05
    )
    assert {name for name in stored if name.startswith("table.")} <= set(columns_of(result))


@pytest.mark.parametrize("path", sorted(STORED.glob("*/stabilize*.npz")), ids=name_of)
def test_drift_is_measured_as_it_was_stored(path):
    stored = np.load(path)
    found = nr.restore(stored["image"], nr.load_recipe(path.with_suffix(".json"))).tables
    for name, limit in {"z": 0.1, "y": 0.1, "x": 0.1, "degrees": 0.2}.items():
        was = stored[f"table.stabilize.{name}"]
        np.testing.assert_allclose(found["stabilize"][name], was, atol=limit, err_msg=name)


@pytest.mark.parametrize("path", RESULTS, ids=name_of)
def test_a_stored_recipe_opens_whole(path):
    stored = json.loads(path.with_suffix(".json").read_text())
    recipe = nr.load_recipe(path.with_suffix(".json"))
    for entries, steps in ((stored["steps"], recipe), (stored["request"], recipe.request)):
        for entry, step in zip(entries, steps, strict=True):
            assert entry.pop("method") == step.key
            for field in ("flat", "dark"):
                if isinstance(entry.get(field), str):  # an image, which the step names
                    image = stored["images"][entry.pop(field)]
                    assert list(np.shape(getattr(step, field))) == image["shape"]
            assert json.loads(json.dumps({field: getattr(step, field) for field in entry})) == entry


@pytest.mark.parametrize("path", OUTPUTS, ids=name_of)
def test_a_stored_output_replays_from_the_recipe_that_it_carries(path):
    image, stored = tifffile.imread(path.parents[1] / "in/stack.tif"), read_image(path)
    recipe = nr.load_recipe(path)
    values = stored.data[...].transpose([stored.axes.index(axis) for axis in recipe.axes])
    assert rms(nr.restore(image, recipe).image - values) < 0.005 * rms(image - values)
