import numpy as np
import pytest
from scipy import ndimage, optimize
from skimage.restoration import inpaint_biharmonic

import napari_restore as nr
from tests.damage import impulses
from tests.images import camera, psnr, rms

MODELS = ("ridge", "laplacian_squared", "laplacian_norm")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_primal_dual_finds_the_minimum_of_the_papers_energy(model):
    f, mask = impulses(camera(32)[8:18, 10:20] / 255, "salt_pepper", 0.3, high=1)
    f = f.astype(float)

    def energy(values, soft=0.0):
        u = f.copy()
        u[mask] = values
        down, across = (np.diff(u, axis=k, prepend=u.take([0], k)) for k in (0, 1))
        bend = np.sum(ndimage.laplace(u) ** 2)
        rest = dict(zip(MODELS, (np.sum(u**2) / 2, bend / 2, np.sqrt(bend)), strict=True))[model]
        misfit = np.sqrt((u - f)[mask] ** 2 + soft).sum()
        return misfit + 2 * np.sqrt(down**2 + across**2 + soft).sum() + 3 * rest

    best = optimize.minimize(energy, np.full(mask.sum(), 0.5), args=(1e-9,)).x
    method = nr.TVL1(
        model=model, tv_weight=2, smoothness=3, fits_damaged=True, value_range=(0, 1),
        tolerance=1e-8, max_iterations=20_000,
    )  # fmt: skip
    assert energy(nr.restore(f, method, mask=mask).image[mask]) <= energy(best) + 1e-4


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("solver", ["primal_dual", "fixed_point"])
def test_dense_masks_and_holes_stay_stable_and_intact_pixels_exact(model, solver):
    clean = camera() / 7
    image, mask = impulses(clean, "salt_pepper", 0.9, high=37)
    mask[10:34, 90:114] = True
    result = nr.restore(image, nr.TVL1(model=model, solver=solver), mask=mask)
    np.testing.assert_array_equal(result.image[~mask], image[~mask])
    assert result.converged and rms(result.image - clean) < 4.5


def test_told_nothing_it_matches_biharmonic_inpainting_with_the_true_mask():
    clean, gains = camera(), []
    for share in (0.3, 0.6, 0.9):
        image, mask = impulses(clean, "salt_pepper", share)
        result = nr.restore(image, nr.TVL1())
        np.testing.assert_array_equal(result.mask, mask)
        gains.append(psnr(clean, result.image) - psnr(clean, inpaint_biharmonic(image, mask)))
    assert np.mean(gains) > 0
