"""The deblurring dock, which also takes or builds a point-spread function."""

import re
from dataclasses import dataclass, replace

import napari
import numpy as np
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QLabel

from ...core.acquisition import Acquisition
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.settings import Settings, choice, setting
from ...methods import Deblur
from ...pipeline.recipe import Recipe
from ...psf import shapes
from ...psf.measured import PsfImage, prepared_psf, voxel_steps
from ..viewer.acquisitions import acquisition_of
from ..viewer.layers import ROLE, full_data
from ..viewer.restoration import InputsReader
from ..widgets.form import Form
from ..widgets.frame import row
from ..widgets.pickers import LayerPicker, is_image
from ..widgets.psf_view import grey_image
from .method import MethodDock

THUMBNAIL = 56
MAX_SHOWN_VALUES = 256 * 256  # a larger or a lazy PSF is not read on the GUI thread just to show it


@dataclass(frozen=True, kw_only=True)
class BuiltPSF(Settings):
    """A blur of a simple shape."""

    shape: str = choice("Shape", "The shape of the blur.", shapes.SHAPES, basic=True)
    size: float = setting("number", 2.0, "Size", shapes.SIZE_HELP, above=0, most=200, basic=True)
    angle: float = setting(
        "number", 0.0, "Angle", shapes.ANGLE_HELP, basic=True, when={"shape": ("motion",)}
    )


class DeblurDock(MethodDock):
    """Deblurring, with the PSF shown as the solver will use it."""

    method = Deblur
    opens_convergence = True

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.form.changed.connect(self._show_psf)
        self.recipes.changed.connect(self._show_psf)
        self._show_psf()

    def add_inputs(self) -> None:
        self.psf = LayerPicker(self, "psf", is_image, "build one")
        self.builder, self.thumbnail = Form(BuiltPSF()), QLabel()
        self.thumbnail.setFixedSize(THUMBNAIL, THUMBNAIL)
        self.thumbnail.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.inputs.add("PSF", "A picture of beads, or of any single point.", self.psf.native)
        self.thumbnail.setToolTip("The blur that will be undone.")
        self.inputs.layout().addRow(row(self.builder, self.thumbnail))
        self.psf.box.changed.connect(self._psf_changed)
        self.builder.changed.connect(self._psf_changed)

    def inputs_reader(self) -> InputsReader:
        layer = self.psf.layer
        if self.stored_input("psf") is not None:
            return dict
        if layer is None:
            built = self.builder.settings()
            return lambda: {"psf": shapes.built_psf(built.shape, built.size, built.angle)}
        if layer is self.image.layer:
            raise InputError(
                "The PSF is the image itself. Choose a picture of a bead, or build one."
            )
        data, colour = full_data(layer), layer.rgb
        if colour:
            return lambda: {"psf": np.asarray(data)[..., :3].mean(axis=-1)}
        record = acquisition_of(layer)
        return lambda: {"psf": PsfImage(np.asarray(data), record)}

    def built_kernels(self, field: str, values: list[float]) -> list[Array]:
        """Build the dock's PSF with each of these values for its size or angle."""
        built = self.builder.settings()
        if self.psf.layer is not None or self.stored_input("psf") is not None:
            raise InputError(
                "Only a built PSF has a size and an angle. Choose 'build one' in the Deblur dock."
            )
        if field == "angle" and built.shape != "motion":
            raise InputError("Only a motion has an angle. Choose that shape in the Deblur dock.")
        varied = (replace(built, **{field: value}) for value in values)
        return [shapes.built_psf(each.shape, each.size, each.angle) for each in varied]

    def self_contained(self) -> Recipe:
        step, given = self.form.settings(), self.inputs_reader()()
        if not given:
            return Recipe([step])
        image = self.image.layer
        steps = voxel_steps(Acquisition() if image is None else acquisition_of(image))
        return Recipe([replace(step, psf=prepared_psf(given["psf"], steps)[0])])

    def offer(self, layer: Layer) -> None:
        image, made_for = self.image.layer, layer.metadata.get("image")
        if image is None or layer is image:
            return
        if self.recipes.loaded is not None and self.stored_input("psf") is not None:
            return  # only the user replaces the PSF of a loaded recipe
        own = layer.metadata.get(ROLE) == "psf" and made_for == image.unique_id
        named = ROLE not in layer.metadata and re.search(r"\b(bead|psf)\b", layer.name.lower())
        if own or (named and self.psf.layer is None):
            self.psf.choose(layer)
        elif self.psf.layer is layer and made_for is not None:
            self.psf.choose(None)  # it was made for another image

    def _psf_changed(self) -> None:
        if self.stored_input("psf") is not None:
            self.form.fill({"psf": None})  # in place of the one that a recipe brought
        self.recipes.last = None
        self._show_psf()
        self.preview.forget()

    def _show_psf(self) -> None:
        layer = self.psf.layer
        self.builder.setVisible(layer is None)
        self.thumbnail.clear()
        if layer is not None and not (
            isinstance(layer.data, np.ndarray) and layer.data.size <= MAX_SHOWN_VALUES
        ):
            return
        try:
            kernel = prepared_psf(self.stored_input("psf") or self.inputs_reader()()["psf"])[0].max(
                axis=0
            )
        except InputError:
            return  # Run says what is wrong
        picture = grey_image(np.pad(kernel.clip(0) / kernel.max(), 1))
        fitted = picture.scaled(THUMBNAIL, THUMBNAIL, Qt.AspectRatioMode.KeepAspectRatio)
        self.thumbnail.setPixmap(QPixmap.fromImage(fitted))
