"""Writing a figure or an animation. matplotlib is imported only now, since that takes a while."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.memory import free_memory
from ...core.progress import Callback, Progress, Stopped
from .legend import legend_of
from .panels import panels_of
from .subject import Subject

STILLS, ANIMATIONS = (".png", ".pdf", ".svg"), (".gif", ".tif", ".tiff")
STILL_SIDE, ANIMATION_SIDE = 600, 320  # pixels; a smaller image is enlarged to at least this
GIF_FRAMES = 200  # at most, since a GIF is held in memory and hardly compresses noise
FRAMES_PER_SECOND = 10
BYTES_PER_PIXEL = 80  # of the pictures, while a PNG is drawn; measured, with a margin


def write_figure(
    path: Path, ending: str, subject: Subject, version: str, report: Callback = lambda _: False
) -> str:
    """Write the kind of file that an ending stands for, and return its legend."""
    from .page import draw_page
    from .sheet import house_style

    def tick(fraction: float = 0.0) -> None:
        if report(Progress("Drawing", fraction)):
            raise Stopped

    ending = ending.lower()
    if ending in ANIMATIONS:
        return _write_animation(path, ending == ".gif", subject, version, tick)
    if ending not in STILLS:
        raise InputError("End the figure's name in .png, .pdf or .svg, or for a movie in .gif.")
    _require_memory(subject, STILL_SIDE)
    panels = panels_of(subject, tick)
    with house_style():
        draw_page(subject, panels, STILL_SIDE).save(path, ending[1:])
    tick(1.0)
    return legend_of(subject, version)


def _write_animation(
    path: Path, is_gif: bool, subject: Subject, version: str, tick: Callable[[float], None]
) -> str:
    from .page import draw_page
    from .sheet import house_style

    if (axis := subject.time) is None:
        raise InputError("Only a movie can be saved as an animation. Choose PNG, PDF or SVG.")
    if axis == subject.depth:  # an unnamed axis, which is now taken for time
        subject = replace(subject, is_projection=False, shows_sides=False)
    frames = subject.covered[axis]
    frames = frames[:: math.ceil(len(frames) / GIF_FRAMES)] if is_gif else frames
    _require_memory(subject, ANIMATION_SIDE, len(frames) * is_gif)

    def at(frame: int) -> Subject:
        return replace(subject, point=(*subject.point[:axis], frame, *subject.point[axis + 1 :]))

    def render(frame: int, done: float) -> Array:
        panels = panels_of(at(frame), lambda: tick(done))
        with house_style():
            return draw_page(at(frame), panels, ANIMATION_SIDE).pixels()

    shape = render(frames[-1], 0).shape  # the last caption is the longest

    def pages() -> Iterator[Array]:
        for number, frame in enumerate(frames):
            drawn = render(frame, number / len(frames))[: shape[0], : shape[1]]
            page = np.full(shape, 255, np.uint8)
            page[: drawn.shape[0], : drawn.shape[1]] = drawn
            yield page

    if is_gif:
        # The usual median cut spends the palette on the background, and bleaches small objects.
        method = Image.Quantize.MAXCOVERAGE
        first, *rest = (Image.fromarray(page).quantize(method=method) for page in pages())
        first.save(
            path, "GIF", save_all=True, append_images=rest, duration=1000 / FRAMES_PER_SECOND,
            loop=0, optimize=False,
        )  # fmt: skip
    else:
        tifffile.imwrite(
            path, pages(), shape=(len(frames), *shape), dtype=np.uint8, imagej=True,
            photometric="rgb", metadata={"axes": "TYXS", "fps": FRAMES_PER_SECOND},
        )  # fmt: skip
    tick(1.0)
    return legend_of(at(frames[0]), version, frames)


def _require_memory(subject: Subject, side: int, frames_held: int = 0) -> None:
    from .page import picture_area

    height, width = picture_area(subject, side)
    # Pillow keeps a copy of each frame of a GIF.
    if height * width * (BYTES_PER_PIXEL + 2 * frames_held) > free_memory():
        raise InputError(
            f"At the data's resolution the figure is {width} x {height} pixels, too large for this "
            'computer\'s memory. Zoom in, and tick "Only the visible area" under Figure options.'
        )
