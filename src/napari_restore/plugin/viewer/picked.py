"""The point that the side views pass through, and whether they project."""

import weakref
from dataclasses import dataclass

import napari


@dataclass(frozen=True)
class PickedView:
    """How a volume is being looked at."""

    point: tuple[float, ...] | None = None  # world coordinates, on all of the viewer's axes
    is_projection: bool = False  # the maximum along the line of sight, in place of a section


_PICKED: dict[int, PickedView] = {}


def picked_view(viewer: napari.Viewer) -> PickedView:
    """Return what the side views show. It has no point while they are closed."""
    return _PICKED.get(id(getattr(viewer, "__wrapped__", viewer)), PickedView())


def set_picked_view(viewer: napari.Viewer, view: PickedView) -> None:
    """Record what the side views show."""
    if id(viewer) not in _PICKED:
        weakref.finalize(viewer, _PICKED.pop, id(viewer))
    _PICKED[id(viewer)] = view
