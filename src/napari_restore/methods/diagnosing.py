"""The whole diagnosis of a channel: its damage, and the corrections that it needs."""

from dataclasses import replace

from ..core.blocks import Samples
from ..core.threads import both
from ..corrections.hints import hints
from ..noise.diagnosis import Diagnosis, examine


def diagnosed(samples: Samples) -> tuple[Diagnosis, Samples]:
    """Give the diagnosis, and the samples with sparse outliers filled in and hidden."""
    recording = samples.recording
    examined, faults = both(
        lambda: examine(samples), lambda: tuple(hints(recording)) if recording else ()
    )
    found, cleaned = examined
    keys = tuple(note.code for note in faults)
    return replace(found, sentences=(*found.sentences, *faults), corrections=keys), cleaned
