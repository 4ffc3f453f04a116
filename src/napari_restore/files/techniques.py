"""Recognizing, in what a file says of a channel, a technique that is not plain fluorescence."""

import re

from ..core.acquisition import AIRYSCAN, STED, STRUCTURED, TRANSMITTED

SIGNS = {
    r"(?i)airy ?scan": AIRYSCAN,
    r"\bSTED\b": STED,
    r"(?i:structured ?illumination|apotome)|\bi?SIM\b": STRUCTURED,
    r"(?i)transmi|(bright|dark) ?field|(phase ?|di)contrast": TRANSMITTED,
    r"\b(DIC|Phase|T[ -]?PMT|ChD)\b": TRANSMITTED,
}


def technique_in(*words: str | None) -> str | None:
    """Find the technique that any of these words names."""
    text = " ".join(filter(None, words))
    return next((kind for sign, kind in SIGNS.items() if re.search(sign, text)), None)
