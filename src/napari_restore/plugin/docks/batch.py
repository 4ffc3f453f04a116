"""The dock that restores files and folders."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import napari
from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog

from ...batch.file_job import FileJob, Options
from ...batch.listing import SUBFOLDER
from ...batch.report import Report, cautions_of, label
from ...batch.runner import run_batch
from ...core.errors import InputError
from ...core.notes import Caution
from ...files.recipes import load_recipe
from ...pipeline.recipe import Recipe, as_recipe
from ...psf.microscope import Microscope
from ..model.wording import for_docks
from ..viewer.deliverables import steps_text
from ..widgets.findings import CAUTION_STYLE
from ..widgets.form import Form, Rows
from ..widgets.frame import WorkDock, plain_label, row, set_message
from ..widgets.pickers import LayerPicker
from ..widgets.recipe_bar import ANEW, SAME, ask_for_recipe

SEPARATOR = " | "  # between several inputs; Windows allows it in no name
SUBFOLDERS_LEFT = "Subfolders were left out. Tick Include subfolders and press Run to add them."
REPORT_HELP = "Show the picture report in your browser, or else the table of what was done."
POOLED = "pooled"
VALUES_HELP = (
    "Pooled: one set of values is chosen from all the images, as a comparison between them needs. "
    "Anew: each image gets its own. The same: the recipe's numbers are replayed exactly."
)
SHOWN_LINES = 8
RESULTS_FOLDER = "restored"  # suggested, inside the inputs' folder


class BatchDock(WorkDock):
    """Runs a result's recipe, a saved one, or Restore, from files to files."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.inputs, self.output, self.recipe_file = (
            LineEdit(name=n) for n in ("inputs", "output", "recipe")
        )
        self.result = LayerPicker(
            self, "result", lambda layer: "recipe" in layer.metadata, "Restore (automatic)"
        )
        choices = [(SAME, False), (ANEW, True), ("pooled values", POOLED)]
        self.anew, self._rows = ComboBox(choices=choices, name="anew"), Rows()
        self.recipe_file.native.setPlaceholderText("none")
        folder = self.button("Folder", "", lambda: self._ask_folder(self.inputs))
        inputs = row(self.inputs.native, folder, self.button("Files", "", self._ask_files))
        output = row(
            self.output.native, self.button("Folder", "", lambda: self._ask_folder(self.output))
        )
        recipe = row(self.recipe_file.native, self.button("File", "", self._ask_recipe))
        self._rows.add("From", "A folder of images, or some files. They are never changed.", inputs)
        self._rows.add("To", "The folder for the results and the report.", output)
        self._rows.add(
            "Do as for", "A restored layer whose recipe is to be repeated.", self.result.native
        )
        self._handed: Recipe | None = None  # by another dock; it stands in for the layer
        self._handed_steps = plain_label()
        change = self.button("Change", "Choose another recipe.", self._forget_handed)
        self._handed_row = row(self._handed_steps, change)
        self._rows.add("Recipe", "The steps of the result that you came from.", self._handed_row)
        self._rows.add(
            "Or recipe", "A saved recipe or an earlier result, in place of a layer.", recipe
        )
        self.steps = plain_label()
        self._rows.add("Steps", "What will be done to each image.", self.steps)
        self._rows.add("With", VALUES_HELP, self.anew.native)
        self.form, self.notes = Form(Options(), self._rows), plain_label()
        summary = plain_label("Restores many files, of any size. If it is stopped, Run resumes.")
        self._report_file: Path | None = None
        self.open_report = self.button("Open report", REPORT_HELP, self._open_report)
        self.cautions = plain_label()
        self.cautions.setStyleSheet(f"{CAUTION_STYLE}; padding: 3px")
        for widget in (summary, self.form, self.cautions, self.open_report, self.notes):
            self.body.addWidget(widget)
        self._forget_report()
        for control in (self.result.box, self.recipe_file, self.anew):
            control.changed.connect(self._refresh)
        self.result.box.changed.connect(self._prefer_own_optics)
        self._refresh()

    def use_recipe(
        self, recipe: Recipe, folder: Path | None = None, warnings: Sequence[str] = (),
        name_pattern: str | None = None,
    ) -> None:  # fmt: skip
        """Take another dock's recipe, and the folder to apply it to if that is known.

        With a ``name_pattern``, the folder's numbered files are joined. An empty one is guessed.
        """
        self.recipe_file.value = ""
        self._handed = as_recipe(recipe)
        # Values chosen on one image, or one of its channels, need not suit a whole folder.
        self.anew.value = self.anew.value or True
        if folder is not None:
            self.inputs.value = str(folder)
            self.output.value = str(Path(folder) / RESULTS_FOLDER)
            self.form.fill({"series": name_pattern is not None, "name_pattern": name_pattern or ""})
        self._refresh()
        self._forget_report()
        self.notes.setText("\n".join(warnings))
        self.say("Check the folders (From and To), and press Run.")

    def _forget_handed(self) -> None:
        self._handed = None
        self._refresh()

    def run(self) -> None:
        inputs = [_path(text) for text in self.inputs.value.split(SEPARATOR) if text.strip()]
        if not inputs or not self.output.value.strip():
            raise InputError("Choose the images (From) and a folder for the results (To).")
        options = replace(self.form.settings(), pooled=self.anew.value == POOLED)
        folder, job = _path(self.output.value), FileJob(self._recipe(), options)
        self._forget_report()
        self.start(lambda report: run_batch(inputs, folder, job, report), self._finish, [])

    def _forget_report(self) -> None:
        self.notes.clear()
        self.cautions.hide()
        self.open_report.hide()

    def _recipe(self) -> Recipe:
        if self.recipe_file.value.strip():
            return load_recipe(_path(self.recipe_file.value), anew=bool(self.anew.value))
        layer = self.result.layer
        recipe = self._handed or (as_recipe(None) if layer is None else layer.metadata["recipe"])
        return recipe.anew() if self.anew.value else recipe

    def _prefer_own_optics(self) -> None:
        """A layer is one channel, whose wavelength would not suit the files' other channels."""
        layer = self.result.layer
        if layer and any(isinstance(s, Microscope) for s in layer.metadata["recipe"]):
            self.anew.value = self.anew.value or True

    def _finish(self, report: Report) -> None:
        self.say(report.summary(with_paths=False), problem=not report.succeeded)
        biases = [note for note in report.verdicts if isinstance(note, Caution)]
        self.cautions.setText("\n".join(f"\N{WARNING SIGN} {note}" for note in biases))
        self.cautions.setVisible(bool(biases))
        lines = report.failures + (report.notes if report.unsaved else [])
        lines += [note for note in report.verdicts if note not in biases]
        lines += [f"{label(each)}: {cautions_of(each)[0]}" for each in report.warned]
        if report.pooled_recipe:
            lines.append(f"The pooled values are saved as {report.pooled_recipe.name}.")
        if any(each.get("notes") == SUBFOLDER for each in report.rows):
            lines = [SUBFOLDERS_LEFT, *lines]
        self.notes.setText(for_docks("\n".join(lines[:SHOWN_LINES])))
        sheet = None if report.sheet_unsaved else report.contact_sheet
        self._report_file = sheet or (None if report.unsaved else report.path)
        self.open_report.setVisible(self._report_file is not None)

    def _open_report(self) -> None:
        assert self._report_file is not None
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report_file.resolve()))):
            raise InputError(f"No program could be started. Open {self._report_file} yourself.")

    def _refresh(self) -> None:
        from_file = bool(self.recipe_file.value.strip())
        self.result.native.setEnabled(not from_file)
        self._handed_row.setEnabled(not from_file)
        is_handed = self._handed is not None
        self._handed_steps.setText(steps_text(self._handed.request) if self._handed else "")
        self._rows.show_row(self._handed_row, is_handed)
        self._rows.show_row(self.result.native, not is_handed)
        has_values = from_file or is_handed or self.result.layer is not None
        # Without a recipe there are no values to repeat, so the first two choices are one.
        self.anew.native.setItemText(0, SAME if has_values else ANEW)
        self.anew.native.view().setRowHidden(1, not has_values)
        self._rows.show_row(self.steps, has_values and (from_file or not is_handed))
        try:
            set_message(self.steps, steps_text(self._recipe()), problem=False)
        except InputError as error:
            set_message(self.steps, str(error), problem=True)

    def _ask_folder(self, field: LineEdit) -> None:
        field.value = QFileDialog.getExistingDirectory(self, "Choose a folder") or field.value

    def _ask_files(self) -> None:
        self.inputs.value = (
            SEPARATOR.join(QFileDialog.getOpenFileNames(self, "Choose images")[0])
            or self.inputs.value
        )

    def _ask_recipe(self) -> None:
        self.recipe_file.value = str(ask_for_recipe(self) or self.recipe_file.value)


def _path(text: str) -> Path:
    return Path(text.strip().strip('"')).expanduser()  # Windows copies paths with quotes
