"""A folder of numbered files is one stack."""

import pickle
import uuid
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_restore.core.errors import InputError
from napari_restore.files.reading import is_image_file, read_folder, read_image, read_images
from napari_restore.files.series import series_among

STACK = np.random.default_rng(0).integers(0, 4000, (2, 11, 2, 6, 8), "u2")


def save(folder, *names, shape=(6, 8)):
    for level, name in enumerate(names):
        tifffile.imwrite(folder / f"{name}.tif", np.full(shape, level, "u2"))


@pytest.fixture
def planes(tmp_path):
    for t, z, c in np.ndindex(STACK.shape[:3]):
        path = tmp_path / f"cell_ch{c}_z{z + 1}_t{t:03}.tif"
        details = {"unit": "um"}
        tifffile.imwrite(path, STACK[t, z, c], imagej=True, resolution=(10, 10), metadata=details)
    return tmp_path


def test_time_depth_and_channel_come_from_the_names_in_natural_order(planes):
    image = read_image(planes)
    assert image.axes == "TZCYX"
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.data))[...], STACK)
    np.testing.assert_array_equal(image.data[1, ::-3, 0, 2:4], STACK[1, ::-3, 0, 2:4])
    assert image.acquisition.micrometres_along("YX") == pytest.approx((0.1, 0.1))


def test_only_the_planes_that_are_indexed_are_read(planes):
    data = read_image(planes).data
    (planes / "cell_ch0_z5_t000.tif").unlink()
    np.testing.assert_array_equal(data[1], STACK[1])
    with pytest.raises(InputError, match="cell_ch0_z5_t000"):
        data[0]


def test_the_viewer_gets_a_lazy_layer_for_each_channel(planes):
    from napari_restore.plugin.viewer.reader import get_reader, read_layers

    assert get_reader(str(planes))
    layers = read_layers(planes, tell=lambda _: None)
    assert not isinstance(layers[1][0], np.ndarray)
    np.testing.assert_array_equal([data for data, *_ in layers], np.moveaxis(STACK, 2, 0))


@pytest.mark.parametrize(
    "names, stacks",
    [
        ("img9 img10 overview", [("img", "Q")]),
        ("a1_z1 a1_z2 a2_z1 a2_z2", [("a1", "Z"), ("a2", "Z")]),
        ("control_t1 control_t2 treated_t1 treated_t2", [("control", "T"), ("treated", "T")]),
        ("a_s1_t1 a_s1_t2 a_s2_t1 a_s2_t2", [("a_s1", "T"), ("a_s2", "T")]),
        ("a_w1DAPI_t1 a_w2Cy5_t1 a_w1DAPI_t2 a_w2Cy5_t2", [("a", "TC")]),
        ("a_GFP_z1 a_GFP_z2 a_mCherry_z1 a_mCherry_z2", [("a", "ZC")]),
        ("aT1Z1 aT1Z2 aT2Z1 aT2Z2", [("a", "TZ")]),
        ("a_z1_1040 a_z2_1093", [("a", "Z")]),
        ("img_000000000_Cy5_000 img_000000001_Cy5_000", [("img_Cy5_000", "T")]),
        ("a_pos1 a_pos2", []),
        ("a_t1_17_c0 a_t1_17_c1 a_t2_48_c0 a_t2_48_c1 a_t3_80_c0 a_t3_80_c1", [("a", "TC")]),
        ("a_ch0_488_z1 a_ch0_488_z2 a_ch1_561_z1 a_ch1_561_z2", [("a", "ZC")]),
        ("m1_GFP_t1 m1_GFP_t2 m2_RFP_t1 m2_RFP_t2", [("m1", "TC"), ("m2", "TC")]),
        ("a_24h_z1 a_24h_z2 a_48h_z1 a_48h_z2", [("a_24h", "Z"), ("a_48h", "Z")]),
        ("a_10ms_1 a_10ms_2 a_20ms_1 a_20ms_2", [("a_10ms", "Q"), ("a_20ms", "Q")]),
        ("C1-GFP_cell C2-GFP_cell", [("GFP_cell", "C")]),
        ("a_Z01_C01 a_Z01_C02 a_Z02_C01 a_Z02_C02", [("a", "ZC")]),
        ("F99 F100", [("F", "Q")]),
        ("C01_w1 C02_w1", []),
        ("plate_C01_t1 plate_C01_t2 plate_C02_t1", [("plate_C01", "T")]),
        ("B01_t1 B01_t2 C01_t1 C01_t2 C02_t1 C02_t2", [("B01", "T"), ("C01", "T"), ("C02", "T")]),
        ("GFP_C01 GFP_C02 RFP_C01 RFP_C02", [("C01", "C"), ("C02", "C")]),
    ],
)
def test_names_are_grouped_into_stacks(names, stacks):
    found = series_among(Path(f"{name}.tif") for name in names.split())
    assert [(series.name, series.axes) for series in found] == stacks


@pytest.mark.parametrize(
    "names, missing",
    [
        ("z01 z02 z04", "z03.tif"),
        ("t0 t5 t15", "t10.tif"),
        ("z1 z2 z999999999999", "z3.tif"),
        ("t1_z1 t1_z2 t2_z1", "t2_z2.tif"),
        ("z1_DAPI z1_GFP z2_DAPI", "z2_GFP.tif"),
    ],
)
def test_a_gap_is_named(names, missing, tmp_path):
    save(tmp_path, *names.split())
    with pytest.raises(InputError, match=f"{missing} is missing"):
        read_images(tmp_path)


def test_two_files_for_one_place_are_named(tmp_path):
    save(tmp_path, "z1", "z01", "z2")
    with pytest.raises(InputError, match=r"z01\.tif and z1\.tif"):
        read_images(tmp_path)


@pytest.mark.parametrize("suffix", [".tif", ".png"])
@pytest.mark.parametrize("odd", [0, 2])
def test_an_odd_size_is_named_at_once(odd, suffix, tmp_path):
    for z in range(3):
        plane = np.zeros((8, 6) if z == odd else (6, 8), "u1")
        Image.fromarray(plane).save(tmp_path / f"z{z}{suffix}")
    with pytest.raises(InputError, match=f"z{odd}{suffix} is 8 x 6.*6 x 8"):
        read_images(tmp_path)


def test_a_volume_for_each_time_point(tmp_path):
    for t, volume in enumerate(STACK):
        tifffile.imwrite(tmp_path / f"t{t}.tif", volume, imagej=True, metadata={"axes": "ZCYX"})
    image = read_image(tmp_path)
    assert image.axes == "TZCYX"
    np.testing.assert_array_equal(image.data[...], STACK)


def test_dyes_name_the_channels_and_strays_are_noted(tmp_path):
    save(tmp_path, "a_w1GFP", "a_w2DAPI", "overview")
    image = read_image(tmp_path)
    assert [channel.name for channel in image.acquisition.channels] == ["GFP", "DAPI"]
    assert "overview.tif" in image.notes[-1]


def test_a_folder_without_numbers_is_left_to_other_readers(tmp_path):
    save(tmp_path, "left", "right")
    assert not is_image_file(tmp_path)
    with pytest.raises(InputError, match="without numbered images"):
        read_images(tmp_path)


LATTICE = "stack{t:04}_{nm}nm_{ms:07}msec_{clock:010}msecAbs"
INSTRUMENTS = {
    "Harmony": ("r02c{w:02}f01p{z:02}-ch{c}sk{t}fk1fl1", "TZC"),
    "Harmony with t": ("r02c{w:02}f01p{z:02}-ch{c:02}t{t:02}", "TZC"),
    "CellVoyager": ("a_C{w:02}_T{t:04}F001L01A{c:02}Z{z:02}C{c:02}", "TZC"),
    "CQ1": ("W{w:04}F0001T{t:04}Z{z:03}C{c}", "TZC"),
    "ImageXpress": ("a_C{w:02}_s1_w{c}{guid}", "C"),
    "ImageXpress with one site": ("a_C{w:02}_w{c}{guid}", "C"),
    "ImageXpress HCS.ai": ("a_t{t}_C{w:02}_s0_w{c}_z{z}", "TZC"),
    "Incucyte": ("VID22_C{w}_1_{day:02}d{hour:02}h00m", "T"),
    "Incucyte with dates": ("VID22_C1_{w}_2024y{month:02}m01d_14h30m", "T"),
    "lattice": ("cell{w}_ch{c}_" + LATTICE, "TC"),
    "lattice, scripted": (
        "a_Iter_{t:04}_ch{c}_CAM1_"
        + LATTICE.replace("{t:04}", "0000")
        + "_00{w}x_000y_000z_{t:04}t",
        "TC",
    ),
}


@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_each_well_of_an_instrument_is_one_image(instrument, tmp_path):
    scheme, axes = INSTRUMENTS[instrument]
    shape = [2] + [n if axis in axes else 1 for axis, n in zip("TZC", (3, 2, 2), strict=True)]
    levels = np.arange(np.prod(shape)).reshape(shape)
    for (w, t, z, c), level in np.ndenumerate(levels):
        name = scheme.format(
            w=w + 1, t=t + 1, z=z + 1, c=c + 1, day=18 * t // 24, hour=18 * t % 24, month=t + 1,
            guid=str(uuid.uuid5(uuid.NAMESPACE_OID, str(level))).upper(),
            nm=(488, 561)[c], ms=1500 * t, clock=90000 * w + 1500 * t + 40 * c,
        )  # fmt: skip
        tifffile.imwrite(tmp_path / f"{name}.tif", np.full((6, 8), level, "u2"))
    images = read_images(tmp_path)
    assert [image.axes for image in images] == [axes + "YX"] * 2
    np.testing.assert_array_equal([image.data[..., 0, 0] for image in images], levels.squeeze())


def test_thumbnails_are_left_out(tmp_path):
    guid = "62D4A363-7C7E-40D0-8A9E-55EC6681574D"
    save(tmp_path, f"a_B02_w1{guid}", f"a_B02_w2{guid}")
    save(tmp_path, f"a_B02_w1_thumb{guid}", f"a_B02_w2_thumb{guid}", shape=(3, 4))
    assert [image.data.shape for image in read_images(tmp_path)] == [(2, 6, 8)]


@pytest.mark.parametrize(
    "names, axis, step",
    [
        ("z9.5um z10um z10.5um", "Z", 0.5),
        ("a_-0.5um a_0um a_0.5um", "Z", 0.5),
        ("z0nm z250nm z500nm", "Z", 0.25),
        ("z0.0um z0.3um z0.7um z1.0um", "Z", 1 / 3),
        ("a_500ms a_1s a_1.5s", "T", 0.5),
        ("t0 t5min t10min", "T", 300),
        ("A1_1_00d23h30m A1_1_01d00h00m A1_1_01d00h30m", "T", 1800),
        ("a_t1_0ms a_t2_40ms a_t3_81ms", "T", 0.0405),
        ("z0.5 z1 z1.5", "Z", None),
        ("z-2 z-1 z0 z1", "Z", None),
        ("z-1 z-2 z-3", "Z", None),
        ("a_0s a_1s a_60s", "T", None),
    ],
)
def test_depths_and_times_are_ordered_by_value_and_give_the_step(names, axis, step, tmp_path):
    save(tmp_path, *names.split())
    (image,) = read_images(tmp_path)
    assert image.axes == axis + "YX"
    assert image.data[:, 0, 0].tolist() == list(range(len(names.split())))
    assert image.acquisition.spacing.get(axis) == pytest.approx(step)


def test_a_dot_between_a_slice_and_a_time_is_no_decimal_point():
    names = [Path(f"a_z0{z}.{hours}h.tif") for hours in (1, 24) for z in (1, 2, 3)]
    stacks = series_among(names)
    assert [series.axes for series in stacks] == ["Z", "Z"]
    assert [series.files for series in stacks] == [tuple(names[:3]), tuple(names[3:])]


def test_a_missing_depth_is_refused_and_a_pause_is_noted(tmp_path):
    save(tmp_path, "z0.5um", "z1.0um", "z2.0um")
    with pytest.raises(InputError, match=r"between z1\.0um\.tif and z2\.0um\.tif"):
        read_images(tmp_path)
    for path in tmp_path.iterdir():
        path.rename(path.with_name(path.name.replace("z", "t").replace("um", "s")))
    assert "unevenly spaced" in " ".join(read_image(tmp_path).notes)


MOVIE = np.random.default_rng(1).integers(0, 4000, (11, 2, 6, 8), "u2")


def save_pieces(folder, cuts, **options):
    options = options or {"imagej": True, "metadata": {"axes": "TYX"}}
    for number, piece in enumerate(np.split(MOVIE, cuts)):
        for c in range(2):
            tifffile.imwrite(folder / f"a_ch{c}_{number}.tif", piece[:, c], **options)


@pytest.mark.parametrize("cuts", [[4, 8], [5, 10]])
@pytest.mark.parametrize("index", [np.s_[:], np.s_[10], np.s_[1::3, 1], np.s_[9:2:-5, :, 2:4]])
def test_a_movie_whose_last_piece_is_short_is_joined(cuts, index, tmp_path):
    save_pieces(tmp_path, cuts)
    image = read_image(tmp_path)
    assert image.axes == "TCYX"
    np.testing.assert_array_equal(image.data[index], MOVIE[index])


@pytest.mark.parametrize("options", [{}, {"photometric": "minisblack"}])
def test_other_pieces_are_joined_only_on_request(options, tmp_path):
    save_pieces(tmp_path, [2, 8], **options)
    with pytest.raises(InputError, match="pieces of one movie"):
        read_images(tmp_path)
    (image,) = read_folder(tmp_path, "a_ch{channel}_{piece}")
    assert image.axes == "TCYX"
    np.testing.assert_array_equal(image.data[...], MOVIE)


def test_movies_of_one_length_stay_side_by_side(tmp_path):
    for trial in range(2):
        movie = MOVIE[:, trial]
        tifffile.imwrite(tmp_path / f"a{trial}.tif", movie, imagej=True, metadata={"axes": "TYX"})
    assert read_image(tmp_path).axes == "QTYX"


def test_a_pattern_can_make_channels_of_any_words(tmp_path):
    save(tmp_path, "actin_1", "actin_2", "nuclei_1", "nuclei_2")
    (image,) = read_folder(tmp_path, "{channel}_{z}.tif")
    assert image.axes == "ZCYX"
    assert image.data[..., 0, 0].tolist() == [[0, 2], [1, 3]]
    assert [channel.name for channel in image.acquisition.channels] == ["actin", "nuclei"]


@pytest.mark.parametrize(
    "pattern, reason",
    [
        ("a_{depth}_1", "not understood"),
        ("a_{z", "not understood"),
        ("a", "not understood"),
        ("a_{z}_{z}", "the same thing"),
        ("b_{z}_{time}", "No file's name fits"),
        ("a_{piece}_1", "not a piece of a movie"),
    ],
)
def test_a_wrong_pattern_is_explained(pattern, reason, tmp_path):
    save(tmp_path, "a_1_1", "a_2_1")
    with pytest.raises(InputError, match=reason):
        read_folder(tmp_path, pattern)
