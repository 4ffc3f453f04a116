"""DeltaVision and MRC, from files that are put together byte by byte."""

import itertools
import struct

import numpy as np
import pytest
import tifffile

from napari_restore.cli import main
from napari_restore.core.errors import InputError
from napari_restore.core.notes import Caution
from napari_restore.files.reading import read_image, read_images

# A width of 112 spells the signature of a Leica file.
STACK = np.random.default_rng(0).integers(0, 4000, (3, 4, 2, 5, 112))  # TZCYX
SEQUENCES = {0: (2, 0, 1), 1: (0, 1, 2), 2: (0, 2, 1)}
MRC2014 = {108: ("i", 20140)}
VOLUME = STACK[0, :, 0].astype("<u2")
# By code, fastest axis first, in the maker's letters: W is the wavelength and P the panel.
PANEL_ORDERS = "ZTWP WZTP ZWTP ZPWT ZWPT WZPT WPTZ PWTZ PTWZ PZWT PWZT WPZT WTPZ TWPZ TPWZ"


def write(path, order, fields, *parts):
    header = bytearray(1024)
    for at, (kinds, *values) in fields.items():
        struct.pack_into(order + kinds, header, at, *values)
    path.write_bytes(b"".join([header, *(part.tobytes() for part in parts)]))
    return path


def deltavision(path, order="<", sequence=0, extended=True, times=3):
    floats = np.zeros((3, 4, 2, 40), f"{order}f4")
    floats[..., 8 + 1] = 2.5 * np.arange(3)[:, None, None]
    floats[..., 8 + 10] = 490, 575
    floats = floats.transpose(*SEQUENCES[sequence], 3)[: None if extended else 0]
    fields = {0: ("4i", 112, 5, 24, 6), 40: ("3f", 0.1, 0.125, 0.3)}
    fields |= {92: ("ih", floats.nbytes, -16224), 128: ("2h", 8, 32), 162: ("h", 10612)}
    fields |= {180: ("2h", times, sequence), 196: ("3h", 2, 525, 632)}
    pixels = STACK.transpose(*SEQUENCES[sequence], 3, 4).astype(f"{order}u2")
    return write(path, order, fields, floats, pixels)


def mrc(path, pixels, mode, order="<", group=1, step=20.0, more=None):
    sizes = pixels.shape[::-1]
    fields = {0: ("4i", *sizes, mode), 28: ("3i3f", *sizes, *np.multiply(sizes, step) * (1, 1, 3))}
    fields |= {64: ("3i", 1, 2, 3), 88: ("2i", group, 80)}
    fields[208] = ("4s2s", b"MAP ", b"DD" if order == "<" else b"\x11\x11")
    return write(path, order, fields | (more or {}), np.ones(80, "u1"), pixels)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("sequence", SEQUENCES)
def test_deltavision_in_every_order(sequence, order, tmp_path):
    image = read_image(deltavision(tmp_path / "a.dv", order, sequence))
    assert image.axes == "TZCYX"
    np.testing.assert_array_equal(image.data, STACK)
    assert image.acquisition.spacing == pytest.approx({"X": 0.1, "Y": 0.125, "Z": 0.3, "T": 2.5})
    optics = image.acquisition.channel(1).optics
    assert (optics.microscope, optics.na, optics.immersion) == ("widefield", 1.42, 1.518)
    assert (optics.excitation, optics.emission) == (575, 632)


def test_deltavision_without_an_extended_header_or_a_count_of_times(tmp_path):
    image = read_image(deltavision(tmp_path / "a.dv", sequence=1, extended=False, times=0))
    np.testing.assert_array_equal(image.data, STACK.reshape(12, 2, 5, 112))
    assert image.acquisition.channel(0).optics.excitation is None


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("mode, kind", [(0, "i1"), (1, "i2"), (2, "f4"), (6, "u2")])
def test_an_mrc_volume_in_micrometres(mode, kind, order, tmp_path):
    pixels = STACK[0, :, 0].astype(order + kind)
    image = read_image(mrc(tmp_path / "a.mrc", pixels, mode, order, more=MRC2014))
    np.testing.assert_array_equal(image.data, pixels)
    assert image.acquisition.micrometres_along("ZYX") == pytest.approx((0.006, 0.002, 0.002))


def test_separate_pictures_are_no_volume_and_one_angstrom_is_no_calibration(tmp_path):
    image = read_image(mrc(tmp_path / "a.mrc", STACK[0, :, 0].astype("<u2"), 6, group=0, step=1))
    assert (image.axes, image.acquisition.spacing) == ("QYX", {})


def test_imod_bytes_are_unsigned_unless_flagged(tmp_path):
    pixels = np.full((2, 3, 4), 200, "u1")
    for flags, value in ((0, 200), (1, -56)):
        path = mrc(tmp_path / "a.mrc", pixels, 0, more={152: ("2i", 1146047817, flags)})
        assert read_image(path).data[0, 0, 0] == value


def test_files_that_are_cut_short_are_refused(tmp_path):
    volume = mrc(tmp_path / "a.mrc", STACK[0, :, 0].astype("<u2"), 6)
    for path in (volume, deltavision(tmp_path / "a.dv")):
        path.write_bytes(path.read_bytes()[:-2])
        with pytest.raises(InputError, match="cut short"):
            read_image(path)


def test_a_fourier_transform_is_refused(tmp_path):
    with pytest.raises(InputError, match="complex"):
        read_image(mrc(tmp_path / "a.mrc", np.zeros((2, 3, 4), "<c8"), 4))


@pytest.mark.parametrize(
    "mode, fields, value",
    [
        (0, {}, 200),
        (0, {76: ("2f", 0, 200)}, 200),
        (0, {76: ("2f", -56, 3)}, -56),
        (0, MRC2014, -56),
        (0, MRC2014 | {76: ("2f", 0, 200)}, 200),
        (1, {}, -56),
        (1, {76: ("2f", 0, 65480)}, 65480),
    ],
)
def test_the_range_or_else_the_version_tells_the_sign(mode, fields, value, tmp_path):
    pixels = np.full((2, 3, 4), -56, f"<i{mode + 1}")
    assert read_image(mrc(tmp_path / "a.mrc", pixels, mode, more=fields)).data[0, 0, 0] == value


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("marks", [b"MAP D\0\0\0", b"MAP D   ", b"MAP \0\0\0\0", bytes(8)])
def test_mrc_needs_neither_a_machine_stamp_nor_the_word_map(marks, order, tmp_path):
    path = mrc(tmp_path / "a.mrc", VOLUME.astype(f"{order}u2"), 6, order, more={208: ("8s", marks)})
    np.testing.assert_array_equal(read_image(path).data, VOLUME)


@pytest.mark.parametrize("order", "<>")
def test_sizes_that_make_sense_in_both_byte_orders(order, tmp_path):
    path = mrc(tmp_path / "a.mrc", np.zeros((1, 256, 512), "u1"), 0, order)
    assert read_image(path).data.shape == (256, 512)


@pytest.mark.parametrize(
    "fields, row",
    [
        ({0: ("4i", 3, 2, 1, 101)}, [1, 15, 3]),
        ({152: ("2i", 1146047817, 16)}, [1, 15, 3, 0]),
    ],
)
def test_four_bit_frames(fields, row, tmp_path):
    packed = np.array([[[0, 0], [0xF1, 0x03]]], "u1")
    assert read_image(mrc(tmp_path / "a.mrc", packed, 0, more=fields)).data[1].tolist() == row


def test_imod_colour(tmp_path):
    colours = np.arange(60, dtype="u1").reshape(4, 5, 3)
    image = read_image(mrc(tmp_path / "a.mrc", colours, 0, more={0: ("4i", 5, 4, 1, 16)}))
    assert image.axes == "YXS"
    np.testing.assert_array_equal(image.data, colours)


def test_an_unknown_mode_is_named(tmp_path):
    with pytest.raises(InputError, match="mode 9"):
        read_image(mrc(tmp_path / "a.mrc", VOLUME, 9))


@pytest.mark.parametrize(
    "name, fields, axes",
    [
        ("tomogram.rec", {}, "ZYX"),
        ("particles.mrcs", {}, "QYX"),
        ("tilts.st", {}, "QYX"),
        ("no_depth.mrc", {48: ("f", 0)}, "QYX"),
        ("one_deep.mrc", {36: ("i", 1)}, "QYX"),
        ("camera.mrc", {104: ("4s", b"FEI1")}, "QYX"),
        ("volumes.mrcs", {36: ("i", 2), 88: ("i", 401)}, "QZYX"),
    ],
)
def test_only_a_volume_gets_a_z_axis(name, fields, axes, tmp_path):
    assert read_image(mrc(tmp_path / name, VOLUME, 6, more=fields)).axes == axes


def test_the_z_step_is_kept_once_the_axis_is_named(tmp_path):
    path = mrc(tmp_path / "a.mrc", VOLUME, 6, group=0)
    options = ["--method", "rof", "--weight", "1", "--axes", "ZYX", "--unchecked"]
    main(["run", str(path), "-o", str(tmp_path / "out"), *options])
    with tifffile.TiffFile(tmp_path / "out/a.tif") as tiff:
        assert tiff.imagej_metadata["spacing"] == pytest.approx(0.006)


def test_sections_that_the_header_does_not_count_are_named(tmp_path):
    (note,) = read_image(mrc(tmp_path / "a.mrc", VOLUME, 6, more={8: ("i", 1)})).notes
    assert isinstance(note, Caution)
    assert "3 more" in note


def panels(path, planes, fields, stage=None):
    """Write sections of 16 x 16 pixels of 1 um, each filled with its entry of ``planes``."""
    floats = np.zeros((len(planes), 40), "<f4")
    if stage is not None:
        floats[:, 8 + 2] = stage
    fields = fields | {0: ("4i", 16, 16, len(planes), 6), 40: ("3f", 1, 1, 1)}
    fields |= {92: ("ih", floats.nbytes, -16224), 128: ("2h", 8, 32)}
    return read_images(write(path, "<", fields, floats, np.repeat(planes, 256).astype("<u2")))


@pytest.mark.parametrize("code, letters", list(enumerate(PANEL_ORDERS.split())))
def test_each_panel_is_an_image_in_every_order(code, letters, tmp_path):
    sizes = {"P": 5, "T": 4, "Z": 3, "W": 2}
    truth = np.arange(120).reshape(5, 4, 3, 2)
    places = itertools.product(*(range(sizes[axis]) for axis in letters[::-1]))
    planes = [truth[tuple(at[::-1][letters.index(axis)] for axis in "PTZW")] for at in places]
    fields = {160: ("h", 100), 180: ("2h", 4, code), 196: ("h", 2), 880: ("i", 5)}
    images = panels(tmp_path / "a.dv", planes, fields)
    np.testing.assert_array_equal([image.data[..., 0, 0] for image in images], truth)


@pytest.mark.parametrize(
    "stage, visits, is_warned",
    [
        ([500, 500.1, 499.9, 500], [[0, 1, 2, 3]], False),
        ([500, 540, 500.2, 540.1], [[0, 2], [1, 3]], False),
        ([500, 503, 500, 503], [[0, 2], [1, 3]], False),  # overlapping fields
        ([500, 540, 580, 500], [[0, 3], [1], [2]], False),  # the last round was not finished
        ([500, 540, 580], [[0], [1], [2]], False),
        ([500, 500, 0, 0], [[0, 1, 2, 3]], False),  # never acquired
        ([500, 502, 504, 506], [[0, 1, 2, 3]], True),  # following a cell
        ([500, 500, 540, 540], [[0, 1, 2, 3]], True),
    ],
)
def test_positions_that_older_files_store_as_time_points(stage, visits, is_warned, tmp_path):
    images = panels(tmp_path / "a.dv", range(len(stage)), {180: ("h", len(stage))}, stage)
    assert [image.data[..., 0, 0].ravel().tolist() for image in images] == visits
    assert bool(images[0].notes) == is_warned


def test_an_unknown_order_of_sections_is_refused(tmp_path):
    with pytest.raises(InputError, match="order"):
        panels(tmp_path / "a.dv", range(4), {180: ("2h", 2, 15)})
