"""Finding out from their names which files form a stack, and where each lies in it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from .fields import IGNORED, LABEL, PIECES, SEPARATE, UNNAMED, Value, label_meaning
from .groups import NameGroup, escaped, name_groups
from .makers import IDENTIFIER

ORDER = (PIECES, UNNAMED, "T", "Z", "C")
SEPARATORS = "-_. "

Place = tuple[Value, ...]  # a value for each axis


@dataclass(frozen=True)
class Series:
    """The files of one stack, in natural order."""

    name: str  # what their names share
    axes: str
    files: tuple[Path, ...]
    places: tuple[Place, ...]  # of each file
    template: str  # a file's name, with a format field for each axis
    spellings: tuple[Mapping[Value, str], ...]  # of the values along each axis
    coordinates: Mapping[str, list[float]]  # seconds along T and micrometres along Z, if named
    channel_names: tuple[str, ...]
    may_be_wells: bool  # the channels are called C01, C02 and so on

    def file_name(self, place: Place) -> str:
        """Return the name that the file at a place would have."""
        parts = [
            known.get(value) or str(value).zfill(min(map(len, known.values())))
            for value, known in zip(place, self.spellings, strict=True)
        ]
        return self.template.format(*parts)


def series_among(paths: Iterable[Path], pattern: str = "") -> list[Series]:
    """Group files into stacks. A name pattern overrules the guess for the files that it matches.

    >>> (series,) = series_among(map(Path, ["a_z10.tif", "a_z9.tif", "overview.tif"]))
    >>> series.name, series.axes, series.places
    ('a', 'Z', ((9,), (10,)))
    >>> series_among(map(Path, ["a_z10.tif", "a_z9.tif"]), "a_z{time}")[0].axes
    'T'
    """
    return [series for group in name_groups(paths, pattern) for series in _stacks(group)]


def _stacks(group: NameGroup) -> Iterator[Series]:
    field_of = {meaning: at for at, meaning in group.meanings.items()}
    along = {axis: field_of[axis] for axis in ORDER if axis in field_of}
    apart = [at for at, meaning in group.meanings.items() if meaning == SEPARATE]
    stacks: dict[Place, list[int]] = defaultdict(list)
    for file in range(len(group.names)):
        stacks[tuple(group.values[at][file] for at in apart)].append(file)
    for key in sorted(stacks):
        if along and len(stacks[key]) > 1:
            yield _series(group, stacks[key], along)


def _series(group: NameGroup, members: list[int], along: dict[str, int]) -> Series:
    """Describe the stack of some of a group's files, which are given by their indices."""
    fields = list(along.values())
    places, files = zip(
        *sorted((tuple(group.values[at][file] for at in fields), file) for file in members),
        strict=True,
    )
    ignored = [at for at, meaning in group.meanings.items() if meaning == IGNORED]

    def steps(axis: str, at: int) -> list[Any]:
        """List a field's value in the first file of each step along an axis."""
        firsts = {group.values[along[axis]][file]: file for file in reversed(files)}
        return [group.values[at][firsts[step]] for step in sorted(firsts)]

    coordinates: dict[str, list[float]] = {}
    for axis in along.keys() & {"T", "Z"}:
        for at in (along[axis], *ignored):
            # Beside a depth's number, a length may be anything, such as a wavelength.
            if (axis == "T" or at == along[axis]) and group.fields[at].unit_axis in (axis, ""):
                values = steps(axis, at)
                has_unit = any(group.names[file].fields[at].unit_axis for file in files)
                if has_unit and all(a < b for a, b in pairwise(values)):
                    coordinates.setdefault(axis, values)
    words, may_be_wells = [], False
    if (channel := along.get("C")) is not None:
        words = [
            steps("C", at) for at in (channel, *ignored) if isinstance(group.values[at][0], str)
        ]
        is_padded = len(group.spellings[channel][0]) == 2
        may_be_wells = group.follows_row(channel) and is_padded and not words
    name, template = _name_and_template(group, files[0], fields, ignored)
    return Series(
        name=name,
        axes="".join(along),
        files=tuple(group.names[file].path for file in files),
        places=places,
        template=template,
        spellings=tuple(
            {group.values[at][file]: group.spellings[at][file] for file in files} for at in fields
        ),
        coordinates=coordinates,
        channel_names=tuple(word.lstrip("0123456789") for word in words[0]) if words else (),
        may_be_wells=may_be_wells,
    )


def _name_and_template(
    group: NameGroup, file: int, along: list[int], ignored: list[int]
) -> tuple[str, str]:
    path, shared, template = group.names[file].path, "", ""
    for at, (text, field) in enumerate(zip(group.texts, group.fields, strict=False)):
        spelling = group.spellings[at][file]
        if at not in along and at not in ignored:
            template, shared = template + escaped(text + spelling), shared + text + spelling
            continue
        template += escaped(text) + (f"{{{along.index(at)}}}" if at in along else "*")
        is_makers_label = field.is_certain and not group.names[0].pattern and text[-1:].isalpha()
        if group.follows_row(at) and label_meaning(shared[-1:]) == "C" and group.count(at - 1) == 1:
            shared = shared[:-1].rstrip(SEPARATORS)
        elif is_makers_label or (at in along and label_meaning(text) != UNNAMED):
            text = LABEL.sub("", text)
        shared += text.rstrip(SEPARATORS)
    template += escaped(group.texts[-1]) + "*" * bool(IDENTIFIER.search(path.stem)) + path.suffix
    return (shared + group.texts[-1]).strip(SEPARATORS) or path.parent.resolve().name, template
