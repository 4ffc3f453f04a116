import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.core.notes import Caution
from tests import faults, movies
from tests.images import rms

BEADS = 50 + 900 * faults.spots((192, 192), 150)


def warned(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


def distorted(image):
    return ndimage.affine_transform(
        image, [[1.01, 0.004], [-0.004, 1.01]], (-2, 1.3), mode="nearest"
    )


def test_a_recipe_made_on_beads_replays_on_unlike_channels(tmp_path):
    made = nr.restore(movies.counted([BEADS, distorted(BEADS) / 2]), nr.AlignChannels(), axes="CYX")
    nr.save_recipe(made.recipe, tmp_path / "beads.json")
    first, second = (faults.scene(100, name, 192, 0) for name in ("cell", "tissue"))
    result = nr.restore([first, distorted(second)], nr.load_recipe(tmp_path / "beads.json"))
    assert rms((result.image[1] - second)[8:-8, 8:-8]) < 0.6
    np.testing.assert_array_equal(result.image[0], first)
    assert not warned(result)
    with pytest.raises(nr.InputError, match="same field of view"):
        nr.restore(np.stack([first, second])[:, :100], made.recipe)


def test_channels_of_a_volume_are_aligned_along_z():
    volume = 20 + 500 * faults.spots((20, 96, 96), 120)
    pair = np.stack([volume, ndimage.shift(volume, (1.4, 0.5, -2), mode="nearest")])
    result = nr.restore(movies.counted(pair), nr.AlignChannels(), axes="CZYX").image
    assert rms((result[1] - volume)[3:-3, 4:-4, 4:-4]) < 8
