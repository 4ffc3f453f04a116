"""Steps that measure a whole recording or folder first, and tiles that know where they are."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import tifffile

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.core.settings import setting
from napari_restore.methods import METHODS, Method
from napari_restore.methods.base import Restored, Step
from napari_restore.methods.needs import Needs, overlapping
from tests.pipeline.test_volumes import cut_into

MOVIE = np.random.default_rng(0).normal(100, 10, (6, 2, 40, 50)).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class Plain(Method):
    key = title = summary = "plain"


@dataclass(frozen=True, eq=False)
class Subtracting(Step):
    peak: float

    def apply(self, block, run):
        return Restored(block.data - np.float32(self.peak))

    @property
    def needs(self):
        return Needs(overlap=overlapping(0))


def highest(block):
    return float(block.data.max())


class LessItsPeak(Plain):
    def prepare(self, data, run):
        return [Subtracting(self, max(data.map_tiles(highest, run)))]


@dataclass(frozen=True, kw_only=True)
class LessTheFoldersPeak(Plain):
    chosen, measures_folder = ("peak",), True
    peak: float | None = setting("number", None, "Peak", "The highest value.")

    def prepare(self, data, run):
        return [Subtracting.of(replace(self, peak=self.peak or max(data.map_tiles(highest, run))))]


class Numbering(Step):
    """Writes each value's place in T, Z, Y and X as its digits."""

    def apply(self, block, run):
        shape = (block.frames, block.data.shape[1] // block.frames, *block.data.shape[2:])
        places = np.indices(shape).T + np.array([block.origin[axis] for axis in "TZYX"])
        return Restored((places @ [100_000, 10_000, 100, 1]).T.reshape(block.data.shape))

    @property
    def needs(self):
        return Needs(axes="TZYX", joins_volumes=True, overlap=dict.fromkeys("TZYX", 1))


class Coordinates(Plain):
    def prepare(self, data, run):
        return [Numbering(self)]


def test_a_survey_sees_every_tile_of_its_own_channel(monkeypatch):
    cut_into((1, 1, 16, 32), monkeypatch)
    result = nr.restore(MOVIE, LessItsPeak(), axes="TCYX")
    np.testing.assert_array_equal(result.image, MOVIE - MOVIE.max((0, 2, 3), keepdims=True))


def test_a_survey_sees_what_earlier_steps_leave():
    result = nr.restore(MOVIE[:, 0], [nr.ROF(weight=10), LessItsPeak()], axes="TYX")
    assert result.image.max() == pytest.approx(0, abs=0.1)


def test_a_recording_is_measured_again_and_an_instrument_is_replayed():
    first, second = MOVIE[0, 0], 2 * MOVIE[1, 0]
    for kind, source in ((LessItsPeak, second), (LessTheFoldersPeak, first)):
        replayed = nr.restore(second, nr.restore(first, kind()).recipe)
        np.testing.assert_array_equal(replayed.image, second - source.max())


def test_a_folder_is_measured_once_and_a_resumed_batch_keeps_the_values(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "plain", LessTheFoldersPeak)
    (tmp_path / "in").mkdir()
    command = ["run", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "--method", "plain"]
    images = MOVIE[:3, 0] * np.float32([1, 2, 3])[:, None, None]
    for count in (2, 3):
        for number in range(count):
            tifffile.imwrite(tmp_path / "in" / f"{number}.tif", images[number])
        assert main(command) == 0
    results = [tifffile.imread(tmp_path / "out" / f"{number}.tif") for number in range(3)]
    np.testing.assert_array_equal(results, images - images[:2].max())


def test_a_tile_has_both_time_and_depth_and_knows_its_place(monkeypatch):
    cut_into((2, 2, 16, 16), monkeypatch)
    image = np.random.default_rng(0).random((5, 2, 5, 40, 50), np.float32)
    t, _, z, y, x = np.indices(image.shape)
    result = nr.restore(image, Coordinates(), axes="TCZYX")
    np.testing.assert_array_equal(result.image, 100_000 * t + 10_000 * z + 100 * y + x)
