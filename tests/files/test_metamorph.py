"""The calibration of MetaMorph and ImageXpress files."""

import struct

import numpy as np
import pytest
import tifffile

from napari_restore.files.reading import read_image

PIXELS = np.arange(60, dtype="<u2").reshape(3, 4, 5)


def described(path, state="on", unit="um"):
    entries = [("state", "bool", state), ("x", "float", 0.325), ("y", "float", 0.65)]
    properties = "".join(
        f'<prop id="spatial-calibration-{key}" type="{kind}" value="{value}"/>'
        for key, kind, value in [*entries, ("units", "string", unit)]
    )
    tifffile.imwrite(
        path, PIXELS[0], description=f"<MetaData><PlaneInfo>{properties}</PlaneInfo></MetaData>",
        software="MetaSeries", metadata=None, resolution=(72, 72), resolutionunit="inch",
    )  # fmt: skip
    return read_image(path)


def stack(path, is_calibrated, z_step):
    """Write an STK file: one page, further planes after its own, and the UIC tags."""
    at = 8 + PIXELS.nbytes
    values = struct.pack("<5I3sx", 1, 4, 1, 2, 3, b"um")  # two fractions and a string
    uic1 = struct.pack("<8I", 3, is_calibrated, 4, at, 5, at + 8, 6, at + 16)
    # Each plane has its Z distance, and two Julian days with milliseconds. Midnight passes.
    moments = [divmod(2459000 * 86_400_000 - 1000 + 2500 * k, 86_400_000) for k in range(3)]
    uic2 = b"".join(struct.pack("<6I", z_step, 10, *moment, *moment) for moment in moments)
    tags = [(256, 4, 1, 5), (257, 4, 1, 4), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
    tags += [(273, 4, 1, 8), (278, 4, 1, 4), (279, 4, 1, PIXELS[0].nbytes)]
    tags += [(33628, 4, 4, at + len(values)), (33629, 5, 3, at + len(values + uic1))]
    body = PIXELS.tobytes() + values + uic1 + uic2
    entries = b"".join(struct.pack("<2H2I", *tag) for tag in tags)
    page = struct.pack("<H", len(tags)) + entries + bytes(4)
    path.write_bytes(struct.pack("<4sI", b"II*\0", 8 + len(body)) + body + page)
    return read_image(path)


@pytest.mark.parametrize("unit, factor", [("um", 1), ("nm", 1e-3)])
def test_the_pixel_size_in_a_description(unit, factor, tmp_path):
    record = described(tmp_path / "a.tif", unit=unit).acquisition
    assert record.micrometres_along("XY") == pytest.approx((0.325 * factor, 0.65 * factor))


def test_a_calibration_that_is_switched_off_is_not_used(tmp_path):
    assert described(tmp_path / "a.tif", state="off").acquisition.spacing == {}


def test_a_broken_description_costs_only_the_calibration(tmp_path):
    image = described(tmp_path / "a.tif", unit="<")
    np.testing.assert_array_equal(image.data, PIXELS[0])
    assert "pixel size" in image.notes[0]


@pytest.mark.parametrize(
    "is_calibrated, z_step, steps",
    [
        (True, 3, {"X": 0.25, "Y": 0.5, "Z": 0.3}),
        (True, 0, {"X": 0.25, "Y": 0.5, "T": 2.5}),
        (False, 0, {"T": 2.5}),
    ],
)
def test_the_steps_in_uic_tags(is_calibrated, z_step, steps, tmp_path):
    image = stack(tmp_path / "a.stk", is_calibrated, z_step)
    np.testing.assert_array_equal(image.data, PIXELS)
    assert image.acquisition.spacing == pytest.approx(steps)
