"""The buttons that end the job: save, apply to a folder, figure, methods text and report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from magicgui.widgets import CheckBox
from napari.layers import Image
from qtpy.QtWidgets import QApplication, QFileDialog, QGridLayout, QPushButton, QVBoxLayout, QWidget

from ...analysis.validation.findings import Validation
from ...core.errors import InputError
from ...core.progress import Callback, Progress, Stopped
from ...files.atomic import atomic, is_same_file
from ...files.portable_names import portable
from ...files.reading import is_plain_folder
from ...pipeline.recipe import Recipe
from ..viewer import deliverables, figures
from ..viewer.acquisitions import stored_record
from ..viewer.chains import chain_notes
from ..viewer.channel_recipes import recipe_of
from ..viewer.channels import channel_name, source_channel
from ..viewer.checks import VALIDATION, check_of, is_checked
from ..viewer.results import lacks_raw, origin_of
from ..viewer.writer import save_layers
from .figure_options import FigureOptions
from .frame import WorkDock, required, row

IMAGE_FILES = {
    "TIFF, for Fiji (*.tif)": ".tif",
    "OME-TIFF (*.ome.tif)": ".ome.tif",
    "OME-Zarr (*.ome.zarr)": ".ome.zarr",
    "PNG (*.png)": ".png",
}
FIGURE_FILES = {
    "PNG (*.png)": ".png",
    "PDF, with editable text (*.pdf)": ".pdf",
    "SVG, with editable text (*.svg)": ".svg",
}
ANIMATION_FILES = {
    "Animation, for slides (*.gif)": ".gif",
    "Animation with every frame, for Fiji (*.tif)": ".tif",
}
FIGURE_HELP = "Save what is on screen, before and after, with a scale bar and a legend."
TYPE_HELP = (
    "Round to the raw image's type, such as 16-bit, for a smaller file. Otherwise the exact "
    "values are saved, as floating-point numbers."
)
COPIED = "Copied. Paste it into your paper's methods."
COPIED_UNCHECKED = "Copied, but what the result keeps is not measured yet. Copy again to add that."

PROMINENT_STYLE = (
    "QPushButton { background: #1f6fc4; color: white; font-weight: bold; padding: 7px }"
    "QPushButton:hover { background: #2f82da }"
)
QUIET_STYLE = (
    "QPushButton { background: transparent; text-align: left; padding: 2px 4px }"
    "QPushButton:hover { text-decoration: underline }"
)


class Handover(NamedTuple):
    """What a dock does with a recipe for other images."""

    to_batch: Callable[[Recipe, Path | None, list[str], str | None], None]  # as `use_recipe`
    to_file: Callable[[Recipe], None]


class Finishing(QWidget):
    """Acts on all channels of a dock's last result."""

    def __init__(
        self,
        dock: WorkDock,
        shown: Callable[[], list[Image]],
        listed: Callable[[], Recipe | None],
        handover: Handover,
    ) -> None:
        super().__init__()
        self._dock, self._shown, self._handover = dock, shown, handover
        self._listed = listed  # the steps, if they were changed since the run
        self.input_type = CheckBox(text="In the input's type", name="input_type", tooltip=TYPE_HELP)
        self.save_button = dock.button(
            "Save result", "Save all channels in one calibrated file, with the recipe.", self._save
        )
        self.folder_button = dock.button(
            "Apply to a folder", "Open Batch with this recipe.", self.apply_to_folder
        )
        self.file_button = dock.button(
            "Apply to another file", "Open a file, and run these steps with values chosen for it.",
            lambda: handover.to_file(self._recipe()),
        )  # fmt: skip
        self.text_button = dock.button(
            "Copy methods text", "Copy a paragraph for a paper, with references.", self.copy_text
        )
        self.report_button = dock.button(
            "Save report", "Save a web page with before, after and removed.", self._report
        )
        self.figure_button = dock.button("Save figure", FIGURE_HELP, self._figure)
        self.options_button = dock.button(
            "Figure options \N{BLACK DOWN-POINTING SMALL TRIANGLE}",
            "Choose the figure's panels, or save a movie as an animation.", self._show_options,
        )  # fmt: skip
        self.figure_options = FigureOptions(
            self, lambda: dock.attempt(self._figure), lambda: dock.attempt(self._animation)
        )
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        column.addWidget(row(self.save_button, self.input_type.native))
        others = QWidget()
        others.setStyleSheet(QUIET_STYLE)
        grid = QGridLayout(others)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        quiet = (
            *(self.figure_button, self.options_button, self.file_button, self.folder_button),
            *(self.text_button, self.report_button),
        )
        for number, button in enumerate(quiet):
            grid.addWidget(button, *divmod(number, 2))
        column.addWidget(others)

    def set_stale(self, is_stale: bool, again: QPushButton) -> None:
        """Make one button prominent: Save result, unless the steps must first be run again."""
        self.save_button.setStyleSheet("" if is_stale else PROMINENT_STYLE)
        again.setStyleSheet(PROMINENT_STYLE)

    def save_result(self, path: Path) -> None:
        """Write the image, in the background."""
        self._dock.require_idle()
        channels, results = self._channels(), self._results()
        self._protect_raw_file(path)
        viewer = self._dock.viewer
        dtype = deliverables.raw_type(viewer, results) if self.input_type.value else None
        untouched = [
            f"{channel_name(layer)} was not restored, and is saved as it is."
            for layer in channels
            if "recipe" not in layer.metadata
        ]

        def done(notes: tuple[str, ...]) -> None:
            self._dock.say(" ".join([f"Saved {path.name}.", *untouched, *notes]))

        self._dock.start(partial(save_layers, path, channels, dtype), done, [])
        self._dock.say("Saving\N{HORIZONTAL ELLIPSIS}")

    def save_report(self, path: Path) -> None:
        """Write the report, in the background."""
        self._dock.require_idle()
        results, title = self._results(), self._title()
        self._protect_raw_file(path)
        if unchecked := [result for result in results if not is_checked(result)]:
            self._check(unchecked, then=partial(self.save_report, path))
            return
        outcomes = deliverables.outcomes_of(results)
        paragraph = deliverables.paragraph_for(results)

        def write(report: Callback) -> None:
            page = deliverables.report_for(title, outcomes, paragraph)
            if report(Progress("Saving", 1.0)):
                raise Stopped
            with atomic(path) as draft:
                draft.write_text(page, "utf-8")

        self._dock.start(
            write,
            lambda _: self._dock.say(f"Saved {path.name}. Open it in a web browser."),
            [],
        )
        self._dock.say("Saving\N{HORIZONTAL ELLIPSIS}")

    def save_figure(self, path: Path) -> None:
        """Write a figure or an animation of what is on screen, in the background."""
        self._dock.require_idle()
        subject = self._screen().subject(self.figure_options.changed)
        self._protect_raw_file(path)
        said = f"Saved {path.name}, with its legend beside it."
        if not all(channel.before for channel in subject.channels):
            said += " To add Before, press Find the raw file."
        work = partial(figures.save_figure, path, subject)
        self._dock.start(work, lambda _: self._dock.say(said), [*self._channels()])

    def copy_text(self) -> None:
        """Put the methods paragraph on the clipboard."""
        results = self._results()
        QApplication.clipboard().setText(deliverables.paragraph_for(results))
        self._dock.say(COPIED if all(map(is_checked, results)) else COPIED_UNCHECKED)

    def apply_to_folder(self) -> None:
        """Hand the recipe to Batch."""
        file, results = self._file(), self._results()
        folder, pattern = file and file.parent, None
        if file and is_plain_folder(file) and (source := source_channel(results[0])):
            folder, pattern = file, source.name_pattern
        self._handover.to_batch(self._recipe(), folder, chain_notes(results), pattern)

    def _check(self, results: list[Image], then: Callable[[], None]) -> None:
        """Measure what these layers keep now, since a report without its warnings would mislead."""
        checks = [check_of(result) for result in results]

        def done(found: list[Validation]) -> None:
            for result, validation in zip(results, found, strict=True):
                result.metadata[VALIDATION] = validation
            then()

        self._dock.start(lambda report: [check(report) for check in checks], done, [*results])

    def _recipe(self) -> Recipe:
        return self._listed() or recipe_of(self._results())

    def _channels(self) -> list[Image]:
        shown = required(self._shown() or None, "There is no result yet. Press Run first.")
        return deliverables.all_channels(self._dock.viewer, shown)

    def _screen(self) -> figures.Screen:
        return figures.Screen(self._dock.viewer, self._channels(), self._title())

    def _results(self) -> list[Image]:
        return [layer for layer in self._channels() if origin_of(layer)]

    def _file(self) -> Path | None:
        return deliverables.file_of(self._dock.viewer, self._results()[0])

    def _title(self) -> str:
        file, first = self._file(), self._results()[0]
        name = file.stem if file else stored_record(first).name or channel_name(first)
        return name.removesuffix(".ome")

    def _protect_raw_file(self, path: Path) -> None:
        is_raw = not lacks_raw(self._results()[0])
        if is_raw and (file := self._file()) and is_same_file(path, file):
            raise InputError(f"{path.name} holds your raw data. Save under another name.")

    def _ask(self, caption: str, ending: str, kinds: dict[str, str]) -> Path | None:
        self._dock.require_idle()
        file = self._file()
        start = (file.parent if file else Path()) / portable(f"{self._title()} {ending}")
        name, kind = QFileDialog.getSaveFileName(self._dock, caption, str(start), ";;".join(kinds))
        if not name:
            return None
        # Not every dialog changes the suggested ending when another type is chosen.
        is_suggested = name.endswith(start.suffix) and ".ome." not in name
        stem = name.removesuffix(start.suffix) if is_suggested else name
        path = Path(stem + kinds.get(kind, start.suffix))
        if path == Path(name) or (Path(name).suffix and not is_suggested):
            return Path(name)
        if path.exists():  # the dialog asked only about the name without its ending
            raise InputError(f"{path.name} exists already. Type its whole name to replace it.")
        return path

    def _save(self) -> None:
        if path := self._ask("Save the result", "restored.tif", IMAGE_FILES):
            self.save_result(path)

    def _report(self) -> None:
        if path := self._ask("Save the report", "report.html", {"Web page (*.html)": ".html"}):
            self.save_report(path)

    def _figure(self) -> None:
        is_movie = self._screen().plain.time is not None
        kinds = FIGURE_FILES | (ANIMATION_FILES if is_movie else {})
        if path := self._ask("Save the figure", "figure.png", kinds):
            self.save_figure(path)

    def _animation(self) -> None:
        if path := self._ask("Save the animation", "animation.gif", ANIMATION_FILES):
            self.save_figure(path)

    def _show_options(self) -> None:
        self.figure_options.follow(self._screen())
        button = self.options_button
        self.figure_options.popup(button.mapToGlobal(button.rect().bottomLeft()))
