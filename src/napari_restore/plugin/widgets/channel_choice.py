"""A channel's index, chosen by the channel's name."""

from collections.abc import Sequence

from qtpy.QtWidgets import QComboBox

from .form import Form, Rows


class ChannelChoice(QComboBox):
    """It stands in for a form's field that holds the index, and follows that field."""

    def __init__(self, form: Form, name: str) -> None:
        super().__init__()
        self._field = form.controls[name]
        self.setObjectName(f"{name}_name")
        labelled = Rows()
        labelled.add(form.specs[name].label, "The channel that the others follow.", self)
        form.show_as(name, labelled)
        self.activated.connect(self._picked)
        self._field.changed.connect(self._follow_field)

    def offer(self, names: Sequence[str]) -> None:
        """List an image's channels. An index beyond them goes back to the first."""
        self.clear()
        self.addItems(list(names))
        self._follow_field()
        if names and self.currentIndex() < 0:
            self._picked(0)

    def _picked(self, index: int) -> None:
        self._field.value = str(index)

    def _follow_field(self, *_: object) -> None:
        text = str(self._field.value)
        self.setCurrentIndex(int(text) if text.isdigit() else -1)
