import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.files.reading import read_image
from napari_restore.files.tables import read_table, write_table
from tests.images import shared

RANDOM = np.random.default_rng(0)
STACK = RANDOM.integers(0, 4096, (2, 5, 2, 32, 48), dtype=np.uint16)
PLANE = STACK[0, 0, 0]
IDENTITY = ("--method", "rof", "--weight", "0")


def through(path, *options):
    assert main(["run", str(path), "-o", str(path.parent / "out"), *options]) == 0
    return path.parent / "out" / f"{path.stem}.tif"


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "lzw"},
        {"tile": (16, 16), "compression": "zlib"},
        {"byteorder": ">"},
        {"bitspersample": 12},
        {"bigtiff": True},
    ],
    ids=str,
)
def test_any_tiff_encoding_gives_the_same_numbers(options, tmp_path):
    try:
        tifffile.imwrite(tmp_path / "Zelle é 1.TIF", PLANE, **options)
    except NotImplementedError:
        pytest.skip("This imagecodecs cannot write the sample.")
    written = tifffile.imread(through(tmp_path / "Zelle é 1.TIF", *IDENTITY, "--dtype", "input"))
    assert written.dtype == np.uint16 and (written == PLANE).all()


@pytest.mark.slow
def test_imagej_axes_voxel_size_and_recipe_are_kept(tmp_path):
    details = {"axes": "TZCYX", "spacing": 2.0, "unit": "micron", "finterval": 3.0}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(2, 2), metadata=details)
    output = through(tmp_path / "a.tif", "--method", "rof")
    with tifffile.TiffFile(output) as tiff:
        assert tiff.series[0].axes == "TZCYX" and tiff.pages[0].resolution == (2, 2)
        assert tiff.imagej_metadata.items() >= {"spacing": 2, "unit": "um", "finterval": 3}.items()
        assert nr.__version__ in tiff.pages[0].software
        recipe = nr.load_recipe(output)
        assert recipe.spacing == (2, 0.5, 0.5) and tiff.asarray().dtype == np.float32
        np.testing.assert_array_equal(tiff.asarray(), nr.restore(STACK, recipe).image)


def test_ome_axes_and_voxel_size_are_kept(tmp_path):
    sizes = {
        "PhysicalSizeX": 0.1,
        "PhysicalSizeY": 0.1,
        "PhysicalSizeZ": 400,
        "PhysicalSizeZUnit": "nm",
    }
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK[:, :, 0], metadata={"axes": "CZYX", **sizes})
    written = read_image(through(tmp_path / "a.ome.tif", *IDENTITY))
    assert (written.axes, written.acquisition.unit) == ("CZYX", "µm")
    assert written.acquisition.spacing == pytest.approx({"X": 0.1, "Y": 0.1, "Z": 0.4})


@pytest.mark.slow
def test_png_keeps_16_bits_and_alpha_and_other_kinds_open(tmp_path):
    for samples in (2, 4):
        picture = np.ascontiguousarray(np.moveaxis(STACK[0, :samples, 0], 0, -1))
        (tmp_path / f"{samples}.png").write_bytes(imagecodecs.png_encode(picture))
        written = tifffile.imread(through(tmp_path / f"{samples}.png", "--method", "rof"))
        assert (written[..., -1] == picture[..., -1]).all() and abs(
            written[..., 0].mean() - picture[..., 0].mean()
        ) < 1
    Image.fromarray(np.full((9, 20, 3), 77, np.uint8)).save(tmp_path / "photo.JPG")
    assert (tifffile.imread(through(tmp_path / "photo.JPG")) == 77).all()
    np.save(tmp_path / "array.npy", STACK[0, :3, 0].astype(">f8"))
    zarr.save_array(tmp_path / "store.zarr", STACK[0, :3, 0])
    for name in ("array.npy", "store.zarr"):
        np.testing.assert_array_equal(
            tifffile.imread(through(tmp_path / name, *IDENTITY)), STACK[0, :3, 0]
        )


def test_an_ome_zarr_gives_its_finest_level_and_scale(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    group["0"], axes = STACK[0, :, 0], [{"name": a, "unit": "micrometer"} for a in "zyx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [2, 1, 1]}]}
    group.attrs["multiscales"] = [{"axes": axes, "datasets": [level]}]
    image = read_image(tmp_path / "a.zarr")
    assert (
        image.axes,
        image.acquisition.spacing["Z"],
        image.acquisition.unit,
        image.data.shape,
    ) == (
        "ZYX",
        2,
        "µm",
        (5, 32, 48),
    )


@pytest.mark.slow
def test_the_real_samples_open(tmp_path):
    plain = read_image(shared("formats/shapes_uncompressed.tif")).data
    for name, factor, rounding in (
        ("lzw", 1, 0),
        ("lzw_12bps", 4095 / 255, 1),
        ("lzw_palette", 1, 6),
    ):
        assert (
            np.abs(read_image(shared(f"formats/shapes_{name}.tif")).data / factor - plain).mean()
            <= rounding
        )
    assert main(["run", str(shared("formats")), "-o", str(tmp_path), *IDENTITY]) == 0
    for path in filter(Path.is_file, shared("formats").iterdir()):
        before, after = read_image(path), read_image(tmp_path / f"{path.stem}.tif")
        axes = before.axes.replace("YXC", "CYX")  # interleaved channels become pages
        assert after.axes == axes
        assert (before.data.transpose([before.axes.index(a) for a in axes]) == after.data).all()


def test_clipping_to_the_inputs_type_is_counted(tmp_path, capsys):
    np.save(tmp_path / "psf.npy", np.ones((5, 5)))
    np.save(tmp_path / "a.npy", np.pad(np.full((5, 5), 200, np.uint8), 12))
    options = (
        "--method",
        "deblur",
        "--psf",
        str(tmp_path / "psf.npy"),
        "--sigma",
        "1",
        "--dtype",
        "input",
    )
    assert tifffile.imread(through(tmp_path / "a.npy", *options))[14, 14] == 255
    assert "values were clipped" in capsys.readouterr().out


SAVERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, STACK[0, :, 0], metadata=None),
    "packed.tif": lambda path: tifffile.imwrite(
        path, STACK[0, :, 0], compression="zlib", metadata=None
    ),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "a.ome.tif": lambda path: tifffile.imwrite(path, STACK),
    "a.png": lambda path: Image.fromarray(PLANE).save(path),
    "a.jpg": lambda path: Image.fromarray(PLANE.astype("u1")).save(path),
    "a.npy": lambda path: np.save(path, PLANE),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("share", [0, 0.002, 0.3, 0.6, 0.9])
def test_a_file_that_is_cut_short_is_refused(name, share, tmp_path):
    SAVERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(nr.InputError):
        read_image(path)


def test_an_enormous_claim_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PLANE, compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(500_000)
    header = b"IHDR" + struct.pack(">IIBBBBB", 90_000, 90_000, 8, 0, 0, 0, 0)
    (tmp_path / "a.png").write_bytes(
        b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header))
    )
    zarr.create_array(tmp_path / "a.zarr", shape=(10**8, 10**8), dtype="u1", chunks=(99, 99))
    for path in tmp_path.iterdir():
        with pytest.raises(nr.InputError, match="claims"):
            read_image(path)


def test_a_table_gives_back_names_that_begin_with_an_apostrophe_or_a_sign(tmp_path):
    rows = [{"output": name} for name in ("'a.tif", "=a.tif", "'=a.tif", " -1.tif", "a.tif")]
    write_table(tmp_path / "a.csv", rows)
    assert read_table(tmp_path / "a.csv") == rows
    assert "\n'=a.tif" in (tmp_path / "a.csv").read_text(encoding="utf-8-sig")
