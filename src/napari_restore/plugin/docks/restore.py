"""The one-button dock."""

from collections.abc import Sequence
from functools import partial

import napari
import numpy as np
from napari.layers import Image
from qtpy.QtWidgets import QVBoxLayout

from ...analysis.headline import FAULTS
from ...core.notes import Note, listed
from ...methods import Auto, Deblur, Destripe, Inpaint, Method
from ...noise.diagnosis import Diagnosis
from ..viewer.restoration import Finding, Outcome, examine
from ..viewer.results import origin_of
from ..widgets.findings import empty
from ..widgets.frame import required
from ..widgets.plot import Plot
from .corrections import CorrectionsDock
from .method import Adjustment, MethodDock
from .steps import STEP_DOCKS

ADJUST_HELP = "Open this step in its own dock, with its values filled in."
OFFERS: dict[type[Method], str] = {
    Destripe: "Remove the stripes", Deblur: "Undo the blur", Inpaint: "Fill the missing pixels",
}  # fmt: skip


class RestoreDock(MethodDock):
    """Runs `Auto`, shows its diagnosis, and hands each chosen step to its own dock."""

    method = Auto

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        self.step_buttons = QVBoxLayout()
        super().__init__(napari_viewer)
        self.plot = Plot(self, "brightness", "noise", height=120)
        self.plot.setToolTip(
            "Dots are measured noise levels; the line is the noise model fitted to them."
        )
        help = "Say what is wrong with the image, and change nothing."
        self.diagnose_button = self.button("Diagnose only", help, self._diagnose)
        self.body.addWidget(self.diagnose_button)
        self.findings.details.insertLayout(0, self.step_buttons)
        self.findings.details.addWidget(self.plot)

    def clear_findings(self) -> None:
        super().clear_findings()
        empty(self.step_buttons)

    def finish(self, sources: list[Image], added: list[Image], outcomes: list[Outcome]) -> None:
        super().finish(sources, added, outcomes)
        done = [step for outcome in outcomes for step in outcome.result.recipe]
        self._follow_up([found for outcome in outcomes for found in outcome.findings], done)
        for source, result, outcome in zip(sources, added, outcomes, strict=True):
            origin, recipe = origin_of(result), outcome.result.recipe
            assert origin is not None
            for index, step in enumerate(recipe):
                if step.corrects:  # from a recipe that was loaded
                    continue
                named = (
                    outcome.findings if step.channel is None else [outcome.findings[step.channel]]
                )
                name = " and ".join(finding.channel for finding in named)
                adjustment = Adjustment(source.unique_id, recipe, index, origin.tag, name)
                text = f"Adjust: {step.title}"
                text += f", {name}" if len(sources) > 1 or step.channel is not None else ""
                button = self.button(text, ADJUST_HELP, partial(self._adjust, adjustment))
                button.setMinimumWidth(1)  # a long name must not widen the dock
                button.setStyleSheet("text-align: left")
                self.step_buttons.addWidget(button)

    def _diagnose(self) -> None:
        self.require_idle()
        sources = self.reading.layers()
        requests = [self.request(layer=layer) for layer in sources]

        def done(examined: list[tuple[Finding, ...]]) -> None:
            self.describe(sources, [(findings, _sentences(findings)) for findings in examined])
            self._follow_up([found for findings in examined for found in findings], [])

        self.start(lambda _: [examine(request) for request in requests], done, [*sources])

    def _follow_up(self, findings: Sequence[Finding], done: Sequence[Method]) -> None:
        """Plot each channel's noise, and offer the docks for what is left alone."""
        diagnoses = [found for _, found in findings if found is not None]
        self._draw([found for found in diagnoses if len(found.noise.brightness) > 1])
        found: dict[type[Method], bool] = {
            Destripe: any(each.stripes for each in diagnoses),
            Deblur: any(each.blur for each in diagnoses),
            Inpaint: any(each.missing for each in diagnoses) and self.mask.layer is None,
        }
        if needed := list(dict.fromkeys(key for each in diagnoses for key in each.corrections)):
            text = f"Correct the {listed([FAULTS[key] for key in needed])} too"
            help = "Start again from the raw image in Corrections, with the noise removed as here."
            self.findings.offers.addWidget(self.button(text, help, partial(self._correct, needed)))
        for kind, is_found in found.items():
            if is_found and not any(isinstance(step, kind) for step in done):
                help = f"Open {kind.title} on this image."
                text = OFFERS[kind] + "\N{HORIZONTAL ELLIPSIS}"
                button = self.button(text, help, partial(self._hand_over, kind))
                self.findings.offers.addWidget(button)

    def _draw(self, diagnoses: Sequence[Diagnosis]) -> None:
        self.plot.clear()
        self.plot.setVisible(bool(diagnoses))
        for colour, noise in enumerate(found.noise for found in diagnoses):
            across = np.linspace(min(noise.brightness), max(noise.brightness), 50)
            fitted = np.sqrt(noise.variance_model.variance(across))
            self.plot.line(across.tolist(), fitted.tolist(), colour)
            self.plot.line(noise.brightness, noise.deviation, colour, dots=True).setPen(None)
        if diagnoses:
            self.plot.setYRange(0, 1.1 * max(max(found.noise.deviation) for found in diagnoses))

    def _open(self, kind: type[Method], layer: Image | None = None) -> MethodDock:
        dock = STEP_DOCKS.get(kind, CorrectionsDock).open(self.viewer)
        dock.image.choose(self.image.layer if layer is None else layer)
        dock.scope.value = self.scope.value
        dock.reading.channels.value = self.reading.channels.value
        dock.reading.region.value = self.reading.region.value
        dock.reading.shapes.choose(self.reading.shapes.layer)
        dock.mask.choose(self.mask.layer)
        return dock

    def _correct(self, keys: Sequence[str]) -> None:
        dock = self._open(CorrectionsDock.method)
        assert isinstance(dock, CorrectionsDock)
        dock.require_idle()
        dock.tick([Auto.key, *keys])
        dock.form.fill({"strength": self.form.settings().strength})
        dock.attempt(dock.run)

    def _hand_over(self, kind: type[Method]) -> None:
        name = self.image.required().name
        self._open(kind).say(
            f'Press Run. It starts from "{name}", not from Restore\'s result. To remove noise too, '
            "choose the new layer in Restore afterwards."
        )

    def _adjust(self, adjustment: Adjustment) -> None:
        layer = next((one for one in self.viewer.layers if one.unique_id == adjustment.layer), None)
        source = required(layer, "That channel's layer was deleted. Open the image again.")
        self._open(type(adjustment.recipe[adjustment.index]), source).adjust(adjustment)


def _sentences(findings: Sequence[Finding]) -> list[Note]:
    return [
        sentence.about(index if len(findings) > 1 else None)
        for index, (_, found) in enumerate(findings)
        for sentence in (found.sentences if found else ())
    ]
