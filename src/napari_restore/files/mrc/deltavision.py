"""DeltaVision files, whose header adds channels, time points and the objective to MRC's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import Acquisition, Channel, Optics
from ...core.arrays import Array
from ...core.notes import Caution
from ..image_file import ImageFile, cut_short, in_order
from ..vendor import hyperstack_axes, mean_interval, positive, vendor_image
from .layout import DELTAVISION_AT, HEADER_BYTES, sections

# The header names the objective, and so the kind of immersion but not its exact index.
IMMERSIONS = {"air": 1.0, "water": 1.333, "glycerol": 1.47, "oil": 1.518}
TIME, EXCITATION = 1, 10  # among the floats that the extended header has for each section
DECONVOLVED = Caution(
    "Its header says that it was already deconvolved. For a raw image, open the R3D file.",
    "already_deconvolved",
)


def read_deltavision(path: Path) -> list[ImageFile]:
    """Give the file's one image."""
    import mrc

    with mrc.DVFile(path) as file:
        header, dtype = file.hdr, file.dtype
        sizes = {axis: length or 1 for axis, length in file.sizes.items()}
        extended = file.ext_hdr.buffer if file.ext_hdr else b""
    if sizes["T"] * sizes["Z"] * sizes["C"] != header.n_sections:
        raise cut_short()
    axes = hyperstack_axes(sizes)
    data = sections(path, header.ext_hdr_len, dtype, sizes, axes)
    with path.open("rb") as raw:
        start = raw.read(HEADER_BYTES)
    floats = _floats(extended, header, sizes, "<" if start[DELTAVISION_AT] == 0xA0 else ">")
    steps = {"X": header.dx, "Y": header.dy, "Z": header.dz}
    steps["T"] = mean_interval(floats[:, 0, 0, TIME].tolist())
    channels = tuple(_channel(header, c, floats[0, 0, c, EXCITATION]) for c in range(sizes["C"]))
    record = Acquisition(axes=axes, spacing=steps, channels=channels)
    return [vendor_image(path, data, record, [DECONVOLVED] * (b"DECON3D" in start))]


def _floats(extended: bytes, header: Any, sizes: Mapping[str, int], byte_order: str) -> Array:
    """Give each section's floats by time, Z and channel; zeros if the file has none."""
    stored = [axis for axis in sizes if axis in "TZC"]
    width = header.n_ints + header.n_floats
    if header.n_floats <= EXCITATION or len(extended) < 4 * width * header.n_sections:
        return np.zeros((1, 1, sizes["C"], EXCITATION + 1))
    table = np.frombuffer(extended, f"{byte_order}f4", width * header.n_sections)
    table = table.reshape([*(sizes[axis] for axis in stored), width])
    return in_order(table[..., header.n_ints :], [*stored, "F"], "TZCF")


def _channel(header: Any, index: int, excitation: float) -> Channel:
    from mrc.lenses import D as OBJECTIVES

    objective: Mapping[str, Any] = OBJECTIVES.get(header.lens_num, {})
    emission = positive(getattr(header, f"wave{index + 1}", None))
    optics = Optics(
        microscope="widefield" if objective else None,  # other instruments write this format too
        na=positive(objective.get("lensNA")),
        immersion=IMMERSIONS.get(str(objective.get("immersion")).lower()),
        emission=emission,
        excitation=positive(excitation),
    )
    return Channel(name=f"{emission:.0f} nm" if emission else None, optics=optics)
