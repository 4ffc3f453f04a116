"""A dialog that shows how numbered files will be joined, and lets the user change that."""

from pathlib import Path

import napari
from qtpy.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import InputError
from ...files.reading import files_in, read_images
from ...files.series import NameGroup, describe_series, name_groups, read_series, series_among
from ...files.series.fields import IGNORED, PIECES, SEPARATE, UNNAMED
from ..viewer.jobs import Job
from .frame import plain_label, set_message

CHOICES = {
    "T": "time points",
    "Z": "slices (Z)",
    "C": "channels",
    SEPARATE: "separate images, such as wells",
    PIECES: "pieces of one movie",
    UNNAMED: "an axis with no name",
    IGNORED: "nothing: ignore it",
}
PATTERN_HELP = (
    "Filled in when you change a choice above. You can also type one, such as {channel}_z{z}. "
    "Apply to a folder passes it on to Batch."
)
SHOWN_STACKS, SHOWN_CHARACTERS, WIDTH = 200, 14, 620


class FolderDialog(QDialog):
    """A choice for each part of the names that varies, and the images that result."""

    def __init__(self, folder: Path, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Open the folder {folder.resolve().name}")
        self._files = files_in(folder)
        self._groups = [group for group in name_groups(self._files) if group.varying]
        self._groups.sort(key=lambda group: -len(group.names))
        self._meanings = [dict(group.meanings) for group in self._groups]
        self._job: Job | None = None
        self.choices: dict[int, QComboBox] = {}  # by field, for the group that is shown
        self.example, self.name_pattern = QComboBox(), QLineEdit()
        self.example.setMinimumWidth(1)
        self.example.addItems([f"{g.names[0].path.name} ({len(g.names)})" for g in self._groups])
        self.name_pattern.setPlaceholderText("automatic")
        self.name_pattern.setToolTip(PATTERN_HELP)
        self.summary, self.first_stack = plain_label(), plain_label()
        self.stacks = QPlainTextEdit()
        self.stacks.setReadOnly(True)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel
        )
        self.open_button = buttons.button(QDialogButtonBox.StandardButton.Open)
        self._form = QFormLayout()
        self._form.addRow("Files like", self.example)
        self._form.addRow("Name pattern", self.name_pattern)
        layout = QVBoxLayout(self)
        layout.addWidget(plain_label("Check what each changing part of the file names counts."))
        layout.addLayout(self._form)
        for widget in (self.summary, self.stacks, self.first_stack, buttons):
            layout.addWidget(widget)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.finished.connect(self._cancel_job)
        self.example.currentIndexChanged.connect(self._show_choices)
        self.name_pattern.textChanged.connect(self._preview)
        self.name_pattern.textEdited.connect(self._pattern_typed)
        self._show_choices()
        self._preview()
        self.resize(WIDTH, self.sizeHint().height())

    @property
    def pattern(self) -> str:
        """The name pattern to read the folder with. Empty if the guess was kept."""
        return str(self.name_pattern.text())

    def _show_choices(self) -> None:
        for box in self.choices.values():
            self._form.removeRow(box)
        self.choices = {}
        if not self._groups:
            return
        group = self._groups[self.example.currentIndex()]
        for at, meaning in self._meanings[self.example.currentIndex()].items():
            box = self.choices[at] = QComboBox()
            box.addItems(list(CHOICES.values()))
            box.setCurrentText(CHOICES[meaning])
            box.setEnabled(self.pattern == self._chosen_pattern())
            box.currentIndexChanged.connect(self._choice_changed)
            label = plain_label(_range_text(group, at))
            label.setWordWrap(False)
            label.setMinimumWidth(0)
            self._form.insertRow(len(self.choices), label, box)

    def _choice_changed(self) -> None:
        self._meanings[self.example.currentIndex()] = {
            at: list(CHOICES)[box.currentIndex()] for at, box in self.choices.items()
        }
        self.name_pattern.setText(self._chosen_pattern())

    def _chosen_pattern(self) -> str:
        pairs = zip(self._groups, self._meanings, strict=True)
        return " | ".join(group.pattern(own) for group, own in pairs if own != group.meanings)

    def _pattern_typed(self) -> None:
        """A typed pattern replaces the choices, until it is deleted."""
        self._meanings = [dict(group.meanings) for group in self._groups]
        self._show_choices()

    def _preview(self) -> None:
        self._cancel_job()
        self.first_stack.clear()
        try:
            stacks = series_among(self._files, self.pattern)
            if not stacks:
                raise InputError(
                    "No files are joined in this way. Open them one by one, or restore the folder "
                    "as a batch."
                )
        except InputError as error:
            set_message(self.summary, str(error), problem=True)
            self.stacks.clear()
            self.open_button.setEnabled(False)
            return
        joined = sum(len(series.files) for series in stacks)
        text = f"{joined} files become {len(stacks)} image{'s' * (len(stacks) > 1)}."
        if joined < len(self._files):
            text += f" Left out: {len(self._files) - joined}."
        set_message(self.summary, text, problem=False)
        lines = [describe_series(series) for series in stacks[:SHOWN_STACKS]]
        self.stacks.setPlainText("\n".join(lines + ["and more"] * (len(stacks) > SHOWN_STACKS)))
        self.open_button.setEnabled(True)
        # Only the files' headers tell whether they are pieces of a movie, or an OME-TIFF set.
        self._job = Job(lambda _: " ".join(read_series(stacks[0], read_images)[0].notes))
        self._job.succeeded.connect(self._show_notes)
        self._job.failed.connect(self._show_failure)
        self._job.start()

    # Qt disconnects methods, unlike lambdas, when the dialog is deleted along with its dock.
    def _show_notes(self, notes: str) -> None:
        set_message(self.first_stack, f"The first image: {notes}", problem=False)

    def _show_failure(self, message: str) -> None:
        set_message(self.first_stack, message, problem=True)

    def _cancel_job(self) -> None:
        if self._job is not None:
            self._job.cancel()
        self._job = None


def ask_for_pattern(folder: Path) -> str | None:
    """Wait for the user to confirm how a folder is read. Return None if that is cancelled."""
    viewer = napari.current_viewer()
    dialog = FolderDialog(folder, viewer.window.main_menu.window() if viewer else None)
    try:
        return dialog.pattern if dialog.exec() else None
    finally:
        dialog.deleteLater()


def _range_text(group: NameGroup, at: int) -> str:
    """Show a field's first and last value with the letters before it, as in z01 to z12."""
    spelled = sorted(zip(group.values[at], group.spellings[at], strict=True))
    label = group.texts[at][-SHOWN_CHARACTERS:].rpartition("_")[2].lstrip("-. ")
    if group.follows_row(at) and group.count(at - 1) == 1:
        label = group.spellings[at - 1][0]
    return f"{label}{spelled[0][1]} to {label}{spelled[-1][1]}"
