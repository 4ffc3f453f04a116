"""The kernels for plain shifts, against the general ones and against NumPy."""

import numpy as np
import pytest

from napari_restore.corrections import registration as reg
from napari_restore.corrections.matching import STEP
from napari_restore.corrections.warping import rigid_map, warped

SHIFTS = [(0, 0), (0.3, -0.5), (-2.25, 3.5), (7, -4), (-0.5, 0.5), (1.7, 40), (-40, 1)]


def plane_with_a_gap(shape, seed=0):
    plane = np.random.default_rng(seed).normal(size=shape).astype("f4")
    plane[shape[0] // 2, shape[1] // 3] = np.nan
    return plane


@pytest.mark.parametrize("shape", [(21, 30), (1, 9), (9, 1), (2, 3)])
@pytest.mark.parametrize(("step", "margin"), [(1, 0.0), (2, 0.0), (3, 1.5)])
def test_a_shift_gives_what_the_same_offsets_at_every_place_do(shape, step, margin):
    plane, how = plane_with_a_gap(shape), {"step": step, "margin": margin, "outside": np.inf}
    for shift in SHIFTS:
        maps = [rigid_map(*shift, 0)]
        expected = warped(plane, maps, offsets=np.zeros((2, *shape)), **how)
        np.testing.assert_allclose(warped(plane, maps, **how), expected, atol=1e-6)


@pytest.mark.parametrize("shift", SHIFTS)
def test_shifted_samples_are_those_of_a_turn_by_nothing(shift):
    plane, pose = plane_with_a_gap((21, 30)), np.array([*shift, 0.0])
    shifted, turned = np.zeros((2, 3, 11, 15), "f4")
    reg._sample_shifted(shifted, plane, pose, np.empty((2, 30), "f4"))
    reg._sample_turned(turned, plane, pose)
    np.testing.assert_allclose(shifted, turned, atol=1e-5)


def test_each_cell_holds_the_sums_of_its_known_places():
    template, (side, arm) = plane_with_a_gap((11, 15)), (4, 9.0)
    m, my, mx = moved = np.random.default_rng(1).normal(size=(3, 11, 15)).astype("f4")
    moved[:, 3, 9] = np.nan
    ty, tx = np.gradient(template, STEP)
    v, u = STEP * np.indices(template.shape) - np.reshape([10, 14.5], (2, 1, 1))
    dt, dm = ((y, x, (y * u - x * v) / arm) for y, x in ((ty, tx), (my, mx)))
    terms = [a * b for a in dt for b in dm] + [a * b for b in (m, template) for a in dt]
    terms = np.array([*terms, template * m, template**2, m**2, ty**2 + tx**2])
    inner = np.where(np.isnan(terms).any(axis=0), 0, terms)[:, 1:-1, 1:-1]
    cells = np.pad(inner, [(0, 0), (1, 2), (1, 2)]).reshape(-1, 3, side, 4, side).sum(axis=(2, 4))
    sums, products = np.zeros((12, reg.SUMS)), reg._products(3)
    work = np.empty((reg.FACTORS + len(products), 15), "f4")
    reg._compare(sums, moved, template, products, side, (21, 30), arm, work)
    np.testing.assert_allclose(sums, cells.reshape(-1, 12).T, atol=1e-4)
