import pytest

from napari_restore.corrections.findings import Conclusion
from napari_restore.corrections.matching import Misalignment


@pytest.mark.parametrize(
    ("size", "error", "left", "conclusion"),
    [
        (0.1, 0.1, 0, Conclusion.NOTHING_TO_CORRECT),
        (0.4, 0.2, 0, Conclusion.CORRECT),
        (5.0, 0.3, 0, Conclusion.NOT_MEASURED),
        (5.0, 0.1, 0.6, Conclusion.NOT_MEASURED),
    ],
)
def test_only_an_imprecise_displacement_is_not_measured(size, error, left, conclusion):
    assert Misalignment(size=size, error=error, left=left, tolerance=0.5).conclusion is conclusion
