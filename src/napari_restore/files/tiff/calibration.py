"""Bringing a file's steps, each in a unit of its own, to micrometres and seconds."""

from collections.abc import Mapping
from typing import Any

from ...core.acquisition import MICROMETRE
from ..units import micrometres, seconds, unescaped
from ..vendor import positive

NO_UNIT = ("", "pixel", "pixels", "reference frame")


def converted_steps(
    stated: Mapping[str, tuple[Any, str]],
) -> tuple[dict[str, float], str, list[str]]:
    """Convert each axis's value and unit to steps, their unit and notes. X comes first."""
    given = {a: (step, unit) for a, (value, unit) in stated.items() if (step := _size(value))}
    first = next((unit for axis, (_, unit) in given.items() if axis != "T"), "")
    is_length = micrometres(first) is not None
    steps, notes = {}, []
    for axis, (step, unit) in given.items():
        if axis == "T":
            factor = seconds(unit)
        elif is_length:
            factor = micrometres(unit)
        else:  # the ratios hold among steps in one unit
            factor = 1.0 if unit == first else None
        if factor is None:
            notes.append(f"The step along {axis} was left out: its unit, {unit!r}, is no use here.")
        else:
            steps[axis] = step * factor
    if is_length:
        return steps, MICROMETRE, notes
    if first in NO_UNIT:
        return steps, "", notes
    notes.append(f"The unit {first!r} is not a known length; only the steps' ratios are used.")
    return steps, unescaped(first), notes


def _size(step: Any) -> float | None:
    """Drop the sign, which is negative for a stack that was scanned downwards."""
    return positive(str(step).strip().removeprefix("-"))
