"""A diagnosis in one plain sentence."""

from ..noise.diagnosis import BLURS, Diagnosis

# The noise level as a share of the range from dark to bright. These only choose a word: on an
# 8-bit picture they are about 5 and 15 grey levels.
MODERATE, STRONG = 0.02, 0.06
FAULTS = {
    "align_channels": "channel shift",
    "align_lines": "shifted rows",
    "flat_field": "shading",
    "stabilize": "drift",
    "subtract_background": "background",
    "unbleach": "bleaching",
}


def headline(diagnosis: Diagnosis) -> str:
    """Summarize a diagnosis in a few words, such as "strong shot noise, 4 hot pixels."."""
    found = [_noise(diagnosis)]
    if diagnosis.impulses:
        kind = "black or white" if diagnosis.impulses == "salt_pepper" else "corrupted"
        found.append(f"{_percent(diagnosis.impulse_fraction)} {kind} pixels")
    if count := diagnosis.hot_pixels:
        found.append(f"{count:,} hot pixel{'s' * (count > 1)}")
    if diagnosis.stripes:
        found.append(f"{diagnosis.stripes.direction} stripes")
    if diagnosis.blur:
        found.append(f"looks {BLURS[diagnosis.blur]}")
    found += [FAULTS[key] for key in diagnosis.corrections]
    if diagnosis.saturated:
        found.append(f"{_percent(diagnosis.saturated)} saturated")
    if diagnosis.missing:
        found.append(f"{_percent(diagnosis.missing)} missing")
    return f"{', '.join(found)}."


def _noise(diagnosis: Diagnosis) -> str:
    if diagnosis.is_clean:
        return "next to no noise"
    level, span = diagnosis.noise_level, diagnosis.signal_range
    amount = (
        "strong" if level > STRONG * span else "moderate" if level > MODERATE * span else "mild"
    )
    if diagnosis.looks:
        return f"{amount} speckle"
    is_counted = diagnosis.is_shot_noise or diagnosis.noise.sparse
    return f"{amount} shot noise" if is_counted else f"{amount} noise"


def _percent(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"
