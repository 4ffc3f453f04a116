import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.core.acquisition import Acquisition
from napari_restore.core.blocks import Block
from napari_restore.core.notes import Caution
from napari_restore.core.recording import Recording
from napari_restore.corrections.channels import measure_overlay
from napari_restore.corrections.masking import MaskedFrames
from napari_restore.pipeline.opening import open_source
from napari_restore.pipeline.plan import prepare
from napari_restore.pipeline.recipe import as_recipe
from napari_restore.solvers.driver import Run
from tests import faults, movies
from tests.images import rms
from tests.instruments import read

BEADS = 50 + 900 * faults.spots((192, 192), 150)


def warned(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


def distorted(image):
    return ndimage.affine_transform(
        image, [[1.01, 0.004], [-0.004, 1.01]], (-2, 1.3), mode="nearest"
    )


@pytest.mark.slow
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


@pytest.mark.parametrize("seed", range(6))
def test_two_populations_of_like_cells_are_not_laid_over_each_other(seed):
    pair = [10 + 200 * faults.spots((192, 192), 12, 5, 2 * seed + k) for k in (0, 1)]
    image = movies.counted(pair)
    result = nr.restore(image, nr.AlignChannels(), axes="CYX")
    np.testing.assert_array_equal(result.image, image)
    assert warned(result) == ["align_channels"]


def test_a_fixed_pattern_does_not_hold_the_channels_in_place():
    random, spots = np.random.default_rng(0), 12 * faults.spots((192, 192), 100, 2.5)
    pair = np.stack([spots, np.roll(spots, (3, -2), (0, 1))])
    image = pair + random.normal(100, 4, spots.shape) + random.normal(0, 1, pair.shape)
    maps = np.array(nr.restore(image, nr.AlignChannels(), axes="CYX").recipe[0].maps)
    np.testing.assert_allclose(maps[1, [1, 7]], (3, -2), atol=0.3)


@pytest.mark.slow
def test_large_planes_are_measured_in_bins():
    beads = 50 + 900 * faults.spots((1400, 1400), 1500, 2.5)
    image = movies.counted([beads, np.roll(beads, (5, -3), (0, 1))])
    maps = np.array(nr.restore(image, nr.AlignChannels(), axes="CYX").recipe[0].maps)
    np.testing.assert_allclose(maps[1, [1, 7]], (5, -3), atol=0.1)


@pytest.mark.slow
def test_measuring_a_deeper_stack_takes_no_more_memory():
    def peak(depth):
        def block(channel, z):
            return Block(np.roll(counted, (7 * z, 2 * channel), (0, 1))[None, None])

        recording = Recording(block, 2, depth, (1, *BEADS.shape), "Z")
        tracemalloc.start()
        found = measure_overlay(*(MaskedFrames.of(recording, channel) for channel in (1, 0)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert found.map[1, 0] == pytest.approx(2, abs=0.1)
        return most

    counted = movies.counted(BEADS).astype(np.float32)
    assert peak(240) < peak(60) + 5e6


def test_real_beads_align_another_field_of_a_split_view():
    first, second = (read(f"corrections/split_view_beads_{k}") for k in (1, 2))
    made = nr.restore(first, nr.AlignChannels(), axes="CYX")
    assert not warned(made)
    assert faults.bead_distance(nr.restore(second, made.recipe, axes="CYX").image) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("method", [nr.AlignChannels(), nr.AlignLines()], ids=lambda m: m.key)
def test_a_large_plane_is_never_read_whole_to_be_measured(method):
    class Tiled:
        shape, dtype, ndim, largest = (2, 4096, 4096), np.dtype("f4"), 3, 0

        def __getitem__(self, index):
            _, rows, columns = (np.arange(n)[i] for n, i in zip(self.shape, index, strict=True))
            Tiled.largest = max(Tiled.largest, len(rows) * len(columns))
            return counted[np.ix_(rows % counted.shape[0], columns % counted.shape[1])][None]

    counted = movies.counted(BEADS).astype(np.float32)
    recipe = as_recipe(method)
    prepare(open_source(Tiled(), Acquisition(axes="CYX"), recipe), recipe, {}, Run())
    assert 0 < Tiled.largest <= 4096**2 / 2
