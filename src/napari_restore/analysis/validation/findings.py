"""From the evidence to figures, one sentence, and warnings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...core.notes import Caution, Detail, Note, listed
from ...methods import Method
from ...selection.planting import (
    BRIEF_EVENT,
    BRIGHT_SPOT,
    CELL,
    FAINT_SPOT,
    FIRING_CELL,
    PLACES,
    Probe,
    Recovered,
    kept_share,
    typical_share,
)
from .experiment import Change, Evidence

KEPT_LIMITS = (0.5, 1.5)  # of a typical object's integrated intensity
# Objects in one kind of place count as lost if they keep less than this, and are at least so many.
MIN_LOCAL_SHARE, MIN_LOCAL_OBJECTS = 0.3, 3
MAX_DETAIL_LOSS = 0.2  # of the noise's power
MAX_NOISE_LEFT = 0.75  # of the noise, left by a denoiser
OBJECTS = {
    "faint_spot": "faint spots",
    "bright_spot": "bright spots",
    "cell": "dim cells",
    "brief_event": "events of one frame",
}
KINDS = {
    FAINT_SPOT: "faint_spot",
    BRIGHT_SPOT: "bright_spot",
    CELL: "cell",
    FIRING_CELL: "cell",
    BRIEF_EVENT: "brief_event",
}
FRACTIONS = ("half", "third", "quarter", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


@dataclass(frozen=True)
class Validation:
    """What a recipe keeps of known objects that were planted in the image.

    With several channels, each figure is that of the channel where it is worst.

    Attributes
    ----------
    kept, least
        The interquartile mean and the tenth percentile of the share of integrated intensity that is
        kept, for ``"faint_spot"``, ``"bright_spot"``, ``"cell"`` and, in a movie,
        ``"brief_event"``. In a movie the cell fires, and its share is that of its transients'
        peaks. A kind for which the image has no room is left out.
    noise_left
        The noise's standard deviation in the result, as a share of that in the input.
    notes
        The figures in a sentence, and any warnings.
    widths
        Where blur is undone: a point's width at half maximum before and after, in pixels.
    curve
        The typical share that a spot keeps, by its signal-to-noise ratio.
    channels
        One `Validation` for each channel, if there are several.
    axial_widths
        As ``widths``, along Z and in planes, where a stack's blur is undone.
    relative_noise
        Where blur is undone, which raises the signal too: the noise's standard deviation before
        and after, as a share of how far bright structures stand above the background.
    """

    kept: Mapping[str, float] = field(default_factory=dict)
    least: Mapping[str, float] = field(default_factory=dict)
    noise_left: float = 1.0
    notes: tuple[Note, ...] = ()
    widths: tuple[float, float] | None = None
    curve: Mapping[float, float] = field(default_factory=dict)
    channels: tuple["Validation", ...] = ()
    axial_widths: tuple[float, float] | None = None
    relative_noise: tuple[float, float] | None = None

    def __str__(self) -> str:
        return "\n".join(self.notes)


def concluded(evidence: Evidence | None, steps: Sequence[Method]) -> Validation:
    """Turn one channel's evidence into figures and notes."""
    if evidence is None:
        text = "The image is too small, or blank, so what the result keeps was not measured."
        return Validation(notes=(Detail(text, "not_validated"),))
    found = {kind: group for probe, kind in KINDS.items() if (group := evidence.found.get(probe))}
    spots = {probe.snr: own for probe, own in evidence.found.items() if probe == Probe(probe.snr)}
    figures = Validation(
        {kind: typical_share(group) for kind, group in found.items()},
        {kind: kept_share(group, 0.1) for kind, group in found.items()},
        evidence.noise_left,
        widths=evidence.widths,
        curve={ratio: typical_share(group) for ratio, group in sorted(spots.items()) if group},
        axial_widths=evidence.axial_widths,
        relative_noise=evidence.relative_noise,
    )
    said = _objects_text(figures)
    if evidence.is_noisy:
        said = f"{_noise_text(figures)} {said}"
    return replace(figures, notes=(*_cautions(evidence, found, steps), Note(said, "validation")))


def joined(channels: Sequence[Validation]) -> Validation:
    """Combine channels into their worst figures and all their notes."""
    if len(channels) == 1:
        return channels[0]
    tried = [each for each in channels if each.kept]
    kinds = [kind for kind in OBJECTS if tried and all(kind in each.kept for each in tried)]
    return Validation(
        {kind: max((e.kept[kind] for e in tried), key=lambda s: abs(s - 1)) for kind in kinds},
        {kind: min(each.least[kind] for each in tried) for kind in kinds},
        max((each.noise_left for each in tried), default=1.0),
        tuple(note.about(c) for c, each in enumerate(channels) for note in each.notes),
        _largest_after(each.widths for each in tried),
        channels=tuple(channels),
        axial_widths=_largest_after(each.axial_widths for each in tried),
        relative_noise=_largest_after(each.relative_noise for each in tried),
    )


def _largest_after(changes: Iterable[Change | None]) -> Change | None:
    return max(filter(None, changes), key=lambda change: change[1], default=None)


def in_all_channels(found: Sequence[Validation]) -> str:
    """Sum up all channels in one line, which is empty if there is only one."""
    tried = [own for each in found for own in each.channels or [each] if own.kept]
    if len(tried) < 2:
        return ""
    worst = joined(tried)
    return f"Worst of {len(tried)} channels: {_objects_text(worst)} {_noise_text(worst)}"


def _objects_text(figures: Validation) -> str:
    kept = figures.kept
    text = f"Faint spots keep {_percent(kept['faint_spot'])} of their signal"
    if "brief_event" in kept:
        if "cell" in kept:
            text += f", dim cells' transients {_percent(kept['cell'])}"
        text += f", and events of one frame {_percent(kept['brief_event'])}"
    if figures.widths:
        text += f", and a point {_change_text(figures.widths, '{:.1f}')} pixels wide"
    if figures.axial_widths:
        text += f". Along Z it {_change_text(figures.axial_widths, '{:.1f}')} planes"
    return f"{text}."


def _change_text(change: Change, form: str) -> str:
    before, after = map(form.format, change)
    return f"stays {after}" if before == after else f"goes from {before} to {after}"


def _noise_text(figures: Validation) -> str:
    if figures.relative_noise:
        return f"Noise {_change_text(figures.relative_noise, '{:.1%}')} of the signal."
    left = figures.noise_left
    if left > 1.1:
        return f"Noise is up {left:.1f} times."
    if left > 0.9:
        return "Noise is as before."
    if left > 0.56:
        return f"Noise is down to {_percent(left)}."
    if left < 0.095:
        return "Noise is down to under a tenth."
    fraction = FRACTIONS[min(round(1 / left), 10) - 2]
    return f"Noise is down to {'an' if fraction == 'eighth' else 'a'} {fraction}."


def _percent(share: float) -> str:
    return f"{max(round(20 * share), 0) * 5}%"  # the figure is no more precise than that


def _cautions(
    evidence: Evidence, found: Mapping[str, list[Recovered]], steps: Sequence[Method]
) -> Iterator[Caution]:
    blurs = evidence.widths is not None
    low, high = (
        [OBJECTS[kind] for kind, group in found.items() if is_off(typical_share(group))]
        for is_off in (lambda share: share < KEPT_LIMITS[0], lambda share: share > KEPT_LIMITS[1])
    )
    if low:
        text = f"{listed(low).capitalize()} lose more than half of their signal. Lower Strength."
        yield Caution(text, "light_lost")
    if high:
        remedy = "Check the optics or the PSF." if blurs else "Lower Strength."
        text = f"{listed(high).capitalize()} are more than 50% too bright. {remedy}"
        yield Caution(text, "light_added")
    for place in () if low else PLACES:
        for kind, group in found.items():
            there = [each for each in group if each.place == place]
            if len(there) >= MIN_LOCAL_OBJECTS and kept_share(there) < MIN_LOCAL_SHARE:
                remedy = "Check the optics and Background, or lower" if blurs else "Lower"
                text = f"{OBJECTS[kind].capitalize()} are lost {place}. {remedy} Strength."
                yield Caution(text, "lost_in_places")
                break
    if evidence.detail_loss > MAX_DETAIL_LOSS:
        text = "Fine detail that repeats between frames or planes was removed. Lower Strength."
        yield Caution(text, "repeats")
    elif evidence.is_noisy and evidence.noise_left > MAX_NOISE_LEFT and steps[-1].denoises:
        text = "Most of the noise is still there. Raise Strength, if fine detail matters less."
        yield Caution(text, "grain_left")


def for_methods(found: Validation) -> str:
    """Word the figures as a clause of a paper's methods."""
    shares = [f"{OBJECTS[kind]} kept {share:.0%}" for kind, share in found.kept.items()]
    left = f"{found.noise_left:.0%} of the noise's standard deviation remained"
    if found.relative_noise:
        left = "the noise went from {:.1%} to {:.1%} of the signal".format(*found.relative_noise)
    return f"{listed(shares)} of their integrated intensity (interquartile means), and {left}"
