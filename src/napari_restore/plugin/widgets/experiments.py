"""Choosing one of the papers' experiments, and setting it up."""

from collections.abc import Callable
from functools import partial

from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QComboBox, QVBoxLayout, QWidget

from ...analysis.degrade import Degraded
from ...analysis.experiments import PAPERS
from ...analysis.experiments.definition import GREY_RANGE, PaperExperiment
from ...analysis.experiments.images import SAMPLES, as_grey
from ...analysis.experiments.pictures import SIGNATURES
from ...analysis.ranking import Published
from ...core.arrays import Array
from ...core.progress import Callback
from ..viewer.damaged import add_damaged
from ..viewer.layers import REFERENCE, ROLE, Selection, full_data
from ..viewer.restoration import reference_of
from .form import Rows
from .frame import WorkDock, plain_label
from .pickers import LayerPicker, is_image

IMAGE_HELP = "The clean image. The damage goes on a grey copy of the slice on screen."
LISTED = 20  # experiments in view at once


class ExperimentChooser(QWidget):
    """A paper, one of its experiments and a clean image."""

    def __init__(self, dock: WorkDock, compare: Callable[..., None]) -> None:
        super().__init__()
        self._dock, self._compare = dock, compare
        self.paper, self.case = QComboBox(), QComboBox()
        self.paper.setObjectName("paper")
        self.case.setObjectName("experiment")
        self.case.setMaxVisibleItems(LISTED)
        self.paper.addItems([paper.name for paper in PAPERS])
        self.image = LayerPicker(dock, "clean_image", _is_original, "a sample")
        self.about = plain_label()
        self._rows = Rows()
        self._rows.add("Paper", "\n".join(f"{paper.citation}." for paper in PAPERS), self.paper)
        self._rows.add("Case", "Sets the damage, the methods and their parameters.", self.case)
        self._rows.add("Image", IMAGE_HELP, self.image.native)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._rows)
        layout.addWidget(self.about)
        self.image.choose(dock.viewer.layers.selection.active)
        dock.listen(dock.viewer.layers.events.inserted, self._follow)
        self.paper.currentIndexChanged.connect(self._list_cases)
        self.case.currentIndexChanged.connect(self._describe)
        self._list_cases()

    @property
    def experiment(self) -> PaperExperiment:
        """The chosen one."""
        index: int = self.paper.currentIndex()
        experiment: PaperExperiment = PAPERS[index].experiments[max(self.case.currentIndex(), 0)]
        return experiment

    def run(self) -> None:
        """Damage the image, and have the dock compare the methods on it."""
        experiment, viewer = self.experiment, self._dock.viewer
        layer = None if experiment.exact else self.image.layer
        read: Callable[[], Array] = SAMPLES[experiment.sample]
        if layer is not None:
            part, truth = Selection.of(viewer, layer, "slice"), reference_of(layer)
            read = partial(part.plane, full_data(layer) if truth is None else truth)

        def work(_: Callback) -> tuple[Array, Degraded]:
            clean = read() if layer is None else as_grey(read())
            return clean, experiment.damaged(clean)

        name = experiment.sample if layer is None else layer.name
        self._dock.start(work, lambda made: self._hand_over(experiment, name, *made), [layer])

    def _hand_over(
        self, experiment: PaperExperiment, name: str, clean: Array, damaged: Degraded
    ) -> None:
        truth = experiment.exact() if experiment.exact else clean
        layer = add_damaged(
            self._dock.viewer, experiment.damage, damaged, {REFERENCE: truth},
            name=name if experiment.exact else f"{name} damaged", contrast_limits=GREY_RANGE,
        )  # fmt: skip
        measure, mask = experiment.measure, damaged.mask if experiment.knows_mask else None
        figures = experiment.figures_for(clean)
        published = Published(measure.name, partial(measure.score, clean), figures)
        self._compare(layer, experiment.methods, mask=mask, psf=damaged.psf, published=published)

    def _follow(self, event: Event) -> None:
        self.image.choose(event.value)

    def _list_cases(self) -> None:
        self.case.clear()
        self.case.addItems([each.title for each in PAPERS[self.paper.currentIndex()].experiments])
        self.case.view().setMinimumWidth(self.case.view().sizeHintForColumn(0) + 30)

    def _describe(self) -> None:
        experiment = self.experiment
        self._rows.show_row(self.image.native, experiment.exact is None)
        self.about.setText(f"{_printed_for(experiment)} {experiment.departures}".strip())


def _is_original(layer: Layer) -> bool:
    return is_image(layer) and layer.metadata.get(ROLE) in (None, "restored")


def _printed_for(experiment: PaperExperiment) -> str:
    """Say on which images the paper's figures are shown."""
    if experiment.exact:
        return f"Runs on the paper's {experiment.sample}."
    if not experiment.printed:
        return "No printed figure compares with this run."
    names = [f"{name.split('_')[0]} ({SIGNATURES[name].side} px)" for name in experiment.printed]
    return f"The paper's figures are shown for your own copy of {' or '.join(names)}."
