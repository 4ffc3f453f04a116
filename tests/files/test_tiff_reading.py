import pickle
from dataclasses import asdict

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import napari_restore as nr
from napari_restore.files.tiff import read_tiff, reading

STACK = np.random.default_rng(0).integers(0, 4096, (4, 16, 24), dtype=np.uint16)
PLANE = STACK[0]
BYTES = (PLANE >> 4).astype("u1")
SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"


@pytest.fixture(params=["whole", "lazy"])
def read(request, tmp_path, monkeypatch):
    if request.param == "lazy":
        monkeypatch.setattr(reading, "IN_MEMORY", 1)

    def written_and_read(data, name="a.tif", **options):
        tifffile.imwrite(tmp_path / name, data, **options)
        (image,) = pickle.loads(pickle.dumps(read_tiff(tmp_path / name)))
        assert image.data.dtype == image.data[...].dtype
        return image

    return written_and_read


def test_a_palette_on_intensities_is_only_for_display(read):
    green = np.outer([0, 1, 0], np.arange(65536)).astype("u2")
    deep = read(PLANE, photometric="palette", colormap=green)
    ome = read(BYTES, "a.ome.tif", photometric="palette", colormap=green[:, ::257])
    assert np.array_equal(deep.data[...], PLANE) and np.array_equal(ome.data[...], BYTES)
    assert ome.acquisition.channel(0).colours == ((0, 0, 0), (0, 255, 0))


def test_imagejs_calibration_is_applied_or_refused(read):
    signed = read(PLANE, imagej=True, metadata={"cf": 0, "c0": -32768.0, "c1": 1.0}).data[...]
    assert signed.dtype == np.int16 and (signed == PLANE.astype(int) - 32768).all()
    curved = read(BYTES, imagej=True, metadata={"cf": 1, "c0": 1, "c1": 0, "c2": 0.5})
    np.testing.assert_allclose(curved.data[...], 1 + 0.5 * BYTES.astype(float) ** 2)
    with pytest.raises(nr.InputError, match="calibration function"):
        read(BYTES, imagej=True, metadata={"cf": 22})


def test_no_data_is_missing(read):
    image = read(PLANE, compression="zlib", extratags=[(42113, "s", 0, str(PLANE[3, 3]), True)])
    np.testing.assert_array_equal(image.data[...], np.where(PLANE[3, 3] == PLANE, np.nan, PLANE))


def test_white_is_zero_inverts_values_but_in_imagej_only_the_display(read):
    assert (read(BYTES, photometric="miniswhite").data[...] == 255 - BYTES).all()
    image = read(BYTES, photometric="miniswhite", description="ImageJ=1.54\n", metadata=None)
    assert (image.data[...] == BYTES).all()
    assert image.acquisition.channel(0).colours == ((255, 255, 255), (0, 0, 0))


@pytest.mark.parametrize(
    ("kind", "name"), [(5, "CMYK"), (6, "YCbCr"), (8, "Lab"), (9, "Lab"), (32803, "CFA")]
)
def test_other_colour_spaces_are_refused_by_name(kind, name, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((8, 8, 3), "u1"))
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        tiff.pages[0].tags["PhotometricInterpretation"].overwrite(kind)
    with pytest.raises(nr.InputError, match=name):
        read_tiff(tmp_path / "a.tif")


def test_jpeg_compressed_ycbcr_is_read_as_rgb(read):
    red = np.full((16, 16, 3), (200, 20, 20), "u1")
    np.testing.assert_allclose(read(red, compression="jpeg").data[...], red, atol=2)


def test_associated_alpha_is_divided_out(read):
    image = read(np.full((5, 6, 4), (10, 20, 51, 51), "u1"), extrasamples=["assocalpha"])
    assert image.alpha and image.data[0, 0].tolist() == [50, 100, 255, 51]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_as_pillow_does(orientation, read):
    picture = Image.fromarray(BYTES)
    picture.getexif()[274] = orientation
    image = read(BYTES, extratags=[(274, "H", 1, orientation, True)])
    np.testing.assert_array_equal(image.data[...], ImageOps.exif_transpose(picture))


def test_each_step_has_its_own_unit_and_an_unknown_one_is_dropped(read):
    details = {"axes": "TZYX", "unit": "nm", "zunit": "um", "spacing": 0.5, "finterval": 2}
    options = {"data": STACK.reshape(2, 2, 16, 24), "imagej": True, "resolution": (0.01, 0.01)}
    image = read(**options, metadata=details | {"tunit": "hours"})
    assert image.acquisition.spacing == pytest.approx({"X": 0.1, "Y": 0.1, "Z": 0.5, "T": 7200})
    image = read(**options, metadata=details | {"tunit": "beats", "zunit": "steps"})
    assert set(image.acquisition.spacing) == {"X", "Y"} and len(image.notes) == 2


def test_guessed_axes_have_a_note(read):
    movie = read(STACK, imagej=True, metadata={"axes": "ZYX", "finterval": 0.1})
    assert movie.axes == "TYX" and "movie" in movie.notes[0]
    planes = read(STACK, photometric="rgb", planarconfig="separate")
    assert planes.axes == "QYX" and not planes.alpha and "four" in planes.notes[0]


def test_a_stack_saved_page_by_page_is_one_image(read, tmp_path):
    for plane in STACK[:3]:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    data = read(STACK[3], append=True).data
    for index in (..., 2, np.s_[1:3, 4:9], np.s_[..., 5]):
        np.testing.assert_array_equal(data[index], STACK[index])


def test_every_series_is_read_with_its_own_name_and_steps(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        for name, step in (("left", 1), ("right", 2)):
            tiff.write(PLANE * step, metadata={"Name": name, "PhysicalSizeX": step})
    images = read_tiff(tmp_path / "a.ome.tif")
    assert [(i.acquisition.name, i.acquisition.spacing) for i in images] == [
        ("left", {"X": 1}),
        ("right", {"X": 2}),
    ]
    assert (images[1].data == 2 * PLANE).all()


def set_of_two(own):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(2)
    )
    return f"""<?xml version="1.0"?><OME xmlns="{SCHEMA}" UUID="urn:uuid:{own}">
    <Instrument><Objective ID="O" LensNA="1.22" Immersion="Water" NominalMagnification="60"/>
    </Instrument><Image><ObjectiveSettings ID="O"/>
    <Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="24" SizeY="16" SizeZ="2"
    SizeC="1" SizeT="1">
    <Channel AcquisitionMode="SpinningDiskConfocal" PinholeSize="60" EmissionWavelength="0.5"
    EmissionWavelengthUnit="&#181;m"/>{planes}</Pixels></Image></OME>"""


@pytest.mark.parametrize("master", [None, "z0.ome.tif", "set.companion.ome"])
def test_any_member_of_a_set_gives_the_whole_image(master, read, tmp_path):
    def options(z):
        pointer = (
            f'<?xml version="1.0"?><OME xmlns="{SCHEMA}" UUID="urn:uuid:{z}">'
            f'<BinaryOnly MetadataFile="{master}"/></OME>'
        )
        xml = set_of_two(z) if master in (None, f"z{z}.ome.tif") else pointer
        return {"description": xml, "metadata": None, "ome": False}

    (tmp_path / "set.companion.ome").write_text(set_of_two("companion"))
    tifffile.imwrite(tmp_path / "z0.ome.tif", STACK[0], **options(0))
    image = read(STACK[1], "z1.ome.tif", **options(1))
    assert image.axes == "ZYX" and np.array_equal(image.data[...], STACK[:2])
    assert [path.name for path in image.members] == ["z0.ome.tif", "z1.ome.tif"]
    assert asdict(image.acquisition.channel(0).optics) == pytest.approx(
        {"microscope": "confocal", "na": 1.22, "immersion": 1.333, "emission": 500}
        | {"excitation": None, "pinhole": None, "technique": None}
    )
    (tmp_path / "z0.ome.tif").unlink()
    if master == "z0.ome.tif":
        assert "read alone" in read_tiff(tmp_path / "z1.ome.tif")[0].notes[0]
    else:
        with pytest.raises(nr.InputError, match=r"z0\.ome\.tif is not in its folder"):
            read_tiff(tmp_path / "z1.ome.tif")


@pytest.mark.parametrize("turned", [0, 1])
def test_a_stack_saved_page_by_page_may_have_one_page_upside_down(turned, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "IN_MEMORY", 1)
    for number, plane in enumerate(STACK):
        tags = [(274, "H", 1, 4, True)] if number == turned else []
        tifffile.imwrite(
            tmp_path / "a.tif", plane[::-1] if tags else plane, append=True, extratags=tags
        )
    (image,) = read_tiff(tmp_path / "a.tif")
    for index in (..., turned, np.s_[::-2, 3:9, 5]):
        np.testing.assert_array_equal(image.data[index], STACK[index])


def test_a_large_file_that_is_gone_when_its_pixels_are_read_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "IN_MEMORY", 1)
    tifffile.imwrite(tmp_path / "a.tif", PLANE)
    (image,) = read_tiff(tmp_path / "a.tif")
    (tmp_path / "a.tif").unlink()
    with pytest.raises(nr.InputError, match="cannot be opened"):
        image.data[:4]


def test_a_negative_step_is_a_length_but_a_negative_wavelength_is_unknown(read):
    fields = {"axes": "ZYX", "PhysicalSizeZ": -0.5, "Channel": {"EmissionWavelength": -1}}
    record = read(STACK, "a.ome.tif", photometric="minisblack", metadata=fields).acquisition
    assert record.spacing == {"Z": 0.5} and record.channel(0).optics.emission is None
