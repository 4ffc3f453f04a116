"""A broad ground under small objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.blocks import Block, Sampling
from ...core.ranks import MAD_TO_DEVIATION, median
from ...core.settings import setting
from ...corrections.ground import REACH, ground_of, radius_for
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Restored, rounded
from ..needs import Needs, overlapping
from ..wording import Wording
from .base import Correction

LAG = 3  # pixels, beyond which neighbours seldom share their noise


@dataclass(frozen=True, kw_only=True)
class SubtractBackground(Correction):
    """Subtract from each plane the mean of what lies between its bright objects.

    The ground comes out at zero, with its noise on either side: nothing is clipped.

    Parameters
    ----------
    radius
        Anything wider than twice this, in pixels, belongs to the ground.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> image = np.random.default_rng(0).normal(np.linspace(100, 140, 96), 2, (96, 96))
    >>> image[40:44, 40:44] += 50
    >>> result = nr.restore(image, nr.SubtractBackground()).image
    >>> bool(abs(np.median(result)) < 0.5 and result[40:44, 40:44].mean() > 47)
    True
    """

    key = "subtract_background"
    title = "Subtract background"
    summary = "Takes a broad, uneven ground from under small objects."
    rank = 3
    chosen = ("radius", "noise")

    radius: float | None = setting(
        "number", None, "Radius", "Anything wider than twice this, in pixels, is background.",
        least=1, most=1000,
    )  # fmt: skip
    noise: float | None = setting(
        "number", None, "Noise", "What stands out of this is an object.", least=0, hidden=True
    )

    @property
    def wording(self) -> Wording:
        action = "the local mean between objects was subtracted as background"
        return Wording(action, {"radius {} pixels": self.radius}, depth="")

    @property
    def sampling(self) -> Sampling:
        return Sampling(side=512)

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        if not self.has_automatic_values:
            return [Subtraction.of(self)]
        samples = data.after(()).samples
        planes = [block.data[:, block.data.shape[1] // 2].mean(axis=0) for block in samples.blocks]
        plane = max(planes, key=np.std)
        steps = np.abs(plane[::2, LAG:] - plane[::2, :-LAG]).ravel()
        noise = MAD_TO_DEVIATION * float(median(steps)) / 2**0.5 if steps.size else 0.0
        if not noise and steps.size:  # most pixels hold no photon
            noise = float(np.sqrt(np.mean(steps**2) / 2))
        radius = self.radius or round(radius_for(plane, noise))
        text = f"Objects up to {2 * radius:.0f} px wide were kept. Raise Radius for wider ones."
        run.notes.tell(self.key, text)
        return [Subtraction.of(replace(self, radius=radius, noise=rounded(noise)))]


@dataclass(frozen=True, eq=False)
class Subtraction(AnyStep):
    """Estimates each plane's background, and subtracts it."""

    radius: float
    noise: float

    def apply(self, block: Block, run: Run) -> Restored:
        run.checkpoint()
        plane = block.data[0, 0]
        return Restored(block.data - ground_of(plane, self.radius, self.noise))

    @property
    def needs(self) -> Needs:
        overlap = overlapping(REACH * self.radius)
        return Needs(axes="YX", overlap=overlap, keeps_constants=not self.noise, copies=8)
