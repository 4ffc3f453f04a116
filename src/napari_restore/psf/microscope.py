"""The optics of one channel: what must be known, what may be assumed, and what is impossible."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from ..core.errors import InputError
from ..core.notes import listed
from ..core.settings import Settings, setting

MICROSCOPES = {
    "widefield": "wide-field",
    "confocal": "confocal",
    "two_photon": "two-photon",
    "light_sheet": "light sheet",
}
SCAN_DIRECTIONS = {"outwards": "towards the coverslip", "inwards": "into the specimen"}
# Refractive indices in green light, rising. Glycerol is the mixture that objectives are made for.
MEDIA = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.456, "oil": 1.518}
# The largest NA of common objectives for each immersion, rising.
MAX_NA = {"air": 0.95, "water": 1.2, "oil": math.inf}
# Excitation over emission for GFP: 488 nm, or 920 nm with two photons, over 520 nm.
EXCITATION_RATIO = {"confocal": 0.94, "two_photon": 1.77}
USUAL_PINHOLE = 1.0  # Airy units
USUAL_SHEET = 4.0  # µm, a Gaussian sheet that covers some 200 µm
WAVELENGTHS = (200, 2500)  # nm, from deep ultraviolet to beyond three-photon lasers
# A step outside these multiples of the resolution was given in another unit.
FINEST_STEP, COARSEST_PIXEL, COARSEST_Z_STEP = 0.002, 25, 100


@dataclass(frozen=True, kw_only=True)
class Microscope(Settings):
    """How a channel was imaged. `completed` checks it and fills in what may be assumed."""

    microscope: str | None = setting(
        "choice", None, "Microscope", "The kind of microscope. A spinning disc counts as confocal.",
        choices=MICROSCOPES, basic=True,
    )  # fmt: skip
    na: float | None = setting(
        "number", None, "NA", "The numerical aperture, engraved on the objective after the "
        "magnification: 1.4 in 63x/1.4.", least=0.01, basic=True,
    )  # fmt: skip
    immersion: float | None = setting(
        "number", None, "Immersion", "What lies between the objective and the coverslip: air, "
        "water, glycerol, silicone, oil, or a refractive index.", least=1, most=2, names=MEDIA,
        basic=True,
    )  # fmt: skip
    emission: float | None = setting(
        "number", None, "Emission", "The wavelength of the detected light in nm: about 460 for "
        "DAPI, 520 for GFP, 610 for mCherry.", above=0, basic=True,
    )  # fmt: skip
    voxel_size: tuple[float, ...] | None = setting(
        "numbers", None, "Voxel size", "The steps in micrometres along Z, Y and X, such as "
        "0.3; 0.1; 0.1. A single plane needs only Y and X.", above=0, basic=True,
    )  # fmt: skip
    excitation: float | None = setting(
        "number", None, "Excitation", "The laser's wavelength in nm.", above=0,
        when={"microscope": (None, "confocal", "two_photon")},
    )  # fmt: skip
    pinhole: float | None = setting(
        "number", None, "Pinhole", "The pinhole's diameter in Airy units.", above=0, most=50,
        when={"microscope": (None, "confocal")},
    )  # fmt: skip
    sheet_thickness: float | None = setting(
        "number", None, "Sheet thickness", "The light sheet's full width at half maximum, in "
        "micrometres.", least=0.1, most=100, when={"microscope": (None, "light_sheet")},
    )  # fmt: skip
    sample_index: float | None = setting(
        "number", None, "Sample medium", "What the specimen lies in, by name or refractive index. "
        "Live cells are close to water.", least=1, most=2, names=MEDIA,
    )  # fmt: skip
    sample_depth: float | None = setting(
        "number", None, "Sample depth", "How far the specimen lies from the coverslip, in "
        "micrometres. It matters if its medium differs from the immersion.", least=0, most=2000,
    )  # fmt: skip
    scan_direction: str | None = setting(
        "choice", None, "Z runs", "Where later planes lie. An index mismatch draws the blur out "
        "to one side, so it matters only with a sample depth.", choices=SCAN_DIRECTIONS,
    )  # fmt: skip

    polarized: bool | None = setting(
        "flag", None, "Polarization", "Treat light as a vector, which widens the spot by up to a "
        "tenth above an NA of 1. Automatic: only in optics that were fitted to beads.",
    )  # fmt: skip
    aberration: float | None = setting(
        "number", None, "Aberration", "The objective's own spherical aberration, from peak to "
        "valley, in waves.", least=-5, most=5,
    )  # fmt: skip
    widening: float | None = setting(
        "number", None, "Widening", "A further blur, as from vibration or the camera: its width at "
        "half maximum, in micrometres.", least=0, most=10,
    )  # fmt: skip

    @property
    def optics(self) -> "Microscope":
        """These fields alone, without those of a class that inherits them."""
        return Microscope(**self.optical_values())

    def optical_values(self) -> dict[str, Any]:
        """Return the optical fields by name."""
        return {field.name: getattr(self, field.name) for field in fields(Microscope)}


def lacking(optics: Microscope) -> list[str]:
    """Name the fields that are unknown and cannot be assumed."""
    by_laser = optics.microscope == "two_photon" and optics.excitation is not None
    needed = ("na", "voxel_size") if by_laser else ("na", "emission", "voxel_size")
    return [name for name in needed if getattr(optics, name) is None]


def assumptions(optics: Microscope) -> dict[str, tuple[Any, str]]:
    """Assume a value, with a description, for each unknown field that has a usual one."""
    kind = optics.microscope or "widefield"
    usual: dict[str, tuple[Any, str]] = {"microscope": (kind, "a wide-field microscope")}
    immersion = optics.immersion
    if immersion is None and optics.na is not None:
        medium = next(name for name, largest in MAX_NA.items() if optics.na <= largest)
        immersion = MEDIA[medium]
        usual["immersion"] = (immersion, f"{medium} immersion")
    if kind in EXCITATION_RATIO and optics.emission is not None:
        laser = round(EXCITATION_RATIO[kind] * optics.emission)
        usual["excitation"] = (laser, f"excitation at {laser} nm")
    if kind == "confocal":
        usual["pinhole"] = (USUAL_PINHOLE, f"a pinhole of {USUAL_PINHOLE:g} Airy unit")
    if kind == "light_sheet":
        usual["sheet_thickness"] = (USUAL_SHEET, f"a sheet {USUAL_SHEET:g} µm thick")
    if optics.sample_depth:  # a depth would have no effect in a matched medium
        usual["sample_index"] = (MEDIA["water"], "a specimen in water")
        usual["scan_direction"] = ("outwards", "Z running towards the coverslip")  # as in the model
    elif immersion is not None:
        usual["sample_index"] = (immersion, "no index mismatch")
    usual["sample_depth"] = (0.0, "a specimen at the coverslip")
    return {name: guess for name, guess in usual.items() if getattr(optics, name) is None}


def completed(optics: Microscope) -> Microscope:
    """Fill in what may be assumed. Refuse what is missing or impossible."""
    if names := lacking(optics):
        words = {
            "na": "the objective's numerical aperture (na)",
            "emission": "the emission wavelength in nm (emission)",
            "voxel_size": "the voxel size in micrometres (voxel_size)",
        }
        raise InputError(
            f"The blur cannot be computed without {listed([words[name] for name in names])}. "
            "Give what the image does not record, or give a picture of beads as the PSF."
        )
    optics = replace(optics, **{name: value for name, (value, _) in assumptions(optics).items()})
    _check_wavelengths(optics)
    assert optics.na and optics.immersion
    if optics.na > optics.immersion:
        raise InputError(
            f"An NA of {optics.na:g} is impossible in an immersion of refractive index "
            f"{optics.immersion:g}: the NA is always the smaller. Check both on the objective."
        )
    _check_voxel_size(optics)
    return optics


def aperture(optics: Microscope) -> float:
    """Return the effective NA: total internal reflection in the medium stops steeper rays."""
    assert optics.na and optics.sample_index
    return min(optics.na, optics.sample_index)


def resolution(optics: Microscope) -> tuple[float, float]:
    """Compute the axial and lateral cut-off periods of one pass through the lens.

    They are in micrometres, and for the light that limits the microscope.
    """
    wavelength = optics.excitation if optics.microscope == "two_photon" else optics.emission
    assert wavelength and optics.immersion
    na, index = aperture(optics), optics.immersion
    return wavelength / 1000 / (index - math.sqrt(index**2 - na**2)), wavelength / 1000 / (2 * na)


def _check_wavelengths(optics: Microscope) -> None:
    shortest, longest = WAVELENGTHS
    for name in (
        ("emission", "excitation") if optics.microscope in EXCITATION_RATIO else ("emission",)
    ):
        value = getattr(optics, name)
        if value is not None and not shortest <= value <= longest:
            in_micrometres = shortest <= 1000 * value <= longest
            example = f"{1000 * value:g} if you mean {value:g} µm" if in_micrometres else "520"
            raise InputError(
                f"The {name} wavelength is {value:g} nm, which no light microscope uses. Give it "
                f"in nanometres, such as {example}."
            )
    if optics.microscope == "confocal":
        assert optics.excitation and optics.emission
        if optics.excitation > optics.emission:
            raise InputError(
                f"The excitation ({optics.excitation:g} nm) is longer than the emission "
                f"({optics.emission:g} nm). Swap them, or choose the two-photon microscope."
            )


def _check_voxel_size(optics: Microscope) -> None:
    assert optics.voxel_size
    if len(optics.voxel_size) not in (2, 3):
        raise InputError(
            "The voxel size needs three steps (Z, Y, X), or two for a plane, not "
            f"{len(optics.voxel_size)}. Give them in micrometres, such as 0.3; 0.1; 0.1."
        )
    axial, lateral = resolution(optics)
    limits = [(lateral, COARSEST_PIXEL)] * 2 + [(axial, COARSEST_Z_STEP)]
    for step, (period, coarsest) in zip(optics.voxel_size[::-1], limits, strict=False):
        if not FINEST_STEP * lateral <= step <= coarsest * period:
            raise InputError(
                f"A step of {step:g} µm does not suit a lens that resolves {period:.2g} µm. Give "
                "the voxel size in micrometres, as measured in the specimen."
            )
