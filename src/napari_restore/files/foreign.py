"""Files that are recognized but not read, each with a remedy."""

from pathlib import Path

BIO_FORMATS = (
    "Open it in Fiji with Plugins > Bio-Formats > Bio-Formats Importer, and save it as TIFF"
)
HDF5 = "Export the image as TIFF or OME-Zarr from the program that wrote it"
VIDEO = "Export the frames as TIFF from the program that recorded them"

FOREIGN = {
    ".oir": ("an Olympus OIR", BIO_FORMATS),
    ".vsi": ("an Olympus cellSens", BIO_FORMATS),
    ".zvi": ("a Zeiss AxioVision", BIO_FORMATS),
    ".lei": ("a Leica LCS", BIO_FORMATS),
    ".xlef": ("a Leica XLEF", BIO_FORMATS),
    ".nd": ("a MetaMorph", BIO_FORMATS),
    ".sld": ("a SlideBook", BIO_FORMATS),
    ".mvd2": ("a Volocity", BIO_FORMATS),
    **dict.fromkeys([".ics", ".ids"], ("an Image Cytometry Standard", BIO_FORMATS)),
    **dict.fromkeys([".dm3", ".dm4"], ("a Gatan DigitalMicrograph", BIO_FORMATS)),
    **dict.fromkeys([".h5", ".hdf5"], ("an HDF5", HDF5)),
    **dict.fromkeys([".avi", ".mp4", ".mov"], ("a video", VIDEO)),
}
# These start like a format that is read. A .vsi is a TIFF that holds only previews, a .zvi has
# the container of an .oib, and any HDF5 file has that of Imaris.
LOOKALIKES = (".vsi", ".zvi", ".h5", ".hdf5")
OLD_IMARIS = f"It is an Imaris 3 file, which napari-restore does not read. {BIO_FORMATS}."


def oif_of(folder: Path) -> Path | None:
    """Return the Olympus `.oif` file whose planes a folder holds, if there is one."""
    if not folder.name.lower().endswith(".oif.files"):
        return None
    oif = folder.with_suffix("")
    return oif if oif.is_file() else None


def why_not_read(path: Path) -> str | None:
    """Return the reason and the remedy, if a file is of a known kind that is not read."""
    if oif := oif_of(path.absolute().parent):
        return f"It is only a part of the Olympus image {oif.name}. Open that file instead."
    if path.suffix.lower() not in FOREIGN:
        return None
    kind, remedy = FOREIGN[path.suffix.lower()]
    return f"It is {kind} file, which napari-restore does not read. {remedy}."
