"""Saved figures, read back and compared with plain NumPy."""

import base64
import io
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

from napari_restore import InputError
from napari_restore.analysis.figure import saving
from napari_restore.analysis.figure.panels import limits_text, panels_of
from napari_restore.analysis.figure.saving import write_figure
from napari_restore.analysis.figure.subject import Look, ShownChannel, Stack, Subject
from napari_restore.core.acquisition import MICROMETRE, Acquisition
from napari_restore.core.progress import Stopped

SVG = "{http://www.w3.org/2000/svg}"
BLACK, GREEN, MAGENTA = (0, 0, 0), (0, 255, 0), (255, 0, 255)
# Version, channel, then TZYX. No value is black or white, so pictures stand out from the page.
DATA = np.random.default_rng(0).integers(20, 230, (2, 2, 3, 4, 30, 50)).astype(np.uint8)
RECORD = Acquisition(
    axes="TZYX", spacing={"T": 0.25, "Z": 0.6, "Y": 0.2, "X": 0.2}, unit=MICROMETRE
)


def channel(index, name, colour):
    look = Look(0, 255, (BLACK, colour))
    stacks = (Stack(DATA[version, index], look) for version in (0, 1))
    return ShownChannel(name, *stacks, Look(-255, 255), "Denoise")


CELL = Subject(
    "cell $1$", (channel(0, "actin", GREEN), channel(1, "DNA", MAGENTA)), RECORD, DATA.shape[2:],
    tuple(map(range, DATA.shape[2:])), (2, 1, 7, 11), (2, 3),
)  # fmt: skip


def merged(channels):
    return np.stack([channels[1], channels[0], channels[1]], axis=-1)


def pictures(subject, row=0, column=0):
    return panels_of(subject, lambda: None)[row][column].pictures


def enlarged(picture, down, across):
    return picture.repeat(down, axis=0).repeat(across, axis=1)


def find(page, picture):
    """Return the corner at which a page holds exactly this picture, or None."""
    height, width, _ = picture.shape
    for y, x in np.argwhere((page == picture[0, 0]).all(axis=2)):
        if np.array_equal(page[y : y + height, x : x + width], picture):
            return y, x
    return None


@pytest.fixture
def saved(tmp_path):
    def saved(subject, ending):
        write_figure(path := tmp_path / f"figure{ending}", ending, subject, "1.0")
        return path

    return saved


@pytest.mark.slow
def test_a_png_holds_every_pixel_unsmoothed_and_in_true_proportions(saved):
    subject = replace(CELL, shows_sides=True, inset={2: range(5, 15), 3: range(20, 30)})
    page = np.asarray(Image.open(saved(subject, ".png")).convert("RGB"))
    for version in DATA:
        volume = version[:, 2]
        assert find(page, enlarged(merged(volume[:, 1, 16:]), 12, 12))  # below the outline
        assert find(page, enlarged(merged(volume[:, :, 7]), 36, 12))
        assert find(page, enlarged(merged(volume[..., 11]).swapaxes(0, 1), 12, 36))
        assert find(page, enlarged(merged(volume[:, 1, 6:14, 21:29]), 36, 36))


def test_the_scale_bar_is_as_long_as_it_says(saved):
    page = np.asarray(Image.open(saved(CELL, ".png")).convert("RGB"))
    top, left = find(page, enlarged(merged(DATA[0, :, 2, 1]), 12, 12))
    below = page[top + 360 : top + 385, left:].max(axis=2) == 0
    assert below.argmin(axis=1).max() == 2 / 0.2 * 12
    assert ">2 µm<" in saved(CELL, ".svg").read_text("utf-8")


def test_an_svg_has_text_and_the_datas_own_pixels(saved):
    root = ElementTree.parse(saved(CELL, ".svg")).getroot()
    caption = "cell $1$: frame 3 of 3, t = 0.50 s, slice 2 of 4"
    assert {"Before", "After", "DNA: 0 to 255", caption} <= {
        e.text for e in root.iter(f"{SVG}text")
    }
    first = next(root.iter(f"{SVG}image"))
    png = base64.b64decode(first.get("{http://www.w3.org/1999/xlink}href").partition(",")[2])
    pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))
    np.testing.assert_array_equal(pixels, merged(DATA[0, :, 2, 1]))
    assert "pixelated" in first.get("style")


def test_a_pdf_has_a_truetype_font_and_pictures_of_the_datas_size(saved):
    pdf = saved(CELL, ".pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert len(re.findall(rb"/Width\s+50\s+/Height\s+30\b", pdf)) == 2
    assert b"/Interpolate true" not in pdf


def test_a_projection_is_the_maximum_along_each_line_of_sight():
    views = pictures(replace(CELL, is_projection=True, shows_sides=True))
    volume = DATA[0, :, 2]
    np.testing.assert_array_equal(views[0], merged(volume.max(axis=1)))
    np.testing.assert_array_equal(views[1], merged(volume.max(axis=2)))
    np.testing.assert_array_equal(views[2], merged(volume.max(axis=3)).swapaxes(0, 1))


@pytest.mark.parametrize("letter", "QI")
def test_an_unnamed_axis_can_be_projected(letter):
    subject = replace(CELL, record=Acquisition(axes=f"T{letter}YX"), is_projection=True)
    np.testing.assert_array_equal(pictures(subject)[0], merged(DATA[0, :, 2].max(axis=1)))


def test_rolled_and_transposed_axes_are_drawn_as_on_screen():
    expected = merged(DATA[0, :, 2, :, 7]).swapaxes(0, 1)
    np.testing.assert_array_equal(pictures(replace(CELL, plane=(3, 1)))[0], expected)


def test_a_grey_row_shows_before_minus_after_without_wrapping_around():
    removed = pictures(replace(CELL, shows_greys=True, shows_removed=True), row=2, column=2)[0]
    before, after = DATA[:, 1, 2, 1].astype(float)
    np.testing.assert_allclose(removed[..., 1], (before - after + 255) / 2, atol=0.51)


def test_limits_and_gamma_are_applied_and_missing_values_are_dark():
    values = np.array([[np.nan, 50, 125, 300]])
    stack = Stack(values, Look(100, 200, gamma=0.5))
    subject = Subject(
        "", (ShownChannel("", None, stack),), Acquisition(axes="YX"), (1, 4),
        (range(1), range(4)), (0, 0), (0, 1),
    )  # fmt: skip
    assert pictures(subject)[0][0, :, 0].tolist() == [0, 0, 128, 255]


def test_a_result_for_a_region_lines_up_with_its_raw_data():
    raw = CELL.channels[0].before
    part = Stack(raw.data[2:, 1:2, 5:20, 10:], raw.look, {0: 2, 1: 1, 2: 5, 3: 10})
    subject = replace(
        CELL, channels=(ShownChannel("", raw, part, Look(-1, 1)),),
        covered=(range(2, 3), range(1, 2), range(5, 20), range(10, 50)),
    )  # fmt: skip
    for column in (0, 1):
        green = pictures(subject, column=column)[0][..., 1]
        np.testing.assert_array_equal(green, raw.data[2, 1, 5:20, 10:])


@pytest.mark.parametrize(
    ("look", "text"),
    [
        (Look(99.96, 4095.2), "100 to 4095"),
        (Look(0, 2.5e-5), "0 to 0.000025"),
        (Look(30000.25, 30001.5, gamma=0.7), "30000.25 to 30001.5, gamma 0.7"),
    ],
)
def test_limits_keep_the_digits_that_matter(look, text):
    assert limits_text(look) == text


def test_a_tiff_animation_holds_each_frame(saved):
    movie = tifffile.imread(saved(CELL, ".tif"))
    assert len(movie) == 3
    for frame, page in enumerate(movie):
        assert find(page, enlarged(merged(DATA[1, :, frame, 1]), 7, 7))


def test_a_long_gif_skips_frames_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "GIF_FRAMES", 2)
    legend = write_figure(tmp_path / "a.gif", ".gif", CELL, "1.0")
    with Image.open(tmp_path / "a.gif") as gif:
        assert len(list(ImageSequence.Iterator(gif))) == 2
    assert "Frames 1 to 3, in steps of 2" in legend


def test_the_legend_tells_of_unequal_limits_and_of_what_is_not_known(tmp_path):
    actin, dna = CELL.channels
    actin = replace(actin, after=replace(actin.after, look=Look(0, 900)))
    subject = replace(
        CELL, channels=(actin, replace(dna, steps="", removed=None)), shows_sides=True,
        record=Acquisition(axes="TZYX"), shows_greys=True, shows_removed=True,
    )  # fmt: skip
    legend = write_figure(tmp_path / "a.svg", ".svg", subject, "1.0")
    wanted = ["0 to 255 before, 0 to 900 after", "DNA: none", "not to scale", "10 pixels"]
    assert [words for words in wanted if words not in legend] == []


def test_what_cannot_be_drawn_is_refused(saved, monkeypatch):
    with pytest.raises(InputError, match="End the figure's name"):
        saved(CELL, ".docx")
    with pytest.raises(InputError, match="Only a movie"):
        saved(replace(CELL, covered=(range(2, 3), *CELL.covered[1:])), ".gif")
    monkeypatch.setattr(saving, "free_memory", lambda: 1e6)
    with pytest.raises(InputError, match="Only the visible area"):
        saved(CELL, ".png")


def test_drawing_can_be_cancelled(tmp_path):
    with pytest.raises(Stopped):
        write_figure(tmp_path / "a.png", ".png", CELL, "1.0", lambda _: True)


@pytest.mark.slow
def test_matplotlib_is_loaded_only_to_draw_and_then_without_a_window_system():
    code = """
import sys, napari_restore.analysis.figure.saving
assert "matplotlib" not in sys.modules
import napari_restore.analysis.figure.page
assert not {"matplotlib.pyplot", "qtpy"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
