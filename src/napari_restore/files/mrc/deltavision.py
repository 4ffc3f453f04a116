"""DeltaVision files, whose header adds channels, times, positions and the objective to MRC's."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import Acquisition, Channel, Optics
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.notes import Caution
from ..image_file import ImageFile, cut_short, in_order
from ..vendor import hyperstack_axes, mean_interval, positive, vendor_image
from .layout import HEADER_BYTES, Sections, byte_order, read_header, unsupported_mode

# Each field's type and offset. The last three exist only in a header of the newer kind.
FIELDS = {
    "size": ("3i4", 0), "mode": ("i4", 12), "voxel": ("3f4", 40), "extended": ("i4", 92),
    "ints": ("i2", 128), "floats": ("i2", 130), "resolutions": ("i2", 132), "kind": ("i2", 160),
    "objective": ("i2", 162), "times": ("u2", 180), "sequence": ("i2", 182),
    "channels": ("i2", 196), "emission": ("5i2", 198),
    "more_emission": ("7i2", 676), "more_times": ("i4", 852), "positions": ("i4", 880),
}  # fmt: skip
NEWER_KIND = 100
TYPES = {0: "u1", 1: "i2", 2: "f4", 5: "i2", 6: "u2", 7: "i4", 8: "f8"}
# The order of the sections for each code, fastest axis first. P is the stage position.
SEQUENCES = (
    "ZTCP", "CZTP", "ZCTP", "ZPCT", "ZCPT", "CZPT", "CPTZ", "PCTZ", "PTCZ", "PZCT", "PCZT", "CPZT",
    "CTPZ", "TCPZ", "TPCZ",
)  # fmt: skip
# The header names the objective, and so the kind of immersion but not its exact index.
IMMERSIONS = {"air": 1.0, "water": 1.333, "glycerol": 1.47, "oil": 1.518}
# Among the floats that the extended header has for each section.
TIME, STAGE, EXCITATION = 1, slice(2, 4), 10
# Two judgements of how far apart the visits to one position may lie.
STAGE_ERROR = 1.0  # micrometres
TRACKING_STEP = 0.25  # of the field of view, for a stage that follows a cell
DECONVOLVED = Caution(
    "Its header says that it was already deconvolved. For a raw image, open the R3D file.",
    "already_deconvolved",
)
STAGE_MOVED = Caution(
    "The stage moved between time points, but not as it does between positions, so they were kept "
    "as one movie. If they are separate positions, give the axes with Q in the place of T.",
    "stage_moved",
)


def read_deltavision(path: Path) -> list[ImageFile]:
    """Read an image for each stage position."""
    start = read_header(path)
    order = byte_order(start)
    header = {
        name: np.frombuffer(start, order + kind, 1, at)[0].tolist()
        for name, (kind, at) in FIELDS.items()
    }
    if header["kind"] != NEWER_KIND or not 0 <= header["positions"] <= header["size"][2]:
        header |= {"more_emission": [], "more_times": 0, "positions": 0}  # titles lie there
    if header["mode"] not in TYPES:
        raise unsupported_mode(header["mode"])
    dtype = np.dtype(order + TYPES[header["mode"]])
    sections = Sections(path, header["extended"], dtype, tuple(header["size"][::-1]))
    floats, positions = _floats(path, header, order), list(_section_numbers(header))
    notes: list[str] = [DECONVOLVED] * (b"DECON3D" in start)
    if header["resolutions"] <= 1:  # otherwise smaller copies follow the image
        notes += sections.surplus_notes()
    if not header["positions"]:  # older files store each visit to a position as a time point
        (visits,) = positions
        field = min(header["size"][k] * header["voxel"][k] for k in (0, 1))
        count, has_moved = _count_positions(floats[visits[:, 0, 0]], field)
        positions = [visits[first::count] for first in range(count)]
        notes += [STAGE_MOVED] * has_moved

    images = []
    for index, numbers in enumerate(positions, 1):
        axes = hyperstack_axes(dict(zip("TZCYX", numbers.shape + sections.shape[1:], strict=True)))
        steps = dict(zip("XYZ", header["voxel"], strict=True))
        steps["T"] = mean_interval(floats[numbers[:, 0, 0], TIME].tolist())
        excitations = enumerate(floats[numbers[0, 0], EXCITATION])
        record = Acquisition(
            axes=axes, spacing=steps, name=f"Position {index}" if len(positions) > 1 else None,
            channels=tuple(_channel(header, c, excitation) for c, excitation in excitations),
        )  # fmt: skip
        images.append(vendor_image(path, sections.open(numbers, "TZC", axes), record, notes))
    return images


def _section_numbers(header: Mapping[str, Any]) -> Array:
    """Number the sections by position, time, Z and channel."""
    count, times = header["size"][2], header["times"]
    if times in (0, 2**16 - 1) and header["more_times"] > 0:
        times = header["more_times"]
    sizes = {"P": header["positions"] or 1, "T": times or 1, "C": header["channels"] or 1}
    sizes["Z"], left_over = divmod(count, math.prod(sizes.values()))
    if left_over or min(sizes.values()) < 1:
        raise cut_short()
    is_known = header["sequence"] in range(len(SEQUENCES))
    if not is_known and max(sizes.values()) < count:  # along one axis, the order cannot matter
        raise InputError(
            f"The order of its sections (code {header['sequence']}) is not known. Export it as "
            "OME-TIFF from the program that wrote it."
        )
    stored = SEQUENCES[header["sequence"] if is_known else 0][::-1]
    return in_order(np.arange(count).reshape([sizes[axis] for axis in stored]), stored, "PTZC")


def _floats(path: Path, header: Mapping[str, Any], order: str) -> Array:
    """Read each section's floats from the extended header; zeros if the file has none."""
    count, ints = header["size"][2], header["ints"]
    width = ints + header["floats"]
    floats = np.zeros((count, EXCITATION + 1))
    if min(ints, header["floats"]) >= 0 and header["extended"] >= 4 * width * count:
        table = np.fromfile(path, f"{order}f4", width * count, offset=HEADER_BYTES)
        known = table.reshape(count, width)[:, ints : ints + EXCITATION + 1]
        floats[:, : known.shape[1]] = np.where(np.isfinite(known), known, 0)
    return floats


def _count_positions(visits: Array, field: float) -> tuple[int, bool]:
    """Find after how many visits the stage comes back, and whether it moved within a movie.

    ``visits`` has a row of floats for each.
    """
    recorded = np.flatnonzero(visits.any(axis=1))  # a run that was stopped leaves zeros
    if len(recorded) < 2:
        return 1, False
    places = visits[: recorded[-1] + 1, STAGE]
    from_first = np.abs(places[1:] - places[0]).max(axis=1)
    for tolerance in (STAGE_ERROR, TRACKING_STEP * field):
        for period in np.flatnonzero(from_first <= tolerance) + 1:
            if np.abs(places[period:] - places[:-period]).max() <= tolerance:
                return int(period), tolerance > STAGE_ERROR
    steps = np.abs(np.diff(places, axis=0)).max(axis=1)
    # With no cycle, either each place was visited once, or a movie was moved to another place.
    return (len(places), False) if steps.min() > TRACKING_STEP * field else (1, True)


def _channel(header: Mapping[str, Any], index: int, excitation: float) -> Channel:
    from mrc.lenses import D as OBJECTIVES

    objective: Mapping[str, Any] = OBJECTIVES.get(header["objective"], {})
    emissions = header["emission"] + header["more_emission"]
    emission = positive(emissions[index]) if index < len(emissions) else None
    optics = Optics(
        microscope="widefield" if objective else None,  # other instruments write this format too
        na=positive(objective.get("lensNA")),
        immersion=IMMERSIONS.get(str(objective.get("immersion")).lower()),
        emission=emission,
        excitation=positive(excitation),
    )
    return Channel(name=f"{emission:.0f} nm" if emission else None, optics=optics)
