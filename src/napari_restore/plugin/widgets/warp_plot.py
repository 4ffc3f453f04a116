"""The warp that Stabilize removed, as a bent grid over a straight one."""

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array
from .frame import Dock
from .plot import LABEL_HEIGHT, Plot

COLOUR = 3  # that of the warp's curve, beside the drift
LONGEST = 0.4  # of the grid's spacing, to which the largest displacement is magnified


class WarpPlot(Plot):
    """Shows the frame that is most deformed, and hides itself if none is."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock, "x (px)", "y (px)", height=100)
        self.setToolTip("The first frame's straight grid, and where it lies in the most warped.")
        self.setAspectLocked()
        self.invertY()

    def show_warp(self, table: Mapping[str, Array]) -> None:
        """Draw the columns ``warp_y_ROW_COLUMN`` and ``warp_x_ROW_COLUMN`` of Stabilize's table."""
        self.clear()
        self.setVisible("warp" in table)
        if "warp" not in table:
            return
        frame = int(table["warp"].argmax())
        points = [name.split("_")[2:] for name in table if name.startswith("warp_y_")]
        shape = (len({row for row, _ in points}), -1, 2)
        straight = np.array(points, float).reshape(shape)
        moves = np.reshape(
            [[table[f"warp_{axis}_{y}_{x}"][frame] for axis in "yx"] for y, x in points], shape
        )
        spacing = (straight[1, 1] - straight[0, 0]).min()
        times = max(round(LONGEST * spacing / max(np.abs(moves).max(), 0.1)), 1)
        for grid, pale in ((straight, True), (straight + times * moves, False)):
            for line in (*grid, *grid.swapaxes(0, 1)):
                self.line(line[:, 1], line[:, 0], 0 if pale else COLOUR, pale=pale)
        self.setTitle(f"Warp of frame {frame}, \N{MULTIPLICATION SIGN}{times}", size="9pt")
        self.getPlotItem().layout.setRowFixedHeight(0, LABEL_HEIGHT)
