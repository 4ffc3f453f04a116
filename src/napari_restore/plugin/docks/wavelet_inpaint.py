"""The dock for wavelet inpainting."""

from ...methods import WaveletInpaint
from .method import MethodDock


class WaveletInpaintDock(MethodDock):
    """Wavelet inpainting, which takes the transform from a mask that names it."""

    method = WaveletInpaint
    opens_convergence = True

    def add_inputs(self) -> None:
        self.mask.box.changed.connect(self._mask_changed)

    def _mask_changed(self) -> None:
        details = {} if self.mask.layer is None else self.mask.layer.metadata
        named = {name: details[name] for name in ("wavelet", "levels") if name in details}
        # Filling in the form sets a loaded recipe aside, so one that suits the mask is left alone.
        step = self.recipes.loaded[0] if self.recipes.loaded else None
        if any(getattr(step, name, None) != value for name, value in named.items()):
            self.form.fill(named)
