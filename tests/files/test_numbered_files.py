"""A folder of numbered files is one stack."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_restore.core.errors import InputError
from napari_restore.files.reading import is_image_file, read_image, read_images
from napari_restore.files.series import series_among

STACK = np.random.default_rng(0).integers(0, 4000, (2, 11, 2, 6, 8), "u2")


def save(folder, *names, shape=(6, 8)):
    for level, name in enumerate(names):
        tifffile.imwrite(folder / f"{name}.tif", np.full(shape, level, "u2"))


@pytest.fixture
def planes(tmp_path):
    for t, z, c in np.ndindex(STACK.shape[:3]):
        path = tmp_path / f"cell_ch{c}_z{z + 1}_t{t:03}.tif"
        details = {"unit": "um"}
        tifffile.imwrite(path, STACK[t, z, c], imagej=True, resolution=(10, 10), metadata=details)
    return tmp_path


def test_time_depth_and_channel_come_from_the_names_in_natural_order(planes):
    image = read_image(planes)
    assert image.axes == "TZCYX"
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.data))[...], STACK)
    np.testing.assert_array_equal(image.data[1, ::-3, 0, 2:4], STACK[1, ::-3, 0, 2:4])
    assert image.acquisition.micrometres_along("YX") == pytest.approx((0.1, 0.1))


def test_only_the_planes_that_are_indexed_are_read(planes):
    data = read_image(planes).data
    (planes / "cell_ch0_z5_t000.tif").unlink()
    np.testing.assert_array_equal(data[1], STACK[1])
    with pytest.raises(InputError, match="cell_ch0_z5_t000"):
        data[0]


def test_the_viewer_gets_a_lazy_layer_for_each_channel(planes):
    from napari_restore.plugin.viewer.reader import get_reader, read_layers

    assert get_reader(str(planes))
    layers = read_layers(planes, tell=lambda _: None)
    assert not isinstance(layers[1][0], np.ndarray)
    np.testing.assert_array_equal([data for data, *_ in layers], np.moveaxis(STACK, 2, 0))


@pytest.mark.parametrize(
    "names, stacks",
    [
        ("img9 img10 overview", [("img", "Q")]),
        ("a1_z1 a1_z2 a2_z1 a2_z2", [("a1", "Z"), ("a2", "Z")]),
        ("control_t1 control_t2 treated_t1 treated_t2", [("control", "T"), ("treated", "T")]),
        ("a_s1_t1 a_s1_t2 a_s2_t1 a_s2_t2", [("a_s1", "T"), ("a_s2", "T")]),
        ("a_w1DAPI_t1 a_w2Cy5_t1 a_w1DAPI_t2 a_w2Cy5_t2", [("a", "TC")]),
        ("a_GFP_z1 a_GFP_z2 a_mCherry_z1 a_mCherry_z2", [("a", "ZC")]),
        ("aT1Z1 aT1Z2 aT2Z1 aT2Z2", [("a", "TZ")]),
        ("a_z1_1040 a_z2_1093", [("a", "Z")]),
        ("img_000000000_Cy5_000 img_000000001_Cy5_000", [("img_Cy5_000", "T")]),
        ("a_pos1 a_pos2", []),
    ],
)
def test_names_are_grouped_into_stacks(names, stacks):
    found = series_among(Path(f"{name}.tif") for name in names.split())
    assert [(series.name, series.axes) for series in found] == stacks


@pytest.mark.parametrize(
    "names, missing",
    [
        ("z01 z02 z04", "z03.tif"),
        ("t0 t5 t15", "t10.tif"),
        ("z1 z2 z999999999999", "z3.tif"),
        ("t1_z1 t1_z2 t2_z1", "t2_z2.tif"),
        ("z1_DAPI z1_GFP z2_DAPI", "z2_GFP.tif"),
    ],
)
def test_a_gap_is_named(names, missing, tmp_path):
    save(tmp_path, *names.split())
    with pytest.raises(InputError, match=f"{missing} is missing"):
        read_images(tmp_path)


def test_two_files_for_one_place_are_named(tmp_path):
    save(tmp_path, "z1", "z01", "z2")
    with pytest.raises(InputError, match=r"z01\.tif and z1\.tif"):
        read_images(tmp_path)


@pytest.mark.parametrize("suffix", [".tif", ".png"])
@pytest.mark.parametrize("odd", [0, 2])
def test_an_odd_size_is_named_at_once(odd, suffix, tmp_path):
    for z in range(3):
        plane = np.zeros((8, 6) if z == odd else (6, 8), "u1")
        Image.fromarray(plane).save(tmp_path / f"z{z}{suffix}")
    with pytest.raises(InputError, match=f"z{odd}{suffix} is 8 x 6.*6 x 8"):
        read_images(tmp_path)


def test_a_volume_for_each_time_point(tmp_path):
    for t, volume in enumerate(STACK):
        tifffile.imwrite(tmp_path / f"t{t}.tif", volume, imagej=True, metadata={"axes": "ZCYX"})
    image = read_image(tmp_path)
    assert image.axes == "TZCYX"
    np.testing.assert_array_equal(image.data[...], STACK)


def test_dyes_name_the_channels_and_strays_are_noted(tmp_path):
    save(tmp_path, "a_w1GFP", "a_w2DAPI", "overview")
    image = read_image(tmp_path)
    assert [channel.name for channel in image.acquisition.channels] == ["GFP", "DAPI"]
    assert "overview.tif" in image.notes[-1]


def test_a_folder_without_numbers_is_left_to_other_readers(tmp_path):
    save(tmp_path, "left", "right")
    assert not is_image_file(tmp_path)
    with pytest.raises(InputError, match="without numbered images"):
        read_images(tmp_path)
