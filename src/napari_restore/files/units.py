"""The ways that files spell units of length and time. An unknown spelling is None, never 1."""

import re
import unicodedata

_PREFIXES = {
    ("p", "pico"): 1e-12,
    ("n", "nano"): 1e-9,
    ("u", "micro"): 1e-6,
    ("m", "milli"): 1e-3,
    ("c", "centi"): 1e-2,
    ("d", "deci"): 1e-1,
    ("", ""): 1.0,
    ("k", "kilo"): 1e3,
    ("f", "femto"): 1e-15,
}


def _with_prefixes(symbols: list[str], words: list[str], size: float) -> dict[str, float]:
    table: dict[str, float] = {}
    for (letter, prefix), factor in _PREFIXES.items():
        spellings = [letter + symbol for symbol in symbols]
        spellings += [prefix + word + plural for word in words for plural in ("", "s")]
        table |= dict.fromkeys(spellings, float(f"{factor * size:.0e}"))  # an exact power of ten
    return table


_MICROMETRES = (
    _with_prefixes(["m"], ["meter", "metre"], 1e6)
    | dict.fromkeys(["micron", "microns", "u"], 1.0)
    | dict.fromkeys(["a", "angstrom", "angstroms"], 1e-4)
    | dict.fromkeys(["in", "inch", "inches"], 25400.0)
)
_SECONDS = (
    _with_prefixes(["s", "sec", "secs"], ["second"], 1.0)
    | dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0)
    | dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0)
    | dict.fromkeys(["d", "day", "days"], 86400.0)
)


def micrometres(unit: str) -> float | None:
    """Look up the length of a unit in micrometres.

    >>> micrometres("nm"), micrometres("Å"), micrometres("pixel")
    (0.001, 0.0001, None)
    """
    return _MICROMETRES.get(_plain(unit))


def seconds(unit: str) -> float | None:
    """Look up the duration of a unit in seconds."""
    return _SECONDS.get(_plain(unit))


def unescaped(text: str) -> str:
    """Restore the letters beyond ASCII that ImageJ writes as Java escapes."""
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), text)


def _plain(unit: str) -> str:
    letters = unicodedata.normalize("NFKD", unescaped(unit).strip()).replace("\u03bc", "u")
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    # In OME's symbols a capital is another prefix: Mm is a megametre, Ps a petasecond.
    return bare if re.fullmatch("[MP][ms]", bare) else bare.lower()
