"""What corrections measured: the drift, the warp, the bleaching curve and the flat field."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QFileDialog, QLabel

from ...core.arrays import Array
from ...core.stored_image import StoredImage
from ...files.tables import write_columns
from ...methods import FlatField, Method
from .frame import WorkDock, plain_label, row
from .plot import Plot
from .plots_dock import Pane
from .psf_view import grey_image
from .warp_plot import WarpPlot

Tables = Mapping[str, Mapping[str, Array]]
DRIFT_CURVES = {"x": "across", "y": "down", "z": "along Z", "warp": "warp"}
FLAT_SIDE = 96  # pixels of the screen


class Measurements:
    """Shows each part only while there is something in it."""

    def __init__(self, dock: WorkDock) -> None:
        self._dock = dock
        self.drift = Plot(dock, "frame", "drift (px)", height=100)
        self.drift.setToolTip("Where the specimen lies: across, down and, in volumes, along Z.")
        self.warp = WarpPlot(dock)
        self.light = Plot(dock, "frame", "signal (%)", height=100)
        self.light.setToolTip("Dots are each channel's signal; the line is what it is divided by.")
        self.flat = QLabel()
        self._flat_row = row(self.flat, plain_label("The illumination"))
        self.save_button = dock.button("Save CSV", "Save the shifts and the curves.", self._ask)
        widgets = (self.drift, self.warp, self.light, self._flat_row, self.save_button)
        self.pane = Pane(dock, "Corrections", *widgets)
        self.show_found({}, [])

    def show_found(
        self, tables: Tables, steps: Sequence[Method], names: Sequence[str] = ()
    ) -> None:
        """Draw a run's tables, and the first flat field among its steps."""
        self._tables = {_named(key, names): table for key, table in tables.items()}
        drift = tables.get("stabilize")
        curves = [table for table in tables.values() if "curve" in table]
        for plot, is_used in ((self.drift, drift is not None), (self.light, bool(curves))):
            plot.clear()
            plot.setVisible(is_used)
        drawn = {}
        for number, (column, name) in enumerate(DRIFT_CURVES.items()):
            if drift is not None and column in drift and (column != "z" or drift[column].any()):
                self.drift.line(drift["frame"].tolist(), drift[column].tolist(), number)
                drawn[number] = name
        self.drift.name_curves([*drawn.values()], [*drawn])
        self.warp.show_warp(drift or {})
        fitted = (key for key, table in self._tables.items() if "curve" in table)
        self.light.name_curves([key.partition(" ")[2] for key in fitted])
        for number, table in enumerate(curves):
            frames, light, curve = (table[name] for name in ("frame", "light", "curve"))
            self.light.line(frames.tolist(), (100 * light).tolist(), number, True).setPen(None)
            self.light.line(frames.tolist(), (100 * curve).tolist(), number)
        given = (step.flat for step in steps if isinstance(step, FlatField))
        flats = [flat for flat in given if isinstance(flat, StoredImage)]
        self._flat_row.setVisible(bool(flats))
        if flats:
            flat = np.array(flats[0], ndmin=3)[0].clip(0)
            picture = QPixmap.fromImage(grey_image(flat / flat.max()))
            self.flat.setPixmap(picture.scaledToHeight(FLAT_SIDE))
        self.save_button.setVisible(bool(tables))
        self.pane.set_shown(bool(tables or flats))

    def save(self, path: Path) -> None:
        """Write all tables side by side, with a row for each frame."""
        columns = {
            name if name == "frame" else f"{key} {name}": values
            for key, table in self._tables.items()
            for name, values in table.items()
        }
        write_columns(path, columns)
        self._dock.say(f"Saved {path.name}.")

    def _ask(self) -> None:
        name, _ = QFileDialog.getSaveFileName(
            self._dock, "Save the curves", "corrections.csv", "*.csv"
        )
        if name:
            self.save(Path(name))


def _named(key: str, names: Sequence[str]) -> str:
    """Put the channel's name in place of its index, as in "unbleach_0"."""
    method, _, index = key.rpartition("_")
    return f"{method} {names[int(index)]}" if index.isdigit() and int(index) < len(names) else key
