"""Splitting a file's name into fields, such as numbers and dyes, and the texts around them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from string import Formatter

from ...core.errors import InputError
from ..units import micrometres, seconds
from .makers import IDENTIFIER, known_meanings

# What a field can mean, besides the axes T, Z and C.
UNNAMED, PIECES, SEPARATE, IGNORED = "Q", "M", "P", "X"
PATTERN_WORDS = {
    "time": "T", "z": "Z", "channel": "C", "separate": SEPARATE, "piece": PIECES,
    "step": UNNAMED, "ignore": IGNORED,
}  # fmt: skip
LABELS = {
    **dict.fromkeys(["t", "tp", "time", "timepoint", "frame"], "T"),
    **dict.fromkeys(["z", "slice", "plane"], "Z"),
    **dict.fromkeys(["c", "ch", "chan", "channel", "w"], "C"),
    **dict.fromkeys(["s", "p", "pos", "position", "xy", "series", "scene"], SEPARATE),
    **dict.fromkeys(["well", "tile"], SEPARATE),
}
LABEL = re.compile(r"([A-Z]?[a-z]+|[A-Z]+)[-_ =]?$")
# Any other word may name a sample, and "control" and "treated" must not become two channels.
DYES = (
    r"dapi|hoechst|fitc|tritc|e?[gycrb]fp|m?cherry|tdtomato|cy[357]|(?:alexa|af)\d{3}"
    r"|red|green|blue|dic|bf|brightfield|phase"
)
# Case matters, since uM is a concentration. In t1s2, the s is a label and no unit.
UNIT = r"(?:msec(?:Abs)?|ms|sec|s|min|hr|h|[unm\u00b5\u03bc]m)(?![a-z\d])"
CLOCK = r"(?:\d+y\d+m\d+d_|\d+d)?\d+h\d+m(?:\d+s)?(?![a-z\d])"
QUANTITY = re.compile(rf"([-+]?\d+(?:\.\d+)?)({UNIT})?")
DOT_AS_SEPARATOR = re.compile(r"\D\.|\.(?!\d|ome$)")  # as in img.t1.002
FIELD = re.compile(
    r"(?i:(?<=_w)\d[^_]*"  # MetaMorph writes a channel's number and then its name: w1DAPI
    rf"|(?<![a-z])(?:{DYES})(?![a-z\d]))"
    rf"|(?P<row>(?<![A-Za-z\d])[A-P](?=\d+(?![A-Za-z\d])))|{CLOCK}|(?P<number>\d+)"
)

Value = int | float | str  # a count; a measurement, in seconds or micrometres; or a word


@dataclass(frozen=True)
class NameField:
    """A part of a name that may differ from file to file."""

    text: str
    value: Value
    unit_axis: str  # T for a duration, Z for a length, or empty
    meaning: str  # as far as this one name tells
    is_certain: bool = False  # the meaning comes from an instrument's scheme or from a pattern
    is_row: bool = False  # a letter that may be a plate's row, as in B02


@dataclass(frozen=True)
class ParsedName:
    """A file's stem, without the identifier that it may end in."""

    path: Path
    texts: tuple[str, ...]  # one more than there are fields
    fields: tuple[NameField, ...]
    pattern: str = ""  # the user's, if one matched


def parse_name(path: Path, patterns: str = "") -> ParsedName:
    """Split a name by the first of the user's patterns that matches, or else by its labels."""
    stem = IDENTIFIER.sub("", path.stem)
    for pattern in filter(None, map(str.strip, patterns.split("|"))):
        regex, texts, meanings = _compiled(pattern)
        if match := regex.fullmatch(stem) or regex.fullmatch(stem + path.suffix):
            fields = tuple(
                NameField(text, *_value_of(text), meaning, is_certain=True)
                for text, meaning in zip(match.groups(), meanings, strict=True)
            )
            return ParsedName(path, (*texts[:-1], stem[match.end(len(fields)) :]), fields, pattern)
    return _split_by_labels(path, stem)


def label_meaning(text: str) -> str:
    """Return what the word at the end of a text says about the number after it."""
    label = LABEL.search(text)
    return LABELS.get(label[1].lower(), UNNAMED) if label else UNNAMED


def _split_by_labels(path: Path, stem: str) -> ParsedName:
    known, texts, fields, done = known_meanings(stem), [], [], 0
    while match := FIELD.search(stem, done):
        start, end = _number_span(stem, done, match) if match["number"] else match.span()
        value, unit_axis = _value_of(stem[start:end])
        meaning = "C" if isinstance(value, str) else label_meaning(stem[done:start])
        meaning = SEPARATE if match["row"] else known.get(match.start(), meaning)
        is_certain, is_row = match.start() in known, bool(match["row"])
        texts.append(stem[done:start])
        fields.append(NameField(stem[start:end], value, unit_axis, meaning, is_certain, is_row))
        done = end
    return ParsedName(path, (*texts, stem[done:]), tuple(fields))


def _number_span(stem: str, done: int, digits: re.Match[str]) -> tuple[int, int]:
    """Extend a depth or a time over its sign, decimals and unit. Elsewhere - and . separate."""
    before, quantity = stem[done : digits.start()], QUANTITY.match(stem, digits.start())
    assert quantity is not None
    if "." in quantity[1] and DOT_AS_SEPARATOR.search(stem):
        return digits.span()
    has_sign = before.endswith(("-", "+"))
    if (axis := label_meaning(before[:-1] if has_sign else before)) in "TZ":
        if _value_of(quantity[0])[1] not in ("", axis):  # z01.1h is a slice, and then a time
            return digits.span()
        return digits.start() - has_sign, quantity.end()
    if quantity[2]:
        return digits.start() - (has_sign and before[:-1].endswith(("_", "="))), quantity.end()
    return digits.span()


def _value_of(text: str) -> tuple[Value, str]:
    if quantity := QUANTITY.fullmatch(text):
        number, unit = quantity[1], (quantity[2] or "").removesuffix("Abs")
        if not unit:
            return float(number) if "." in number else int(number), ""
        duration = seconds(unit)
        return float(number) * (duration or micrometres(unit) or 1), "T" if duration else "Z"
    if not re.fullmatch(CLOCK, text):
        return text, ""
    with suppress(ValueError):  # most are elapsed times, with no date
        return (
            datetime.strptime(text[:18], "%Yy%mm%dd_%Hh%Mm") - datetime.min
        ).total_seconds(), "T"
    sizes = {"d": 86400.0, "h": 3600.0, "m": 60.0, "s": 1.0}
    return sum(int(count) * sizes[unit] for count, unit in re.findall(r"(\d+)([dhms])", text)), "T"


@lru_cache
def _compiled(pattern: str) -> tuple[re.Pattern[str], tuple[str, ...], tuple[str, ...]]:
    """Return a pattern's regular expression, its texts, and the meaning of each field."""
    texts, meanings = [""], []
    try:
        for text, word, _, _ in Formatter().parse(pattern):
            texts[-1] += text
            if word is not None:
                meanings.append(PATTERN_WORDS[word.lower()])
                texts.append("")
    except (KeyError, ValueError):
        meanings = []
    if not meanings:
        raise InputError(
            f'The name pattern "{pattern}" is not understood. Write a file\'s name with one of '
            f"{', '.join(f'{{{word}}}' for word in PATTERN_WORDS)} in place of each part that "
            "changes, such as cell_{time}_{z}."
        )
    axes = [meaning for meaning in meanings if meaning not in (SEPARATE, IGNORED)]
    if len(set(axes)) < len(axes) or (PIECES in axes and {"T", UNNAMED} & set(axes)):
        raise InputError(
            f'In "{pattern}", two parts count the same thing. Keep one, and let the other '
            "separate the images or be ignored."
        )
    number = rf"({CLOCK}|[-+]?\d+(?:\.\d+)?(?:{UNIT})?)"
    groups = ["(.+?)" if meaning in ("C", SEPARATE, IGNORED) else number for meaning in meanings]
    regex = "".join(
        re.escape(text) + group for text, group in zip(texts, [*groups, ""], strict=True)
    )
    return re.compile(regex), tuple(texts), tuple(meanings)
