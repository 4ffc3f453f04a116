"""What a dock says of an image: three lines at most, warnings first, and the rest on request."""

import re
from collections.abc import Sequence

from qtpy.QtWidgets import QLayout, QPushButton, QVBoxLayout, QWidget

from ...analysis.headline import headline
from ...core.notes import Caution, Note
from ..viewer.restoration import Finding
from .frame import fold_title, plain_label

# Dark on amber, with its own background, reads the same in either theme.
CAUTION_STYLE = "background: #ffe2a8; color: #3d2800; border-radius: 3px; padding: 3px"
MOST_LINES = 3
FOR_PROGRAMS = re.compile(r" \([^()]*(--|=|_)[^()]*\)")  # such as "(max_iterations)"

LayerNotes = tuple[Sequence[Finding], Sequence[Note]]  # a layer's channels, and its run's notes


class Findings(QWidget):
    """Details, hidden until there is something to say. A dock puts `brief` where it stays seen."""

    def __init__(self) -> None:
        super().__init__()
        self.headlines, self.cautions, self.kept, self.notes = (plain_label() for _ in range(4))
        self.cautions.setStyleSheet(CAUTION_STYLE)
        self.more, self._folded, self.brief = QPushButton(), QWidget(), QWidget()
        self.more.setObjectName("details")
        self.more.setCheckable(True)
        self.more.setStyleSheet("text-align: left; background: transparent")
        self.more.toggled.connect(self._unfold)
        self.offers, self.details = QVBoxLayout(), QVBoxLayout(self._folded)
        lines, column = QVBoxLayout(self.brief), QVBoxLayout(self)
        for layout in (self.details, lines, column):
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(4)
        self.details.addWidget(self.notes)
        for label in (self.cautions, self.kept, self.headlines):
            lines.addWidget(label)
        lines.addLayout(self.offers)
        column.addWidget(self.brief)
        column.addWidget(self.more)
        column.addWidget(self._folded)
        self._unfold(False)
        self.clear()

    def clear(self) -> None:
        """Say nothing."""
        self.tell([])
        empty(self.offers)

    def tell(self, layers: Sequence[LayerNotes], kept_in_all: str = "") -> None:
        """Show the warnings, then what the result keeps, or until that is known what was found.

        ``kept_in_all`` stands for the channels' own sentences, which stay under Details.
        """
        found = [f"{name}: {headline(each)}" for own, _ in layers for name, each in own if each]
        notes = _by_channel(layers)
        cautions = [
            f"\N{WARNING SIGN} {FOR_PROGRAMS.sub('', note)}"
            for note in notes
            if isinstance(note, Caution)
        ]
        cautions[1:] = [re.sub(r"(?<=\.) [A-Z].*", "", each) for each in cautions[1:]]  # the cause
        kept = [kept_in_all] if kept_in_all else [n for n in notes if n.code == "validation"]
        room = max(MOST_LINES - len(cautions), 0)
        for label, lines, most in (
            (self.cautions, cautions, MOST_LINES),
            (self.kept, kept, room),
            (self.headlines, found, 0 if kept else room),
        ):
            more = f" ({len(lines) - most} more under Details)" if len(lines) > most else ""
            label.setText("\n".join(lines[:most]) + more if most else "\n".join(lines))
            label.setVisible(bool(lines[:most]))
        self.notes.setText("\n".join([*found, *notes]))
        self.more.setVisible(bool(notes))
        for widget in (self.brief, self):
            widget.setVisible(bool(layers))

    def _unfold(self, is_open: bool) -> None:
        self.more.setText(fold_title("Details", is_open))
        self._folded.setVisible(is_open)


def empty(layout: QLayout) -> None:
    """Delete a layout's widgets."""
    while layout.count():
        widget = layout.takeAt(0).widget()
        widget.hide()
        widget.deleteLater()


def _by_channel(layers: Sequence[LayerNotes]) -> list[Note]:
    """Put the channel's name before each note, unless it is true of them all."""
    named: dict[Note, None] = {}
    for findings, notes in layers:
        for note in notes:
            is_shared = note.channel is None and all(note in others for _, others in layers)
            name = findings[note.channel or 0].channel
            named[note if is_shared else note.about(None).reworded(f"{name}: {note.text}")] = None
    return list(named)
