"""The one-button dock."""

from collections.abc import Sequence
from functools import partial

import napari
import numpy as np

from ...analysis.headline import FAULTS
from ...core.notes import Note, listed
from ...methods import Auto, Deblur, Destripe, Inpaint, Method, Stabilize
from ...noise.diagnosis import Diagnosis
from ..viewer.restoration import Finding, Outcome, examine
from ..widgets.pages import RESULT
from ..widgets.plot import Plot
from .corrections import CorrectionsDock
from .method import MethodDock

OFFERS: dict[type[Method], str] = {
    Destripe: "Remove the stripes", Deblur: "Undo the blur", Inpaint: "Fill the missing pixels",
}  # fmt: skip


class RestoreDock(MethodDock):
    """Runs `Auto`, shows its diagnosis, and offers the steps for what that leaves alone."""

    method = Auto

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        self.plot: Plot | None = None
        super().__init__(napari_viewer)
        self.plot = Plot(self, "brightness", "noise", height=100)
        self.plot.setToolTip(
            "Dots are measured noise levels; the line is the noise model fitted to them."
        )
        help = "Say what is wrong with the image, and change nothing."
        self.diagnose_button = self.button("Diagnose only", help, self._diagnose)
        self.body.addWidget(self.diagnose_button)
        self.details_pane.add(self.plot)

    def show_outcomes(self, outcomes: Sequence[Outcome]) -> None:
        done = [step for outcome in outcomes for step in outcome.result.recipe]
        self._follow_up([found for outcome in outcomes for found in outcome.findings], done)

    def _diagnose(self) -> None:
        self.require_idle()
        sources = self.reading.layers()
        requests = [self.request(layer=layer) for layer in sources]

        def done(examined: list[tuple[Finding, ...]]) -> None:
            self.describe(sources, [(findings, _sentences(findings)) for findings in examined])
            self._follow_up([found for findings in examined for found in findings], [])
            self.pages.setTabEnabled(RESULT, True)
            self.pages.setCurrentIndex(RESULT)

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
        offered, made = (
            (key for each in diagnoses for key in each.corrections),
            {s.key for s in done},
        )
        if needed := [key for key in dict.fromkeys(offered) if key not in made]:
            text = f"Correct the {listed([FAULTS[key] for key in needed])} too"
            help = "Add those corrections to the steps, and run them from the raw data."
            self.findings.offer(self.button(text, help, partial(self._correct, needed)))
        for kind, is_found in found.items():
            if is_found and not any(isinstance(step, kind) for step in done):
                help = f"Open {kind.title} on this image."
                text = OFFERS[kind] + "\N{HORIZONTAL ELLIPSIS}"
                button = self.button(text, help, partial(self.open_step, kind, None))
                self.findings.offer(button)

    def _draw(self, diagnoses: Sequence[Diagnosis]) -> None:
        if self.plot is None:
            return
        self.plot.clear()
        self.plot.setVisible(bool(diagnoses))
        for colour, noise in enumerate(found.noise for found in diagnoses):
            across = np.linspace(min(noise.brightness), max(noise.brightness), 50)
            fitted = np.sqrt(noise.variance_model.variance(across))
            self.plot.line(across.tolist(), fitted.tolist(), colour)
            self.plot.line(noise.brightness, noise.deviation, colour, dots=True).setPen(None)
        if diagnoses:
            self.plot.setYRange(0, 1.1 * max(max(found.noise.deviation) for found in diagnoses))

    def _correct(self, keys: Sequence[str]) -> None:
        self.open_other(Stabilize)
        dock = CorrectionsDock.open(self.viewer)
        dock.form.fill(dict.fromkeys([Auto.key, *keys], True))
        if not self.result_panel.results():
            dock.form.fill({"strength": self.form.settings().strength})
        dock.attempt(dock.run)


def _sentences(findings: Sequence[Finding]) -> list[Note]:
    return [
        sentence.about(index if len(findings) > 1 else None)
        for index, (_, found) in enumerate(findings)
        for sentence in (found.sentences if found else ())
    ]
