"""Finding out from their names which files form a stack, and where each lies in it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

UNNAMED = "Q"
ORDER = "QTZC"
APART = "P"  # no axis: each stage position is a stack of its own
LABELS = {
    **dict.fromkeys(["t", "tp", "time", "timepoint", "frame"], "T"),
    **dict.fromkeys(["z", "slice", "plane"], "Z"),
    **dict.fromkeys(["c", "ch", "chan", "channel", "w"], "C"),
    **dict.fromkeys(["s", "p", "pos", "position", "xy", "series", "scene", "well", "tile"], APART),
}
# Any other word may name a sample, and "control" and "treated" must not become two channels.
DYES = (
    r"dapi|hoechst|fitc|tritc|e?[gycrb]fp|m?cherry|tdtomato|cy[357]|(?:alexa|af)\d{3}"
    r"|red|green|blue|dic|bf|brightfield|phase"
)
# MetaMorph writes a channel's number and then its name, as in w1DAPI.
FIELD = re.compile(rf"((?<=_w)\d[^_]*|(?<![a-z])(?:{DYES})(?![a-z\d])|\d+)", re.IGNORECASE)
LABEL = re.compile(r"([A-Z]?[a-z]+|[A-Z]+)[-_ =]?$")
SEPARATORS = "-_. "
MICRO_MANAGER_1 = re.compile(r"img_\d{9}_.+_\d{3}")  # time, channel and Z, without labels

Place = tuple[int | str, ...]  # a number, or a channel's name, for each axis


@dataclass(frozen=True)
class Series:
    """The files of one stack, in natural order."""

    name: str  # what their names share
    axes: str
    files: tuple[Path, ...]
    places: tuple[Place, ...]  # of each file
    template: str  # a file's name, with a format field for each axis

    def file_name(self, place: Place) -> str:
        """Give the name that the file at a place would have."""
        return self.template.format(*place)


@dataclass(frozen=True)
class _Name:
    """A file's stem, cut into fields and the texts around them."""

    path: Path
    texts: tuple[str, ...]  # one more than there are fields
    fields: tuple[str, ...]

    @classmethod
    def of(cls, path: Path) -> "_Name":
        parts = FIELD.split(path.stem)
        return cls(path, tuple(parts[::2]), tuple(parts[1::2]))

    def axis(self, at: int) -> str:
        if not self.fields[at].isdecimal():
            return "C"
        if MICRO_MANAGER_1.fullmatch(self.path.stem) and at in (0, len(self.fields) - 1):
            return "Z" if at else "T"
        label = LABEL.search(self.texts[at])
        return LABELS.get(label[1].lower(), UNNAMED) if label else UNNAMED

    def value(self, at: int) -> int | str:
        return int(self.fields[at]) if self.fields[at].isdecimal() else self.fields[at]


def series_among(paths: Iterable[Path]) -> list[Series]:
    """Group files into stacks. A file whose name is like no other's is left out.

    >>> (series,) = series_among(map(Path, ["a_z10.tif", "a_z9.tif", "overview.tif"]))
    >>> series.name, series.axes, series.places
    ('a', 'Z', ((9,), (10,)))
    """
    alike: dict[object, list[_Name]] = defaultdict(list)
    for name in map(_Name.of, sorted(paths)):
        kinds = tuple(field.isdecimal() for field in name.fields)
        alike[name.path.parent, name.texts, kinds, name.path.suffix.lower()].append(name)
    return [series for names in alike.values() for series in _stacks(names)]


def _stacks(names: Sequence[_Name]) -> Iterator[Series]:
    """Divide names of one pattern by the fields that are no axis, such as a sample's number."""
    first = names[0]
    counts = [len({name.value(at) for name in names}) for at in range(len(first.fields))]
    varying = [at for at, count in enumerate(counts) if count > 1]
    field_of = {first.axis(at): at for at in varying}  # of two with one meaning, the last
    field_of.pop(APART, None)
    stamps = []
    if field_of.keys() & {"T", "Z"}:
        field_of.pop(UNNAMED, None)
        # A running number or a time stamp differs in every name, and so tells nothing apart.
        stamps = [at for at in varying if first.axis(at) == UNNAMED and counts[at] == len(names)]
    apart = [at for at in varying if at not in (*field_of.values(), *stamps)]
    stacks: dict[Place, list[_Name]] = defaultdict(list)
    for name in names:
        stacks[tuple(map(name.value, apart))].append(name)
    axes = "".join(axis for axis in ORDER if axis in field_of)
    for key in sorted(stacks):
        if axes and len(stacks[key]) > 1:
            yield _series(stacks[key], axes, [field_of[axis] for axis in axes], stamps)


def _series(names: Sequence[_Name], axes: str, along: list[int], stamps: list[int]) -> Series:
    placed = sorted((tuple(map(name.value, along)), name.path) for name in names)
    first, shared, template = names[0], "", ""
    for at, (text, field) in enumerate(zip(first.texts, (*first.fields, ""), strict=True)):
        template += text.replace("{", "{{").replace("}", "}}")
        if at in along:
            digits = min(len(name.fields[at]) for name in names)
            template += f"{{{along.index(at)}{f':0{digits}' if field.isdecimal() else ''}}}"
            label = LABEL.search(text)
            is_label = label is not None and label[1].lower() in LABELS
            shared += (LABEL.sub("", text) if is_label else text).rstrip(SEPARATORS)
        elif at in stamps:
            template, shared = template + "*", shared + text.rstrip(SEPARATORS)
        else:
            template, shared = template + field, shared + text + field
    name = shared.strip(SEPARATORS) or first.path.parent.resolve().name
    places, files = zip(*placed, strict=True)
    return Series(name, axes, files, places, template + first.path.suffix)
