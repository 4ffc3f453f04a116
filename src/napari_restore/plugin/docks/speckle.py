"""The dock for speckle."""

from ...methods import NonlocalDenoise, Speckle
from .method import MethodDock

NONLOCAL_HELP = (
    "Open Denoise (non-local) on this image, and run it. It measures the speckle itself and keeps "
    "more texture, but takes several times longer."
)


class SpeckleDock(MethodDock):
    """Speckle, with the non-local denoiser at hand."""

    method = Speckle

    def add_inputs(self) -> None:
        self.nonlocal_button = self.button(
            "Keep more detail: run non-local", NONLOCAL_HELP, self._run_nonlocal
        )
        self.inputs.layout().addRow(self.nonlocal_button)

    def _run_nonlocal(self) -> None:
        self.require_idle()
        self.image.required()
        dock = self.open_other(NonlocalDenoise)
        dock.show_step(NonlocalDenoise(strength=self.form.settings().strength))
        dock.attempt(dock.run)
