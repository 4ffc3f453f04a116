"""The pixel size and the Z step, as two labelled fields."""

from collections.abc import Sequence

from magicgui.widgets import LineEdit

from .form import Rows

PIXEL_HELP = "The size of a pixel in the specimen. It is kept with the image, and saved with it."
STEP_HELP = "The distance between slices. It is kept with the image, and saved with it."


class VoxelFields(Rows):
    """Fills in the one field that holds all steps, from what is typed and what is recorded."""

    def __init__(self, whole: LineEdit, needed_style: str) -> None:
        super().__init__()
        self.pixel_size, self.z_step = LineEdit(name="pixel_size"), LineEdit(name="z_step")
        self.add("Pixel size (µm)", PIXEL_HELP, self.pixel_size.native)
        self.add("Z step (µm)", STEP_HELP, self.z_step.native)
        self._whole, self._needed_style = whole, needed_style
        self._recorded: Sequence[float | None] = (None,) * 3
        self._is_volume = self._is_busy = False
        for field in (self.pixel_size, self.z_step):
            field.native.setObjectName(field.name)
            field.changed.connect(self._join)
        whole.changed.connect(self._split)

    def show_recorded(self, steps: Sequence[float | None], is_volume: bool) -> None:
        """Show in grey what the image records along Z, Y and X."""
        self._recorded, self._is_volume = steps, is_volume
        self.show_row(self.z_step.native, is_volume)
        for field, step in ((self.z_step, steps[0]), (self.pixel_size, steps[2])):
            field.native.setPlaceholderText(f"{step:.4g} (recorded)" if step else "needed")
            field.native.setStyleSheet("" if step or field.value else self._needed_style)

    def _join(self) -> None:
        if self._is_busy:
            return
        z, y, x = (f"{step:.6g}" if step else "" for step in self._recorded)
        pixel, step = self.pixel_size.value.strip(), self.z_step.value.strip()
        parts = [step or z] * self._is_volume + [pixel or y, pixel or x]
        self._is_busy = True
        self._whole.value = "; ".join(filter(None, parts)) if (pixel or step) and parts[-1] else ""
        self._is_busy = False

    def _split(self) -> None:
        if not self._is_busy:
            self._is_busy = True
            step, _, across = ["", "", "", *self._whole.value.replace(";", " ").split()][-3:]
            self.pixel_size.value, self.z_step.value = across, step
            self._is_busy = False
