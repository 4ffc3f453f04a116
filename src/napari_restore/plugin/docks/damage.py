"""The dock that damages an image on purpose."""

from functools import partial

import napari
from napari.layers import Image

from ...analysis.degrade import Degraded, degrade
from ...noise.synthesis import Damage
from ..viewer import layers
from ..viewer.damaged import add_damaged
from ..viewer.layers import REFERENCE, Selection
from ..viewer.restoration import reference_of
from ..widgets.form import Form, Rows
from ..widgets.frame import WorkDock, plain_label
from ..widgets.pickers import ImagePicker


class DamageDock(WorkDock):
    """Adds a damaged copy that remembers its source, with the true mask and PSF."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.image, rows = ImagePicker(self, follows_damage=False), Rows()
        rows.add("Image", "The clean layer. It is never changed.", self.image.native)
        self.form = Form(Damage(noise="gaussian"), rows)
        self.body.addWidget(plain_label("Damage a copy, to try methods where the truth is known."))
        self.body.addWidget(self.form)

    def run(self) -> None:
        layer, damage = self.image.required(), self.form.settings()
        part = Selection.of(self.viewer, layer)
        self.start(
            lambda _: degrade(part.data, axes=part.axes, **damage.changed()),
            partial(self._finish, layer, damage),
            [layer],
        )

    def _finish(self, source: Image, damage: Damage, damaged: Degraded) -> None:
        known = reference_of(source)
        truth = {REFERENCE: layers.full_data(source) if known is None else known}
        layer = add_damaged(
            self.viewer, damage, damaged, layers.inherited(source) | truth,
            name=f"{source.name} damaged", **layers.appearance(source), **layers.geometry(source),
        )  # fmt: skip
        self.say(f'Added "{layer.name}". Runs on it will report PSNR and SSIM.')
