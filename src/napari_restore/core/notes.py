"""Notes for the user. Each is a string; programs should match its code, not its wording."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

from .acquisition import Acquisition, numbered_channel

WRITTEN_OUT_BELOW = 1e7  # more digits than this are harder to read than an exponent


class Note(str):
    """A sentence about a result.

    Attributes
    ----------
    code
        What it is about, such as ``"not_converged"``. Wording may change, but codes do not.
    channel
        The index along C that it is about, or None if there is one channel or it holds for all.
    text
        The sentence without the channel's name that it then starts with.
    """

    code: str
    channel: int | None
    text: str
    _name: str

    def __new__(cls, text: str, code: str = "", channel: int | None = None, name: str = "") -> Self:
        start = "" if channel is None else f"{name or numbered_channel(channel)}: "
        note = super().__new__(cls, start + text)
        note.text, note.code, note.channel, note._name = text, code, channel, name
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.text, self.code, self.channel, self._name

    def about(self, channel: int | None) -> Self:
        """Return a copy of the note that refers to one channel."""
        return type(self)(self.text, self.code, channel)

    def reworded(self, text: str) -> Self:
        """Return a copy of the note with another text."""
        return type(self)(text, self.code, self.channel, self._name)


class Caution(Note):
    """A note that asks the user to check or change something before trusting the result."""


class Detail(Note):
    """A technical note, such as a formula, which is shown only to those who ask for details."""


class Offer(Note):
    """A note that suggests a correction for a fault. Its code is that method's key."""


class Notes:
    """Collects the notes of a run: in order, each only once, and counts summed over its parts."""

    def __init__(self) -> None:
        self._said: dict[Note, None] = {}
        self._counts: Counter[Note] = Counter()

    def __iter__(self) -> Iterator[Note]:
        yield from self._said
        yield from (note.reworded(note.text.format(f"{n:,}")) for note, n in self._counts.items())

    def tell(self, code: str, text: str) -> None:
        """Add an ordinary note."""
        self.extend([Note(text, code)])

    def warn(self, code: str, text: str) -> None:
        """Add a `Caution`: a reason not to trust the result as it is."""
        self.extend([Caution(text, code)])

    def detail(self, code: str, text: str) -> None:
        """Record something for those who ask for details."""
        self.extend([Detail(text, code)])

    def count(self, code: str, text: str, number: int, even_none: bool = False) -> None:
        """Add to a number that fills the braces in a sentence."""
        if number or even_none:
            self._counts[Note(text, code)] += number

    def extend(self, notes: Iterable[Note]) -> None:
        """Add notes that were made elsewhere."""
        self._said.update(dict.fromkeys(notes))

    def drop(self, is_unwanted: Callable[[Note], bool]) -> None:
        """Remove notes that no longer hold."""
        self._said = {note: None for note in self._said if not is_unwanted(note)}

    def absorb(self, other: "Notes", channel: int | None = None) -> None:
        """Merge in the notes of a part of the job, and assign them to ``channel`` if given."""

        def placed(note: Note) -> Note:
            return note if channel is None else note.about(channel)

        self.extend(map(placed, other._said))
        self._counts.update({placed(note): number for note, number in other._counts.items()})


def with_channel_names(notes: Iterable[Note], record: Acquisition) -> tuple[Note, ...]:
    """Start each note about a channel with the name that the record gives it."""
    return tuple(
        note
        if note.channel is None
        else type(note)(note.text, note.code, note.channel, record.channel_name(note.channel))
        for note in notes
    )


def number_text(value: float, digits: int = 3) -> str:
    """Round to significant digits, but write a large number out: 1283, not 1.28e+03."""
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < WRITTEN_OUT_BELOW else text


def listed(words: Sequence[str]) -> str:
    """Join words as a sentence does."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def time_left(seconds: float) -> str:
    """Format the remaining time, as a suffix to the name of a stage."""
    span = f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
    return f", about {span} left" if seconds >= 1 else ""
