"""The dock that marks damaged pixels in a Labels layer."""

from functools import partial

import napari
import numpy as np
from napari.layers import Image

from ...analysis.detect import find_damage
from ...core.arrays import Array
from ...core.progress import Callback
from ...noise.impulses.detection import DETECTORS, Detection
from ...pipeline.source import Source
from ..viewer.layers import TRUE_MASK, Selection
from ..viewer.masks import PAINT_HELP, add_mask, start_painting
from ..widgets.form import Form, Rows
from ..widgets.frame import WorkDock, plain_label
from ..widgets.pickers import ImagePicker


class DetectDock(WorkDock):
    """Adds a mask that the brush can correct."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.image, rows = ImagePicker(self), Rows()
        rows.add("Image", "The layer to search.", self.image.native)
        self.form = Form(Detection(), rows)
        self.paint_button = self.button("Paint a mask by hand", PAINT_HELP, self._paint)
        summary = plain_label("Marks damaged pixels in a mask that you can correct with the brush.")
        for widget in (summary, self.form, self.paint_button):
            self.body.addWidget(widget)

    def run(self) -> None:
        layer = self.image.required()
        part, truth = Selection.of(self.viewer, layer), layer.metadata.get(TRUE_MASK)
        work = partial(_detect, part, self.form.settings(), truth)
        self.start(work, partial(self._finish, layer), [layer])

    def _finish(self, layer: Image, found: tuple[Array, str]) -> None:
        add_mask(self.viewer, layer, found[0], "mask")
        self.say(found[1])

    def _paint(self) -> None:
        start_painting(self.viewer, self.image.required())
        self.say("Paint over the damage. The repair docks will use this mask.")


def _detect(
    part: Selection, detection: Detection, truth: Array | None, report: Callback
) -> tuple[Array, str]:
    mask, chosen = find_damage(Source(part.data, part.acquisition), detection, report)
    kinds = " and ".join(dict.fromkeys(DETECTORS[each.detector] for each in chosen))
    marks = np.asarray(mask.any(axis=-1)) if part.axes.endswith("S") else mask
    sentence = f"Flagged {marks.mean():.2%} of the pixels ({marks.sum():,}), looking for {kinds}."
    if truth is not None and truth.shape == mask.shape:
        missed, false = (truth & ~mask).sum(), (mask & ~truth).sum()
        sentence += f" Against the true mask: {missed:,} misses and {false:,} false alarms."
    return marks.astype(np.uint8), sentence
