"""What real faint objects keep, found by simulation and without `validate`'s own planting."""

import numpy as np
from scipy import ndimage
from skimage import color, data

import napari_restore as nr


def scenes():
    def photons(picture):
        smooth = ndimage.gaussian_filter(1.0 * picture, 1)[:256, :256]
        return 20 + 180 * (smooth - smooth.min()) / np.ptp(smooth)

    tissue = photons(color.rgb2gray(data.immunohistochemistry()))
    return {
        "tissue": (tissue, "YX"),
        "moon": (photons(data.moon()), "YX"),
        "movie of the tissue": (np.tile(tissue[:128, :128], (48, 1, 1)), "TYX"),
    }


def reported_and_true(scene, axes, method, draws=4):
    """In a movie, the objects are events of one frame."""
    random, side, is_movie = np.random.default_rng(3), scene.shape[-1], scene.ndim == 3
    raw = random.poisson(scene)
    plain = nr.restore(raw, method, axes=axes)
    reported = nr.validate(raw, plain.recipe, axes=axes).kept
    shares = []
    for _ in range(draws):
        places = np.mgrid[12 : side - 8 : 17, 12 : side - 8 : 17].reshape(2, -1)
        places = places + random.integers(-3, 4, places.shape)
        if is_movie:
            places = np.vstack([random.integers(0, len(scene), places.shape[1]), places])
        points = np.zeros(scene.shape)
        points[*places] = 8 * 4.6 * np.sqrt(scene[*places])
        spots = ndimage.gaussian_filter(points, 1.3, axes=(-2, -1))
        lit, dark = (
            nr.restore(random.poisson(scene + added), plain.recipe, axes=axes).image
            for added in (spots, 0)
        )
        found, light = (ndimage.uniform_filter(v, 7, axes=(-2, -1)) for v in (lit - dark, spots))
        shares += list(found[*places] / light[*places])
    return reported["brief_event" if is_movie else "faint_spot"], float(np.mean(shares))
