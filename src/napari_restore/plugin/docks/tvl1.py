"""The dock for impulse removal."""

import numpy as np
from napari.layers import Image, Labels

from ...methods import TVL1
from ..viewer.layers import TRUE_MASK
from ..viewer.restoration import Outcome
from .method import MethodDock

GIVEN_TRUTH = (
    ' It was given the true mask. To test its detector, set Damaged pixels to "find the damage".'
)


class TVL1Dock(MethodDock):
    """Impulse removal."""

    method = TVL1
    opens_convergence = True
    no_mask = "find the damage"

    def finish(self, added: list[Image], outcomes: list[Outcome]) -> None:
        super().finish(added, outcomes)
        if self._has_true_mask():
            self.say(self.status.text() + GIVEN_TRUTH)

    def _has_true_mask(self) -> bool:
        """Say whether the mask marks exactly the pixels that Add damage changed."""
        image, mask = self.image.layer, self.mask.layer
        if image is None or not isinstance(mask, Labels):
            return False
        if (truth := image.metadata.get(TRUE_MASK)) is None:
            return False
        return np.array_equal(mask.data != 0, truth.any(axis=-1) if image.rgb else truth)
