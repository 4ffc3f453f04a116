"""Plain zarr and OME-Zarr, read and written."""

import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaozarrs
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_restore import InputError
from napari_restore.core.acquisition import Acquisition, Channel, Optics
from napari_restore.files.image_file import ImageFile
from napari_restore.files.ngff import create_ome_zarr
from napari_restore.files.ngff.folding import ATTRIBUTE
from napari_restore.files.reading import read_image, read_images
from napari_restore.files.writing import write_image
from napari_restore.files.zarr_store import stored_attribute

STEPS = st.floats(1e-3, 1e3)
CHANNELS = st.builds(
    Channel,
    name=st.none() | st.text("aé<µ ", min_size=1),
    colours=st.none() | st.tuples(*[st.tuples(*[st.integers(0, 255)] * 3)] * 2),
    display_range=st.none() | st.tuples(st.floats(-9, 0), STEPS),
    optics=st.builds(Optics, na=st.none() | STEPS, microscope=st.sampled_from([None, "confocal"])),
)


@st.composite
def images(draw):
    extra = draw(st.lists(st.sampled_from("TZCSQR"), unique=True, max_size=4))
    axes = "".join(draw(st.permutations([*extra, "Y", "X"])))
    shape = [draw(st.integers(1, 4 if axis in "YXS" else 2)) for axis in axes]
    dtype = draw(st.sampled_from(["u1", "i2", "u2", "u4", "f4", "f8"]))
    count = shape[axes.index("C")] if "C" in axes else 1
    measured = st.sampled_from([axis for axis in axes if axis in "TZYX"])
    record = Acquisition(
        axes=axes,
        spacing=draw(st.dictionaries(measured, STEPS)),
        unit=draw(st.sampled_from(["µm", "", "pixel"])),
        origin=draw(st.dictionaries(measured, st.floats(-99, 99))),
        channels=tuple(draw(CHANNELS) for _ in range(count)),
        alpha="S" in axes and shape[axes.index("S")] == 4 and draw(st.booleans()),
        name=draw(st.sampled_from([None, "well B2"])),
        extras={"labels": ("a", "b")},
    )
    return ImageFile(np.random.default_rng(0).uniform(0, 200, shape).astype(dtype), record)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.zarr", "a.ome.zarr"])
@settings(max_examples=20, deadline=None, derandomize=True)
@given(image=images())
def test_any_image_survives_writing_and_reading(name, image):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        write_image(path, image, image.data.dtype, {"steps": []})
        again = pickle.loads(pickle.dumps(read_image(path)))
        np.testing.assert_array_equal(again.data[...], image.data, strict=True)
        assert again.acquisition == image.acquisition
        assert stored_attribute(path) == {"steps": []}
        if "ome" in name:
            yaozarrs.validate_zarr_store(path)


def test_the_standard_metadata_alone_gives_calibration_channels_and_a_pyramid(tmp_path):
    data = np.random.default_rng(0).random((2, 2, 6, 601), np.float32)
    channels = (
        Channel(name="GFP", colours=((0, 0, 0), (0, 255, 0)), display_range=(0.1, 0.9)),
        Channel(name="DIC", colours=((255, 255, 255), (0, 0, 0)), display_range=(0, 2)),
    )
    steps, origin = {"Z": 0.5, "Y": 0.1, "X": 0.1}, {"X": 7.0}
    record = Acquisition(axes="ZCYX", spacing=steps, unit="µm", origin=origin, channels=channels)
    path = tmp_path / "a.ome.zarr"
    with create_ome_zarr(path, ImageFile(data, record), data.dtype, (2, 1, 2, 400), None) as write:
        for channel in range(2):
            for columns in (slice(0, 333), slice(333, None)):
                write(np.s_[:, channel, :, columns], data[:, channel, :, columns])
    group = zarr.open_group(path)
    del group.attrs[ATTRIBUTE]
    image = read_image(path)
    np.testing.assert_array_equal(image.data[...], data.swapaxes(0, 1))
    read = image.acquisition
    assert (read.axes, read.spacing, read.origin, read.unit) == ("CZYX", steps, origin, "µm")
    assert read.channels == channels
    means = data.swapaxes(0, 1)[..., :600].reshape(2, 2, 3, 2, 300, 2).mean((3, 5))
    np.testing.assert_allclose(group["1"][..., :300], means, rtol=1e-5)
    assert group["2"].shape == (2, 2, 2, 151)


def axis(name, kind="space", unit="micrometer"):
    return {"name": name, "type": kind, "unit": unit}


def describe(path, version, ome):
    group = zarr.open_group(path, mode="a", zarr_format=3 if version == "0.5" else 2)
    group.attrs.update({"ome": ome | {"version": version}} if version == "0.5" else ome)
    return group


def ngff(path, version, axes, transforms, shared=(), value=1):
    multiscale = {
        "axes": axes,
        "datasets": [{"path": "0", "coordinateTransformations": transforms}],
        "coordinateTransformations": list(shared),
    }
    group = describe(path, version, {"multiscales": [multiscale]})
    group.create_array("0", shape=(2,) * len(axes), dtype="u2")[...] = value
    return path


def scale(*factors):
    return {"type": "scale", "scale": factors}


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_types_units_and_both_transforms_are_applied(tmp_path, version):
    axes = [axis("frame", "time", "millisecond"), axis("stain", "channel"), axis("depth")]
    axes += [axis(name, unit="nanometer") for name in ("row", "col")]
    own = [scale(50, 1, 1, 50, 50), {"type": "translation", "translation": [0, 0, 4, 0, 500]}]
    path = ngff(tmp_path / "a.zarr", version, axes, own, [scale(2, 1, 0.5, 2, 2)])
    record = read_image(path).acquisition
    assert (record.axes, record.unit) == ("TCZYX", "µm")
    assert record.spacing == pytest.approx({"T": 0.1, "Z": 0.5, "Y": 0.1, "X": 0.1})
    assert record.origin == pytest.approx({"Z": 2, "X": 1})


def test_an_unknown_unit_is_left_out_with_a_note(tmp_path):
    axes = [axis("z", unit="slices"), axis("y"), axis("x")]
    image = read_image(ngff(tmp_path / "a.zarr", "0.5", axes, [scale(3, 1, 1)]))
    assert "Z" not in image.acquisition.spacing and "slices" in image.notes[0]


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("places", [["0", "1"], ["A/1/0", "A/1/1", "B/2/0"]])
def test_every_series_and_every_field_of_a_plate_is_found(tmp_path, version, places):
    root = tmp_path / "a.zarr"
    if "0" in places:
        describe(root, version, {"bioformats2raw.layout": 3})
    else:
        describe(root, version, {"plate": {"wells": [{"path": "A/1"}, {"path": "B/2"}]}})
        for well, fields in (("A/1", "01"), ("B/2", "0")):
            describe(root / well, version, {"well": {"images": [{"path": f} for f in fields]}})
    for value, place in enumerate(places):
        ngff(root / place, version, [axis("y"), axis("x")], [scale(1, 1)], value=value)
    found = [(image.data[0, 0], image.acquisition.name) for image in read_images(root)]
    assert found == list(enumerate(places))


def test_a_group_without_an_image_is_refused(tmp_path):
    zarr.open_group(tmp_path / "a.zarr", mode="w")
    with pytest.raises(InputError, match="Give the folder"):
        read_images(tmp_path / "a.zarr")
