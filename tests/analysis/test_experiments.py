import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.analysis.experiments import PAPERS, chambolle, ma, synthetic, yun
from napari_restore.analysis.experiments.images import as_grey
from napari_restore.analysis.experiments.pictures import SIGNATURES, recognize
from tests.images import camera, classic, noisy, rms

EXPERIMENTS = [experiment for paper in PAPERS for experiment in paper.experiments]


def test_mas_blur_is_a_periodic_7_by_7_gaussian_of_deviation_5():
    clean, profile = camera(64), np.exp(-(np.arange(-3, 4) ** 2) / 50)
    expected = ndimage.convolve(clean, np.outer(profile, profile) / profile.sum() ** 2, mode="wrap")
    damaged = ma.deblurring("salt_pepper", 0.3).damaged(clean)
    np.testing.assert_allclose(damaged.image[~damaged.mask], expected[~damaged.mask], atol=1e-3)


def test_a_kernel_without_a_centre_is_refused():
    with pytest.raises(nr.InputError, match="5 or 7"):
        nr.degrade(camera(64), blur="gaussian", blur_width=6)


@pytest.mark.parametrize(("shape", "distance"), chambolle.ERRORS)
def test_an_exact_solution_lies_at_the_papers_distance_from_its_data(shape, distance):
    draw = chambolle.SHAPES[shape]
    exact = draw(1024, chambolle.LAMBDAS[shape][distance])
    assert rms(exact - draw(1024)) == pytest.approx(distance, abs=0.05)


def test_the_ring_is_dark_in_its_middle_and_outside():
    assert ndimage.label(synthetic.ring(128) < 100)[1] == 2


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_papers_picture_is_recognized(name):
    assert recognize(classic(name)) == name


@pytest.mark.parametrize(
    "change",
    [
        np.fliplr,
        lambda image: noisy(image, 5),
        lambda image: ndimage.gaussian_filter(image, 0.5),
        lambda image: image[:200],
        lambda image: image * np.nan,
        lambda _: camera(256),  # another man with another camera
    ],
)
def test_another_picture_gets_no_printed_figures(change):
    assert not yun.salt_and_pepper(0.6).figures_for(change(classic("cameraman")))


def test_every_printed_figure_belongs_to_a_method_that_is_run():
    for experiment in EXPERIMENTS:
        for figures in experiment.printed.values():
            assert set(figures) <= set(experiment.methods), experiment.title


def test_every_printed_figure_is_of_a_picture_that_can_be_known():
    for experiment in EXPERIMENTS:
        assert set(experiment.printed) <= {*SIGNATURES, experiment.sample}, experiment.title


@pytest.mark.parametrize(
    "copy", [lambda grey: grey, lambda grey: np.dstack([grey] * 3).astype(np.uint8)]
)
def test_a_float_or_colour_copy_of_a_papers_picture_keeps_its_values(copy):
    house = classic("house")
    np.testing.assert_allclose(as_grey(copy(house)), house)


def test_a_16_bit_image_is_stretched_to_the_papers_scale():
    assert as_grey(np.array([[400, 1400, 4400]], np.uint16)).tolist() == [[0, 63.75, 255]]


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "missing"), (7.0, "blank")])
def test_an_image_that_cannot_be_the_truth_is_refused(value, cause):
    with pytest.raises(nr.InputError, match=cause):
        as_grey(np.full((8, 8), value))
