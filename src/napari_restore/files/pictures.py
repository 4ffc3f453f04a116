"""PNG and JPEG: photographs, and animations."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.acquisition import Acquisition
from ..core.arrays import Array
from ..core.errors import InputError, size_text
from ..core.memory import free_memory
from .atomic import atomic
from .image_file import ImageFile, check_claim, cut_short, in_order

PNG_SAMPLES = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type
JPEG_QUALITY = 95  # the highest that Pillow advises
# Restoring an 8-bit picture overshoots 255 a little. Values beyond this never were 8-bit.
MAX_OVERSHOOT = 2


def read_png(path: Path) -> list[ImageFile]:
    """Read a picture, or all the frames of an animation."""
    import imagecodecs  # Pillow would read 16-bit colour as 8 bits

    raw = path.read_bytes()
    width, height, bits, kind = struct.unpack(">IIBB", raw[16:26])
    shape, itemsize = (height, width, PNG_SAMPLES[kind]), math.ceil(bits / 8)
    _check_fits(path, shape, itemsize)
    controls = [body for name, body in _chunks(raw) if name == b"fcTL"]
    if len(controls) < 2:
        return [_picture(imagecodecs.png_decode(raw))]
    _check_fits(path, (*shape, len(controls)), itemsize)
    frames = imagecodecs.apng_decode(raw) if bits == 16 else _composed_frames(path)
    # A delay is a fraction of a second, whose denominator is 100 if it is given as 0.
    fractions = [struct.unpack_from(">HH", control, 20) for control in controls]
    delay = float(np.median([above / (below or 100) for above, below in fractions]))
    alpha = frames.ndim == 4 and frames.shape[3] in (2, 4)
    record = Acquisition(
        axes="TYXS"[: frames.ndim], spacing={"T": delay} if delay else {}, alpha=alpha
    )
    return [ImageFile(frames[-len(controls) :], record)]  # a cover picture may come first


def read_jpeg(path: Path) -> list[ImageFile]:
    """Read a photograph, turned the way it was taken."""
    from PIL import ImageOps, JpegImagePlugin  # Pillow notices a missing end

    with JpegImagePlugin.JpegImageFile(path) as picture:
        _check_fits(path, (picture.height, picture.width, len(picture.getbands())), 1)
        upright = ImageOps.exif_transpose(picture)
        return [_picture(np.asarray(upright if upright.mode == "L" else upright.convert("RGB")))]


def write_picture(path: Path, image: ImageFile) -> tuple[str, ...]:
    """Write one plane as PNG or JPEG, as the name says, and return notes on what was lost."""
    import imagecodecs
    from PIL import Image

    png = path.suffix.lower() == ".png"
    plane = _single_plane(image)
    notes = []
    if image.acquisition.spacing:
        notes.append("PNG and JPEG do not keep the pixel size. To keep it, save as TIFF.")
    if not png and image.alpha and plane.shape[2] in (2, 4):
        plane = plane[..., :-1]
        notes.append("JPEG has no transparency, so it was left out.")
    if plane.shape[2] not in (1, 3) and not (image.alpha and plane.shape[2] <= 4):
        raise InputError(f"A picture cannot hold {plane.shape[2]} colours. Save it as TIFF.")
    pixels, rounding_notes = _rounded(plane, png)
    pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    with atomic(path) as draft:
        if png:
            draft.write_bytes(imagecodecs.png_encode(pixels))
        else:
            Image.fromarray(pixels).save(draft, "JPEG", quality=JPEG_QUALITY, subsampling=0)
    return (*notes, *rounding_notes)


def _single_plane(image: ImageFile) -> Array:
    """Read an image as (rows, columns, samples), or refuse it if it has more axes."""
    axes, shape = image.axes, image.data.shape
    if any(length > 1 for axis, length in zip(axes, shape, strict=True) if axis not in "YXS"):
        raise InputError(
            f"PNG and JPEG hold one picture, but this is {size_text(shape)} ({axes}). "
            "Save it as TIFF."
        )
    rows, columns = shape[axes.index("Y")], shape[axes.index("X")]
    return in_order(np.asarray(image.data[...]), axes, "YXS").reshape(rows, columns, -1)


def _rounded(plane: Array, png: bool) -> tuple[Array, list[str]]:
    notes = []
    values = plane.astype(np.float64)
    top = values.max(where=np.isfinite(values), initial=0)
    if plane.dtype.kind in "fb" and 0 < top < MAX_OVERSHOOT:
        values *= 255
        notes.append("Values from 0 to 1 were stored as 0 to 255.")
    deep = top > MAX_OVERSHOOT * 255
    if deep and not png:
        raise InputError(
            f"JPEG holds values up to 255, but these reach {top:,.0f}. Save it as PNG or TIFF."
        )
    dtype = np.dtype("u2" if deep or (png and plane.dtype.char == "H") else "u1")
    whole, limit = np.rint(values), np.iinfo(dtype).max
    if beyond := np.count_nonzero(~((whole >= 0) & (whole <= limit))):
        notes.append(f"{beyond:,} values were missing or outside 0 to {limit}, and were clipped.")
    return np.nan_to_num(whole).clip(0, limit).astype(dtype), notes


def _chunks(raw: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position, name = 8, b""
    while name != b"IEND":
        if position + 12 > len(raw):  # a chunk's length, name and checksum
            raise cut_short()
        length, name = struct.unpack_from(">I4s", raw, position)
        yield name, memoryview(raw)[position + 8 : position + 8 + length]
        position += length + 12


def _composed_frames(path: Path) -> Array:
    """A frame may hold only what changed. Pillow draws it over the earlier ones."""
    from PIL import ImageSequence, PngImagePlugin

    with PngImagePlugin.PngImageFile(path) as animation:
        colour = "RGBA" if "transparency" in animation.info else "RGB"
        mode = {"P": colour, "1": "L"}.get(animation.mode, animation.mode)
        return np.stack([np.asarray(f.convert(mode)) for f in ImageSequence.Iterator(animation)])


def _check_fits(path: Path, shape: tuple[int, ...], itemsize: int) -> None:
    check_claim(path, shape, itemsize)
    if 2 * itemsize * math.prod(shape) > free_memory():
        raise InputError(
            f"A picture of {size_text(shape[:2])} in this format must be read whole, and does not "
            "fit in memory. Save it as TIFF or zarr."
        )


def _picture(data: Array) -> ImageFile:
    alpha = data.ndim == 3 and data.shape[2] in (2, 4)
    return ImageFile(data, Acquisition(axes="YXS"[: data.ndim], alpha=alpha))
