import tempfile
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_restore.core.acquisition import Acquisition, Channel, Optics
from napari_restore.files.image_file import ImageFile
from napari_restore.files.tiff import read_tiff
from napari_restore.files.writing import write_image

STEPS = st.floats(1e-3, 1e3)
COLOURS = st.tuples(*[st.integers(0, 255)] * 3)
CHANNELS = st.builds(
    Channel,
    name=st.none() | st.text('aé<&"=µ 1', min_size=1, max_size=5),
    colours=st.none() | st.lists(COLOURS, min_size=2, max_size=4).map(tuple),
    display_range=st.none() | st.tuples(st.floats(-9, 9), st.floats(10, 1e4)),
    optics=st.builds(
        Optics,
        microscope=st.sampled_from([None, "widefield", "confocal", "two_photon", "light_sheet"]),
        **dict.fromkeys(("na", "immersion", "pinhole"), st.none() | st.floats(0.5, 1.6)),
        **dict.fromkeys(("emission", "excitation"), st.none() | st.floats(300, 900)),
    ),
)
TYPES = ["u1", "u2", ">u2", "f4", "f8", "i1", "i2", "i4", "u4", "i8", "f2"]


@st.composite
def images(draw):
    stack = "".join(draw(st.lists(st.sampled_from("TZC"), unique=True)))
    axes = stack + draw(st.sampled_from(["YX", "YXS", "SYX"] + ["YXC"] * ("C" not in stack)))
    shape = [draw(st.integers(3, 4) if axis == "S" else st.integers(1, 4)) for axis in axes]
    lengths = dict(zip(axes, shape, strict=True))
    data = np.random.default_rng(0).integers(0, 128, shape).astype(draw(st.sampled_from(TYPES)))
    stepped = "YX" * draw(st.booleans()) + "".join(a for a in "TZ" if draw(st.booleans()))
    acquisition = Acquisition(
        axes=axes,
        spacing={axis: draw(STEPS) for axis in stepped if axis in axes},
        unit="µm",
        channels=tuple(draw(CHANNELS) for _ in range(lengths.get("C", 1))),
        alpha=lengths.get("S") == 4,
    )
    return ImageFile(data, acquisition)


def in_standard_order(data, axes):
    absent = "".join(axis for axis in "TZCYXS" if axis not in axes)
    return data.reshape(data.shape + (1,) * len(absent)).transpose(
        [(axes + absent).index(axis) for axis in "TZCYXS"]
    )


def saved(path, shape, dtype="u2", **record):
    data = np.arange(np.prod(shape)).reshape(shape).astype(dtype)
    return data, write_image(path, ImageFile(data, Acquisition(**record)), data.dtype, None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
@settings(max_examples=60, deadline=None, derandomize=True)
@given(image=images())
def test_any_image_survives_writing_and_reading(name, image):
    with tempfile.TemporaryDirectory() as folder:
        write_image(path := Path(folder, name), image, image.data.dtype, {"steps": []})
        (read,) = read_tiff(path)
        with tifffile.TiffFile(path) as tiff:
            xml, is_imagej = tiff.ome_metadata, tiff.is_imagej
    np.testing.assert_array_equal(
        in_standard_order(read.data, read.axes), in_standard_order(image.data, image.axes)
    )
    before, after = image.acquisition, read.acquisition
    assert after.spacing == pytest.approx(before.spacing, rel=1e-6)
    assert after.unit == "µm" or not set(before.spacing) & set("ZYX")
    assert (after.channels, after.alpha) == (before.channels, before.alpha)
    if image.data.dtype.name not in ("int64", "float16"):
        assert read.data.dtype.name == image.data.dtype.name and (xml or is_imagej)
    if xml or name == "a.ome.tif":
        ome_types.validate_xml(xml)
        channels = ome_types.from_xml(xml).images[0].pixels.channels
        assert [(c.name, c.emission_wavelength) for c in channels] == [
            (c.name, c.optics.emission) for c in before.channels
        ]


def test_positions_become_series(tmp_path):
    data, notes = saved(tmp_path / "a.tif", (2, 3, 5, 6), axes="TPYX")
    assert "3 positions" in notes[-1]
    assert len(ome_types.from_tiff(tmp_path / "a.tif", validate=True).images) == 3
    for position, image in enumerate(read_tiff(tmp_path / "a.tif")):
        assert image.axes == "TYX" and (image.data == data[:, position]).all()


@pytest.mark.parametrize("axes", ["QQYX", "CZYX", "IZYX", "TCYX"])
def test_a_stack_keeps_its_shape_and_letters_and_is_a_hyperstack(axes, tmp_path):
    data, notes = saved(tmp_path / "a.tif", (2, 3, 5, 6), axes=axes)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.is_imagej and not notes and np.array_equal(tiff.asarray(), data)
    assert read_tiff(tmp_path / "a.tif")[0].axes == axes


def test_8_bit_colour_is_for_imagej_and_float_colour_has_a_note(tmp_path):
    assert not saved(tmp_path / "a.tif", (2, 5, 6, 3), "u1", axes="ZYXS")[1]
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.is_imagej and tiff.series[0].axes == "ZYXS"
    assert "Bio-Formats" in saved(tmp_path / "b.tif", (5, 6, 3), "f4", axes="YXS")[1][0]


def test_clipping_is_counted(tmp_path):
    image = ImageFile(np.array([[-3.0, 7.6, 300]]), Acquisition(axes="YX"))
    assert "2 values" in write_image(tmp_path / "a.tif", image, np.dtype("u1"), None)[0]
    assert tifffile.imread(tmp_path / "a.tif").tolist() == [[0, 8, 255]]


def copied(source, *targets):
    for target in targets:
        (image,) = read_tiff(source)
        write_image(source := target, image, image.data.dtype, {"steps": []})


def test_imagejs_details_survive_a_detour_through_ome(tmp_path):
    tables = list(np.random.default_rng(0).integers(0, 256, (2, 3, 256), dtype="u1"))
    details = {"mode": "color", "Labels": list("abcd"), "Ranges": (0.0, 9.0, 1.0, 5.0)}
    details |= {"xorigin": 5, "unit": "um", "spacing": 2}
    tifffile.imwrite(
        tmp_path / "a.tif", np.ones((2, 2, 5, 6), "u2"), imagej=True, resolution=(4, 4),
        metadata={"axes": "ZCYX", "LUTs": tables, "Info": "Mouse 7", **details},
    )  # fmt: skip
    copied(*(tmp_path / name for name in ("a.tif", "b.tif", "c.ome.tif", "d.tif")))
    with tifffile.TiffFile(tmp_path / "d.tif") as tiff:
        kept = tiff.imagej_metadata
    assert {key: kept[key] for key in details} == details and np.array_equal(kept["LUTs"], tables)
    assert kept["Info"].startswith("Mouse 7") and kept["Info"].count("steps") == 1


def test_stage_positions_and_names_survive_a_detour_through_imagej(tmp_path):
    details = {"Channel": {"Name": ["DAPI", "GFP"]}, "Plane": {"PositionX": [12.5, 13.5]}}
    tifffile.imwrite(
        tmp_path / "a.ome.tif", np.ones((2, 5, 6), "u2"), metadata={"axes": "CYX", **details}
    )
    copied(*(tmp_path / name for name in ("a.ome.tif", "b.tif", "c.ome.tif")))
    pixels = ome_types.from_tiff(tmp_path / "c.ome.tif", validate=True).images[0].pixels
    assert [channel.name for channel in pixels.channels] == ["DAPI", "GFP"]
    assert [plane.position_x for plane in pixels.planes] == [12.5, 13.5]
