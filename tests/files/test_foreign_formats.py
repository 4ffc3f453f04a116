"""A format that is not read is refused by name, with a remedy."""

import numpy as np
import pytest
import tifffile

from napari_restore.cli import main
from napari_restore.core.errors import InputError
from napari_restore.files.reading import read_image


@pytest.mark.parametrize("name, maker", [("a.sld", "SlideBook"), ("a.OIR", "Olympus")])
def test_the_reader_and_both_commands_name_the_format(name, maker, tmp_path, capsys):
    (tmp_path / name).write_bytes(bytes(range(200)))
    with pytest.raises(InputError, match=f"{maker}.*Bio-Formats"):
        read_image(tmp_path / name)
    for arguments in ([tmp_path / name], ["run", tmp_path, "-o", tmp_path / "out"]):
        assert main(list(map(str, arguments))) == 2
        assert maker in capsys.readouterr().err


def test_the_preview_in_a_cellsens_file_is_not_taken_for_the_image(tmp_path):
    tifffile.imwrite(tmp_path / "a.vsi", np.zeros((8, 8), "u1"))
    with pytest.raises(InputError, match="cellSens"):
        read_image(tmp_path / "a.vsi")
