"""The time of each frame, from stamps or from the interval."""

import numpy as np
import pytest
import tifffile

from napari_restore.core.acquisition import Acquisition
from napari_restore.files.frame_times import frame_times
from napari_restore.files.reading import read_images
from tests.images import shared


def test_ome_stamps_keep_the_pause_in_each_channel(tmp_path):
    stamps = [100, 150, 1100, 1150, 6100, 7150]
    metadata = {"axes": "TCYX", "Plane": {"DeltaT": stamps, "DeltaTUnit": ["ms"] * 6}}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.ones((3, 2, 8, 8), "u1"), metadata=metadata)
    record = read_images(tmp_path / "a.ome.tif")[0].acquisition
    np.testing.assert_allclose(frame_times(record, 3), [0, 1, 6])
    np.testing.assert_allclose(frame_times(record, 3, channel=1), [0, 1, 7])


def test_without_stamps_the_interval_serves_and_without_that_nothing_is_made_up(tmp_path):
    record = Acquisition(spacing={"T": 0.5})
    np.testing.assert_allclose(frame_times(record, 3, tmp_path / "moved.czi"), [0, 0.5, 1])
    assert frame_times(Acquisition(), 3) is None


@pytest.mark.parametrize("name", ["CD_s_1_t_3_c_2_z_5.czi", "cluster.nd2"])
def test_a_microscopes_stamps_agree_with_its_mean_interval(name):
    path = shared(f"formats/vendor/{name}")
    image = read_images(path)[0]
    times = frame_times(Acquisition(), image.data.shape[0], path)
    assert np.diff(times).mean() == pytest.approx(image.acquisition.spacing["T"], rel=0.01)
