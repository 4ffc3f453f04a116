"""A `Method` is a request. `prepare` turns it into `Step`s, which are ready to run."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

from ..core.arrays import Array, Volume
from ..core.blocks import Block, Samples, Sampling
from ..core.recording import Recording
from ..core.settings import Settings, setting, specs
from ..noise.diagnosis import Diagnosis
from ..solvers.driver import Run
from .needs import Needs
from .wording import Wording

Table = Mapping[str, Array]  # named columns
Value = TypeVar("Value")


class Restored(NamedTuple):
    """A step's result for one block."""

    image: Volume
    damaged: Array | None = None  # the values that the step itself found damaged


@dataclass(frozen=True, kw_only=True)
class Method(Settings):
    """A way to restore an image. ``None`` in a field means "choose from the image"."""

    key: ClassVar[str]  # its name in recipes and on the command line
    title: ClassVar[str]  # its dock
    summary: ClassVar[str]  # what it is for, in a line
    chosen: ClassVar[tuple[str, ...]] = ()  # the fields that `prepare` fills in
    microseconds: ClassVar[float] = 0.2  # for a pixel on one core, to within a factor of three
    denoises: ClassVar[bool] = False  # what it removes should look like noise
    repairs: ClassVar[bool] = False  # it is about a mask, so it gets one at any place in a recipe
    fills_nan: ClassVar[bool] = False
    masks_coefficients: ClassVar[bool] = False  # a mask marks wavelet coefficients, not pixels
    inputs: ClassVar[tuple[str, ...]] = ()  # fields that the caller may give as arrays: "psf"
    corrects: ClassVar[bool] = False  # it moves pixels, or changes brightness, on purpose
    rank: ClassVar[int] = 0  # among corrections, steps are put in this order
    follows_frames: ClassVar[bool] = False  # it compares whole frames, in order
    measures_folder: ClassVar[bool] = False  # a batch chooses its values from all the images

    channel: int | None = setting(
        "integer", None, "Channel", "Restore only this index of the C axis.", least=0, hidden=True
    )

    fill_values: tuple[float, ...] | None = setting(
        "numbers", None, "Fill values", "Solid regions with these values are padding or bars, and "
        "are left as they are.", hidden=True,
    )  # fmt: skip
    ink_values: tuple[float, ...] | None = setting(
        "numbers", None, "Ink values", "Strokes with these values are burnt-in text, and are left "
        "as they are.", hidden=True,
    )  # fmt: skip
    saturation: float | None = setting(
        "number", None, "Saturation", "Regions with this value were clipped, and never get darker.",
        hidden=True,
    )  # fmt: skip

    strength: float = setting(
        "number", 1.0, "Strength", "1 is automatic. Larger is smoother; smaller keeps more detail.",
        above=0, most=1000, basic=True,
    )  # fmt: skip

    def prepare(self, data: "ChannelData", run: Run) -> Sequence["Step[Any]"]:
        """Choose whatever is automatic, and return the steps to run on one channel."""
        raise NotImplementedError

    @property
    def has_automatic_values(self) -> bool:
        """Whether any of the `chosen` fields has an effect, and is still None."""
        described, values = specs(self), vars(self)
        return any(values[n] in (None, "auto") for n in self.chosen if described[n].applies(values))

    @property
    def sampling(self) -> Sampling:
        """The shape of the samples that `prepare` sees."""
        return Sampling()

    @property
    def wording(self) -> Wording:
        """Describe the step for a paper's methods section."""
        return Wording(f"{self.title} was applied")

    def seconds_for(self, pixels: int) -> float:
        """Estimate the time for one channel, on one core of a laptop."""
        return self.microseconds * pixels / 1e6


Kind = TypeVar("Kind", bound=Method, covariant=True)


@dataclass(frozen=True, eq=False)
class Step(Generic[Kind]):
    """A restoration with nothing left to choose, so that tiles and previews match the whole."""

    method: Kind  # what a recipe stores: the request with its values filled in
    shares_table: ClassVar[bool] = False  # its table is the same for every channel

    @classmethod
    def of(cls, method: Any, **others: Any) -> Self:
        """Make the step, with each of its other fields copied from the method's of that name."""
        names = (each.name for each in fields(cls)[1:] if each.name not in others)
        values = {name: getattr(method, name) for name in names}
        if lacking := [name for name, value in values.items() if value is None]:
            raise TypeError(f"{type(method).__name__}.prepare left {lacking} open.")
        return cls(method, **values, **others)

    def apply(self, block: Block, run: Run) -> Restored:
        """Restore one block."""
        raise NotImplementedError

    @property
    def needs(self) -> Needs:
        """The axes, overlap and memory that the step requires."""
        return Needs()

    @property
    def table(self) -> Table:
        """What was measured in each frame."""
        return {}

    @property
    def draft(self) -> "Step[Any]":
        """A quick step with a similar result, to show meanwhile. A quick step is its own draft."""
        return self

    def joined(self, later: "Step[Any]") -> "Step[Any] | None":
        """Return one step that does what this and the next one do, if that is more exact."""
        return None

    def undone_blur(self, shape: Sequence[int]) -> Array | None:
        """Return the (z, y, x) PSF that it undoes in a block of this shape, if any."""
        return None


AnyStep = Step[Method]


@dataclass(frozen=True, eq=False)
class Unchanged(AnyStep):
    """The step of a method that found nothing to do."""

    tiled_as: Needs = field(default_factory=Needs.by_planes)

    def apply(self, block: Block, run: Run) -> Restored:
        return Restored(block.data)

    @property
    def needs(self) -> Needs:
        return self.tiled_as


class ChannelData(Protocol):
    """One channel, as `prepare` sees it. Nothing is read or computed until it is asked for."""

    @property
    def index(self) -> int:
        """The channel's index on the C axis."""

    @property
    def request(self) -> Sequence[Method]:
        """All that is asked for this channel, in order."""

    @property
    def earlier(self) -> Sequence[AnyStep]:
        """The steps before the one that is being prepared."""

    @property
    def samples(self) -> Samples:
        """A few blocks, after the earlier steps except corrections, which change the noise."""

    @property
    def diagnosis(self) -> tuple[Diagnosis, Samples]:
        """What is wrong with those samples, and the samples without their outliers."""

    @property
    def recording(self) -> Recording:
        """The raw frames of all channels, in order."""

    def after(self, steps: Sequence[AnyStep]) -> "ChannelData":
        """Return the channel with these as the earlier steps."""

    def map_tiles(self, measure: Callable[[Block], Value], run: Run) -> Iterator[Value]:
        """Measure all its planes, some at a time, after the earlier steps. A cluster may do it."""

    def once(self, key: Hashable, compute: Callable[[Run], Value], run: Run) -> Value:
        """Compute a value that all channels share. Its notes are about them all."""


def range_setting(**details: Any) -> Any:
    """Declare the intensities that a method's constants treat as black and white."""
    help = "The values taken as black and white when weights are scaled. Nothing is clipped."
    return setting("numbers", None, "Range", help, count=2, ascending=True, **details)


def size_setting() -> Any:
    """Declare the size of the framelet's filters."""
    help = "The framelet's filters are this many pixels wide. 5 is faster; 9 suits wide holes."
    return setting("integer", 7, "Filter size", help, least=3, most=9)


def limit_setting(default: int | None, **details: Any) -> Any:
    """Declare ``max_iterations``."""
    help = "Stop after this many iterations, converged or not."
    return setting("integer", default, "Iteration limit", help, least=1, **details)


def rounded(value: float) -> float:
    """Keep six digits: enough for any automatic value, and readable in a recipe."""
    return float(f"{value:.6g}")
