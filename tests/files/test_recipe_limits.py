import json
import tracemalloc

import numpy as np
import pytest

import napari_restore as nr
from napari_restore.core.acquisition import Acquisition
from napari_restore.files.image_file import ImageFile
from napari_restore.files.recipes import FORMAT, MAX_STEPS
from napari_restore.files.writing import write_image

ROF = {"method": "rof"}


def document(**lists):
    return {"format": FORMAT, "version": 2, "steps": [ROF]} | lists


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_million_steps_are_refused_in_little_memory(tmp_path, encoding):
    path = tmp_path / "r.json"
    path.write_text(json.dumps(document(steps=[ROF] * 10**6)), encoding=encoding)
    load = nr.load_recipe  # imports stay outside the measurement
    tracemalloc.start()
    try:
        with pytest.raises(nr.InputError, match="10,000 steps"):
            load(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 4


@pytest.mark.parametrize("key", ["steps", "request"])
def test_one_step_too_many_is_refused_with_the_count(tmp_path, key):
    (tmp_path / "r.json").write_text(json.dumps(document(**{key: [ROF] * (MAX_STEPS + 1)})))
    with pytest.raises(nr.InputError, match="10,001"):
        nr.load_recipe(tmp_path / "r.json")


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_an_image_that_carries_too_many_steps_is_refused(tmp_path, name):
    image = ImageFile(np.ones((8, 8), "f4"), Acquisition(axes="YX"))
    write_image(tmp_path / name, image, image.data.dtype, document(steps=[ROF] * 50_000))
    with pytest.raises(nr.InputError, match="10,000 steps"):
        nr.load_recipe(tmp_path / name)


@pytest.mark.slow
def test_the_longest_recipe_that_can_be_saved_loads(tmp_path):
    nr.save_recipe([nr.ROF()] * MAX_STEPS, tmp_path / "r.json")
    with pytest.raises(nr.InputError, match="10,001"):
        nr.save_recipe([nr.ROF()] * (MAX_STEPS + 1), tmp_path / "r.json")
    assert len(nr.load_recipe(tmp_path / "r.json")) == MAX_STEPS


def test_an_empty_file_is_called_empty(tmp_path):
    (tmp_path / "r.json").touch()
    with pytest.raises(nr.InputError, match="It is empty"):
        nr.load_recipe(tmp_path / "r.json")


def test_axes_typed_in_full_width_letters_are_refused(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(document(axes="\uff39\uff38")))
    with pytest.raises(nr.InputError, match='"axes" must be letters'):
        nr.load_recipe(tmp_path / "r.json")


def test_axes_typed_in_lower_case_mean_the_same(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(document(axes="zyx")))
    assert nr.load_recipe(tmp_path / "r.json").axes == "ZYX"
