"""The buttons with which a method's dock saves, loads and copies recipes."""

from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import ComboBox
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from ...files.recipes import as_python, load_recipe, save_recipe
from ...pipeline.recipe import Recipe
from ..viewer.deliverables import steps_text
from .form import Form
from .frame import WorkDock, row
from .pickers import LayerPicker

SAME, ANEW = "the same values", "values chosen anew"
VALUES_HELP = (
    "Replay the recipe's numbers exactly, or have the automatic ones chosen for each image."
)
RECIPE_FILES = "Recipes and results (*.json *.tif *.tiff *.TIF);;All files (*)"


def values_choice() -> ComboBox:
    """Make the choice between a recipe's own values (False) and new ones (True)."""
    return ComboBox(choices=[(SAME, False), (ANEW, True)], name="anew")


def ask_for_recipe(parent: QWidget) -> Path | None:
    """Let the user pick a recipe or an earlier result."""
    name, _ = QFileDialog.getOpenFileName(parent, "Load a recipe", "", RECIPE_FILES)
    path = Path(name)
    return None if not name else path.parent if name.endswith("zarr.json") else path


class RecipeBar(QObject):
    """A loaded recipe is what Run runs. A control that moves then changes only its own step."""

    opened = Signal(object)  # a Recipe from a file, for the dock to show in its controls
    was_reset = Signal()
    changed = Signal()  # `loaded` is another recipe now

    def __init__(
        self, dock: WorkDock, form: Form, mask: LayerPicker, from_controls: Callable[[], Recipe]
    ) -> None:
        super().__init__(dock)
        self._dock, self._form, self._mask, self._from_controls = dock, form, mask, from_controls
        self._loaded: Recipe | None = None
        self.last: Recipe | None = None  # of the latest run with the controls as they stand
        self.warnings: list[str] = []  # on what that recipe leaves out
        self.anew = values_choice()
        form.basic.add("Recipe with", VALUES_HELP, self.anew.native)
        buttons = (
            dock.button(
                "Save", "Save the recipe, with the values of the last run.", self._ask_save
            ),
            dock.button("Load", "Load a recipe, or the one in an earlier result.", self._ask_load),
            dock.button("Copy as Python", "Copy a script that repeats the run.", self.copy),
            dock.button("Reset", "Return every control to its default.", self._reset),
        )
        self.native = row(*buttons)
        form.changed.connect(self.forget)
        self.anew.changed.connect(lambda: self.changed.emit())
        self.forget()

    @property
    def loaded(self) -> Recipe | None:
        """The recipe that stands in for the controls."""
        return self._loaded.anew() if self._loaded and self.anew.value else self._loaded

    def forget(self) -> None:
        """Go back to the controls."""
        self._loaded = self.last = None
        self._form.basic.show_row(self.anew.native, False)

    def load(self, path: Path) -> None:
        """Take a recipe from a file."""
        recipe = load_recipe(path)
        self.use(recipe)
        self._dock.say(f"Loaded {path.name}: {steps_text(recipe)}.")

    def use(self, recipe: Recipe) -> None:
        """Have Run do this, until a control changes its part of it."""
        self.opened.emit(recipe)  # first, since filling in the controls calls `forget`
        self._loaded, self.last = recipe, None
        self._form.basic.show_row(self.anew.native, True)
        self.changed.emit()

    def save(self, path: Path) -> None:
        """Write the recipe."""
        save_recipe(self._current(), path)
        saved = f"Saved {path.name}: {steps_text(self._current())}."
        self._dock.say(" ".join([saved, *(self.warnings if self.last else ())]))

    def copy(self) -> None:
        """Put a script on the clipboard."""
        QApplication.clipboard().setText(as_python(self._current(), self._mask.layer is not None))
        self._dock.say("Copied. Paste it into a script or napari's console.")

    def _current(self) -> Recipe:
        return self.last or self.loaded or self._from_controls()

    def _reset(self) -> None:
        self._form.show_settings(self._form.kind())
        self.was_reset.emit()

    def _ask_save(self) -> None:
        name, _ = QFileDialog.getSaveFileName(
            self._dock, "Save the recipe", "recipe.json", "*.json"
        )
        if name:
            self.save(Path(name))

    def _ask_load(self) -> None:
        if path := ask_for_recipe(self._dock):
            self.load(path)
