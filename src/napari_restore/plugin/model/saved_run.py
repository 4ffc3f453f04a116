"""What a saved result records besides its recipe: its raw file, notes and check."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from ...analysis.validation.findings import Validation
from ...core.notes import Caution, Detail, Note, Offer

KEY = "source"  # in the recipe's document; earlier releases accept anything under it
CHANGES = ("widths", "axial_widths", "relative_noise")  # a check's figures before and after
KINDS = {kind.__name__.lower(): kind for kind in (Note, Caution, Detail, Offer)}


@dataclass(frozen=True)
class ChannelRun:
    """One channel's notes, and its check if that had ended."""

    notes: tuple[Note, ...] = ()
    check: Validation | None = None


@dataclass(frozen=True)
class SavedRun:
    """Of the raw file only the name is kept, so that their folder can move or be shared."""

    raw: str | None = None
    scene: int = 0
    channels: tuple[ChannelRun, ...] = ()
    name_pattern: str = ""  # if the raw data is a folder of numbered files, joined by a pattern

    def raw_beside(self, path: Path) -> Path | None:
        """Find the raw file of the result at this path, in its folder or the one above."""
        name = PurePosixPath(self.raw or "").name
        places = (folder / name for folder in path.resolve().parents[:2]) if name else ()
        return next((each for each in places if each.exists() and each != path.resolve()), None)

    def to_entry(self) -> dict[str, Any]:
        """Return it as plain data."""
        channels = [
            {"notes": _note_entries(own.notes), "check": own.check and _check_entry(own.check)}
            for own in self.channels
        ]
        entry = {"raw": self.raw, "scene": self.scene + 1, "channels": channels}
        return {KEY: entry | ({"name_pattern": self.name_pattern} if self.name_pattern else {})}

    @classmethod
    def in_document(cls, document: Mapping[str, Any]) -> "SavedRun":
        """Read what there is. A batch's output names only its input, and an older file nothing."""
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            entry = document[KEY]
            channels = (
                ChannelRun(_notes(own["notes"]), own["check"] and _check(own["check"]))
                for own in entry["channels"]
            )
            raw = entry["raw"] and str(entry["raw"])
            pattern = str(entry.get("name_pattern", ""))
            return cls(raw, int(entry["scene"]) - 1, tuple(channels), pattern)
        with suppress(KeyError, TypeError, ValueError):
            return cls(str(document[KEY]["name"]), int(document[KEY]["scene"]) - 1)
        return cls()


def _note_entries(notes: Sequence[Note]) -> list[list[Any]]:
    return [[type(note).__name__.lower(), note.text, note.code, note.channel] for note in notes]


def _notes(entries: Sequence[Sequence[Any]]) -> tuple[Note, ...]:
    return tuple(KINDS[kind](str(text), str(code), at) for kind, text, code, at in entries)


def _check_entry(check: Validation) -> dict[str, Any]:
    return {
        "kept": dict(check.kept),
        "least": dict(check.least),
        "noise_left": check.noise_left,
        "notes": _note_entries(check.notes),
        **{name: getattr(check, name) for name in CHANGES},
        "curve": list(check.curve.items()),
    }


def _check(entry: Mapping[str, Any]) -> Validation:
    kept, least = ({str(k): float(v) for k, v in entry[key].items()} for key in ("kept", "least"))
    changes: dict[str, Any] = {
        name: tuple(map(float, entry[name])) for name in CHANGES if entry.get(name)
    }
    return Validation(
        kept,
        least,
        float(entry["noise_left"]),
        _notes(entry["notes"]),
        curve={float(ratio): float(share) for ratio, share in entry["curve"]},
        **changes,
    )
