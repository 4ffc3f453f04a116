"""How a method is described in a paper's methods section."""

from dataclasses import dataclass, field

# A label, and its value; None is left out. The value follows the label, or fills its braces.
Values = dict[str, float | str | tuple[float, ...] | None]
IN_3D, BY_SLICES = "in 3-D", "slice by slice"


@dataclass(frozen=True)
class Wording:
    """One step in a methods section."""

    action: str  # a clause in the past tense, such as "noise was removed by ..."
    values: Values = field(default_factory=dict)
    references: tuple[str, ...] = ()
    depth: str = IN_3D  # how it treats a volume; empty if that goes without saying
