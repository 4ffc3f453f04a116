"""A batch deconvolves each file and channel with its own optics."""

import numpy as np
import pytest
import tifffile

import napari_restore as nr
from napari_restore.cli.batch_command import run
from napari_restore.files.recipes import load_recipe

QUICK = ["--method", "deconvolve", "--prior", "none", "--iterations", "2"]


def write(path, pixel, emissions=(520, 610), na=1.4):
    spots = [nr.optical_psf((pixel, pixel), shape=(48, 48), na=na, emission=e) for e in emissions]
    counts = np.random.default_rng(0).poisson(20 + 1e5 * np.array(spots)).astype(np.uint16)
    record = {"axes": "CYX", "PhysicalSizeX": pixel, "PhysicalSizeY": pixel}
    record["Channel"] = {"EmissionWavelength": list(emissions)}
    tifffile.imwrite(path, counts, ome=True, metadata=record)
    return str(path)


def optics_in(path):
    return [(step.emission, step.voxel_size[-1]) for step in load_recipe(path)]


@pytest.mark.slow
def test_each_file_gives_its_own_optics_even_to_a_recipe_chosen_anew(tmp_path):
    first, second = write(tmp_path / "a.tif", 0.08), write(tmp_path / "b.tif", 0.06, (460, 670))
    assert run([first, "-o", str(tmp_path / "out"), *QUICK, "--na", "1.4"]) == 0
    made = tmp_path / "out" / "a.tif"
    assert optics_in(made) == [(520, 0.08), (610, 0.08)]
    assert run([second, "-o", str(tmp_path / "anew"), "--recipe", str(made), "--anew"]) == 0
    assert optics_in(tmp_path / "anew" / "b.tif") == [(460, 0.06), (670, 0.06)]
    assert run([second, "-o", str(tmp_path / "same"), "--recipe", str(made)]) == 0
    (report,) = (tmp_path / "same").glob("*.csv")
    assert "Emission 460, not 520" in report.read_text(encoding="utf-8")


def test_a_psf_file_is_resampled_to_the_pixels_of_the_image(tmp_path):
    image, bead = write(tmp_path / "a.tif", 0.08, (520,)), write(tmp_path / "b.tif", 0.04, (520,))
    assert run([image, "-o", str(tmp_path / "out"), *QUICK, "--psf", bead]) == 0
    used = np.max(load_recipe(tmp_path / "out" / "a.tif")[0].psf)
    expected = nr.optical_psf((0.08, 0.08), na=1.4, emission=520).max()
    assert used == pytest.approx(expected, rel=0.25)  # it would be a quarter if left as it was
