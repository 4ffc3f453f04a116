"""The one exception that every refusal raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the remedy."""


def size_text(shape: Iterable[int]) -> str:
    """Write a shape as people do: ``256 x 256``."""
    return " x ".join(str(length) for length in shape)


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Put the name of what a refusal is about, if there is one, before its message."""
    try:
        yield
    except InputError as error:
        if subject:
            error.args = (f"{subject}: {error}",)
        raise
