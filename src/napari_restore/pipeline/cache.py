"""What has been read and measured of one image, so that nothing is done twice."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ..core.blocks import Samples, Sampling
from ..core.threads import both
from ..corrections.hints import hints
from ..methods import Auto
from ..noise.diagnosis import Diagnosis, examine
from ..noise.unmeasured import Unmeasured, find_unmeasured
from .source import Source

Value = TypeVar("Value")
HINT_PLANES, HINT_SIDE = 8, 1024  # of each frame, in which a diagnosis looks for drift


class Cache:
    """It lasts as long as a plan is being made, or a preview is open."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.diagnoses = Diagnoses(source)
        self._values: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Compute a value, unless that was done under this key."""
        if key not in self._values:
            self._values[key] = compute()
        value: Value = self._values[key]
        return value

    def samples(self, channel: int, sampling: Sampling) -> Samples:
        """Read a channel's raw samples."""
        key = ("samples", channel, sampling)
        return self.once(key, lambda: self.source.sample(channel, sampling))

    def unmeasured(self, channel: int, sampling: Sampling) -> Unmeasured:
        """Find the fill, lettering and saturation in those samples."""
        key = ("unmeasured", channel, sampling)
        return self.once(key, lambda: find_unmeasured(self.samples(channel, sampling)))

    def diagnosis(self, channel: int) -> tuple[Diagnosis, Samples]:
        """Diagnose a raw channel that has some known values."""
        sampling = Auto().sampling
        samples, regions = self.samples(channel, sampling), self.unmeasured(channel, sampling)
        found = self.once(("diagnosis", channel), lambda: self.diagnose(channel, samples, regions))
        self.diagnoses.known[channel] = found[0]
        return found

    def diagnose(
        self, channel: int, samples: Samples, regions: Unmeasured
    ) -> tuple[Diagnosis, Samples]:
        """Find the damage in samples, and the corrections that their channel needs."""
        excerpt = self.source.recording(HINT_PLANES, HINT_SIDE)
        own = replace(excerpt, block=lambda _, at: excerpt.block(channel, at), channels=1)
        examined, offers = both(lambda: examine(samples, regions), lambda: [*hints(own)])
        found, cleaned = examined
        keys = tuple(note.code for note in offers)
        return replace(found, sentences=(*found.sentences, *offers), corrections=keys), cleaned


@dataclass
class Diagnoses:
    """Each channel's diagnosis. One that no step needed is made when it is first asked for."""

    source: Source
    known: dict[int, Diagnosis | None] = field(default_factory=dict)

    def __getitem__(self, channel: int) -> Diagnosis | None:
        """Return None for a channel whose every value is missing."""
        if channel not in self.known:
            cache = Cache(self.source)
            has_values = cache.samples(channel, Auto().sampling).blocks
            self.known[channel] = cache.diagnosis(channel)[0] if has_values else None
        return self.known[channel]

    def detached(self) -> "Diagnoses | Mapping[int, Diagnosis | None]":
        """Release the image, if nothing is left to measure in it."""
        return self.known if len(self.known) == self.source.layout.length("C") else self
