"""A trial: its random factors, and the four ways in which it can end."""

import zlib
from collections import Counter
from typing import NamedTuple

import numpy as np

import napari_restore as nr
from napari_restore.core.notes import Caution

RIGHT, NEEDLESS, WARNED, SILENT = ENDINGS = (
    "right",
    "needlessly warned",
    "warned",
    "silently wrong",
)


class Draw:
    """Draws a trial's factors from its seed, and remembers them."""

    def __init__(self, name, seed, held_out):
        self.random = np.random.default_rng([zlib.crc32(name.encode()), seed, held_out])
        self.held_out, self.factors = held_out, {}

    def note(self, factor, value):
        self.factors[factor] = float(f"{value:.3g}") if isinstance(value, float) else value
        return value

    def choice(self, factor, values):
        return self.note(factor, values[self.random.integers(len(values))])

    def uniform(self, factor, low, high):
        return self.note(factor, float(self.random.uniform(low, high)))

    def log_uniform(self, factor, low, high):
        return self.note(factor, float(np.exp(self.random.uniform(np.log(low), np.log(high)))))


class Verdict(NamedTuple):
    """What a trial function returns."""

    errors: dict  # what she would measure: its error, and the largest that is right
    notes: tuple  # all that she was told

    @property
    def ending(self):
        is_right = all(abs(error) <= limit for error, limit in self.errors.values())
        if any(isinstance(note, Caution) for note in self.notes):
            return NEEDLESS if is_right else WARNED
        return RIGHT if is_right else SILENT


class Outcome(NamedTuple):
    seed: int
    ending: str
    factors: dict
    verdict: Verdict

    def __str__(self):
        errors = (f"{k} {e:.3g} (limit {limit:g})" for k, (e, limit) in self.verdict.errors.items())
        factors = ", ".join(f"{factor} {value}" for factor, value in self.factors.items())
        notes = " ".join(note for note in self.verdict.notes if type(note).__name__ != "Detail")
        return f"seed {self.seed}, {self.ending}: {'; '.join(errors)}\n    {factors}\n    {notes}"


def run_trial(name, trial, seed, held_out):
    """A refusal counts as a warning. Any other exception is a fault, and is raised."""
    draw = Draw(name, seed, held_out)
    try:
        verdict = trial(draw)
    except nr.InputError as refusal:
        verdict = Verdict({"refused": (1, 0)}, (Caution(str(refusal)),))
    except Exception as error:
        error.add_note(f"{name}, seed {seed}: {draw.factors}")
        raise
    return Outcome(seed, verdict.ending, draw.factors, verdict)


def shares(outcomes):
    """The share of each ending, and that of needless warnings among trials with no mishap."""
    counts = Counter(outcome.ending for outcome in outcomes)
    calm = [each.ending for each in outcomes if each.factors.get("mishap", "none") == "none"]
    return [counts[e] / len(outcomes) for e in ENDINGS] + [calm.count(NEEDLESS) / max(len(calm), 1)]
