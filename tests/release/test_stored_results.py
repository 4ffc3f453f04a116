"""What a release stored replays today. The files in stored/ are never edited."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_restore as nr
from napari_restore.files.reading import read_image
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


@pytest.mark.parametrize("path", RESULTS, ids=name_of)
def test_a_stored_recipe_gives_its_stored_result(path):
    stored, recipe = np.load(path), nr.load_recipe(path.with_suffix(".json"))
    result = nr.restore(stored["image"], recipe, mask=stored.get("mask"))
    # Another processor rounds differently, which can move a solver's stop by an iteration.
    assert rms(result.image - stored["result"]) < 0.005 * rms(stored["image"] - stored["result"])
    columns = columns_of(result)
    for name in (name for name in stored if name.startswith("table.")):
        np.testing.assert_allclose(columns[name], stored[name], rtol=1e-3, atol=0.01, err_msg=name)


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
