"""MRC files, as electron microscopes and their programs write them, before and since MRC2014."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import Acquisition
from ..image_file import ImageFile
from ..vendor import positive, vendor_image
from .layout import Sections, byte_order, read_header, unsupported_mode

ANGSTROM = 1e-4  # micrometres
UNCALIBRATED = 1.0  # ångströms: what programs write when they do not know the pixel size
RGB, FOUR_BIT = 16, 101  # IMOD's own modes
TYPES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2", RGB: "u1", FOUR_BIT: "u1"}
IMOD_STAMP, IMOD_AT = 1146047817, 152  # followed by flags
SIGNED_BYTES, PACKED_BYTES = 1, 16  # two of those flags
VERSIONS = range(20140, 30000)  # the year times ten, and a revision
VOLUME_GROUPS, VOLUME_STACK_GROUPS = range(1, 231), range(401, 631)  # space groups
STACK_SUFFIXES = (".mrcs", ".st", ".ali")  # particles or frames; raw and aligned tilt series
CAMERA_HEADERS = (b"SERI", b"FEI1", b"FEI2", b"AGAR")  # with a record for each exposure
UNNAMED_NOTE = (
    "The file does not say whether its sections are depths, times or tilts. To say so, give the "
    "axes, such as ZYX or TYX."
)


def read_mrc(path: Path) -> list[ImageFile]:
    """Read the file's picture, stack of pictures, volume or stack of volumes."""
    from mrcfile.dtypes import HEADER_DTYPE

    start = read_header(path)
    order: Any = byte_order(start)
    header = np.frombuffer(start, HEADER_DTYPE.newbyteorder(order))[0]
    stamp, flags = np.frombuffer(start, f"{order}i4", 2, IMOD_AT).tolist()
    sections = _sections(path, header, order, flags if stamp == IMOD_STAMP else None)
    stack = _stack_sizes(path, header)
    axes = "".join(axis for axis, length in stack.items() if length > 1)
    axes += "YXS" if header["mode"] == RGB else "YX"
    numbers = np.arange(sections.shape[0]).reshape(tuple(stack.values()))
    data = sections.open(numbers, "".join(stack), axes)
    steps, is_unnamed = _voxel_size(header), axes.startswith("QY")
    notes = [UNNAMED_NOTE] * is_unnamed + sections.surplus_notes()
    image = vendor_image(path, data, Acquisition(axes=axes, spacing=steps), notes)
    record = image.acquisition
    if is_unnamed and record.unit and positive(steps["Z"]):  # for when the user names the axis Z
        record = replace(record, spacing={**record.spacing, "Z": steps["Z"]})
    return [replace(image, acquisition=record)]


def _sections(path: Path, header: Any, order: str, imod_flags: int | None) -> Sections:
    width, height, count, mode = (int(header[key]) for key in ("nx", "ny", "nz", "mode"))
    if mode not in TYPES:
        raise unsupported_mode(mode)
    kind, is_packed = TYPES[mode], mode == FOUR_BIT
    if mode == 0 and imod_flags and imod_flags & PACKED_BYTES:  # the width counts bytes
        kind, is_packed, width = "u1", True, 2 * width
    elif kind.startswith("i") and _is_unsigned(header, np.iinfo(kind), imod_flags):
        kind = kind.replace("i", "u")
    shape = (count, height, width, 3) if mode == RGB else (count, height, width)
    return Sections(path, int(header["nsymbt"]), np.dtype(order + kind), shape, is_packed)


def _is_unsigned(header: Any, signed: Any, imod_flags: int | None) -> bool:
    """Bytes were mostly unsigned until MRC2014, and EMAN2 put unsigned values in mode 1 too."""
    is_byte = signed.bits == 8
    if is_byte and imod_flags is not None:
        return not imod_flags & SIGNED_BYTES
    low, high = float(header["dmin"]), float(header["dmax"])
    if 0 <= low <= high and signed.max < high < 2**signed.bits:
        return True
    if signed.min <= low < 0 and low <= high <= signed.max:
        return False
    return is_byte and int(header["nversion"]) not in VERSIONS


def _stack_sizes(path: Path, header: Any) -> dict[str, int]:
    """Name the axes along the sections. Cameras and libraries mark movies as volumes too."""
    count, depth, group = (int(header[key]) for key in ("nz", "mz", "ispg"))
    if group in VOLUME_STACK_GROUPS and depth > 0 and count % depth == 0:
        return {"Q": count // depth, "Z": depth}
    has_depth = depth > 1 and positive(header["cella"]["z"])
    is_stack = path.suffix.lower() in STACK_SUFFIXES or header["exttyp"] in CAMERA_HEADERS
    return {"Z" if group in VOLUME_GROUPS and has_depth and not is_stack else "Q": count}


def _voxel_size(header: Any) -> dict[str, float]:
    cell = zip(header["cella"].item(), (header["mx"], header["my"], header["mz"]), strict=True)
    steps = [length / int(count) if count > 0 else 0.0 for length, count in cell]
    if steps[0] == UNCALIBRATED:
        return {}
    # Columns, rows and sections may each run along any side of the cell.
    sides = [int(header[key]) - 1 for key in ("mapc", "mapr", "maps")]
    sides = sides if sorted(sides) == [0, 1, 2] else [0, 1, 2]
    return {axis: steps[side] * ANGSTROM for axis, side in zip("XYZ", sides, strict=True)}
