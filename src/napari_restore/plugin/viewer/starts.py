"""Where a run starts: from the raw data with the earlier steps, or else from a layer as it is."""

from typing import NamedTuple

from napari.layers import Image

from ..model.steps import Steps
from . import results
from .layers import Selection
from .restoration import Request
from .workspace import Workspace


class Past(NamedTuple):
    """What has been done to one channel."""

    raw: Image
    steps: Steps
    result: Image | None = None  # what those steps made

    @property
    def request(self) -> Request | None:
        """How that was read, and with which mask and inputs."""
        origin = results.origin_of(self.result)
        return origin.outcome.request if origin else None


def past_of(workspace: Workspace, layer: Image) -> Past:
    """Trace a layer back to its raw data. A result that cannot be made again is its own start."""
    viewer, dataset = workspace.viewer, workspace.dataset_showing(layer)
    shown = dataset.history.shown
    current = {results.source_of(viewer, each): each for each in (shown.restored if shown else ())}
    if layer in dataset.channels:
        return Past(layer, dataset.history.steps, current.get(layer))
    origin, source = results.origin_of(layer), results.source_of(viewer, layer)
    if origin is None or source is None or not origin.steps or not results.is_unedited(layer):
        return Past(layer, Steps())
    return Past(source, dataset.history.steps if layer in current.values() else origin.steps, layer)


def can_follow(earlier: Request, later: Selection, has_mask: bool) -> bool:
    """Say whether one recipe can do both runs. It reads its image in one way, with one mask."""
    masks_clash = (earlier.has_mask and has_mask) or earlier.recipe.masks_coefficients
    return later.is_whole and later.axes == earlier.selection.axes and not masks_clash
