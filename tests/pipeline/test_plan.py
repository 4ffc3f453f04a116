"""One plan serves every caller, and one rule says how an image is read."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.core.acquisition import Acquisition
from napari_restore.core.notes import Caution
from napari_restore.core.settings import setting
from napari_restore.methods.base import Method, Restored, Step
from napari_restore.pipeline import cache
from napari_restore.pipeline.opening import open_source
from tests.damage import striped
from tests.images import camera, noisy, rms
from tests.plans import plan_of

PAIR = np.stack([noisy(camera(96), 5), noisy(camera(96), 20)])
SPOTS = ndimage.gaussian_filter(4000.0 * (np.random.default_rng(0).random((64, 64)) < 0.006), 1.5)


def fading(*shape):
    light = 0.88 ** np.arange(shape[0]).reshape(-1, *[1] * (len(shape) + 1)) * SPOTS
    return (100 + np.random.default_rng(1).poisson(light, (*shape, 64, 64))).astype("u2")


@pytest.fixture
def examined(monkeypatch):
    calls, examine = [], cache.examine
    monkeypatch.setattr(cache, "examine", lambda *given: calls.append(1) or examine(*given))
    return calls


def test_each_channel_is_diagnosed_once_and_the_result_has_it(examined):
    result = nr.restore(PAIR, nr.Auto(effort="fast"), axes="CYX")
    levels = [result.diagnosis.noise_level, result.diagnosis_of(1).noise_level]
    assert levels == pytest.approx([5, 20], rel=0.25)
    assert len(examined) == 2


def test_the_check_reuses_the_diagnosis_of_its_plan(examined):
    assert nr.validate(PAIR[1], nr.Auto(effort="fast")).kept
    assert len(examined) == 1


def test_a_method_that_needs_no_diagnosis_makes_it_only_when_asked(examined):
    result = pickle.loads(pickle.dumps(nr.restore(PAIR[1], nr.ROF(weight=10))))
    assert not examined
    assert result.diagnosis == nr.diagnose(PAIR[1])


def test_the_scores_of_a_search_are_kept_with_what_they_assume():
    (scores,) = (note for note in nr.restore(PAIR[1], nr.ROF()).notes if note.code == "scores")
    assert "assumes Gaussian noise" in scores
    assert scores.count(";") >= 2


@dataclass(frozen=True, kw_only=True)
class Ceiling(Method):
    key = title = summary = "ceiling"
    level: float | None = setting("number", None, "Level", "The highest value.")

    def prepare(self, data, run):
        return [Clipping.of(replace(self, level=self.level or data.samples.bulk()[1]))]


@dataclass(frozen=True, eq=False)
class Clipping(Step):
    level: float

    def apply(self, block, run):
        return Restored(np.minimum(block.data, self.level))


def test_a_new_method_needs_only_names_fields_prepare_and_apply():
    result = nr.restore(PAIR[1], Ceiling())
    np.testing.assert_array_equal(result.image, PAIR[1].clip(max=result.recipe[0].level))


def test_a_step_cannot_be_made_with_an_open_value():
    with pytest.raises(TypeError, match="level"):
        Clipping.of(Ceiling())


def test_shared_stripes_are_taken_out_of_samples_that_are_smaller_than_a_frame():
    scene = np.stack([np.tile(camera(128), (3, 3))] * 12)
    movie = striped(noisy(scene, 5), 10)
    steps = [nr.Destripe(direction="vertical", shared=True), nr.FrameletDenoise()]
    assert plan_of(movie, steps, "TYX").recipe[1].variance_model.typical(scene[0]) < 7


@pytest.mark.parametrize(
    ("anew", "used", "is_warned"), [(False, (1, 1, 1), True), (True, (0.5, 0.1, 0.1), False)]
)
def test_fixed_values_keep_their_spacing_and_new_ones_take_the_images(anew, used, is_warned):
    volume = noisy(np.zeros((4, 32, 32)), 10)
    recipe = nr.restore(volume, nr.ROF(), axes="ZYX", spacing=(1, 1, 1)).recipe
    record = Acquisition(axes="ZYX", spacing={"Z": 0.5, "Y": 0.1, "X": 0.1})
    source = open_source(volume, record, recipe.anew() if anew else recipe)
    assert source.spacing == used
    assert any(isinstance(note, Caution) for note in source.notes) == is_warned


def replayed_on(image, axes, recipe, folder, *options):
    nr.save_recipe(recipe, folder / "recipe.json")
    tifffile.imwrite(folder / "image.tif", image, imagej=True, metadata={"axes": axes})
    files = [folder / "image.tif", "-o", folder / "out", "--recipe", folder / "recipe.json"]
    assert main(["run", *map(str, files), *options]) == 0
    return tifffile.imread(folder / "out/image.tif")


@pytest.mark.parametrize("options", [(), ("--depth", "planes")])
def test_a_z_stack_is_not_unbleached_by_a_movies_recipe(options, tmp_path, capsys):
    stack = fading(12)
    recipe = nr.restore(stack, nr.Unbleach(), axes="TYX").recipe
    np.testing.assert_array_equal(replayed_on(stack, "ZYX", recipe, tmp_path, *options), stack)
    assert "Along Z" in (tmp_path / "out/napari-restore-report.csv").read_text("utf-8")


def test_a_movies_recipe_corrects_a_movie_of_volumes(tmp_path):
    volumes = fading(12, 3)
    recipe = nr.restore(volumes[:, 0], nr.Unbleach(), axes="TYX").recipe
    result = replayed_on(volumes, "TZYX", recipe, tmp_path)
    assert rms(result[-1].mean(axis=0) - 100 - SPOTS) < 0.2 * rms(SPOTS)
