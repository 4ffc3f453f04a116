"""The computed PSF against closed forms, and the optics that a method takes from a record."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, signal, special

from napari_restore import InputError
from napari_restore.core.acquisition import MICROMETRE, XZ_SCAN, Acquisition, Channel, Optics
from napari_restore.core.blocks import Block, Samples
from napari_restore.core.notes import Caution
from napari_restore.methods.deconvolve.optics_fields import OpticsFields
from napari_restore.psf.optics import half_width, optical_psf
from napari_restore.solvers.driver import Run

OIL = {"na": 1.4, "emission": 520, "immersion": "oil"}
RECORD = Acquisition(
    axes="ZYX", spacing={"Z": 0.2, "Y": 0.08, "X": 0.08}, unit=MICROMETRE,
    channels=(Channel(optics=Optics(microscope="confocal", na=1.4, emission=610)),),
)  # fmt: skip


def airy(length, step, na, micrometres):
    at = (np.arange(length) - length // 2) * step
    v = 2 * np.pi * na / micrometres * np.hypot(at[:, None], at) + 1e-12
    return (2 * special.j1(v) / v) ** 2


def assert_same_shape(found, expected, within):
    np.testing.assert_allclose(found / found.max(), expected / expected.max(), atol=within)


def filled(step, record=RECORD, planes=4):
    run, blocks = Run(), [Block(np.ones((1, planes, 8, 8), np.float32))]
    return step.with_optics_from(Samples(blocks, acquisition=record), run), tuple(run.notes)


@pytest.mark.parametrize("pixel", [0.03, 0.13, 0.4])
def test_the_focal_plane_is_the_airy_pattern_averaged_over_each_pixel(pixel):
    expected = airy(21 * 31, pixel / 31, 1.4, 0.52).reshape(21, 31, 21, 31).mean(axis=(1, 3))
    assert_same_shape(optical_psf((pixel, pixel), shape=(21, 21), **OIL), expected, 1e-3)


def test_every_widefield_plane_holds_the_same_light():
    psf = optical_psf((0.3, 0.13, 0.13), na=0.85, emission=520)
    sums = psf.sum(axis=(1, 2))
    assert psf.dtype == np.float32
    assert sums.sum() == pytest.approx(1)
    assert sums.min() > 0.98 * sums.max()


def test_two_photons_square_the_pattern_of_the_laser():
    psf = optical_psf((0.01, 0.01), shape=(99, 99), microscope="two_photon", na=1, excitation=900)
    assert_same_shape(psf, airy(99, 0.01, 1, 0.9) ** 2, 2e-3)


@pytest.mark.parametrize("pinhole", [0.3, 1, 3])
def test_a_confocal_multiplies_the_laser_by_what_passes_the_pinhole(pinhole):
    at = np.arange(-200, 201) * 0.005
    disc = np.hypot(at[:, None], at) <= pinhole * 0.61 * 0.52 / 1.4
    passed = signal.fftconvolve(airy(401, 0.005, 1.4, 0.52), disc, mode="same")
    expected = (airy(401, 0.005, 1.4, 0.488) * passed)[140:261, 140:261]
    optics = OIL | {"microscope": "confocal", "excitation": 488, "pinhole": pinhole}
    assert_same_shape(optical_psf((0.005, 0.005), shape=(121, 121), **optics), expected, 5e-3)


def test_a_light_sheet_is_as_thick_as_it_is_said_to_be():
    optics = {"microscope": "light_sheet", "na": 0.5, "emission": 520, "sheet_thickness": 3}
    sums = optical_psf((0.2, 0.2, 0.2), **optics).sum(axis=(1, 2))
    assert 0.2 * half_width(sums) == pytest.approx(3, rel=0.02)


def test_depth_in_water_gives_the_axial_profile_of_gibson_and_lanni():
    rho, z = np.linspace(0, 1, 2001)[:, None], np.arange(-20, -5, 0.005)
    path = 10 * np.sqrt(1.333**2 - (1.2 * rho) ** 2) + z * np.sqrt(1.518**2 - (1.2 * rho) ** 2)
    axial = np.abs(integrate.simpson(np.exp(2j * np.pi / 0.52 * path) * rho, axis=0)) ** 2
    expected = axial[axial.argmax() + 10 * np.arange(-40, 41)]
    optics = OIL | {"na": 1.2, "sample_depth": 10, "shape": (81, 1, 1)}
    assert_same_shape(optical_psf((0.05, 0.01, 0.01), **optics).ravel(), expected, 0.01)
    inwards = optical_psf((0.05, 0.01, 0.01), scan_direction="inwards", **optics)
    assert_same_shape(inwards.ravel()[::-1], expected, 0.01)


@pytest.mark.parametrize(
    ("voxel", "changes", "words"),
    [
        ((0.1, 0.1), {"immersion": "water"}, "NA of 1.4 is impossible"),
        ((0.1, 0.1), {"emission": 0.52}, "520 if you mean 0.52 µm"),
        ((0.1, 0.1), {"na": None}, "numerical aperture"),
        ((0.1, 0.1), {"immersion": "honey"}, "one of air, water"),
        ((0.1, 0.1), {"microscope": "confocal", "excitation": 900}, "two-photon"),
        ((0.1, 0.1), {"shape": (5, 5, 5)}, "2 whole numbers"),
        (None, {}, "voxel size"),
        ((0.1,), {}, "three steps"),
        ((300, 65, 65), {}, "in micrometres"),
        ((1e-7, 1e-7), {}, "in micrometres"),
    ],
)
def test_impossible_optics_are_refused(voxel, changes, words):
    with pytest.raises(InputError, match=words):
        optical_psf(voxel, **OIL | changes)


def test_the_record_fills_in_the_optics_and_assumptions_are_stated():
    step, notes = filled(OpticsFields())
    assert (step.microscope, step.emission, step.voxel_size) == ("confocal", 610, (0.2, 0.08, 0.08))
    assert not step.lacks_optics
    assert any("Assumed" in note and "oil" in note and "pinhole" in note for note in notes)
    assert not any("coarse" in note or isinstance(note, Caution) for note in notes)
    assert step.optical_kernel((3, 8, 500)).shape[:2] == (5, 15)
    assert len(step.optical_kernel((1, 64, 64))) == 1


def test_coarse_sampling_gets_a_note():
    assert any("Z step is 1.5" in n for n in filled(OpticsFields(voxel_size=(1.5, 0.08, 0.08)))[1])


def test_a_replay_on_other_optics_keeps_its_own_and_warns():
    step, _ = filled(OpticsFields())
    assert not any(isinstance(note, Caution) for note in filled(step)[1])
    again, notes = filled(step, replace(RECORD, spacing={"Z": 0.2, "Y": 0.1, "X": 0.1}))
    assert again == step
    assert any(isinstance(note, Caution) and "Voxel size" in note for note in notes)


def test_an_xz_scan_is_refused():
    with pytest.raises(InputError, match="XZ scan"):
        filled(OpticsFields(), replace(RECORD, extras={XZ_SCAN: True}), planes=1)
