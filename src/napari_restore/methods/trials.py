"""Whether neighbouring planes can help each other."""

import numpy as np

from ..core.arrays import Volume
from ..noise.known import KnownNoise
from ..selection.crops import detail

# Adjacent planes differ by twice the noise's variance. Far less, and they share their noise.
COPIED = 0.4
# The correlation between the detail of adjacent planes is chance below this.
UNRELATED = 0.15


def are_copies(known: KnownNoise, data: Volume) -> bool:
    """Say whether adjacent planes share their noise, as after repeating or interpolating them."""
    data, spectra = data.astype(np.float64), known.spectra(len(data))
    noise = known.variance_model.variance(data).mean() * min(s.variance for s in spectra)
    return bool(np.square(np.diff(data, axis=1)).mean() < COPIED * 2 * noise)


def are_related(data: Volume) -> bool:
    """Say whether adjacent planes show the same things."""
    band = detail(data.astype(np.float64))
    shared = (band[:, 1:] * band[:, :-1]).mean()
    return bool(shared > UNRELATED * np.square(band).mean())
