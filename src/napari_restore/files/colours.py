"""A channel's colours, to and from the forms in which files hold them."""

from collections.abc import Sequence

import numpy as np

from ..core.acquisition import Colour
from ..core.arrays import Array

BLACK: Colour = (0, 0, 0)
WHITE: Colour = (255, 255, 255)
GREYS = (BLACK, WHITE)
LUT_LENGTH = 256


def ramp_to(colour: str | None) -> tuple[Colour, Colour] | None:
    """Build the lookup table from black to a colour written as RRGGBB or #AARRGGBB."""
    try:
        red, green, blue = bytes.fromhex((colour or "")[-6:])
    except ValueError:
        return None
    return BLACK, (red, green, blue)


def lookup_table(colours: Sequence[Colour]) -> Array:
    """Spread colours over a table with a row each for red, green and blue."""
    at, known = np.linspace(0, 1, LUT_LENGTH), np.linspace(0, 1, len(colours))
    return np.rint([np.interp(at, known, row) for row in np.transpose(colours)]).astype(np.uint8)


def colours_of(table: Array) -> tuple[Colour, ...]:
    """Undo `lookup_table`; a straight ramp is given by its ends."""
    table = table[:, np.linspace(0, table.shape[1] - 1, LUT_LENGTH).round().astype(int)]
    colours = tuple((red, green, blue) for red, green, blue in table.T.tolist())
    ends = (colours[0], colours[-1])
    return ends if np.array_equal(lookup_table(ends), table) else colours
