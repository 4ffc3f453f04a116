"""MRC2014 files, as electron microscopes and their programs write them."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import Acquisition
from ..image_file import ImageFile
from ..vendor import vendor_image
from .layout import sections

ANGSTROM = 1e-4  # micrometres
UNCALIBRATED = 1.0  # ångströms: what programs write when they do not know the pixel size
IMOD_STAMP, IMOD_AT = 1146047817, 152  # followed by flags, of which the first marks signed bytes
UNNAMED_NOTE = (
    "The file does not say whether its sections are depths, times or tilts. To say so, give the "
    "axes, such as ZYX or TYX."
)


def read_mrc(path: Path) -> list[ImageFile]:
    """Give the file's picture, stack of pictures, volume or stack of volumes."""
    import mrcfile
    from mrcfile import utils

    with mrcfile.open(path, header_only=True) as file:
        header = file.header
    shape, dtype = utils.data_shape_from_header(header), utils.data_dtype_from_header(header)
    if dtype == np.int8 and _has_unsigned_bytes(header):
        dtype = np.dtype(np.uint8)
    stored = "QYX" if header.ispg == 0 else "QZYX"  # space group 0 marks separate pictures
    sizes = dict(zip(stored[-len(shape) :], shape, strict=True))
    axes = "".join(axis for axis, length in sizes.items() if length > 1 or axis in "YX")
    data = sections(path, int(header.nsymbt), dtype, sizes, axes)
    record = Acquisition(axes=axes, spacing=_voxel_size(header))
    return [vendor_image(path, data, record, [UNNAMED_NOTE] * (axes == "QYX"))]


def _has_unsigned_bytes(header: Any) -> bool:
    """The standard's bytes are signed, but IMOD's are only if it says so."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, IMOD_AT)
    return bool(stamp == IMOD_STAMP and not flags & 1)


def _voxel_size(header: Any) -> dict[str, float]:
    cell = zip(header.cella.item(), (header.mx, header.my, header.mz), strict=True)
    steps = [length / int(count) if count > 0 else 0.0 for length, count in cell]
    if steps[0] == UNCALIBRATED:
        return {}
    # Columns, rows and sections may each run along any side of the cell.
    sides = [int(side) - 1 for side in (header.mapc, header.mapr, header.maps)]
    sides = sides if sorted(sides) == [0, 1, 2] else [0, 1, 2]
    return {axis: steps[side] * ANGSTROM for axis, side in zip("XYZ", sides, strict=True)}
