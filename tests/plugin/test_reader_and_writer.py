import dask.array as da
import imagecodecs
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager
from npe2 import PluginManager

import napari_restore as nr
from napari_restore.core.acquisition import Optics
from napari_restore.files.image_file import ImageFile
from napari_restore.files.reading import SUFFIXES, read_images
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.viewer import reader
from napari_restore.plugin.viewer.acquisitions import acquisition_of
from napari_restore.plugin.viewer.channels import channel_layers
from napari_restore.plugin.viewer.writer import save_layers
from tests.plugin.test_manifest import PARTS

pytestmark = pytest.mark.slow

PLUGIN = "napari-restore"
BRIGHTNESS = np.array([100, 900, 3000])[:, None, None]
STACK = np.random.default_rng(0).poisson(BRIGHTNESS, (2, 4, 3, 24, 20)).astype(np.uint16)
RAMP, DARK = np.arange(256, dtype=np.uint8), np.zeros(256, np.uint8)
LUTS = [np.array(lut) for lut in ((DARK, RAMP, DARK), (RAMP, DARK, RAMP), (RAMP[::-1],) * 3)]
RANGES = (50.0, 150.0, 700.0, 1100.0, 2000.0, 4000.0)


@pytest.fixture
def model():
    PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture
def hyperstack(tmp_path):
    details = {"axes": "TZCYX", "unit": "um", "spacing": 0.3, "finterval": 2.5}
    details |= {"mode": "composite", "LUTs": LUTS, "Ranges": RANGES}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(10, 10), metadata=details)
    return tmp_path / "a.tif"


def test_the_manifest_offers_every_format():
    assert set(PARTS.readers[0].filename_patterns) >= {f"*{suffix}" for suffix in SUFFIXES}


def test_each_channel_becomes_a_calibrated_layer(model, hyperstack):
    layers = model.open(hyperstack, plugin=PLUGIN)
    assert [layer.colormap.name for layer in layers[:2]] == ["green", "magenta"]
    assert layers[2].colormap.map([0, 1])[:, :3].tolist() == [[1, 1, 1], [0, 0, 0]]
    assert tuple(limit for layer in layers for limit in layer.contrast_limits) == RANGES
    for index, layer in enumerate(layers):
        np.testing.assert_array_equal(layer.data, STACK[:, :, index])
        assert (layer.blending, layer.axis_labels) == ("additive", tuple("TZYX"))
        assert layer.scale == pytest.approx((2.5, 0.3, 0.1, 0.1))
        assert [str(unit) for unit in layer.units] == ["second", *["micrometer"] * 3]


def test_without_a_display_range_a_hot_pixel_does_not_set_the_contrast(model, tmp_path):
    image = np.random.default_rng(0).normal(100, 5, (200, 200))
    image[0, :2] = 60000, np.nan
    np.save(tmp_path / "a.npy", image)
    dark, bright = model.open(tmp_path / "a.npy", plugin=PLUGIN)[0].contrast_limits
    assert 70 < dark < 90 and 110 < bright < 130


def test_scenes_stay_apart_and_the_user_is_told(model, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for name, x in (("left", 1000), ("right", 50000)):
            details = {"axes": "CYX", "Name": name, "Channel": {"Name": ["DAPI", "GFP"]}}
            details |= {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
            details["Plane"] = {"PositionX": [x] * 2, "PositionXUnit": ["µm"] * 2}
            file.write(STACK[0, 0, :2], metadata=details)
    layers = model.open(tmp_path / "a.ome.tif", plugin=PLUGIN)
    assert [one.name for one in layers] == [
        f"a {scene} {channel}" for scene in ("left", "right") for channel in ("DAPI", "GFP")
    ]
    assert [layer.visible for layer in layers] == [True, True, False, False]
    assert "2 scenes" in notification_manager.records[-1].message
    assert channel_layers(layers[3], model.layers) == layers[2:]
    assert model.layers.extent.world[1].max() < 3  # µm: one field fills the window
    save_layers(tmp_path / "right.ome.tif", layers[2:])
    assert read_images(tmp_path / "right.ome.tif")[0].acquisition.origin["X"] == 50000
    with pytest.raises(nr.InputError, match="different images"):
        save_layers(tmp_path / "b.tif", [layers[0], layers[3]])


def test_a_2_gb_hyperstack_is_opened_by_reading_a_few_planes(model, tmp_path, monkeypatch):
    shape, read = (25, 20, 2, 1024, 1024), []
    tifffile.imwrite(  # sparse: no pixel is written
        tmp_path / "big.tif", shape=shape, dtype="u2", imagej=True, metadata={"axes": "TZCYX"}
    )
    (scene,) = read_images(tmp_path / "big.tif")
    assert not isinstance(scene.data, np.ndarray)

    class Counted:
        shape, dtype, ndim = scene.data.shape, scene.data.dtype, 5

        def __getitem__(self, index):
            read.append((values := np.asarray(scene.data[index])).size)
            return values

    monkeypatch.setattr(reader, "read_images", lambda _: [ImageFile(Counted(), scene.acquisition)])
    layers = model.open(tmp_path / "big.tif", plugin=PLUGIN)
    assert [layer.data.shape for layer in layers] == [(25, 20, 1024, 1024)] * 2
    assert 0 < sum(read) <= 12 * 1024**2
    with pytest.raises(nr.InputError, match="another name"):
        save_layers(tmp_path / "big.tif", layers)


def test_fiji_gets_a_hyperstack_in_the_files_channel_order(model, hyperstack, tmp_path):
    model.open(hyperstack, plugin=PLUGIN)
    model.layers.move(0, 3)
    assert model.layers.save(str(tmp_path / "b.tif"), plugin=PLUGIN)
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        np.testing.assert_array_equal(file.asarray(), STACK)
        stored = file.imagej_metadata
        assert file.pages[0].resolution == pytest.approx((10, 10))
    assert (stored["spacing"], stored["finterval"]) == pytest.approx((0.3, 2.5))
    assert tuple(stored["Ranges"]) == RANGES
    np.testing.assert_array_equal(stored["LUTs"], LUTS)


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.ome.zarr"])
def test_names_colours_optics_and_places_survive_saving(model, tmp_path, name):
    details = {"axes": "CZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3}
    details["Channel"] = {"Name": ["DAPI", "GFP"], "EmissionWavelength": [461, 510]}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK[:, :, 0], metadata=details)
    before = model.open(tmp_path / "a.ome.tif", plugin=PLUGIN)
    before[1].name, before[1].colormap = "tubulin", "yellow"
    for layer in before:
        layer.translate = (3, 20, -10)
    model.layers.save(str(tmp_path / name), plugin=PLUGIN)
    after = ViewerModel().open(tmp_path / name, plugin=PLUGIN)
    assert [layer.name for layer in after] == ["b DAPI", "b tubulin"]
    for old, new in zip(before, after, strict=True):
        np.testing.assert_array_equal(new.data, old.data)
        assert (new.colormap.name, new.units) == (old.colormap.name, old.units)
        for key in ("scale", "translate", "contrast_limits"):
            assert getattr(new, key) == pytest.approx(getattr(old, key))
    assert acquisition_of(after[1]).channel(0).optics == Optics(emission=510)


@pytest.mark.parametrize("chosen", [(0, 1, 2), (2, 0)])
def test_the_channels_recipes_replay_on_the_original_file(
    viewer, dock, press, hyperstack, tmp_path, chosen
):
    raw, rof, results = viewer.open(hyperstack, plugin=PLUGIN), dock(ROFDock), {}
    rof.reading.channels.value = "one"
    for index in chosen:
        rof.image.choose(raw[index])
        press(rof)
        results[index] = viewer.layers[-1]
    in_order = [results[index] for index in sorted(chosen)]
    assert channel_layers(raw[1], viewer.layers) == raw
    assert channel_layers(results[0], viewer.layers) == in_order
    viewer.layers.selection = list(results.values())
    viewer.layers.save(str(tmp_path / "b.tif"), selected=True, plugin=PLUGIN)

    recipe = nr.load_recipe(tmp_path / "b.tif")
    assert [step.channel for step in recipe] == sorted(chosen)
    again = nr.restore(STACK, recipe).image[:, :, sorted(chosen)]
    np.testing.assert_allclose(again, tifffile.imread(tmp_path / "b.tif"), rtol=1e-6)
    reopened = ViewerModel().open(tmp_path / "b.tif", plugin=PLUGIN)
    assert [one.metadata["recipe"] for one in reopened] == [
        one.metadata["recipe"] for one in in_order
    ]
    with pytest.raises(nr.InputError, match="two versions of the same channel"):
        save_layers(tmp_path / "c.tif", [raw[0], results[0]])


def test_channels_of_other_readers_go_by_grid_and_blending(model):
    split = model.add_image(STACK, channel_axis=2)
    apart = model.add_image(STACK[:, :, 0])
    model.add_image(STACK[:, :, 0], blending="additive", scale=(1, 1, 2, 2))
    model.add_image(STACK[:, :, 0], blending="additive", metadata={"restore_role": "restored"})
    assert [channel_layers(layer, model.layers) for layer in split] == [split] * 3
    assert channel_layers(apart, model.layers) == [apart]


@pytest.mark.parametrize(
    ("data", "details", "name", "message"),
    [
        (np.ones((8, 9)), {}, "a.tif", "differ in size"),
        (np.ones((8, 8)), {"scale": (2, 2)}, "a.tif", "pixel size"),
        (np.ones((8, 8)), {"metadata": {"restore_role": "difference"}}, "a.tif", "differences"),
        (np.ones((8, 8)), {}, "a.png", "one picture"),
        (np.ones((8, 8)), {}, "absent/a.tif", "cannot be written"),
    ],
)
def test_layers_that_do_not_belong_together_are_refused(
    model, tmp_path, data, details, name, message
):
    model.add_image(np.ones((8, 8)), name="first")
    model.add_image(data, name="second", **details)
    with pytest.raises(OSError, match=message):
        model.layers.save(str(tmp_path / name), plugin=PLUGIN)
    assert not (tmp_path / name).exists()


def test_a_photograph_is_rounded_not_stretched(model, tmp_path):
    photograph = np.random.default_rng(0).uniform(20, 200, (16, 18, 3)).astype(np.float32)
    model.add_image(photograph, rgb=True)
    model.layers.save(str(tmp_path / "a.png"), plugin=PLUGIN)
    np.testing.assert_array_equal(imagecodecs.imread(tmp_path / "a.png"), np.rint(photograph))


def test_an_unnamed_axis_keeps_its_step_and_clipping_is_noted(model, tmp_path):
    layer = model.add_image(STACK[0, :, 1], scale=(0.5, 0.2, 0.2), units="um")
    notes = save_layers(tmp_path / "a.tif", [layer], np.uint8)
    assert "saved as depth" in notes[0] and "clipped" in notes[-1]
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("ZYX", 0.5)
        assert (file.asarray() == 255).all()


def test_a_lazy_layer_is_saved_in_parts(model, tmp_path):
    sizes = []

    class Source:
        shape, dtype, ndim = (80, 512, 512), np.dtype("u1"), 3

        def __getitem__(self, index):
            sizes.append((part := np.broadcast_to(np.uint8(7), self.shape)[index]).size)
            return part

    layer = model.add_image(da.from_array(Source(), (1, 512, 512)), contrast_limits=(0, 9))
    whole, real = [], da.Array.compute
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(da.Array, "compute", lambda a, **k: whole.append(a.size) or real(a, **k))
        save_layers(tmp_path / "a.tif", [layer])
    assert max(whole) < layer.data.size and sum(sizes) < 1.1 * layer.data.size
    assert (tifffile.imread(tmp_path / "a.tif") == 7).all()
