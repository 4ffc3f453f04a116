"""Dataclass fields that describe themselves.

One declaration gives a setting its validation, its control in a dock, its command-line option
and its place in a recipe.
"""

import contextlib
import dataclasses
import functools
import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Literal, TypeVar

import numpy as np

from .errors import InputError
from .stored_image import StoredImage

# An "array" is small, and held as nested tuples. An "image" may be large, or else be one number.
Kind = Literal["number", "integer", "numbers", "choice", "flag", "text", "array", "image"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Spec:
    """What a field may hold and how it is shown."""

    kind: Kind
    label: str
    help: str
    optional: bool  # None is allowed, and means "choose from the image"
    basic: bool = False  # shown outside "Advanced"
    hidden: bool = False  # has no control
    # other field -> those of its values for which this one has an effect
    when: Mapping[str, tuple[object, ...]] = dataclasses.field(default_factory=dict)
    choices: Mapping[str, str] = dataclasses.field(default_factory=dict)  # value -> plain words
    names: Mapping[str, float] = dataclasses.field(default_factory=dict)  # words for numbers
    above: float | None = None
    least: float | None = None
    most: float | None = None
    count: int | None = None
    ascending: bool = False

    def check(self, name: str, value: Any) -> Any:
        """Return the value as a plain Python object, or refuse it."""
        if value is None and self.optional:
            return None
        if self.kind == "numbers":
            value = [value] if isinstance(value, Real) and self.count is None else value
            listed = isinstance(value, list | tuple) or np.ndim(value) == 1
            if listed and len(value) > 0 and self.count in (None, len(value)):
                values = tuple(self._check_number(name, item) for item in value)
                if not self.ascending or values[0] <= values[-1]:
                    return values
        elif isinstance(value, str) and value.lower() in self.names:
            return self.names[value.lower()]
        elif self.kind in ("number", "integer") or (
            self.kind == "image" and isinstance(value, Real)
        ):
            return self._check_number(name, value)
        elif self.kind == "image" and isinstance(value, StoredImage):
            return value
        elif self.kind in ("array", "image"):
            with contextlib.suppress(ValueError):  # ragged, or damaged
                return self._check_array(value)
        elif self.kind == "flag":
            if isinstance(value, bool | np.bool_):
                return bool(value)
        elif isinstance(value, str) and (self.kind == "text" or value in self.choices):
            return str(value)
        raise self._refusal(name, value)

    def parse(self, name: str, text: str) -> Any:
        """Read a value as typed. A comma may stand for the decimal point."""
        text = text.strip()
        if self.optional and text.lower() in ("", "auto", "automatic", "none"):
            return None
        if self.kind in ("choice", "text") or text.lower() in self.names:
            return self.check(name, text)
        if self.kind == "flag":
            words = {"yes": True, "true": True, "no": False, "false": False}
            return self.check(name, words.get(text.lower(), text))
        if self.kind == "numbers":
            parts = re.split(r"\s*;\s*|,?\s+", text)
            if len(parts) == 1 and self.count is not None:
                parts = text.split(",")
            return self.check(name, [self._parse_number(name, part) for part in parts])
        return self.check(name, self._parse_number(name, text))

    def applies(self, values: Mapping[str, object]) -> bool:
        """Return whether the field has any effect, given the values of the others."""
        return all(values[other] in allowed for other, allowed in self.when.items())

    def _parse_number(self, name: str, text: str) -> float:
        # In 1,000 the comma may group thousands or mark the decimals.
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
            raise InputError(
                f"{self._title(name)} is {text}, which could mean {text.replace(',', '')} or "
                f"{text.replace(',', '.')}. Type the one you mean."
            )
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise self._refusal(name, text) from None

    def _check_array(self, value: Any) -> Any:
        array = np.asarray(StoredImage.unpacked(value) if isinstance(value, Mapping) else value)
        is_numeric = array.dtype.kind in "biuf" and array.size and 1 <= array.ndim <= 3
        if not (is_numeric and np.isfinite(array).all()):
            raise ValueError(value)
        return StoredImage(array) if self.kind == "image" else _frozen(array.astype(float).tolist())

    def _check_number(self, name: str, value: object) -> float:
        if not isinstance(value, Real) or isinstance(value, bool):
            raise self._refusal(name, value)
        try:
            number = float(value)
        except OverflowError:
            raise self._refusal(name, value) from None
        whole = isinstance(value, Integral) or number.is_integer()
        if (
            not math.isfinite(number)
            or (self.kind == "integer" and not whole)
            or (self.above is not None and number <= self.above)
            or (self.least is not None and number < self.least)
            or (self.most is not None and number > self.most)
        ):
            raise self._refusal(name, value)
        return int(number) if self.kind == "integer" else number

    def _title(self, name: str) -> str:
        return name if self.label.lower() == name else f"{self.label} ({name})"

    def _refusal(self, name: str, value: object) -> InputError:
        wanted = {
            "number": "a number",
            "integer": "a whole number",
            "numbers": f"{self.count or 'a list of'} numbers",
            "choice": "one of " + ", ".join(self.choices),
            "flag": "true or false",
            "text": "a name",
            "array": "an array of finite numbers with up to three axes",
            "image": "a number, or an image of finite numbers with up to three axes",
        }[self.kind]
        limits = [("above", self.above), ("at least", self.least), ("at most", self.most)]
        wanted += "".join(f", {word} {limit:g}" for word, limit in limits if limit is not None)
        wanted += ", the lower first" if self.ascending else ""
        wanted += f", or one of {', '.join(self.names)}" if self.names else ""
        escape = " Leave it out to have it chosen." if self.optional else ""
        return InputError(f"{self._title(name)} must be {wanted}, not {value!r:.60}.{escape}")


def _frozen(nested: list[Any]) -> tuple[Any, ...]:
    return tuple(map(_frozen, nested) if isinstance(nested[0], list) else nested)


def setting(kind: Kind, default: object, label: str, help: str, **details: Any) -> Any:
    """Declare a field. A default of None makes it automatic."""
    spec = Spec(kind=kind, label=label, help=help, optional=default is None, **details)
    is_short = kind not in ("array", "image")
    return dataclasses.field(default=default, repr=is_short, metadata={"spec": spec})


def choice(label: str, help: str, choices: Mapping[str, str], **details: Any) -> Any:
    """Declare a field with named values. The first is the default."""
    return setting("choice", next(iter(choices)), label, help, choices=choices, **details)


def specs(settings: Any) -> dict[str, Spec]:
    """Return the `Spec` of each field of a settings class or object."""
    return dict(_specs_of_class(settings if isinstance(settings, type) else type(settings)))


@functools.cache
def _specs_of_class(kind: Any) -> dict[str, Spec]:
    fields = dataclasses.fields(kind)
    return {field.name: field.metadata["spec"] for field in fields if field.metadata}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """A frozen dataclass whose fields are checked when it is made."""

    def __post_init__(self) -> None:
        for name, spec in specs(self).items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))

    def changed(self) -> dict[str, Any]:
        """Return the fields that differ from their defaults."""
        fields = dataclasses.fields(self)
        return {f.name: getattr(self, f.name) for f in fields if getattr(self, f.name) != f.default}


AnySettings = TypeVar("AnySettings", bound=Settings)


def from_mapping(kind: type[AnySettings], values: Mapping[str, Any], owner: str) -> AnySettings:
    """Make settings from names and values that a user wrote."""
    known = specs(kind)
    for name in values:
        if name not in known:
            raise InputError(f"{owner} has no setting {name!r}. It has {', '.join(known)}.")
    return kind(**values)
