"""Every image of the inputs gets an output, or is named as passed over."""

import numpy as np
import pytest
import tifffile
import zarr

import napari_restore as nr
from napari_restore.batch.report import REPORT
from napari_restore.cli import main
from napari_restore.files.tables import read_table


@pytest.fixture(autouse=True)
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw").mkdir()
    return tmp_path / "raw"


def run(*options, to="out"):
    return main(["run", "raw", "-o", to, "--method", "rof", "--weight", "5", *options])


def save_scenes(path, *levels):
    path.parent.mkdir(parents=True, exist_ok=True)
    with tifffile.TiffWriter(path, ome=True) as file:
        for level in levels:
            file.write(np.full((12, 16), level, "u1"), metadata={"Name": f"well {level}"})


def levels(folder):
    paths = folder.rglob("*.tif")
    return {p.relative_to(folder).as_posix(): tifffile.imread(p).mean() for p in paths}


def test_each_scene_has_its_output_and_resumes_on_its_own(raw, capsys):
    out = raw.parent / "out"
    save_scenes(raw / "a.tif", 10, 20, 30)
    assert run() == 0
    (out / "a_2.tif").unlink()
    assert run() == 0 and "1 done, 2 already done" in capsys.readouterr().out
    assert levels(out) == {"a.tif": 10, "a_2.tif": 20, "a_3.tif": 30}
    assert [(row["output"], row["scene"], row["status"]) for row in read_table(out / REPORT)] == [
        ("a.tif", "1 (well 10)", "done"),
        ("a_2.tif", "2 (well 20)", "done"),
        ("a_3.tif", "3 (well 30)", "done"),
    ]
    (out / "a_3.tif").replace(out / "a_2.tif")
    assert run() == 1 and "a.tif, scene 2 (well 20): a_2.tif already" in capsys.readouterr().err


def test_a_scene_gives_way_to_an_input_of_its_name(raw):
    save_scenes(raw / "a.tif", 10, 20)
    save_scenes(raw / "a_2.tif", 30, 40)
    assert run() == run("--overwrite") == run() == 0
    expected = {"a.tif": 10, "a_2_scene.tif": 20, "a_2.tif": 30, "a_2_2.tif": 40}
    assert levels(raw.parent / "out") == expected


def test_a_microscopes_file_gives_way_to_its_export(raw):
    save_scenes(raw / "a.tif", 10)
    save_scenes(raw / "a.czi", 20)  # the content decides how a file is read
    assert run() == 0 and levels(raw.parent / "out") == {"a.tif": 10, "a_czi.tif": 20}


def test_a_set_of_files_is_restored_once_and_an_edit_of_any_is_noticed(raw, capsys):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(2)
    )

    def save(z, level):
        description = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{z}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint8" '
            'DimensionOrder="XYZCT" SizeX="16" SizeY="12" SizeZ="2" SizeC="1" SizeT="1">'
            f'<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
        )
        plane = np.full((12, 16), level, "u1")
        tifffile.imwrite(raw / f"z{z}.ome.tif", plane, description=description, metadata=None)

    save(0, 10)
    save(1, 30)
    assert run() == 0 and "1 done, 1 passed over (z1.ome.tif)" in capsys.readouterr().out
    assert levels(raw.parent / "out") == {"z0.ome.tif": pytest.approx(20, abs=0.01)}
    save(1, 50)
    assert run() == 1


def test_what_is_passed_over_is_counted_and_named(raw, capsys):
    for name in ("a.tif", ".b.tif", "day 2/a.tif"):
        save_scenes(raw / name, 10)
    (raw / "c.oir").write_text("x")
    assert run() == 0
    assert "1 done, 3 passed over (.b.tif, c.oir, day 2)" in capsys.readouterr().out
    assert [row["status"] for row in read_table(raw.parent / "out" / REPORT)].count("done") == 1
    assert run("--recursive") == 0
    rows = read_table(raw.parent / "out" / REPORT)
    passed = [row["input"][len("raw/") :] for row in rows if row["status"] == "passed over"]
    assert passed == [".b.tif", "c.oir"]


def test_subfolders_are_mirrored_but_not_the_results_among_them(raw, capsys):
    save_scenes(raw / "day 1/a.tif", 10)
    save_scenes(raw / "day 2/left/a.tif", 20)
    assert run() == 2 and "--recursive" in capsys.readouterr().err
    assert run("--recursive", to="raw/out") == run("--recursive", to="raw/out") == 0
    assert levels(raw / "out") == {"day 1/a.tif": 10, "day 2/left/a.tif": 20}


@pytest.mark.parametrize("kind, ending", [("ome-tiff", ".ome.tif"), ("ome-zarr", ".ome.zarr")])
def test_ome_outputs_carry_their_recipe_and_resume(kind, ending, raw, capsys):
    save_scenes(raw / "a.ome.tif", 10, 20)
    assert run("--format", kind) == run("--format", kind) == 0
    assert "2 already done" in capsys.readouterr().out
    for stem, level in (("a", 10), ("a_2", 20)):
        output = raw.parent / "out" / f"{stem}{ending}"
        assert nr.load_recipe(output)[0].weight == 5
        if output.is_dir():
            group = zarr.open_group(output, mode="r")
            (multiscale,) = group.attrs.get("ome", group.attrs)["multiscales"]
            assert group[multiscale["datasets"][0]["path"]][...].mean() == level
        else:
            with tifffile.TiffFile(output) as file:
                assert file.is_ome and file.asarray().mean() == level


def test_plain_zarr_is_an_array_whatever_the_input_is_called(raw):
    save_scenes(raw / "a.ome.tif", 10)
    assert run("--format", "zarr") == 0
    assert zarr.open_array(raw.parent / "out/a.ome.zarr", mode="r")[...].mean() == 10
