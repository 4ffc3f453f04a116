"""Imaris and Olympus: files built here from the formats' layouts, and real ones where present."""

import pickle
import struct
from itertools import product

import h5py
import imagecodecs
import numpy as np
import oiffile
import pytest
import tifffile

from napari_restore import InputError
from napari_restore.batch.listing import Listing
from napari_restore.cli import main
from napari_restore.core.acquisition import TRANSMITTED, Optics
from napari_restore.files import lazy
from napari_restore.files.imaris import imaris_times
from napari_restore.files.reading import is_image_file, read_image
from tests.images import SHARED

SAMPLES = SHARED / "formats" / "vendor"
IMS, OIB = SAMPLES / "two_channels_corrupt_datasetinfo.ims", SAMPLES / "test.oib"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="needs the microscopes' files")
MOVIE = np.random.default_rng(0).integers(1, 4000, (3, 5, 2, 11, 13), dtype=np.uint16)  # TZCYX
INDICES = (..., np.s_[1:, ::3, 1, 4:9, ::-2], np.s_[-1, -1, :, -1])
CHUNK, PADDED = (4, 8, 8), (8, 16, 16)


@pytest.fixture(autouse=True)
def lazily(monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", 0)


def describe(group, **attributes):
    for key, value in attributes.items():
        group.attrs[key] = np.frombuffer(str(value).encode(), "S1")


def write_lz4(group, padded, shuffle):
    data = group.create_dataset(
        "Data", PADDED, "u2", chunks=CHUNK, shuffle=shuffle, compression=32004,
        allow_unknown_filter=True,
    )  # fmt: skip
    for z, y, x in product((0, 4), (0, 8), (0, 8)):
        raw = padded[z : z + 4, y : y + 8, x : x + 8].tobytes()
        raw = raw[::2] + raw[1::2] if shuffle else raw
        data.id.write_direct_chunk((z, y, x), imagecodecs.lz4h5_encode(raw))


def write_ims(path, compression="gzip"):
    with h5py.File(path, "w") as file:
        for t, c in np.ndindex(3, 2):
            group = file.create_group(f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}")
            describe(group, ImageSizeX=13, ImageSizeY=11, ImageSizeZ=5)
            padded = np.zeros(PADDED, "u2")
            padded[:5, :11, :13] = MOVIE[t, :, c]
            if compression == "gzip":
                group.create_dataset("Data", data=padded, chunks=CHUNK, compression="gzip")
            else:
                write_lz4(group, padded, shuffle=compression == "shuffled lz4")
        describe(
            file.create_group("DataSetInfo/Image"), X=13, Y=11, Z=5, Unit="nm", ExtMin0=1000,
            ExtMax0=2300, ExtMin1=0, ExtMax1=2200, ExtMin2=0, ExtMax2=2500, NumericalAperture=1.4,
            MicroscopeMode="SpinningDiskConfocal",
        )  # fmt: skip
        describe(
            file.create_group("DataSetInfo/Channel 0"), Name="Grün", Color="0 1 0.2",
            ColorRange="10 900", LSMEmissionWavelength="500-550", LSMExcitationWavelength="488 nm",
            RefractionIndexImmersion=1.515,
        )  # fmt: skip
        describe(
            file.create_group("DataSetInfo/TimeInfo"), TimePoint1="2020-01-01 23:59:58.000",
            TimePoint2="2020-01-02 00:00:00.000", TimePoint3="2020-01-02 00:00:03.000",
        )  # fmt: skip
    return path


def write_settings(path, sections):
    lines = []
    for name, values in sections.items():
        lines += [f"[{name}]", *(f"{key}={value}" for key, value in values.items())]
    path.write_bytes(b"\xff\xfe" + "\r\n".join(lines).encode("utf-16-le"))


def write_oif(path, planes=None, order="XYCZT"):
    folder = path.with_name(f"{path.name}.files")
    folder.mkdir(parents=True)
    common = {
        "Axis Parameter Common": {"AxisOrder": order},
        "Axis 2 Parameters Common": {"AxisCode": "C", "MaxSize": 1 if planes else 2},
        "Axis 3 Parameters Common": {
            "AxisCode": "Z", "MaxSize": 5, "Interval": -500, "PixUnit": "nm",
        },
        "Axis 4 Parameters Common": {"AxisCode": "T", "MaxSize": 3},
        "Channel 1 Parameters": {"DyeName": "EGFP", "ExcitationWavelength": 920},
        "Reference Image Parameter": {
            "WidthConvertValue": "0,1.0", "WidthUnit": "um",
            "HeightConvertValue": 0.2, "HeightUnit": "um",
        },
    }  # fmt: skip
    write_settings(path, common)
    lens = {"ObjectiveLens Name": "XLPLN  25X W  NA:1.05", "ObjectiveLens NAValue": 1.05}
    for name, plane in (planes or {}).items():
        tifffile.imwrite(folder / name, plane)
    for t, z, c in () if planes else np.ndindex(MOVIE.shape[:3]):
        stem = f"s_C{c + 1:03}Z{z + 1:03}T{t + 1:03}"
        tifffile.imwrite(folder / f"{stem}.tif", MOVIE[t, z, c])
        time = {"AbsPositionUnitName": "ms", "AbsPositionValue": 700 + 2500 * t + 100 * z}
        sections = {"Acquisition Parameters Common": lens, "Axis 4 Parameters": time}
        write_settings(folder / f"{stem}.pty", sections)
    return path


WRITERS = {"a.ims": write_ims, "a [1].oif": write_oif}


@pytest.mark.parametrize("name", WRITERS)
def test_a_movie_is_read_lazily_after_pickling_with_its_calibration(tmp_path, name):
    image = pickle.loads(pickle.dumps(read_image(WRITERS[name](tmp_path / name))))
    assert isinstance(image.data, lazy.LazyArray)
    assert image.axes == "TZCYX"
    for index in INDICES:
        np.testing.assert_array_equal(image.data[index], MOVIE[index], strict=True)
    assert image.acquisition.micrometres_along("ZYX") == pytest.approx((0.5, 0.2, 0.1))
    assert image.acquisition.spacing["T"] == pytest.approx(2.5)
    assert image.notes == ()


@pytest.mark.parametrize("compression", ["lz4", "shuffled lz4"])
def test_lz4_is_decompressed(tmp_path, compression):
    image = read_image(write_ims(tmp_path / "a.ims", compression))
    for index in INDICES:
        np.testing.assert_array_equal(image.data[index], MOVIE[index])


def test_imaris_channels_origin_and_times(tmp_path):
    record = read_image(write_ims(tmp_path / "a.ims")).acquisition
    first = record.channel(0)
    assert (first.name, first.colours[-1], first.display_range) == ("Grün", (0, 255, 51), (10, 900))
    assert first.optics == Optics(
        microscope="confocal", na=1.4, immersion=1.515, emission=525, excitation=488
    )
    assert record.origin["X"] == pytest.approx(1.05)
    assert imaris_times(tmp_path / "a.ims") == [0, 2, 5]


def without_volume(path, time):
    with h5py.File(write_ims(path), "r+") as file:
        del file[f"DataSet/ResolutionLevel 0/TimePoint {time}/Channel 1"]
    return path


def without_plane(path, time):
    (write_oif(path).with_suffix(".oif.files") / f"s_C002Z005T00{time + 1}.tif").unlink()
    return path


@pytest.mark.parametrize("name, write", [("a.ims", without_volume), ("a.oif", without_plane)])
def test_only_the_last_time_point_may_be_incomplete(tmp_path, name, write):
    stopped = read_image(write(tmp_path / name, 2))
    np.testing.assert_array_equal(stopped.data, MOVIE[:2])
    assert "2 of 3 time points" in stopped.notes[0]
    with pytest.raises(InputError, match="damaged"):
        read_image(write(tmp_path / f"gap_{name}", 1))


def test_other_files_in_the_same_containers_are_named(tmp_path):
    h5py.File(tmp_path / "a.ims", "w").close()
    with pytest.raises(InputError, match="HDF5 file without an Imaris image"):
        read_image(tmp_path / "a.ims")
    tifffile.imwrite(tmp_path / "old.ims", MOVIE[0, 0, 0])
    with pytest.raises(InputError, match="Imaris 3"):
        read_image(tmp_path / "old.ims")


def test_an_infrared_laser_means_two_photons_and_the_lens_names_its_immersion(tmp_path):
    optics = read_image(write_oif(tmp_path / "a.oif")).acquisition.channel(0).optics
    assert optics == Optics(microscope="two_photon", na=1.05, immersion=1.333, excitation=920)


@pytest.mark.parametrize("name", ["s_C001.tif", "s_C001{}001.tif"])
@pytest.mark.parametrize("rows, height, note", [("Z", 0.5, "XZ scan"), ("T", None, "line scan")])
def test_rows_that_are_not_along_y(tmp_path, name, rows, height, note):
    planes = {name.format(rows): MOVIE[0, 0, 0]}
    image = read_image(write_oif(tmp_path / "a.oif", planes, f"X{rows}C"))
    np.testing.assert_array_equal(image.data, MOVIE[0, 0, 0])
    assert image.acquisition.spacing.get("Y") == height
    assert note in image.notes[0]


def test_an_incomplete_oif_is_refused_when_it_is_opened(tmp_path):
    path, folder = write_oif(tmp_path / "a.oif"), tmp_path / "a.oif.files"
    plane = folder / "s_C002Z003T002.tif"
    plane.write_bytes(plane.read_bytes()[:200])
    with pytest.raises(InputError, match=plane.name):
        read_image(path)
    for plane in folder.glob("*Z005*"):
        plane.unlink()
    with pytest.raises(InputError, match="along Z are missing"):
        read_image(path)
    with pytest.raises(InputError, match=r"b\.oif\.files, which is missing"):
        read_image(path.rename(tmp_path / "b.oif"))


def test_numbered_oif_files_are_joined_and_their_planes_are_protected(tmp_path):
    for time in range(3):
        planes = {f"s_Z{z + 1:03}.tif": MOVIE[time, z, 0] for z in range(5)}
        write_oif(tmp_path / f"a_t{time}.oif", planes, "XYZ")
    image = read_image(tmp_path)
    assert image.axes == "TZYX"
    np.testing.assert_array_equal(image.data[...], MOVIE[:, :, 0])
    assert set(image.members) == {path for path in tmp_path.rglob("*") if path.is_file()}


def test_the_folder_of_an_oif_is_not_a_folder_of_images(tmp_path):
    path, folder = write_oif(tmp_path / "raw" / "a.oif"), tmp_path / "raw" / "a.oif.files"
    for inputs in ([path.parent], [path, folder]):
        assert list(Listing(inputs, tmp_path / "out", recursive=True).images) == [path]
    assert not Listing([path.parent], tmp_path / "out", recursive=False).passed_over
    assert is_image_file(folder)
    assert read_image(folder).acquisition == read_image(path).acquisition


@pytest.mark.slow
def test_a_batch_restores_both_and_keeps_their_calibration(tmp_path):
    write_oif(tmp_path / "raw" / "a.oif")
    write_ims(tmp_path / "raw" / "b.ims")
    method = ["--method", "rof", "--weight", "1", "--unchecked", "--recursive"]
    assert main(["run", str(tmp_path / "raw"), "-o", str(tmp_path / "out"), *method]) == 0
    first, second = map(read_image, sorted((tmp_path / "out").rglob("*.tif")))
    np.testing.assert_array_equal(first.data, second.data)
    assert first.acquisition.steps_along("TZYX") == pytest.approx((2.5, 0.5, 0.2, 0.1))


@needs_samples
def test_a_real_imaris_file_has_fewer_channels_than_its_header():
    image = read_image(IMS)
    with h5py.File(IMS, locking=False) as file:
        stored = file["DataSet/ResolutionLevel 0/TimePoint 0"]
        expected = [stored[f"Channel {c}/Data"][0] for c in (0, 1)]
    np.testing.assert_array_equal(image.data, expected)
    assert image.acquisition.micrometres_along("YX") == pytest.approx((0.284, 0.284), rel=1e-4)
    assert "lists 3 channels" in image.notes[0]


@needs_samples
def test_a_real_oib_agrees_with_oiffile_packed_and_unpacked(tmp_path):
    oiffile.oib2oif(OIB, str(tmp_path), verbose=0)
    for path in (OIB, *tmp_path.glob("*.oif")):
        image = pickle.loads(pickle.dumps(read_image(path)))
        np.testing.assert_array_equal(image.data, oiffile.imread(OIB))
        assert image.acquisition.micrometres_along("YX") == (0.177, 0.177)
        green, red, grey = image.acquisition.channels
        assert (green.name, red.name, grey.name) == ("CH1", "Alexa Fluor 546", "TD1")
        assert (green.colours[-1], red.colours[-1]) == ((0, 255, 0), (255, 0, 0))
        assert green.optics == Optics(
            microscope="confocal", na=0.75, immersion=1, emission=515, excitation=488
        )
        assert grey.optics.technique == TRANSMITTED


@needs_samples
@pytest.mark.parametrize("sample", [IMS, OIB], ids=["ims", "oib"])
@pytest.mark.parametrize("share", [0.000002, 0.0001, 0.01, 0.5, 0.9, 0.999])
def test_a_file_that_is_cut_short_is_named(tmp_path, sample, share):
    raw = sample.read_bytes()
    (tmp_path / sample.name).write_bytes(raw[: int(share * len(raw))])
    with pytest.raises(InputError, match="cut short"):
        read_image(tmp_path / sample.name)


@needs_samples
@pytest.mark.parametrize("chain", ["directory", "plane"])
def test_a_chain_of_sectors_that_loops_is_refused(tmp_path, chain):
    with oiffile.CompoundFile(OIB) as file:
        plane = file.direntry("Storage00001/Stream00002").sector_start
        sector, size = file.dir_start if chain == "directory" else plane, file.sec_size
    raw = bytearray(OIB.read_bytes())
    (table,) = struct.unpack_from("<I", raw, 76)
    struct.pack_into("<I", raw, (table + 1) * size + 4 * sector, sector)
    (tmp_path / "a.oib").write_bytes(raw)
    with pytest.raises(InputError, match="damaged"):
        read_image(tmp_path / "a.oib")
