"""Compiling a dock's kernels while the user looks at the image, so that Run need not."""

import logging
import threading

import numpy as np

from ..core.threads import roomy_thread
from ..methods import Auto, Method, Stabilize, StackDenoise
from ..pipeline.restore import restore

SIDE, PLANES = 64, 4  # enough for the noise to be measured, and for planes to be shared
PSF = np.outer([1, 2, 1], [1, 2, 1])

_rehearsals: dict[type[Method], threading.Thread] = {}


def prepare_in_background(kind: type[Method] = Auto) -> threading.Thread:
    """Start the rehearsal, once. A Run meanwhile shares its kernels, and exit does not wait."""
    if kind not in _rehearsals:
        _rehearsals[kind] = roomy_thread(lambda: _rehearse(kind))
    return _rehearsals[kind]


def _rehearse(kind: type[Method]) -> None:
    """Restore a tiny plane, a stack, and a plane with a hot pixel: the commonest first."""
    scene = np.pad(np.full((SIDE // 2, SIDE // 2), 200.0), SIDE // 4, constant_values=50)
    stack = np.random.default_rng(0).poisson(scene, (PLANES, SIDE, SIDE)).astype(np.uint16)
    spotted = stack[0].copy()
    spotted[5, 5] = 4095
    step = kind()
    psf = PSF if "psf" in step.inputs else None
    mask = spotted == spotted.max() if step.repairs or step.masks_coefficients else None
    runs = [(stack[0], step, "YX"), (stack, step, "ZYX")]
    if kind is Auto:
        runs += [(stack, StackDenoise(), "TYX"), (spotted, step, "YX"), (stack, Stabilize(), "TYX")]
    try:
        for image, method, axes in runs:
            restore(image, method, mask=mask, psf=psf, axes=axes, callback=_is_exiting)
    except Exception:  # a Run would meet the same fault, and report it
        logging.getLogger(__name__).debug("%s could not be prepared", kind.title, exc_info=True)


def _is_exiting(_: object) -> bool:
    return not threading.main_thread().is_alive()
