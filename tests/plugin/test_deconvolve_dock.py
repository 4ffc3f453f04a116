import numpy as np
import pytest

import napari_restore as nr
from napari_restore.core.acquisition import MICROMETRE, Acquisition, Channel, Optics
from napari_restore.plugin.docks.batch import BatchDock
from napari_restore.plugin.docks.deconvolve import DeconvolveDock

pytestmark = pytest.mark.slow

VOXEL = (0.25, 0.1, 0.1)
QUICK = {"prior": "none", "iterations": 3}


def add_stack(viewer, emission=None):
    spot = nr.optical_psf(VOXEL, shape=(9, 32, 32), na=1.4, emission=emission or 520)
    optics = Optics(na=1.4 if emission else None, emission=emission)
    spacing = dict(zip("ZYX", VOXEL, strict=True))
    record = Acquisition(
        axes="ZYX", spacing=spacing, unit=MICROMETRE, channels=(Channel(optics=optics),)
    )
    counts = np.random.default_rng(0).poisson(20 + 1e5 * spot)
    return viewer.add_image(counts, metadata={"acquisition": record})


def hint(dock, name):
    return dock.form.controls[name].native.placeholderText()


def test_each_channel_is_restored_as_a_volume_with_its_own_wavelength(viewer, dock, press):
    layers, opened = [add_stack(viewer, 520), add_stack(viewer, 610)], dock(DeconvolveDock)
    opened.form.fill(QUICK)
    for layer, emission in zip(layers, (520, 610), strict=True):
        opened.image.choose(layer)
        assert hint(opened, "emission") == f"{emission} nm (recorded)"
        press(opened)
        recipe = viewer.layers[-1].metadata["recipe"]
        assert (recipe[0].emission, recipe[0].voxel_size) == (emission, VOXEL)
        assert recipe.request[0].emission is None
    batch = dock(BatchDock)
    batch.result.choose(viewer.layers[-1])
    assert batch.anew.value


def test_what_is_needed_is_marked_until_it_is_typed(viewer, dock, wait):
    first, opened = add_stack(viewer), dock(DeconvolveDock)
    assert (hint(opened, "na"), hint(opened, "emission")) == ("needed", "needed, in nm")
    opened.form.fill({"na": 1.4, "emission": 520})
    wait(lambda: not opened.psf_view.is_busy)
    assert f"{0.514 * 0.52 / 1.4:.2f} µm wide" in opened.psf_view.caption.text()  # Airy's width
    opened.image.choose(add_stack(viewer))
    assert (opened.form.settings().na, opened.form.settings().emission) == (1.4, None)
    opened.image.choose(first)
    assert opened.form.settings().emission == 520


def test_an_immersion_is_chosen_by_name(viewer, dock):
    add_stack(viewer, 520)
    opened = dock(DeconvolveDock)
    opened.findChild(type(opened.scope.native), "immersion_name").setCurrentText("water")
    assert opened.form.settings().immersion == pytest.approx(1.33, abs=0.01)
    assert "impossible" in opened.psf_view.caption.text()


def test_a_bead_layer_replaces_the_optics(viewer, dock, press):
    beads, image, opened = add_stack(viewer), add_stack(viewer), dock(DeconvolveDock)
    opened.image.choose(image)
    opened.psf.choose(beads)
    opened.form.fill(QUICK)
    opened.form.fill({"fits_beads": True})
    assert opened.form.controls["na"].native.isVisible()  # the fit starts from the optics
    opened.form.fill({"fits_beads": False})
    assert not opened.form.controls["na"].native.isVisible()
    press(opened)
    assert np.ndim(viewer.layers[-1].metadata["recipe"][0].psf) == 3
