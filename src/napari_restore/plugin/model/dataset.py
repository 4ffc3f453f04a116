"""All the channels of one image, with their history. Layers only show it."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from .history import History

Shown = TypeVar("Shown")  # what shows one channel: a layer, in the viewer


@dataclass(frozen=True, eq=False)
class Product(Generic[Shown]):
    """What a run made of a data set, for each channel that has steps."""

    restored: tuple[Shown, ...]
    removed: tuple[Shown, ...]
    size: int  # in bytes
    is_kept: bool = False  # the user asked to keep it beside later ones


@dataclass(eq=False)
class Dataset(Generic[Shown]):
    """A trial, on one slice or region, is shown without entering the history."""

    channels: list[Shown]
    history: History[Product[Shown]] = field(default_factory=History)
    trial: tuple[Shown, ...] = ()

    @property
    def results(self) -> tuple[Shown, ...]:
        """What belongs on screen. With nothing, the raw channels do."""
        return self.trial or (shown.restored if (shown := self.history.shown) else ())

    def forget(self, deleted: Shown) -> None:
        """Release a layer that the user has deleted."""
        self.channels = [channel for channel in self.channels if channel is not deleted]
        self.trial = tuple(each for each in self.trial if each is not deleted)
        self.history.forget(lambda product: deleted in product.restored)

    def fit_into(self, memory: float) -> None:
        """Release the oldest results that only Undo holds, until the rest fit."""
        products = [version.result for version in self.history.versions if version.result]
        spare = [product for product in products if product is not self.history.shown]
        while sum(product.size for product in spare) > memory:
            spare.pop(0)
        self.history.forget(lambda each: each not in spare and each is not self.history.shown)
