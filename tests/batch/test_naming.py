"""The names of outputs and of their tables."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_restore.batch.naming import OutputNames
from napari_restore.cli import main


def names_for(inputs, file_format="tif"):
    return OutputNames({Path(name): Path("out") for name in inputs}, file_format)


def test_a_tilt_series_and_its_tomogram_get_different_names():
    inputs = ["a.st", "a.rec", "b.rec"]
    names = names_for(inputs)
    assert [names.of(Path(name)).name for name in inputs] == ["a_st.tif", "a_rec.tif", "b.tif"]


@pytest.mark.parametrize("file_format", ["tif", "zarr", "ome-tiff", "ome-zarr"])
@pytest.mark.parametrize("name", ["a.1.tif", "a.1.ome.tif"])
def test_a_table_has_the_same_name_in_every_format(name, file_format):
    names = names_for([name], file_format)
    assert names.table_stem(names.of(Path(name))) == Path("out/a.1")


def test_two_outputs_never_share_a_table():
    names = names_for(["a.tif", "a.ome.tif"])
    assert names.table_stem(Path("out/a.ome.tif")) != names.table_stem(Path("out/a.tif"))


@pytest.mark.slow
def test_the_table_beside_an_ome_tiff(tmp_path):
    scene = np.random.default_rng(0).poisson(50, (64, 80)).astype("u2")
    movie = np.stack([scene[:, k : k + 64] for k in range(6)])
    tifffile.imwrite(tmp_path / "a.tif", movie, imagej=True, metadata={"axes": "TYX"})
    options = ["--method", "stabilize", "--format", "ome-tiff"]
    main(["run", str(tmp_path / "a.tif"), "-o", str(tmp_path / "out"), *options])
    assert [path.name for path in (tmp_path / "out").glob("a.*csv")] == ["a.stabilize.csv"]
