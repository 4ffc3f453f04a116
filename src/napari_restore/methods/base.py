"""What a method is: its fields, how it fills them in, and how it restores a block."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from ..core.arrays import Array, Volume
from ..core.blocks import Block, Samples
from ..core.recording import Recording
from ..core.settings import Settings, setting
from ..solvers.driver import Run
from .needs import Needs
from .wording import Wording


class Restored(NamedTuple):
    """A method's result for one block."""

    image: Volume
    damaged: Array | None = None  # the values that the method itself found damaged


@dataclass(frozen=True, kw_only=True)
class Method(Settings):
    """A way to restore an image. ``None`` in a field means "choose from the image"."""

    key: ClassVar[str]  # its name in recipes and on the command line
    title: ClassVar[str]  # its dock
    summary: ClassVar[str]  # what it is for, in a line
    denoises: ClassVar[bool] = False  # what it removes should look like noise
    repairs: ClassVar[bool] = False  # it is about a mask, so it sees one wherever it stands
    microseconds: ClassVar[float] = 0.2  # for a pixel on one core, to within a factor of three
    fills_nan: ClassVar[bool] = False
    corrects: ClassVar[bool] = False  # it moves pixels, or changes brightness, on purpose
    # Its result has NaN where a missing value lands, and infinity where nothing does.
    moves: ClassVar[bool] = False
    rank: ClassVar[int] = 0  # among corrections, steps are put in this order
    leads_channels: ClassVar[bool] = False  # its course is the same for every channel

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

    def choose(self, samples: Samples, run: Run) -> tuple["Method", ...]:
        """Give the steps to run, with every automatic value filled in."""
        raise NotImplementedError

    def apply(self, block: Block, run: Run) -> Restored:
        """Restore one block. Called only on steps that `choose` gave."""
        raise NotImplementedError

    def measure(self, block: Block) -> Any:
        """Sum up one tile, for a step that needs a survey. This may run on a cluster."""
        raise NotImplementedError

    def fit(self, summaries: Iterable[Any], run: Run) -> "Method":
        """Give the step to run, from what `measure` gave for each tile, in order."""
        raise NotImplementedError

    def calibrate(self, recording: Recording, run: Run) -> "Method":
        """Fill in what is one value for all channels. This comes before `choose`."""
        return self

    def follow(self, recording: Recording, channel: int, run: Run) -> "Method":
        """Give the step to run on a channel, for a step whose survey is a course."""
        raise NotImplementedError

    def joined(self, later: "Method") -> "Method | None":
        """Give one step that does what this and the next one do, if that is more exact."""
        return None

    @property
    def table(self) -> Mapping[str, Array]:
        """What a step that is ready to run has measured, as named columns."""
        return {}

    def seconds_for(self, pixels: int) -> float:
        """Give a rough time for one channel, on one core of a laptop."""
        return self.microseconds * pixels / 1e6

    def undone_blur(self, shape: Sequence[int]) -> Array | None:
        """Give the (z, y, x) PSF that the step undoes in a block of this shape, if any."""
        return None

    @property
    def has_automatic_values(self) -> bool:
        """Whether anything is left to choose from the image."""
        return True

    @property
    def measures_image(self) -> bool:
        """Whether `choose` looks at the samples."""
        return self.has_automatic_values

    @property
    def needs(self) -> Needs:
        """What the method asks of the pipeline."""
        return Needs()

    @property
    def wording(self) -> Wording:
        """How a paper's methods section puts this step."""
        return Wording(f"{self.title} was applied")

    @property
    def draft(self) -> "Method":
        """A quick step with a similar result, to show meanwhile. A quick step is its own draft."""
        return self

    @property
    def keeps_constants(self) -> bool:
        """Whether a constant image is its own result."""
        return True


def range_setting(**details: Any) -> Any:
    """Declare the intensities that a method's constants take for black and white."""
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
