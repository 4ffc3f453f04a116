"""What is on screen, as the subject of a figure. No pixel is read here."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
from napari.layers import Image, Shapes

from ... import __version__
from ...analysis.figure.panels import LEVELS
from ...analysis.figure.saving import write_figure
from ...analysis.figure.subject import Box, Look, ShownChannel, Stack, Subject
from ...analysis.pictures import BLUE_WHITE_RED, GREY
from ...core.notes import listed
from ...core.progress import Callback
from ...files.atomic import atomic
from .acquisitions import acquisition_of, axis_letters
from .chains import whole_recipe
from .channels import channel_name, short_name
from .coordinates import between, mapped, pixels_at
from .deliverables import steps_text
from .layers import full_data, position, shown_axes
from .regions import visible_area
from .results import difference_of_result, lacks_raw, origin_of, source_of, versions_of
from .sections import picked_view

Choices = Mapping[str, bool]  # by the names below
REMOVED, GREYS, PROJECTION, SIDES = "removed", "greys", "projection", "sides"
INSET, CROPPED = "inset", "cropped"


class Screen:
    """The channels of a result, as they are shown at this moment."""

    def __init__(self, viewer: napari.Viewer, layers: Sequence[Image], title: str) -> None:
        self._viewer = viewer
        self._result = result = next(layer for layer in layers if origin_of(layer))
        shown = [e for e in layers if any(v.visible for v in versions_of(viewer, e))] or layers
        self._is_removed_shown = any(
            (difference := difference_of_result(layer)) and difference.visible for layer in shown
        )
        shape, corner = _place_in_source(result)
        covered = zip(corner, full_data(result).shape, strict=False)
        down, across = shown_axes(viewer, result)
        if viewer.dims.displayed[-2] > viewer.dims.displayed[-1]:
            down, across = across, down
        point, lengths = position(viewer, result)[: result.ndim], full_data(result).shape
        picked = picked_view(viewer).point
        for axis in (down, across):
            at = lengths[axis] // 2 if picked is None else pixels_at(viewer, result, picked)[axis]
            point[axis] = int(np.clip(round(at), 0, lengths[axis] - 1))
        point = [at + start for at, start in zip(point, corner, strict=True)]
        if len(layers) > 1 and title == channel_name(result):  # no file names the whole image
            title = listed([channel_name(layer) for layer in shown])
        self.plain = Subject(
            title, tuple(self._channel(layer, point) for layer in shown), acquisition_of(result),
            shape, tuple(range(start, start + n) for start, n in covered), tuple(point),
            (down, across),
        )  # fmt: skip

    def defaults(self) -> dict[str, bool]:
        """Return the choices that apply to this image, each as the screen suggests it."""
        plain, viewer = self.plain, self._viewer
        choices = {CROPPED: False}
        if all(channel.before for channel in plain.channels):
            choices[REMOVED] = self._is_removed_shown
        if not plain.is_rgb:
            choices[GREYS] = False
        if plain.depth is not None:
            picked = picked_view(viewer)
            choices[PROJECTION] = picked.is_projection or viewer.dims.ndisplay == 3
            choices[SIDES] = picked.point is not None or plain.letters[plain.depth] != "Q"
        if rectangles := self._rectangles(plain):
            choices[INSET] = rectangles[-1][0]
        return choices

    def subject(self, changed: Choices) -> Subject:
        """Return what to draw, where the user has changed these choices."""
        ticked = {name for name, is_on in self.defaults().items() if changed.get(name, is_on)}
        subject = self.plain
        if CROPPED in ticked:
            box = visible_area(self._viewer, self._result).box
            covered = tuple(part[box.get(k, slice(None))] for k, part in enumerate(subject.covered))
            pairs = zip(subject.point, covered, strict=True)
            point = tuple(at if at in part else part[len(part) // 2] for at, part in pairs)
            subject = replace(subject, covered=covered, point=point)
        rectangles = self._rectangles(subject) if INSET in ticked else []
        return replace(
            subject, inset=rectangles[-1][1] if rectangles else None,
            shows_removed=REMOVED in ticked, shows_greys=GREYS in ticked,
            shows_sides=SIDES in ticked, is_projection=PROJECTION in ticked,
        )  # fmt: skip

    def _channel(self, layer: Image, point: list[int]) -> ShownChannel:
        name, corner = short_name(channel_name(layer)), _place_in_source(self._result)[1]
        if (axis := axis_letters(layer).find("C")) >= 0:
            name = acquisition_of(layer).channel_name(point[axis] - corner[axis])
        after = Stack(full_data(layer), _look(layer), dict(enumerate(corner)))
        if (origin := origin_of(layer)) is None:
            return ShownChannel(name, after, after)
        steps = steps_text(whole_recipe(layer))
        if lacks_raw(layer):
            return ShownChannel(name, None, after, None, steps)
        source = source_of(self._viewer, layer) or layer
        before = Stack(origin.outcome.request.selection.data, _look(source))
        if origin.shares_look:  # the hidden one takes the other's look only when it is shown
            look = before.look if source.visible and not layer.visible else after.look
            before, after = replace(before, look=look), replace(after, look=look)
        difference, limit = difference_of_result(layer), origin.outcome.limit
        removed = _look(difference) if difference else Look(-limit, limit, BLUE_WHITE_RED)
        return ShownChannel(name, before, after, removed, steps)

    def _rectangles(self, subject: Subject) -> list[tuple[bool, Box]]:
        """Find the rectangles on the image, and whether each is selected. The best is last.

        One counts as selected if its layer is, and no other shape there. The layer may be hidden,
        as it is while Before and After are side by side.
        """
        viewer, found = self._viewer, []
        for shapes in (e for e in viewer.layers if isinstance(e, Shapes)):
            to_image = between(shapes, self._result, viewer)
            columns = [axis - self._result.ndim for axis in subject.plane]
            if -min(columns) >= len(to_image):  # the shapes lack an axis that is on screen
                continue
            is_active, selected = shapes in viewer.layers.selection, set(shapes.selected_data)
            if is_active and not selected:
                selected = set(range(shapes.nshapes))
            elif not is_active and not shapes.visible:
                selected = set()
            for number, kind in enumerate(shapes.shape_type):
                box = {}
                corners = mapped(to_image, shapes.data[number])[:, columns]
                for axis, places in zip(subject.plane, corners.T, strict=True):
                    start, part = self.plain.covered[axis].start, subject.covered[axis]
                    first, last = int(np.ceil(places.min())), int(np.floor(places.max()))
                    box[axis] = range(
                        max(start + first, part.start), min(start + last + 1, part.stop)
                    )
                if kind == "rectangle" and min(map(len, box.values())) > 1:
                    found.append((number in selected, box))
        return sorted(found, key=lambda pair: pair[0])


def legend_beside(path: Path) -> Path:
    """Name a figure's legend. The ending stays, since a PNG and a PDF may show different things."""
    return path.with_name(f"{path.name}.legend.txt")


def save_figure(path: Path, subject: Subject, report: Callback) -> None:
    """Write a figure and its legend. It reads pixels, so it belongs in a worker."""
    with atomic(path) as draft:
        legend = write_figure(draft, path.suffix, subject, __version__, report)
    with atomic(legend_beside(path)) as draft:
        draft.write_text(legend + "\n", "utf-8")


def _place_in_source(result: Image) -> tuple[tuple[int, ...], list[int]]:
    """Return the shape of the image that a result is a part of, and where the part starts."""
    origin = origin_of(result)
    assert origin is not None
    part = origin.outcome.request.selection
    return tuple(part.data.shape[: result.ndim]), [each.start or 0 for each in part.index]


def _look(layer: Image) -> Look:
    low, high = map(float, layer.contrast_limits)
    table = (255 * layer.colormap.map(np.linspace(0, 1, LEVELS))[:, :3]).round().astype(int)
    colours = GREY if layer.rgb else tuple((r, g, b) for r, g, b in table.tolist())
    return Look(low, high, colours, float(layer.gamma))
