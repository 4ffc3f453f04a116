"""The layers of an image that was damaged on purpose."""

from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ...analysis.degrade import Degraded
from ...noise.synthesis import Damage
from .layers import ROLE, TRUE_MASK
from .masks import add_mask


def add_damaged(
    viewer: napari.Viewer, damage: Damage, damaged: Degraded, metadata: dict[str, Any], **look: Any
) -> Image:
    """Add the damaged image, with its true mask and PSF hidden, and select it."""
    own = {ROLE: "damaged", "damage": damage.changed(), TRUE_MASK: damaged.mask}
    layer = viewer.add_image(damaged.image, metadata=metadata | own, **look)
    if damaged.psf is not None:
        viewer.add_image(
            damaged.psf, name=f"{layer.name} PSF", visible=False, rgb=False,
            metadata={ROLE: "psf", "image": layer.unique_id}, scale=layer.scale[-2:],
            units=layer.units[-2:],
        )  # fmt: skip
    if damaged.mask is not None:
        marks = np.asarray(damaged.mask.any(axis=-1)) if layer.rgb else damaged.mask
        transform = {"wavelet": damage.wavelet, "levels": damage.levels}
        details = transform if damage.defects == "wavelet" else {}
        add_mask(viewer, layer, marks, "true mask", visible=False, metadata=details)
    viewer.layers.selection.active = layer
    return layer
