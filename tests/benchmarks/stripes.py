"""Striped scenes, and Destripe's peer."""

import pytest
from skimage import data

from tests.images import classic, frame

STRIPES = {"column offsets": None, "streaks": 30}


def wavelet_fft(image, **settings):
    removal = pytest.importorskip("algotom.prep.removal")
    return removal.remove_stripe_based_wavelet_fft(image, **settings)


def scenes():
    """None of these served to fit Destripe's weight."""
    yield "house", classic("house")
    yield "coins", data.coins()[:256, :256]
    yield "moon", data.moon()[128:384, 128:384]
    for name in ("Confocal_FISH", "TwoPhoton_BPAE_G", "WideField_BPAE_G"):
        yield name, frame(name)[1][128:384, 128:384]
