"""The dock for pixel inpainting."""

from ...methods import Inpaint
from ..viewer.masks import PAINT_HELP, start_painting
from .method import MethodDock


class InpaintDock(MethodDock):
    """Pixel inpainting, with a brush at hand."""

    method = Inpaint
    opens_convergence = True
    no_mask = "NaN pixels only"

    def add_inputs(self) -> None:
        self.paint_button = self.button("Paint a new mask", PAINT_HELP, self._paint)
        self.inputs.layout().addRow(self.paint_button)

    def _paint(self) -> None:
        start_painting(self.viewer, self.image.required())
        self.say("Paint over the damage, then press Run.")
