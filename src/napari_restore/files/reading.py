"""The table of formats, and opening an image file of any of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ..core.errors import InputError
from .czi import read_czi
from .foreign import LOOKALIKES, OLD_IMARIS, oif_of, why_not_read
from .image_file import ImageFile, cut_short
from .imaris import read_imaris
from .lazy import named_failures
from .lif import read_lif
from .mrc import HEADER_BYTES, is_deltavision, is_mrc, read_deltavision, read_mrc
from .nd2 import read_nd2
from .ngff import read_zarr
from .npy import read_npy
from .olympus import read_oib, read_oif
from .pictures import read_jpeg, read_png
from .series import read_series, series_among
from .tiff import read_tiff
from .zarr_store import is_zarr


@dataclass(frozen=True)
class Format:
    """How a kind of file is recognised and read."""

    name: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...]  # what its files start with; none for a folder
    read: Callable[[Path], list[ImageFile]]
    recognises: Callable[[bytes], bool] | None = None  # where the signature is not at the start


FORMATS = (
    # These two come first: they start with their width, which may spell another's signature.
    Format("DeltaVision", (".dv", ".r3d"), (), read_deltavision, is_deltavision),
    Format("MRC", (".mrc", ".mrcs", ".st", ".ali", ".rec", ".map"), (), read_mrc, is_mrc),
    Format("TIFF", (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"), (b"II", b"MM"), read_tiff),
    Format("CZI", (".czi",), (b"ZISRAWFILE",), read_czi),
    Format("ND2", (".nd2",), (b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP  "), read_nd2),
    Format("LIF", (".lif",), (b"\x70\0\0\0",), read_lif),
    Format("Imaris", (".ims",), (b"\x89HDF",), read_imaris),
    Format("OIB", (".oib",), (b"\xd0\xcf\x11\xe0",), read_oib),
    Format("OIF", (".oif",), (b"\xff\xfe[\0", b"[Acquisition Parameters"), read_oif),
    Format("PNG", (".png",), (b"\x89P",), read_png),
    Format("JPEG", (".jpg", ".jpeg"), (b"\xff\xd8",), read_jpeg),
    Format("NumPy", (".npy",), (b"\x93N",), read_npy),
    Format("zarr", (".zarr",), (), read_zarr),
)
SUFFIXES = tuple(suffix for kind in FORMATS for suffix in kind.suffixes)


def is_image_file(path: Path) -> bool:
    """Say whether `read_images` is meant for a file, a zarr folder or a folder of planes."""
    if is_single_image(path) or oif_of(path):
        return True
    try:
        return path.is_dir() and bool(series_among(files_in(path)))
    except OSError:
        return False


def is_single_image(path: Path) -> bool:
    """Say whether something in a folder is an image, and not hidden or part of another image."""
    named = path.suffix.lower() in SUFFIXES and path.is_file() and not why_not_read(path)
    return not path.name.startswith(".") and (named or is_zarr(path))


def read_images(path: Path) -> list[ImageFile]:
    """Open every scene of a file, or every stack of a folder. Large ones are read lazily."""
    with named_failures():
        images = _reader(path)(path.absolute())
    if not images:
        raise InputError("It holds no image. Choose another file.")
    return images


def read_image(path: Path) -> ImageFile:
    """Open the first image of a file."""
    return read_images(path)[0]


def _reader(path: Path) -> Callable[[Path], list[ImageFile]]:
    """Choose the reader by the file's content, not by its name."""
    if is_zarr(path):
        return read_zarr
    if oif := oif_of(path):
        return lambda _: read_oif(oif.absolute())
    if path.is_dir():
        return _read_folder
    with path.open("rb") as file:
        start = file.read(HEADER_BYTES)
    suffix = path.suffix.lower()
    if suffix == ".ims" and start.startswith((b"II*\0", b"MM\0*")):  # its first page is a preview
        raise InputError(OLD_IMARIS)
    for kind in FORMATS if suffix not in LOOKALIKES else ():
        if start.startswith(kind.signatures) or (kind.recognises and kind.recognises(start)):
            return kind.read
    if reason := why_not_read(path):
        raise InputError(reason)
    if any(signature.startswith(start) for kind in FORMATS for signature in kind.signatures):
        raise cut_short()
    if named := next((kind.name for kind in FORMATS if suffix in kind.suffixes), None):
        raise InputError(
            f"It is not a readable {named} file: it is damaged, or of another kind. Copy it again, "
            "or save it as TIFF."
        )
    *others, last = (kind.name for kind in FORMATS)
    raise InputError(f"It is not a {', '.join(others)} or {last} image. Save it as one.")


def is_plain_folder(path: Path) -> bool:
    """Return whether a path is a folder of files, and not one image's own folder."""
    return path.is_dir() and not is_zarr(path) and not oif_of(path)


def files_in(folder: Path) -> list[Path]:
    """List a folder's image files."""
    return [path for path in folder.iterdir() if is_single_image(path) and path.is_file()]


def read_folder(folder: Path, pattern: str) -> list[ImageFile]:
    """Open every stack of a folder, with a name pattern in place of the guess."""
    with named_failures():
        return _read_folder(folder.absolute(), pattern)


def _read_folder(folder: Path, pattern: str = "") -> list[ImageFile]:
    files = files_in(folder)
    stacks = series_among(files, pattern)
    if not stacks:
        raise InputError(
            "It is a folder without numbered images, such as z01.tif and z02.tif. Open one of its "
            "files instead."
        )
    images: list[ImageFile] = []
    taken: set[Path] = set()
    for series in stacks:
        if series.files[0] not in taken:  # one OME-TIFF set may span several
            images += read_series(series, read_images)
            taken.update(images[-1].members)
    if others := sorted(file.name for file in files if file not in taken):
        more = f" and {len(others) - 1} more" if others[1:] else ""
        note = f"Left out, as part of no numbered stack: {others[0]}{more}."
        images[0] = replace(images[0], notes=(*images[0].notes, note))
    return images
