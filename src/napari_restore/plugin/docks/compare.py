"""The dock that compares layers, or methods on one image, by eye and in figures."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import napari
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog, QTabBar, QVBoxLayout, QWidget

from ...analysis.ranking import Published
from ...analysis.scoring import scores
from ...core.errors import InputError, size_text
from ...core.progress import Callback, Progress, Stopped
from ...files.tables import write_table
from ...methods import Method
from ...pipeline.recipe import as_recipe
from ..viewer import layers
from ..viewer.channels import channel_layers
from ..viewer.comparison import ComparisonView, cells_of
from ..viewer.differences import difference_of
from ..viewer.layers import ROLE, Selection
from ..viewer.restoration import reference_of
from ..viewer.results import source_of
from ..viewer.run_requests import request_for
from ..widgets.canvas_marks import CanvasMarks, Marks
from ..widgets.curtain import Curtain
from ..widgets.experiments import ExperimentChooser
from ..widgets.form import Rows
from ..widgets.frame import WorkDock, required, row
from ..widgets.method_choice import MethodChoice
from ..widgets.pickers import LayerChecklist, LayerPicker, is_image
from ..widgets.profile import Profile
from ..widgets.result_views import LIMITS
from ..widgets.score_table import ScoreTable
from .compared_methods import ComparedMethods

VIEWS = {
    "off": "as it was",
    "grid": "side by side",
    "curtain": "curtain",
    "flicker": "flicker (F key)",
}
LAYERS, METHODS, PAPERS = range(3)
PAGES = {"Layers": "Measure", "Methods": "Run and compare", "Papers": "Run"}  # and their buttons
FLICKER_KEY = "F"
EQUAL_HELP = "Versions of one channel share their contrast. Different dyes never do."


class CompareDock(WorkDock):
    """A grid, a curtain, flicker, a difference, a line profile and a table.

    Its other pages run several methods on one image: the user's choice, or a paper's.
    """

    action = "Measure"

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.layers = LayerChecklist(self)
        self.view = ComboBox(choices=[(words, key) for key, words in VIEWS.items()], name="view")
        self.first, self.second = (
            LayerPicker(self, name, is_image) for name in ("first", "second")
        )
        self.reference = LayerPicker(self, "reference", is_image, "the true image, if known")
        self.curtain = Curtain(self._mark)
        self.slider, self.marks = self.curtain.slider, CanvasMarks(self, self.curtain.drag_to)
        self.equal_limits = CheckBox(
            value=True, text="equal limits", name="equal_limits", tooltip=EQUAL_HELP
        )
        self.show_profile = CheckBox(
            text="Line profile", tooltip="Drag the ends of the yellow line."
        )
        self.profile = Profile(self, self.layers.chosen)
        self.table, self.rows = ScoreTable(), list[dict[str, Any]]()
        self.compared = ComparedMethods(self, self.table)
        self.compared.tabulated.connect(self._fill_table)
        self.methods = MethodChoice(self, self.compared.settings_of)
        self.experiments = ExperimentChooser(self, self.compare)
        self._view: ComparisonView | None = None
        self._lay_out()
        chosen = self.layers.chosen()
        last = chosen[-1] if chosen else None
        first = source_of(self.viewer, last) or next(iter(chosen), None)
        for picker, layer in ((self.first, first), (self.second, last)):
            picker.choose(layer)
        for widget in (self.view, self.first.box, self.second.box, self.equal_limits):
            widget.changed.connect(self._change_view)
        self.layers.changed.connect(self._change_view)
        self.layers.changed.connect(self.profile.update)
        self._is_arranging, self._later = False, QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._check_view)
        listed, dims = self.viewer.layers.events, self.viewer.dims.events
        for emitter in (
            listed.inserted,
            listed.removed,
            listed.reordered,
            dims.order,
            dims.ndisplay,
        ):
            self.listen(emitter, self._check_soon)
        self.show_profile.changed.connect(lambda: self.attempt(self._toggle_profile))

    def _lay_out(self) -> None:
        self._inputs_rows = rows = Rows()
        rows.add("View", "The viewer goes back to how it was when you leave.", self.view.native)
        rows.add("A", "The left of the curtain, and the first of a difference.", self.first.native)
        rows.add("B", "The right of the curtain; taken from A in a difference.", self.second.native)
        rows.add("Curtain", "Where A ends and B begins.", self.slider)
        rows.add("Contrast", EQUAL_HELP, self.equal_limits.native)
        rows.add("Truth", "What Measure scores against. Without one it gives the noise left, the "
                 "steepness of edges and the mean.", self.reference.native)  # fmt: skip
        rows.show_row(self.slider, False)
        self.difference_button = self.button(
            "A minus B", "Add their difference as a layer.", self._difference
        )
        self.export_button = self.button("Save CSV", "Save the table.", self._ask_export)
        tools, by_layers = row(self.show_profile.native, self.difference_button), QWidget()
        column = QVBoxLayout(by_layers)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.layers, rows, tools, self.profile.plot):
            column.addWidget(widget)
        self.pages, self._pages = QTabBar(), (by_layers, self.methods, self.experiments)
        self.pages.setDrawBase(False)
        for title, page in zip(PAGES, self._pages, strict=True):
            self.pages.addTab(title)
            self.body.addWidget(page)
        self.footer.insertWidget(0, self.pages)
        # The scores stay in view while the controls above them scroll.
        buttons = row(self.compared.adopt_button, self.export_button)
        for widget in (self.compared, self.table, buttons):
            self.footer.insertWidget(self.footer.indexOf(self.status), widget)
        self.export_button.hide()
        self.pages.currentChanged.connect(self._turn)
        self._turn()

    def _turn(self) -> None:
        current = self.pages.currentIndex()
        for index, page in enumerate(self._pages):
            page.setVisible(index == current)
        self.action = list(PAGES.values())[current]
        if self.job is None:
            self.run_button.text = self.action

    def run(self) -> None:
        (self._measure, self._run_ticked, self.experiments.run)[self.pages.currentIndex()]()

    def compare(
        self,
        damaged_layer: Image,
        candidates: Mapping[str, Method | Sequence[Method]],
        mask: Any = None,
        psf: Any = None,
        published: Published | None = None,
    ) -> None:
        """Run each labelled recipe on a layer, then show the grid, the table and the curves.

        The mask and the PSF are arrays or layers. ``published`` adds a paper's columns.
        """
        scope = self.methods.scope.value
        requests = {
            label: request_for(self.viewer, damaged_layer, scope, as_recipe(recipe), mask, psf)
            for label, recipe in candidates.items()
        }
        self.view.value, self.show_profile.value = "off", False
        self._fill_table([])
        self.compared.start(damaged_layer, required(requests or None, "Tick a method."), published)

    def _run_ticked(self) -> None:
        chosen = self.methods
        self.compare(
            chosen.image.required(), chosen.candidates(), chosen.mask.layer, chosen.psf.layer
        )

    def _measure(self) -> None:
        chosen = required(
            self.layers.chosen() or None,
            "Tick the layers to compare. Open or restore an image first.",
        )
        known = (layer for layer in chosen if reference_of(layer) is not None)
        holder = self.reference.layer or next(known, None)
        truth = None
        if holder is not None:
            whole = layers.full_data(holder) if self.reference.layer else reference_of(holder)
            truth = partial(Selection.of(self.viewer, holder, "slice").plane, whole)
        slices = [
            (layer.name, Selection.of(self.viewer, layer, "slice"), layer.metadata.get("seconds"))
            for layer in chosen
        ]

        def work(report: Callback) -> list[dict[str, Any]]:
            reference = None if truth is None else truth()
            rows = []
            for name, part, seconds in slices:
                axes = "YXS" if part.axes.endswith("S") else "YX"
                scored = scores(part.plane(part.data), reference, axes)
                rows.append({"layer": name, **scored, "seconds": seconds or ""})
                if report(Progress("Measuring", len(rows) / len(slices))):
                    raise Stopped
            return rows

        self.start(work, self._tabulate, chosen)

    def export_csv(self, path: Path) -> None:
        """Save the table."""
        write_table(path, self.rows)

    def release(self) -> None:
        self._is_arranging = True
        self.profile.hide()
        self._leave()
        super().release()

    def _fill_table(self, rows: list[dict[str, Any]], hidden: Sequence[str] = ()) -> None:
        self.rows = rows
        if rows:
            self.table.fill(rows, hidden)
        for widget in (self.table, self.export_button):
            widget.setVisible(bool(rows))

    def _tabulate(self, rows: list[dict[str, Any]]) -> None:
        self.compared.forget()
        self._fill_table(rows)
        self.say(
            "Measured on this slice." + ("" if "PSNR" in rows[0] else " No true image is known.")
        )

    def _pair(self) -> tuple[Image, Image]:
        if self.first.layer is None or self.first.layer is self.second.layer:
            raise InputError("Choose two different layers as A and B.")
        return self.first.layer, self.second.layer

    def _sides(self) -> tuple[list[Image], list[Image]]:
        """Return A and B with their other ticked channels, unless they are of one image."""
        (first, second), ticked = self._pair(), self.layers.chosen()
        left, right = (
            [e for e in channel_layers(layer, self.viewer.layers) if e is layer or e in ticked]
            for layer in (first, second)
        )
        return ([first], [second]) if set(left) & set(right) else (left, right)

    def _leave(self) -> None:
        view, self._view = self._view, None
        self.curtain.forget()
        self.marks.show(Marks())
        if view is not None:
            self.viewer.bind_key(FLICKER_KEY, None, overwrite=True)
            view.leave()

    def _change_view(self) -> None:
        if self._is_arranging:  # the pickers follow the layer list
            return
        if self._view is not None and not self._view.is_intact:
            self._check_soon()
            return
        self._rearrange()

    def _rearrange(self) -> None:
        self._is_arranging = True
        try:
            self._leave()
            self._inputs_rows.show_row(self.slider, self.view.value == "curtain")
            if self.view.value != "off":
                self.say("")
                self.attempt(self._arrange)
        finally:
            self._is_arranging = False

    def _check_soon(self) -> None:
        if self._view is not None and not self._is_arranging:
            self._later.start(0)

    def _check_view(self) -> None:
        if self._view is None or self._view.is_intact:
            self.curtain.redraw()
        else:
            self._switch_off()

    def _switch_off(self) -> None:
        with self.view.changed.blocked():
            self.view.value = "off"
        self._rearrange()

    def _arrange(self) -> None:
        self.show_profile.value = False
        view = self._view = ComparisonView(self.viewer, self._switch_off)
        if self.view.value == "grid":
            shown = required(self.layers.chosen() or None, "Tick the layers to show.")
            view.side_by_side(cells_of(shown))
        else:
            left, right = self._sides()
            shown = left + right
            if self.view.value == "curtain":
                view.show_only(right)
                self.curtain.draw(view, left)
            else:
                view.flicker(left, right)
                self.viewer.bind_key(
                    FLICKER_KEY, lambda _: self.attempt(self.flick), overwrite=True
                )
                self.say(f"Click the image, then press {FLICKER_KEY} to switch between A and B.")
        if self.equal_limits.value:
            view.share_contrast(shown)
        self._mark()

    def flick(self) -> None:
        """Show the other of the two layers."""
        left, right = self._sides()
        if self._view is not None:
            self._view.flicker(*((right, left) if left[0].visible else (left, right)))

    def _mark(self) -> None:
        divider = self._view.divider() if self._view else None
        titles = [layer.name for layer in self._pair()] if divider else ()
        self.marks.show(Marks(titles, LIMITS[self.equal_limits.value], divider))

    def _toggle_profile(self) -> None:
        if not self.show_profile.value:
            self.profile.hide()
            return
        self.compared.put_away()
        self.view.value = "off"  # a grid would give the line a cell of its own
        self.profile.show(required(self.layers.chosen() or None, "Tick the layers to plot.")[0])

    def _difference(self) -> None:
        first, second = self._pair()
        arrays = [layers.full_data(layer) for layer in (first, second)]
        axes = Selection.of(self.viewer, first).axes
        if arrays[0].shape != arrays[1].shape:
            raise InputError(
                f"A is {size_text(arrays[0].shape)} but B is {size_text(arrays[1].shape)}. "
                "Choose two layers of one size."
            )

        def done(made: tuple[Any, float]) -> None:
            self.view.value = "off"
            look = layers.difference_appearance(made[1]) | layers.geometry(first)
            self.viewer.add_image(
                made[0],
                name=f"{first.name} minus {second.name}",
                metadata={ROLE: "difference"},
                **look,
            )

        self.start(lambda _: difference_of(arrays[0], arrays[1], axes), done, [first, second])

    def _ask_export(self) -> None:
        name, _ = QFileDialog.getSaveFileName(self, "Save the table", "comparison.csv", "*.csv")
        if name:
            self.export_csv(Path(name))
