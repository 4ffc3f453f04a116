import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_restore as nr
from napari_restore.files.recipes import as_python, to_document
from napari_restore.methods import METHODS
from tests.images import camera, noisy
from tests.pipeline.test_contract import IMAGE, run

# Written by the first release. They must never be edited.
STORED = Path(__file__).parents[1] / "release" / "stored"
TEXT = (STORED / "version-1.json").read_text()


def test_a_version_1_recipe_opens_whole():
    stored, loaded = json.loads(TEXT), to_document(nr.load_recipe(STORED / "version-1.json"))
    loaded = json.loads(json.dumps(loaded))
    for key in ("steps", "request"):
        assert all(a.items() <= b.items() for a, b in zip(stored[key], loaded[key], strict=True))
    assert (loaded["axes"], loaded["spacing"]) == ("YX", [1, 1])


def test_a_version_1_output_replays():
    recipe, image = nr.load_recipe(STORED / "version-1.tif"), np.arange(48).reshape(6, 8) ** 2 % 97
    expected = tifffile.imread(STORED / "version-1.tif")
    np.testing.assert_allclose(nr.restore(image, recipe).image, expected, atol=recipe[0].tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("kind", METHODS.values(), ids=METHODS)
def test_a_saved_or_copied_recipe_gives_the_same_pixels_with_no_psf_given(kind, tmp_path):
    mask = np.random.default_rng(1).random(IMAGE.shape) < 0.2
    result = run(kind, IMAGE, mask=mask, spacing=(2, 1))
    nr.save_recipe(result.recipe, tmp_path / "r.json")
    for anew in (False, True):
        again = nr.restore(IMAGE, nr.load_recipe(tmp_path / "r.json", anew=anew), mask=mask)
        np.testing.assert_allclose(again.image, result.image, atol=1e-3 * anew)
    names = {"image": IMAGE, "mask": mask}
    exec(as_python(result.recipe, masked=True), names)
    np.testing.assert_array_equal(names["result"].image, result.image)


@pytest.mark.slow
def test_values_are_replayed_or_chosen_anew(tmp_path):
    nr.save_recipe(nr.restore(noisy(camera(), 10)).recipe, tmp_path / "r.json")
    recipes = (nr.load_recipe(tmp_path / "r.json", anew=anew) for anew in (False, True))
    levels = [nr.restore(noisy(camera(), 30), recipe).recipe[-1].sigma for recipe in recipes]
    assert levels == pytest.approx([10, 30], rel=0.1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_recipe_from_notepad_loads(encoding, tmp_path):
    (tmp_path / "é.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert nr.load_recipe(tmp_path / "é.json") == nr.load_recipe(STORED / "version-1.json")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"rof"', '"os.system"', "no method 'os.system'"),
        ('"scheme"', '"schema"', "no setting 'schema'"),
        ('"spacing"', '"spaces"', "no field 'spaces'"),
        ('"strength": 1.0', '"strength": "1"', "strength must be a number"),
        ('"strength": 1.0', '"strength": NaN', "strength"),
        ('"strength": 1.0', '"strength": 1, "strength": 2', "twice"),
        ('"version": 1', '"version": 7', "version 7.*Upgrade"),
        ('"version": 1,', '"version": 1', "line 4"),
        ("{", "[" * 10**5, "nested"),
    ],
    ids=range(9),
)
def test_a_faulty_recipe_gets_a_message_that_names_the_fault(old, new, words, tmp_path):
    (tmp_path / "r.json").write_text(TEXT.replace(old, new, 1))
    with pytest.raises(nr.InputError, match=f"(?i)r.json: .*{words}"):
        nr.load_recipe(tmp_path / "r.json")
