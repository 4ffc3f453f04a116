"""A short step changes the image little, however far the solution is."""

import numpy as np
import pytest

import napari_restore as nr
from tests.damage import impulses, lose_coefficients
from tests.images import camera, codes

CLEAN = camera(32)


@pytest.mark.parametrize(
    "fields",
    [
        {"model": "ridge", "beta": 1e-12},
        {"model": "laplacian_squared", "alpha": 1e6},
        {"model": "laplacian_norm", "alpha": 1e12},
        {"model": "laplacian_norm", "beta": 1e5},
        {"model": "laplacian_norm", "smoothness": 3000, "gamma": 1.25},
    ],
    ids=str,
)
def test_short_steps_of_yuns_algorithms_are_not_taken_for_convergence(fields):
    image, mask = impulses(CLEAN, "salt_pepper", 0.6)
    method = nr.TVL1(solver="fixed_point", max_iterations=300, **fields)
    assert "not_converged" in codes(nr.restore(image, method, mask=mask))


@pytest.mark.parametrize("solver", ["adaptive", "fixed_point", "pama"])
@pytest.mark.parametrize("fields", [{"alpha": 1e-3}, {"beta": 1e-3, "first_beta": 1e-3}], ids=str)
def test_short_steps_on_the_l0_model_are_not_taken_for_convergence(solver, fields):
    image, lost = lose_coefficients(CLEAN, "haar", 2, 0.6)
    method = nr.WaveletInpaint(
        levels=2, solver=solver, start="zero", sigma=0, max_iterations=100, **fields
    )
    assert "not_converged" in codes(nr.restore(image, method, mask=lost))


def test_one_hole_is_filled_although_it_barely_changes_the_whole_image():
    image = np.full((256, 256), 200.0)
    mask = np.arange(image.size).reshape(image.shape) == 30_000
    method = nr.TVL1(model="laplacian_norm", solver="fixed_point", value_range=(0, 255))
    result = nr.restore(image * ~mask, method, mask=mask)
    assert result.image[mask].item() == pytest.approx(200, abs=10)
