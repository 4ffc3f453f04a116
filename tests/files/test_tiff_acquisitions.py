"""TIFF files as acquisition programs leave them: stopped, renamed, cut short or in own dialects."""

import json
import pickle
import struct
import tracemalloc

import numpy as np
import pytest
import tifffile

from napari_restore import InputError
from napari_restore.core.acquisition import TRANSMITTED, Optics
from napari_restore.files.reading import read_images
from napari_restore.files.tiff import lsm, reading

PLANES = np.random.default_rng(0).integers(1, 4096, (12, 16, 24), dtype=np.uint16)
MOVIE = PLANES.reshape(6, 2, 16, 24)
STACK_NAME = "run_MMStack.ome.tif"


@pytest.fixture(params=["whole", "lazy"])
def read(request, monkeypatch):
    if request.param == "lazy":
        monkeypatch.setattr(reading, "IN_MEMORY", 1)

    def only_image(path):
        (image,) = pickle.loads(pickle.dumps(read_images(path)))
        return image

    return only_image


def ome_xml(inside="<TiffData/>", **sizes):
    sizes = {"X": 24, "Y": 16, "Z": 1, "C": 2, "T": 6} | sizes
    fields = " ".join(f'Size{axis}="{length}"' for axis, length in sizes.items())
    return (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        f'<Image><Pixels DimensionOrder="XYCZT" Type="uint16" PhysicalSizeX="0.5" {fields}>'
        f"{inside}</Pixels></Image></OME>"
    )


def planes_in(name, count=12, first=0):
    return (
        f'<TiffData FirstT="{first}" PlaneCount="{count}">'
        f'<UUID FileName="{name}">urn:uuid:{first}</UUID></TiffData>'
    )


def write_pages(path, planes, description, **options):
    with tifffile.TiffWriter(path, ome=False, bigtiff="software" in options) as tiff:
        for plane in planes:
            tiff.write(plane, description=description, metadata=None, **options)
    return path


def write_contiguous(path, planes, description):
    tifffile.imwrite(path, planes, description=description, metadata=None, ome=False)
    return path


def write_micromanager(path, count=12, inside=None):
    """Write the first planes of MOVIE, with an index and without display settings."""
    summary = {"MicroManagerVersion": "2", "Prefix": "run", "Frames": 6, "Channels": 2}
    summary = json.dumps(summary).encode().ljust(100)
    xml = ome_xml(inside or planes_in(STACK_NAME, count)).encode() + b"\0"
    index_at = 40 + len(summary)
    xml_at = index_at + 8 + 20 * count
    step, note = 162 + PLANES[0].nbytes + 8, b'{"a":1}\0'
    starts = [xml_at + len(xml) + step * k for k in range(count)]
    header = (starts[0], 54773648, index_at, 0, 0, 0, 0, 2355492, len(summary))
    content = struct.pack("<2sH9I", b"II", 42, *header) + summary
    content += struct.pack("<II", 3453623, count)
    for k, start in enumerate(starts):
        content += struct.pack("<5I", k % 2, 0, k // 2, 0, start)
    content += xml
    for plane, start, following in zip(PLANES, starts, [*starts[1:], 0], strict=False):
        tags = [
            (256, 4, 1, 24), (257, 4, 1, 16), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1),
            (270, 2, len(xml), xml_at), (273, 4, 1, start + 162), (274, 3, 1, 1), (277, 3, 1, 1),
            (278, 4, 1, 16), (279, 4, 1, plane.nbytes), (296, 3, 1, 1),
            (51123, 2, len(note), start + step - len(note)),
        ]  # fmt: skip
        content += struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *t) for t in tags)
        content += struct.pack("<I", following) + plane.astype("<u2").tobytes() + note
    path.write_bytes(content)
    return path


def test_a_micromanager_stack_needs_no_display_settings(read, tmp_path):
    image = read(write_micromanager(tmp_path / STACK_NAME))
    np.testing.assert_array_equal(image.data[...], MOVIE)
    assert not image.notes


STOPPED = {
    "micromanager": lambda path, count: write_micromanager(path, count),
    "ome": lambda path, count: write_pages(path, PLANES[:count], ome_xml(), compression="zlib"),
    "ome, contiguous": lambda path, count: write_contiguous(path, PLANES[:count], ome_xml()),
}


@pytest.mark.parametrize("kind", STOPPED)
@pytest.mark.parametrize("count", [8, 9])
def test_a_stopped_acquisition_gives_its_whole_time_points(kind, count, read, tmp_path):
    image = read(STOPPED[kind](tmp_path / STACK_NAME, count))
    np.testing.assert_array_equal(image.data[...], MOVIE[:4])
    assert "stopped early" in image.notes[0]


def test_planes_that_are_absent_from_the_middle_are_not_made_up(tmp_path):
    runs = '<TiffData PlaneCount="4"/><TiffData IFD="4" FirstT="3" PlaneCount="6"/>'
    with pytest.raises(InputError, match="10 of its 12 planes"):
        read_images(write_pages(tmp_path / "a.tif", PLANES[:10], ome_xml(runs)))


def test_a_set_whose_last_member_is_cut_short_is_not_taken_for_stopped(tmp_path):
    xml = ome_xml(planes_in("a.tif", 6) + planes_in("b.tif", 6, first=3))
    write_pages(tmp_path / "a.tif", PLANES[:6], xml)
    last = write_pages(tmp_path / "b.tif", PLANES[6:10], xml)
    np.testing.assert_array_equal(read_images(tmp_path / "a.tif")[0].data, MOVIE[:5])
    with tifffile.TiffFile(last) as tiff:
        end = tiff.pages[2].offset
    last.write_bytes(last.read_bytes()[:end])
    with pytest.raises(InputError, match="cut short"):
        read_images(tmp_path / "a.tif")


WRITERS = {
    "micromanager": write_micromanager,
    "ome": lambda path: write_pages(path, PLANES, ome_xml()),
    "plain": lambda path: write_pages(path, PLANES, None, compression="zlib"),
    "imagej": lambda path: tifffile.imwrite(path, MOVIE, imagej=True),
    "imagej, one page": lambda path: tifffile.imwrite(path, MOVIE, imagej=True, truncate=True),
    "imagej, zlib": lambda path: tifffile.imwrite(path, MOVIE, imagej=True, compression="zlib"),
    "shaped": lambda path: tifffile.imwrite(path, MOVIE, ome=False, compression="zlib"),
    "appended": lambda path: [tifffile.imwrite(path, p, ome=False, append=True) for p in PLANES],
    "scanimage": lambda path: write_pages(path, PLANES, old_scanimage(1, 12, 1)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITERS)
def test_wherever_a_file_is_cut_it_is_refused_or_gives_all_its_pixels(kind, tmp_path):
    WRITERS[kind](path := tmp_path / STACK_NAME)
    content = path.read_bytes()
    with tifffile.TiffFile(path) as tiff:
        between_pages = [page.offset + shift for page in tiff.pages for shift in (0, 20)]
    for end in (*between_pages, *range(0, len(content), 499)):
        path.write_bytes(content[:end])
        try:
            (image,) = read_images(path)
        except InputError:
            continue
        np.testing.assert_array_equal(image.data.ravel(), PLANES.ravel(), f"cut at {end}")


@pytest.mark.parametrize("is_beside_original", [False, True])
def test_a_renamed_micromanager_stack_opens(is_beside_original, read, tmp_path):
    if is_beside_original:
        write_micromanager(tmp_path / STACK_NAME)
    image = read(write_micromanager(tmp_path / "control.tif"))
    np.testing.assert_array_equal(image.data[...], MOVIE)
    assert image.acquisition.spacing == {"X": 0.5}
    assert not image.members


def test_a_micromanager_stack_that_lacks_its_continuation_is_refused(tmp_path):
    inside = planes_in(STACK_NAME, 6) + planes_in("run_MMStack_1.ome.tif", 6, first=3)
    with pytest.raises(InputError, match=r"run_MMStack_1\.ome\.tif is not in its folder"):
        read_images(write_micromanager(tmp_path / STACK_NAME, 6, inside))


def test_a_renamed_ome_tiff_without_a_uuid_opens(read, tmp_path):
    image = read(write_pages(tmp_path / "new.tif", PLANES, ome_xml(planes_in("old.ome.tif"))))
    np.testing.assert_array_equal(image.data[...], MOVIE)


@pytest.mark.parametrize(
    "xml",
    [ome_xml(T=10**7), ome_xml(X=24 * 10**6), ome_xml('<TiffData PlaneCount="20000000"/>')],
    ids=["frames", "width", "run"],
)
def test_a_claim_of_millions_of_planes_is_refused_in_little_memory(xml, tmp_path):
    path = write_pages(tmp_path / "a.tif", PLANES, xml)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="claims"):
            read_images(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 10e6


@pytest.mark.parametrize(("stated", "interval"), [({}, 2.5), ({"TimeIncrement": 2}, 2)])
def test_plane_times_give_the_frame_interval_unless_it_is_stated(stated, interval, tmp_path):
    times = [7000 + 2500 * frame + 90 * channel for frame in range(6) for channel in range(2)]
    fields = {"axes": "TCYX", "Plane": {"DeltaT": times, "DeltaTUnit": ["ms"] * 12}}
    tifffile.imwrite(tmp_path / "a.ome.tif", MOVIE, metadata=fields | stated)
    (image,) = read_images(tmp_path / "a.ome.tif")
    assert image.acquisition.spacing == pytest.approx({"T": interval})


def old_scanimage(slices, frames, channels, averaged=1):
    settings = {"numberOfZSlices": slices, "numberOfFrames": frames, "frameRate": 8}
    settings |= {"numberOfChannelsSave": channels, "numAvgFramesSave": averaged, "zStepSize": -2}
    return "".join(f"state.acq.{name}={value}\r" for name, value in settings.items())


@pytest.mark.parametrize(
    ("settings", "axes", "steps", "expected"),
    [
        ((1, 12, 1), "TYX", {"T": 0.125}, PLANES),
        ((1, 3, 1), "TYX", {"T": 0.125}, PLANES[:3]),
        ((1, 24, 2, 4), "TCYX", {"T": 0.5}, MOVIE),
        ((6, 4, 2, 4), "ZCYX", {"Z": 2}, MOVIE),
        ((5, 1, 2), "QCYX", {}, MOVIE),
    ],
)
def test_scanimage_pages_get_their_axes_and_steps(settings, axes, steps, expected, read, tmp_path):
    pages = expected.reshape(-1, 16, 24)
    image = read(write_pages(tmp_path / "a.tif", pages, old_scanimage(*settings)))
    assert image.axes == axes
    assert image.acquisition.spacing == pytest.approx(steps)
    np.testing.assert_array_equal(image.data[...], expected)


def test_scanimage_takes_all_frames_of_a_slice_before_the_next(read, tmp_path):
    image = read(write_pages(tmp_path / "a.tif", PLANES, old_scanimage(2, 3, 2)))
    expected = PLANES.reshape(2, 3, 2, 16, 24).swapaxes(0, 1)
    assert image.axes == "TZCYX"
    for index in (..., 1, np.s_[::2, 1, :, 3:9], np.s_[2, :, 0, 5, ::-3]):
        np.testing.assert_array_equal(image.data[index], expected[index])


def test_fast_volumes_lose_their_flyback_frames_and_an_unfinished_volume(read, tmp_path):
    settings = (
        "SI.hChannels.channelSave = 2\nSI.hFastZ.enable = true\nSI.hStackManager.numSlices = 4\n"
        "SI.hFastZ.numDiscardFlybackFrames = 1\nSI.hRoiManager.scanFrameRate = 10\n"
    )
    image = read(write_pages(tmp_path / "a.tif", PLANES, "frameNumbers = 1", software=settings))
    np.testing.assert_array_equal(image.data[...], [PLANES[:4], PLANES[5:9]])
    assert image.acquisition.spacing == pytest.approx({"T": 0.5})
    assert "stopped early" in image.notes[0]


def test_an_lsm_stack_is_calibrated_and_its_palette_is_only_for_display(read, tmp_path):
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    sizes = {"X": 24, "Y": 16, "Z": 3, "Channels": 1, "Time": 1}
    fields = {f"Dimension{axis}": length for axis, length in sizes.items()}
    fields |= {"MagicNumber": 67127628, "StructureSize": info.nbytes}
    fields |= {"VoxelSizeX": 2e-7, "VoxelSizeY": 2e-7, "VoxelSizeZ": 1.5e-6}
    for name, value in fields.items():
        info[name] = value
    stack, red = PLANES[:3].astype("u1"), np.outer([257, 0, 0], np.arange(256)).astype("u2")
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for plane in stack:
            tags = [(34412, "B", info.nbytes, info.tobytes(), True)]
            tiff.write(plane, photometric="palette", colormap=red, extratags=tags, metadata=None)
            tiff.write(np.zeros((8, 8, 3), "u1"), subfiletype=1, metadata=None)
    image = read(tmp_path / "a.tif")
    np.testing.assert_array_equal(image.data[...], stack)
    assert image.acquisition.micrometres_along("ZYX") == pytest.approx((1.5, 0.2, 0.2))


@pytest.mark.parametrize(
    ("objective", "na", "immersion"),
    [
        ("Plan-Apochromat 63x/1.40 Oil DIC M27", 1.4, 1.515),
        ("C-Apochromat 40x/1.2 W Korr", 1.2, 1.333),
        ("Plan-Apochromat 20x/0.8 M27", 0.8, 1.0),
        ("LCI Plan-Neofluar 25x/0.8 Imm Korr", 0.8, None),
    ],
)
def test_an_lsm_channel_has_the_optics_of_its_track(objective, na, immersion):
    track = {
        "Acquire": 1,
        "DetectionChannels": [{"Acquire": 1}] * 3,
        "IlluminationChannels": [{"Wavelength": 488.0}, {"Wavelength": 561.0}],
    }
    fields = {
        "ScanInformation": {"Objective": objective, "Tracks": [track | {"Acquire": 0}, track]},
        "ChannelColors": {"ColorNames": ["Ch1", "Ch2", "ChD"]},
        "ChannelWavelength": np.array([[500e-9, 540e-9], [580e-9, 640e-9], [0, 0]]),
        "TimeStamps": np.array([100.0, 103.0]),
    }
    record = lsm.read_record(fields, "TCYX", (2, 3, 16, 24))
    lens = {"na": na, "immersion": immersion}
    assert record.spacing == {"T": 3}
    assert [channel.optics for channel in record.channels] == [
        Optics(microscope="confocal", excitation=488, emission=pytest.approx(520), **lens),
        Optics(microscope="confocal", excitation=561, emission=pytest.approx(610), **lens),
        Optics(technique=TRANSMITTED, **lens),
    ]
