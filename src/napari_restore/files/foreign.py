"""Formats that are not read, each with a way to open it all the same."""

from pathlib import Path

BIO_FORMATS = (
    "Open it in Fiji with Plugins > Bio-Formats > Bio-Formats Importer, and save it as TIFF"
)
IMARIS = f"{BIO_FORMATS}; or open it in napari with the plugin napari-imaris-loader"
HDF5 = "Export the image as TIFF or OME-Zarr from the program that wrote it"
VIDEO = "Export the frames as TIFF from the program that recorded them"

FOREIGN = {
    ".ims": ("an Imaris", IMARIS),
    **dict.fromkeys([".oib", ".oif", ".oir"], ("an Olympus FluoView", BIO_FORMATS)),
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
# These are TIFF files, but hold only previews. The image lies in a folder beside them.
PREVIEWS = (".vsi",)


def oif_of(folder: Path) -> Path | None:
    """Return the Olympus `.oif` file whose planes a folder holds, if there is one."""
    if not folder.name.lower().endswith(".oif.files"):
        return None
    oif = folder.with_suffix("")
    return oif if oif.is_file() else None


def why_not_read(path: Path) -> str | None:
    """Name a file's format and the remedy, if it is one of those that are known but not read."""
    if path.suffix.lower() not in FOREIGN:
        return None
    kind, remedy = FOREIGN[path.suffix.lower()]
    return f"It is {kind} file, which napari-restore does not read. {remedy}."
