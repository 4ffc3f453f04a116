"""A point-spread function seen from above and from the side."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ...core.arrays import Array
from ..viewer.jobs import Job
from .frame import plain_label, set_message

SIDE = 72  # of each picture, in pixels of the screen
GAMMA = 0.5  # brings out the rings and the cone
TYPING_PAUSE_MS = 200


class ShownPsf(NamedTuple):
    """What the view draws."""

    kernel: Array  # (z, y, x)
    depth_step: float  # the Z step over the X step
    caption: str


class PsfView(QWidget):
    """The XY and XZ sections through a PSF's peak, with a caption. They are made in a thread."""

    def __init__(self) -> None:
        super().__init__()
        self.xy, self.xz, self.caption = QLabel(), QLabel(), plain_label()
        self._job: Job | None = None
        self._make: Callable[[], ShownPsf] | None = None
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._start)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(2)
        self._titles = QLabel("XY"), QLabel("XZ")
        for place, label in enumerate((self._titles[0], self.xy, self._titles[1], self.xz)):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            layout.addWidget(label, 0, place)
        for picture in (self.xy, self.xz):
            picture.setFixedSize(SIDE, SIDE)
        layout.addWidget(self.caption, 1, 0, 1, 5)
        layout.setColumnStretch(4, 1)
        self.setToolTip("The blur that will be undone. Faint light is brightened.")

    def compute(self, make: Callable[[], ShownPsf]) -> None:
        """Show what a function returns, or why it fails, once the user has stopped typing."""
        self.cancel()
        self._make = make
        self._pause.start(TYPING_PAUSE_MS)

    def say(self, text: str, problem: bool = False) -> None:
        """Show words in place of the pictures."""
        self.cancel()
        for label in (self.xy, self.xz, *self._titles):
            label.hide()
        set_message(self.caption, text, problem)

    def cancel(self) -> None:
        """Drop the PSF that is being made."""
        self._pause.stop()
        self._make = None
        if self._job is not None:
            self._job.cancel()
            self._job = None

    @property
    def is_busy(self) -> bool:
        """Whether a PSF is being made."""
        return self._job is not None or self._make is not None

    def _start(self) -> None:
        make, self._make = self._make, None
        assert make is not None
        self._job = Job(lambda _report: make())
        self._job.succeeded.connect(self._draw)
        self._job.failed.connect(lambda message: self.say(message, problem=True))
        self._job.start()

    def _draw(self, shown: ShownPsf) -> None:
        self.say(shown.caption)
        z, y, _ = np.unravel_index(shown.kernel.argmax(), shown.kernel.shape)
        self.xy.setPixmap(_picture(shown.kernel[z], 1))
        self.xz.setPixmap(_picture(shown.kernel[:, y], shown.depth_step))
        for picture, title in zip((self.xy, self.xz), self._titles, strict=True):
            for label in (picture, title):
                label.setVisible(picture is self.xy or len(shown.kernel) > 1)


def grey_image(brightness: Array) -> QImage:
    """Draw a plane of values from 0 to 1."""
    rows, columns = brightness.shape
    grey = (255 * brightness).astype(np.uint8).tobytes()
    # Copied, because a QImage only borrows its bytes.
    return QImage(grey, columns, rows, columns, QImage.Format.Format_Grayscale8).copy()


def _picture(section: Array, row_height: float) -> QPixmap:
    image = grey_image((section.clip(0) / section.max()) ** GAMMA)
    rows, columns = section.shape
    zoom = SIDE / max(columns, rows * row_height)
    size = (max(round(zoom * length), 1) for length in (columns, rows * row_height))
    return QPixmap.fromImage(image.scaled(*size))
