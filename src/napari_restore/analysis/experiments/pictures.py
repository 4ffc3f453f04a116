"""Recognizing the papers' test pictures, which are not ours to distribute."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

WHITE = 255.0
# Copies differ by rounding, and by their conversion from colour.
BRIGHTNESS_TOLERANCE = 2.0  # grey levels
ROUGHNESS_TOLERANCE = 0.03  # relative


class Signature(NamedTuple):
    """A few numbers that tell a square picture from others, and from a damaged copy."""

    side: int
    brightness: tuple[float, ...]  # the means of 3 x 3 blocks
    roughness: float  # the mean difference between neighbours in a row

    @classmethod
    def of(cls, image: Array) -> "Signature":
        """Measure a square grey picture."""
        grey, block = image.astype(np.float64), len(image) // 3
        means = grey[: 3 * block, : 3 * block].reshape(3, block, 3, block).mean(axis=(1, 3))
        return cls(len(image), tuple(means.ravel()), float(np.abs(np.diff(grey)).mean()))

    def matches(self, other: "Signature") -> bool:
        """Say whether both are of one picture."""
        return (
            self.side == other.side
            and np.allclose(self.brightness, other.brightness, rtol=0, atol=BRIGHTNESS_TOLERANCE)
            and abs(other.roughness / self.roughness - 1) <= ROUGHNESS_TOLERANCE
        )


# Measured on the Set12 copies, and on the luma of USC-SIPI's peppers.
SIGNATURES = {
    "cameraman": Signature(256, (161, 138, 162, 78, 80, 151, 66, 116, 115), 9.17),
    "house": Signature(256, (177, 158, 173, 152, 126, 110, 137, 120, 91), 4.59),
    "barbara": Signature(512, (115, 164, 106, 145, 132, 110, 85, 99, 101), 14.17),
    "boat": Signature(512, (152, 156, 146, 138, 134, 88, 131, 120, 105), 9.33),
    "couple": Signature(512, (128, 134, 143, 104, 121, 123, 101, 141, 91), 8.44),
    "man": Signature(512, (100, 113, 138, 90, 104, 122, 103, 104, 130), 7.51),
    "peppers_512": Signature(512, (124, 115, 146, 115, 130, 125, 139, 89, 97), 6.55),
}


def recognize(image: Array) -> str | None:
    """Return the name of the papers' picture that this is, if any."""
    if image.shape not in {(known.side, known.side) for known in SIGNATURES.values()}:
        return None
    found = Signature.of(image)
    return next((name for name, known in SIGNATURES.items() if known.matches(found)), None)
