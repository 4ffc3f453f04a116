import re

import numpy as np
import pytest

import napari_restore as nr
from napari_restore.analysis.headline import headline
from napari_restore.analysis.methods_text import methods_text
from napari_restore.analysis.pictures import WINDOW
from napari_restore.analysis.report import ChannelReport, report_html
from napari_restore.core.notes import Caution, Detail
from napari_restore.core.settings import specs
from napari_restore.methods import METHODS
from napari_restore.noise.model import Noise, VarianceCurve
from napari_restore.pipeline.recipe import Recipe
from tests.html_pages import Page

RAMP = np.tile(np.linspace(0, 100, 64), (48, 1))
GREEN = ((0, 0, 0), (0, 255, 0))


def shown(before, after, axes="YX", colours=None):
    return Page(report_html("", [ChannelReport("a", colours, before, after, axes, None, ())], ""))


@pytest.mark.slow
def test_the_headline_names_the_noise_and_counts_hot_pixels():
    image = np.random.default_rng(0).poisson(np.tile(np.linspace(5, 60, 256), (256, 1)))
    image[[20, 90, 150, 200], [30, 200, 99, 160]] = 4095
    found = nr.diagnose(image)
    assert headline(found) == "strong shot noise, 4 hot pixels."
    assert [isinstance(s, Detail) for s in found.sentences if "variance" in s] == [True]
    assert headline(nr.diagnose(RAMP)) == "next to no noise."


def test_a_curve_of_one_point_does_not_change_with_brightness():
    noise = Noise(VarianceCurve(0.0, brightness=(10.0,), deviation=(3.0,)))
    assert noise.sentences(RAMP) == ["The noise level is about 3."]


@pytest.mark.parametrize("kind", METHODS.values())
def test_every_method_has_its_own_words_and_cites_only_what_its_docstring_does(kind):
    choices = [{name: value} for name, spec in specs(kind).items() for value in spec.choices]
    documented = " ".join(kind.__doc__.split())
    assert "wording" in vars(kind)
    for given in [{}, *choices]:
        try:
            step = kind(**given)
        except nr.InputError:  # a choice that needs another
            continue
        for paper in step.wording.references:
            assert all(part.strip(", ") in documented for part in paper.split('"'))
        assert not re.search(r"None|[{}_]", methods_text({"": Recipe([step])}, "1"))


def test_the_paragraph_gives_each_channel_its_values_and_each_paper_once():
    recipes = {
        name: Recipe([nr.ROF(weight=w)]) for name, w in {"GFP": 18, "DAPI": 2.5, "Cy5": 18}.items()
    }
    text = methods_text(recipes, "9.8.7")
    assert "napari-restore 9.8.7" in text and text.count("Rudin") == 1 and "Chambolle" not in text
    assert re.search(r"In GFP and Cy5, [^.]*\(weight 18\) \[1\]\. In DAPI, .*weight 2\.5", text)
    whole = Recipe([nr.ROF(weight=3, channel=0), nr.Speckle(looks=4, channel=1)])
    assert re.search(r"channel 1.*weight 3.*channel 2.*looks 4", methods_text({"a": whole}, "1"))


def test_the_paragraph_says_which_steps_joined_the_slices():
    steps = [nr.ROF(weight=3), nr.FrameletDenoise(sigma=2, reach=0)]
    text = methods_text({"": Recipe(steps, axes="ZYX")}, "1")
    assert "(in 3-D, weight 3)" in text and "(slice by slice, noise s.d. 2)" in text
    assert "3-D" not in methods_text({"": Recipe(steps, axes="TYX")}, "1")


def test_before_and_after_share_their_contrast_and_colours():
    before, after, removed = shown(RAMP, RAMP / 2, colours=GREEN).pictures
    np.testing.assert_allclose(before[..., 1], 2.55 * RAMP, atol=1)
    np.testing.assert_allclose(after[..., 1], 2.55 * RAMP / 2, atol=1)
    assert not before[..., [0, 2]].any()
    assert removed[0, 0].min() > 250 and removed[0, -1, 0] > 3 * removed[0, -1, 2]


@pytest.mark.parametrize(
    ("image", "axes", "count"),
    [
        (np.full((5, 7), np.nan), "YX", 3),
        (np.zeros((1, 7), bool), "YX", 3),
        (np.ones((5, 7, 4), ">u2"), "YXS", 3),
        (np.ones((3, 5, 7)), "SYX", 3),
        (np.ones((4, 2, 5, 7)), "ZCYX", 6),
    ],
)
def test_any_image_is_shown(image, axes, count):
    sizes = [picture.shape[:2] for picture in shown(image, image, axes).pictures]
    assert sizes == [(image.shape[axes.index("Y")], 7)] * count


def test_only_a_window_of_a_huge_image_is_read():
    class Huge:
        shape, read = (1000, 10**5, 64), 0

        def __getitem__(self, index):
            part = np.broadcast_to(np.uint8(1), self.shape)[index]
            self.read += part.size
            return part

    huge = Huge()
    assert "slice 501 of 1000" in shown(huge, huge, "ZYX").text
    assert huge.read == 2 * WINDOW * 64


def test_names_stay_text_and_only_warnings_are_marked():
    name = '</title><script>alert("x")</script> & <a href=x>'
    notes = ["Fine.", Caution(name), Detail(name)]
    html = report_html(
        name + "\udcff", [ChannelReport(name, None, RAMP, RAMP, "YX", None, notes)], name
    )
    page = Page(html.encode().decode())
    assert not page.tags & {"script", "a"} and page.text.count(name) == 6
    assert page.text.count("Warning:") == 1 and re.search(r"Warning:\s*</title>", page.text)
