"""Deciding what the fields of similar names mean, from which vary and which vary together."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ...core.errors import InputError
from .fields import (
    IGNORED,
    PATTERN_WORDS,
    SEPARATE,
    UNNAMED,
    ParsedName,
    Value,
    label_meaning,
    parse_name,
)
from .makers import THUMBNAIL

WAVELENGTH = re.compile(r"[3-8]\d\d(nm)?")
MIN_VALUES = 3  # any two fields that take only two values may well change together by chance


class NameGroup:
    """Files whose names differ only in their fields. A field is known by its index."""

    def __init__(self, names: Sequence[ParsedName]) -> None:
        self.names, self.fields, self.texts = names, names[0].fields, list(names[0].texts)
        self.spellings: list[list[str]] = []  # by field, then by file
        self.values: list[list[Value]] = []
        for at in range(len(self.fields)):
            self._add_field(at)
        self.varying = [at for at in range(len(self.fields)) if self.count(at) > 1]
        self.meanings = self._guess() if not names[0].pattern else self._stated()

    def count(self, *fields: int) -> int:
        """Count the combinations of values that some fields take."""
        return len(set(zip(*(self.values[at] for at in fields), strict=True)))

    def pattern(self, meanings: Mapping[int, str]) -> str:
        """Write the name pattern that reads these files with the given meanings."""
        words = {meaning: f"{{{word}}}" for word, meaning in PATTERN_WORDS.items()}
        parts = [
            words[meanings[at]] if at in meanings else escaped(spellings[0])
            for at, spellings in enumerate(self.spellings)
        ]
        return "".join(escaped(t) + part for t, part in zip(self.texts, [*parts, ""], strict=True))

    def follows_row(self, at: int) -> bool:
        """Return whether a field is the number of something like B02."""
        return at > 0 and self.fields[at - 1].is_row

    def unit_axis(self, at: int) -> str:
        """Return T if a field is a duration, and Z if it is a length. Zero may lack the unit."""
        return max(name.fields[at].unit_axis for name in self.names)

    def _add_field(self, at: int) -> None:
        spellings = [name.fields[at].text for name in self.names]
        values = [name.fields[at].value for name in self.names]
        numbers = [value for value in values if not isinstance(value, str)]
        if len(numbers) < len(values):
            values = list(spellings)
        elif self.texts[at][-1:].isalpha() and all(text[0] == "-" for text in spellings):
            self.texts[at] += "-"  # z-1 and z-2 are negative only beside a z0
            spellings, values = [text[1:] for text in spellings], [-number for number in numbers]
        self.spellings.append(spellings)
        self.values.append(values)

    def _stated(self) -> dict[int, str]:
        return {at: self.fields[at].meaning for at in self.varying}

    def _guess(self) -> dict[int, str]:
        hints = self._hints()
        meanings = {at: IGNORED if hint == IGNORED else SEPARATE for at, hint in hints.items()}
        for axis in "TZC" if {"T", "Z"} & {*hints.values()} else ("C", UNNAMED):
            if rivals := [at for at, hint in hints.items() if hint == axis]:
                same = rivals[-1:]  # of independent fields with one meaning, the last is the axis
                if axis == "C" or self.count(same[0]) >= MIN_VALUES:
                    same = [at for at in rivals if self._vary_together(at, rivals[-1])]
                meanings |= dict.fromkeys(same, IGNORED) | {min(same, key=self._span): axis}
        along = [at for at, meaning in meanings.items() if meaning in "TZ"]
        for at, hint in hints.items():
            if hint == UNNAMED and any(self._is_stamp(at, axis) for axis in along):
                meanings[at] = IGNORED
        if self.count(*(at for at in meanings if meanings[at] != IGNORED)) < len(self.names):
            for at in meanings:  # then an ignored field does tell files apart
                is_shared = self.count(at) < len(self.names) and self.unit_axis(at) != "T"
                if meanings[at] == IGNORED and is_shared:
                    meanings[at] = SEPARATE
        return meanings

    def _hints(self) -> dict[int, str]:
        """Read each varying field by its label, or else by its look."""
        hints = self._stated()
        for at in self.varying:
            if self.follows_row(at) and not self.fields[at].is_certain:
                hints[at] = self._meaning_after_row(at)
        channels = [at for at, hint in hints.items() if hint == "C"]
        for at in self.varying:
            is_wavelength = self._is_bare(at) and all(map(WAVELENGTH.fullmatch, self.spellings[at]))
            beside_channel = any(self._vary_together(at, channel) for channel in channels)
            if hints[at] == UNNAMED and is_wavelength and beside_channel:
                hints[at] = "C"
        # Before a counter, or beside a labelled axis, 100ms is an exposure and 24h a treatment.
        if not {"T", "Z"} & {*hints.values()}:
            for at in reversed([at for at, hint in hints.items() if hint == UNNAMED]):
                axis = self.unit_axis(at)
                if axis and all(map(WAVELENGTH.fullmatch, self.spellings[at])):
                    axis = "C"
                if not axis or axis in hints.values():
                    break
                hints[at] = axis
        return hints

    def _meaning_after_row(self, at: int) -> str:
        """Tell wells, such as C01 and C02, from channels of the same names."""
        rows, spellings = set(self.spellings[at - 1]), self.spellings[at]
        by_label = label_meaning(min(rows)) if len(rows) == 1 else UNNAMED
        if max(map(len, spellings)) > 2:
            return by_label
        channels = [k for k, field in enumerate(self.fields) if field.meaning == "C"]
        if by_label != "C":
            return SEPARATE if {*channels} & {*self.varying} else by_label
        is_padded = min(map(len, spellings)) == 2
        if is_padded and (min(spellings) > "01" or re.search("(?i)plate|well", self.texts[at - 1])):
            return SEPARATE
        # A dye that never changes, as in C1-GFP and C2-GFP, may be part of the sample's name.
        rivals = [k for k in channels if is_padded or k in self.varying]
        return SEPARATE if rivals and not any(self._vary_together(at, k) for k in rivals) else "C"

    def _is_stamp(self, at: int, axis: int) -> bool:
        """Recognize a running number or a time stamp: it changes whenever the axis does."""
        if self.count(at) == len(self.names):
            return True
        is_tied = self.count(at, axis) == self.count(at) and self.count(axis) >= MIN_VALUES
        return is_tied and self._is_bare(at)

    def _is_bare(self, at: int) -> bool:
        """Return whether a number stands alone. One that ends a word, as in mouse2, names it."""
        return not (self.texts[at][-1:].isalpha() or self.follows_row(at))

    def _vary_together(self, first: int, second: int) -> bool:
        return self.count(first) == self.count(second) == self.count(first, second)

    def _span(self, at: int) -> float:
        """Rank a counter before a stamp, and a stamp before a measurement or a word."""
        counts = [value for value in self.values[at] if isinstance(value, int)]
        return max(counts) - min(counts) if len(counts) == len(self.names) else float("inf")


def name_groups(paths: Iterable[Path], pattern: str = "") -> list[NameGroup]:
    """Group files by their names. A file whose name is like no other's is left out."""
    alike: dict[object, list[ParsedName]] = defaultdict(list)
    for path in sorted(path for path in paths if not is_thumbnail(path)):
        name = parse_name(path, pattern)
        kinds = name.pattern or tuple((isinstance(f.value, str), f.is_row) for f in name.fields)
        alike[path.parent, name.texts, kinds, path.suffix.lower()].append(name)
    if pattern.strip() and not any(names[0].pattern for names in alike.values()):
        raise InputError(
            f'No file\'s name fits the pattern "{pattern}". Outside its braces, it must be spelled '
            "as the names are."
        )
    return [NameGroup(names) for names in alike.values() if len(names) > 1]


def is_thumbnail(path: Path) -> bool:
    """Return whether a file is the small preview that ImageXpress saves beside an image."""
    return THUMBNAIL.search(path.stem) is not None


def escaped(text: str) -> str:
    """Protect a text's braces from being read as fields."""
    return text.replace("{", "{{").replace("}", "}}")
