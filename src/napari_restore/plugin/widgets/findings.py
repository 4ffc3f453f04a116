"""What a dock says of an image: three lines at most, warnings first, and the rest on request."""

import re
from collections.abc import Sequence

from qtpy.QtWidgets import QLayout, QPushButton, QVBoxLayout, QWidget

from ...analysis.headline import headline
from ...core.notes import Caution, Note, listed
from ..model.wording import for_docks
from ..viewer.restoration import Finding
from .brief import Brief, ClippedLabel
from .frame import fold_title, plain_label

# Dark on amber, with its own background, reads the same in either theme.
CAUTION_STYLE = "background: #ffe2a8; color: #3d2800; border-radius: 3px"

LayerNotes = tuple[Sequence[Finding], Sequence[Note]]  # a layer's channels, and its run's notes


class Findings(QWidget):
    """Details, hidden until there is something to say. A dock puts `brief` where it stays seen."""

    def __init__(self) -> None:
        super().__init__()
        self.headlines, self.cautions, self.kept = (ClippedLabel() for _ in range(3))
        self.notes = plain_label()
        self.cautions.setStyleSheet(CAUTION_STYLE)
        self.more, self._folded, self.brief = QPushButton(), QWidget(), Brief()
        self._title = "Details"
        self.more.setObjectName("details")
        self.more.setCheckable(True)
        self.more.setStyleSheet("text-align: left; background: transparent")
        self.more.toggled.connect(self._unfold)
        self.offers, self.details = QVBoxLayout(), QVBoxLayout(self._folded)
        column = QVBoxLayout(self)
        for layout in (self.details, column):
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(4)
        self.details.addWidget(self.notes)
        column.addLayout(self.offers)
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
        cautions = _cautions(layers)
        kept = [kept_in_all] if kept_in_all else [n for n in notes if n.code == "validation"]
        self.cautions.setText("\n".join(cautions))
        self.kept.setText("\n".join(kept))
        self.headlines.setText("\n".join(found))
        self.brief.show_labels(self.cautions, self.kept if kept else self.headlines)
        self._title = "Details" + f", with {len(cautions)} warnings" * (len(cautions) > 1)
        self._unfold(self.more.isChecked())
        self.notes.setText(for_docks("\n".join([*found, *notes])))
        self.more.setVisible(bool(notes))
        for widget in (self.brief, self):
            widget.setVisible(bool(layers))

    def offer(self, button: QPushButton) -> None:
        """Add a button at once. Left to Qt, it would come a moment later, and move the rest."""
        self.offers.addWidget(button)
        button.show()

    def _unfold(self, is_open: bool) -> None:
        self.more.setText(fold_title(self._title, is_open))
        self._folded.setVisible(is_open)


def in_brief(notes: Sequence[Note]) -> str:
    """Return the opening words of the first finding."""
    if not notes:
        return ""
    if all(isinstance(note, Caution) for note in notes):
        return "Could not be measured"
    first = next(note for note in notes if not isinstance(note, Caution))
    words = re.sub(r"^The \w+ ", "", re.split(r"[,.](?: |$)", first.text)[0])  # room for its figure
    return words[:1].upper() + words[1:]


def empty(layout: QLayout) -> None:
    """Delete a layout's widgets."""
    while layout.count():
        widget = layout.takeAt(0).widget()
        widget.hide()
        widget.deleteLater()


def _cautions(layers: Sequence[LayerNotes]) -> list[str]:
    """Word each kind of warning once, for all its channels. Of several, only the causes."""
    kinds: dict[str, tuple[Note, dict[str, None]]] = {}
    for findings, notes in layers:
        for note in (note for note in notes if isinstance(note, Caution)):
            names = [findings[note.channel]] if note.channel is not None else findings
            kinds.setdefault(note.code, (note, {}))[1].update(dict.fromkeys(n for n, _ in names))
    count, lines = sum(len(findings) for findings, _ in layers), list[str]()
    for first, channels in kinds.values():
        text = for_docks(first.text)
        text = re.sub(r"(?<=\.) [A-Z].*", "", text) if len(kinds) > 1 else text
        where = f"{listed(list(channels))}: " * (len(channels) < count)
        lines.append(f"\N{WARNING SIGN} {where}{text}")
    return lines


def _by_channel(layers: Sequence[LayerNotes]) -> list[Note]:
    """Put the channel's name before each note, unless it is true of them all."""
    named: dict[Note, None] = {}
    for findings, notes in layers:
        for note in notes:
            is_shared = note.channel is None and all(note in others for _, others in layers)
            name = findings[note.channel or 0].channel
            named[note if is_shared else note.about(None).reworded(f"{name}: {note.text}")] = None
    return list(named)
