"""Deconvolution erases nothing and invents nothing, with a PSF that is not quite right too."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.files.reading import read_images
from napari_restore.operators.averaging import binned, binned_psf, unbinned
from napari_restore.psf.optics import half_width
from tests import haze, specimens
from tests.images import codes, rms, shared
from tests.instruments import read

pytestmark = pytest.mark.slow

OPTICS = specimens.OPTICS["widefield"]
PLANE = {"na": 1.3, "emission": 520, "immersion": 1.515, "voxel_size": (0.07, 0.07)}


def deconvolved(image, **optics):
    return nr.restore(image, nr.Deconvolve(**optics or OPTICS), axes="ZYX"[-image.ndim :])


def counted(specimen, psf, ground=0):
    light = signal.fftconvolve(specimen, psf, "same").clip(0) + ground
    return 100.0 + np.random.default_rng(0).poisson(light)


@pytest.mark.parametrize("mismatch", [None, "less haze"])
def test_a_psf_is_faded_only_if_it_predicts_too_much_light(mismatch):
    case = specimens.stack("filaments", "widefield", 300, (20, 48, 48), 3, mismatch)
    result = deconvolved(case.image)
    assert ("psf_adapted" in codes(result)) == bool(mismatch)
    assert specimens.decibels(case.truth, result.image) > specimens.best_richardson_lucy(case) - 2
    again = nr.restore(case.image, result.recipe, axes="ZYX")
    np.testing.assert_array_equal(again.image, result.image)


def test_haze_that_ends_early_is_still_undone():
    case = specimens.stack("cells", "widefield", 1000, seed=4)  # its PSF ends at 31 pixels
    result = deconvolved(case.image)
    assert specimens.decibels(case.truth, result.image) > specimens.best_richardson_lucy(case)


@pytest.mark.parametrize("waves", [-0.3, 0.0, 0.2])
def test_spherical_aberration_is_found_in_bright_spots(waves):
    specimen = specimens.spots((24, 64, 64), np.random.default_rng(5))
    psf = nr.optical_psf(shape=(47, 63, 63), aberration=waves, **OPTICS)
    result = deconvolved(counted(3e5 * specimen, psf))
    assert (result.recipe[0].aberration or 0) == pytest.approx(waves, abs=0.08)
    assert ("aberration_fitted" in codes(result)) == bool(waves)


@pytest.mark.parametrize("specimen", specimens.SPECIMENS)
def test_very_dim_stacks_do_not_gather_into_specks(specimen):
    case = specimens.stack(specimen, "widefield", 8, seed=6)
    assert rms(deconvolved(case.image).image - case.truth) < rms(case.image - case.truth)


def test_cells_that_reach_beyond_the_stack_gain_from_the_whole_psf():
    case = haze.stack("cells beyond the borders", 500, seed=7)
    result = deconvolved(case.image)
    before, after = (haze.score(case.truth, image) for image in (case.image, result.image))
    assert after.decibels > before.decibels + 6.5
    assert after.scale == pytest.approx(1, abs=0.1)
    assert not {"psf_adapted", "too_much_light"} & set(codes(result))


def test_the_real_nucleus_loses_its_haze_and_keeps_the_spots_beside_it():
    raw = haze.with_spots(read("blurred/widefield_nucleus"))
    result = deconvolved(raw, **specimens.NUCLEUS)
    left, grain = haze.haze_and_grain(raw, result.image)
    assert haze.near_spots(result.image) > 0.6
    assert left < 0.1
    assert grain < 0.02
    assert "too_much_light" in codes(result)  # dim cells beside it go with the haze


def test_a_haze_radius_keeps_everything_beside_the_real_nucleus():
    method = nr.Deconvolve(**specimens.NUCLEUS, haze_radius=17)
    found = nr.validate(read("blurred/widefield_nucleus"), method, axes="ZYX")
    assert [note.code for note in found.notes] == ["validation"]
    assert found.least["bright_spot"] > 0.5


def test_a_cell_beyond_the_border_makes_no_specks():
    z, y, x = np.ogrid[-20:36, -40:88, -40:88]
    whole = ndimage.gaussian_filter(900.0 * (6 * (z - 25) ** 2 + (y - 5) ** 2 + x**2 < 196), 1)
    inner = np.s_[20:36, 40:88, 40:88]
    image = counted(whole, nr.optical_psf(shape=(41, 81, 81), **OPTICS))[inner]
    result = deconvolved(image).image
    assert result.max() < 2 * image.max()
    assert rms(result - 100 - whole[inner]) < rms(image - 100 - whole[inner])


def test_hot_pixels_do_not_become_spots():
    case = specimens.stack("cells", "widefield", 300, (16, 48, 48))
    marred = case.image.copy()
    marred[:, 7, 30] += 400
    marred[5, 40, 9] += 3000
    clean, result = deconvolved(case.image), deconvolved(marred)
    assert "hot_pixels" in codes(result)
    assert np.abs(result.image - clean.image)[:, [7, 40], [30, 9]].max() < 200


def test_faint_spots_keep_the_ratio_of_their_channels():
    points = np.zeros((16, 64, 64))
    points[8, 12::20, 12::20] = 8000
    points[8, 12, 12] = 80_000
    psf = nr.optical_psf(shape=(31, 63, 63), **OPTICS)
    dim, bright = (deconvolved(counted(k * points, psf, 30)).image - 130 for k in (1, 5))
    sums = [ndimage.uniform_filter(each, 5)[8, 12::20, 12::20] for each in (dim, bright)]
    assert np.median(sums[1] / sums[0]) == pytest.approx(5, rel=0.25)


def test_what_is_darker_than_the_background_stays_and_is_named():
    specimen = np.full((200, 200), 1000.0)
    specimen[100:106, 100:106] = 100
    result = deconvolved(counted(specimen, nr.optical_psf(**PLANE))[20:-20, 20:-20], **PLANE)
    assert result.image[82:84, 82:84].mean() < 600
    assert "below_background" in codes(result) or result.recipe[0].background < 500


def test_optics_that_are_fitted_to_a_bead_have_its_width():
    true = nr.optical_psf(shape=(21, 41, 41), **OPTICS | {"na": 1.1, "widening": 0.2})
    bead = 100 + np.random.default_rng(0).poisson(3e5 * true)
    method = nr.Deconvolve(**OPTICS, fits_beads=True, iterations=1)
    (step,) = nr.restore(bead, method, axes="ZYX", psf=bead).recipe
    fitted = step.kernel((11, 21, 21))
    assert step.psf is None
    lines = fitted[10, fitted.shape[1] // 2], true[10, 20]
    assert half_width(lines[0]) == pytest.approx(half_width(lines[1]), rel=0.05)


@pytest.mark.parametrize(("na", "least", "most"), [(0.3, 1.0, 1.01), (1.4, 1.08, 1.25)])
def test_polarization_widens_the_spot_only_at_a_high_aperture(na, least, most):
    optics = {"na": na, "emission": 520, "immersion": 1.515, "shape": (41, 41)}
    scalar, vector = (
        half_width(nr.optical_psf((0.02 / na,) * 2, polarized=flag, **optics)[20])
        for flag in (False, True)
    )
    assert least <= vector / scalar < most


def test_binning_keeps_light_and_unbinning_keeps_a_ramp():
    assert binned_psf(nr.optical_psf(shape=(9, 21, 21), **OPTICS), (2, 3, 3)).sum() == (
        pytest.approx(1, rel=1e-5)
    )
    ramp = np.indices((6, 12, 12)).sum(axis=0, dtype=np.float32)
    back = unbinned(binned(ramp, (2, 3, 3)), (2, 3, 3), list(map(np.arange, ramp.shape)), False)
    np.testing.assert_allclose(back[1:-1, 1:-1, 1:-1], ramp[1:-1, 1:-1, 1:-1], rtol=1e-5)


def run_on(path, out, *options):
    quick = ["--method", "deconvolve", "--iterations", "2", "--unchecked"]
    return main(["run", str(path), "-o", str(out), *quick, *options])


def two_channels(path, **second):
    image = np.random.default_rng(0).poisson(50, (2, 32, 32)).astype("u2")
    fields = {"EmissionWavelength": [520, 600]} | {key: [None, v] for key, v in second.items()}
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite(path, image, metadata={"axes": "CYX", "Channel": fields, **sizes})
    return image


@pytest.mark.parametrize(
    ("field", "options"), [({"IlluminationType": "Transmitted"}, ()), ({}, ("--channels", "0"))]
)
def test_a_transmitted_or_unchosen_channel_passes_through(tmp_path, field, options):
    image = two_channels(tmp_path / "a.ome.tif", **field)
    assert run_on(tmp_path / "a.ome.tif", tmp_path / "out", "--na", "1.2", *options) == 0
    result = tifffile.imread(tmp_path / "out/a.ome.tif")
    assert [np.array_equal(*pair) for pair in zip(image, result, strict=True)] == [False, True]


def test_sted_is_refused_by_name_and_by_channel(tmp_path, capsys):
    two_channels(tmp_path / "a.ome.tif", AcquisitionMode="STED")
    assert run_on(tmp_path / "a.ome.tif", tmp_path / "out", "--na", "1.2") == 1
    assert "Channel 2: This is STED data" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "techniques"),
    [("tiles_z", [None, "transmitted light"]), ("xyz__multiple_images", ["Airyscan"])],
)
def test_zeiss_techniques_are_recognized(name, techniques):
    image = read_images(shared(f"formats/vendor/{name}.czi"))[0]
    assert [channel.optics.technique for channel in image.acquisition.channels] == techniques
