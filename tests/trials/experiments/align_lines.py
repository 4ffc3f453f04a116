"""A bidirectional scan whose odd rows may be shifted."""

from scipy import ndimage

import napari_restore as nr
from tests.trials.microscope import FIELD_MISHAPS, MISHAPS, draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import draw_specimen, living

MARGIN = 16


def align_lines(draw):
    side, frames = draw.choice("side", (96, 128, 256)), draw.choice("frames", (1, 1, 4, 12))
    specimen = draw_specimen(draw, (side, side + 2 * MARGIN))
    light = specimen.light(living(draw, specimen, frames)) + draw_background(draw, specimen, frames)
    least, most = draw.choice("fault", ((0, 0), (0.3, 1.5), (1.5, 12)))
    offset = draw.note("offset", draw.random.uniform(least, most) * draw.random.choice([-1, 1]))
    for frame in light:
        frame[1::2] = ndimage.shift(frame[1::2], (0, offset), mode="nearest")
    light[:, 1::2] *= draw.choice("return gain", (1, 1, 0.9))  # the way back may be dimmer
    photons = draw_photons(draw) * light[..., MARGIN:-MARGIN]
    recorded = record(draw, photons, MISHAPS if frames > 1 else FIELD_MISHAPS)
    result = nr.restore(recorded.image, nr.AlignLines(), axes="TYX")
    return Verdict({"offset": (result.recipe[0].offset - offset, 0.25)}, result.notes)


TRIALS = {"AlignLines": align_lines}
