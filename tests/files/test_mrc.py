"""DeltaVision and MRC, from files that are put together byte by byte."""

import struct

import numpy as np
import pytest

from napari_restore.core.errors import InputError
from napari_restore.files.reading import read_image

# A width of 112 spells the signature of a Leica file.
STACK = np.random.default_rng(0).integers(0, 4000, (3, 4, 2, 5, 112))  # TZCYX
SEQUENCES = {0: (2, 0, 1), 1: (0, 1, 2), 2: (0, 2, 1)}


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
    image = read_image(mrc(tmp_path / "a.mrc", pixels, mode, order))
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
