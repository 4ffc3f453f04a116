import numpy as np
import pytest

from napari_restore.corrections.field_cells import against_middle, polynomials
from napari_restore.corrections.vignetting import likeliest
from tests import faults

KNOWN = np.ones((24, 32), bool)


def worst(gain):
    return np.abs(against_middle(gain, KNOWN)).max()


def test_a_precise_estimate_stays_as_it_is():
    gain = np.random.default_rng(0).uniform(0.5, 1.5, KNOWN.shape)
    result, _ = likeliest(gain, KNOWN, 0)
    np.testing.assert_allclose(result / result.mean(), gain / gain.mean(), rtol=1e-4)


@pytest.mark.parametrize(("fall", "share"), [(0, 0.5), (0.4, 1.05)])
def test_noise_is_removed_from_even_light_at_little_cost_to_strong_shading(fall, share):
    light, terms = faults.vignette(KNOWN.shape, fall), polynomials(KNOWN.shape, 2)[1:]
    terms = terms / terms.std(axis=(1, 2), keepdims=True)
    errors = np.exp(np.tensordot(np.random.default_rng(0).normal(0, 0.015, (60, 5)), terms, 1))
    noise = np.sqrt(np.mean(against_middle(errors, KNOWN)[:, 1:] ** 2))
    left = [worst(likeliest(light * each, KNOWN, noise)[0] / light) for each in errors]
    assert np.mean(left) < share * np.mean([worst(each) for each in errors])
