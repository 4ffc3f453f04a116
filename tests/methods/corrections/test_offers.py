import pytest
import tifffile

import napari_restore as nr
from tests.images import shared
from tests.instruments import read


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "axes", "offers"),
    [
        ("corrections/frap", "TYX", ("unbleach",)),
        ("corrections/rotational_jitter", "TYX", ("stabilize",)),
        ("corrections/plate_fields", "TYX", ("flat_field",)),
        ("corrections/brain_tiles", "TYX", ("flat_field",)),
        ("corrections/membranes_line_offset", "CYX", ("align_lines",)),
        ("stacks/calcium_movie", "TYX", ()),
        ("stacks/chromosomes", "ZYX", ()),
    ],
)
def test_the_diagnosis_offers_what_is_clearly_needed(name, axes, offers):
    assert nr.diagnose(read(name), axes=axes).corrections == offers


def test_an_embryos_own_flow_is_not_offered_as_drift():
    embryo = tifffile.imread(shared("live/embryo.tif"))
    assert "stabilize" not in nr.diagnose(embryo, axes="TYX").corrections
