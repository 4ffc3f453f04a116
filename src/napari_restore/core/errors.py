"""The one exception that every refusal raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the remedy."""


def size_text(shape: Iterable[int]) -> str:
    """Format a shape for a message: ``256 x 256``."""
    return " x ".join(str(length) for length in shape)


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Prefix the message of any `InputError` raised inside with ``subject``, if not empty."""
    try:
        yield
    except InputError as error:
        if subject:
            error.args = (f"{subject}: {error}",)
        raise
