import numpy as np
import pytest
import tifffile
from napari.layers import Image

from napari_restore.core.acquisition import Acquisition, Channel, Optics
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.launch import furnish
from napari_restore.plugin.viewer import restoration
from napari_restore.plugin.viewer.acquisitions import acquisition_of

pytestmark = pytest.mark.slow

STACK = np.random.default_rng(0).normal(100, 10, (2, 5, 24, 24))
DAPI, GFP = Channel(name="DAPI"), Channel(name="GFP", optics=Optics(na=1.4, emission=510))
STORED = Acquisition(
    axes="CZYX", spacing={"Z": 0.3, "Y": 0.1, "X": 0.1}, unit="µm", channels=(DAPI, GFP)
)


def test_a_layers_units_become_micrometres_and_seconds():
    found = acquisition_of(
        Image(
            STACK, axis_labels=("time", "z", "y", "x"), units=("ms", "um", "nm", "nm"),
            scale=(250, 0.3, 65, 65), translate=(0, 2, 1000, 0),
        )
    )  # fmt: skip
    assert (found.axes, found.unit) == ("TZYX", "µm")
    assert found.spacing == pytest.approx({"T": 0.25, "Z": 0.3, "Y": 0.065, "X": 0.065})
    assert found.origin == pytest.approx({"T": 0, "Z": 2, "Y": 1, "X": 0})


def test_the_stored_steps_serve_until_the_user_scales_the_layer():
    layer = Image(STACK, metadata={"acquisition": STORED})
    assert acquisition_of(layer).micrometres_along("ZYX") == (0.3, 0.1, 0.1)
    layer.scale = (1, 4, 1, 1)
    assert acquisition_of(layer).steps_along("ZYX") == (4, 1, 1)
    assert acquisition_of(layer).micrometres_along("ZYX") is None


def test_a_depth_in_pixels_is_not_taken_for_micrometres():
    layer = Image(STACK[0], axis_labels=tuple("ZYX"), units=("pixel", "um", "um"))
    assert acquisition_of(layer).spacing == {"Y": 1, "X": 1}


def test_a_channel_has_the_layers_look_and_the_stored_optics():
    stored = {"acquisition": STORED.only_channel(1)}
    layer = Image(STACK[1], colormap="green", contrast_limits=(5, 90), metadata=stored)
    assert acquisition_of(layer).channels == (
        Channel(
            name="GFP", colours=((0, 0, 0), (0, 255, 0)), display_range=(5, 90), optics=GFP.optics
        ),
    )
    layer.colormap = "viridis"
    colours = acquisition_of(layer).channel(0).colours
    assert len(colours) == 256 and colours[0] == (68, 1, 84)


def test_another_plugins_entry_of_the_same_name_is_ignored():
    found = acquisition_of(Image(np.zeros((8, 8, 3)), rgb=True, metadata={"acquisition": "fast"}))
    assert found.axes == "YXS" and found.channel(0).colours is None


def test_a_files_calibration_reaches_its_layer(viewer, tmp_path):
    details = {"axes": "TZYX", "unit": "um", "spacing": 0.3, "finterval": 2.5}
    tifffile.imwrite(
        tmp_path / "a.tif", STACK.astype("f4"), imagej=True, resolution=(10, 10), metadata=details
    )
    furnish(viewer, [tmp_path / "a.tif"])
    found = acquisition_of(viewer.layers[0])
    assert (found.axes, found.unit) == ("TZYX", "µm")
    assert found.spacing == pytest.approx({"T": 2.5, "Z": 0.3, "Y": 0.1, "X": 0.1})


@pytest.mark.parametrize(
    ("scope", "axes", "channels", "depth"),
    [
        ("every", "CQYX", (DAPI, GFP), 0),
        ("volume", "CZYX", (DAPI, GFP), 0),
        ("slice", "CQYX", (GFP,), 0.9),
    ],
)
def test_the_record_reaches_the_pipeline_and_the_restored_layer(
    viewer, dock, press, monkeypatch, scope, axes, channels, depth
):
    given, real = [], restoration.open_source

    def opened(*arguments, **options):
        source = real(*arguments, **options)
        given.append(source.acquisition)
        return source

    monkeypatch.setattr(restoration, "open_source", opened)
    viewer.add_image(STACK, metadata={"acquisition": STORED})
    viewer.dims.set_point((0, 1), (1, 3))
    rof = dock(ROFDock)
    rof.scope.value = scope
    assert press(rof).startswith("Done")
    assert (given[0].axes, given[0].channels) == (axes, channels)
    assert given[0].micrometres_along("YX") == (0.1, 0.1)
    kept = viewer.layers[-1].metadata["acquisition"]
    assert (kept.axes, kept.spacing, kept.channels) == ("CZYX", STORED.spacing, channels)
    assert kept.origin["Z"] == pytest.approx(depth)


def test_a_step_stored_for_an_unnamed_axis_applies_once_it_is_named():
    record = Acquisition(axes="QYX", spacing={"Z": 0.004, "Y": 0.001, "X": 0.001}, unit="µm")
    layer = Image(np.zeros((5, 8, 8)), metadata={"acquisition": record})
    assert acquisition_of(layer, "ZYX").spacing["Z"] == 0.004
