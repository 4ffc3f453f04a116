import numpy as np
import pytest
import pywt

from napari_restore.operators.wavelet import Wavelet


@pytest.mark.parametrize("shape", [(64, 64), (61, 90), (901, 703)])
@pytest.mark.parametrize(("name", "levels"), [("haar", 1), ("sym4", 3)])
def test_strips_give_the_transform_of_pywavelets(shape, name, levels):
    plane, wavelet = np.random.default_rng(0).normal(size=shape), Wavelet(name, levels, shape)
    expected = pywt.coeffs_to_array(pywt.wavedec2(plane, name, "periodization", levels))[0]
    np.testing.assert_allclose(wavelet.analyse(plane), expected, atol=1e-12)
    np.testing.assert_allclose(wavelet.synthesise(expected), plane, atol=1e-9)
