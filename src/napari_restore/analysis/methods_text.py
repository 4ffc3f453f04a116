"""A paragraph for the methods section of a paper, from the recipes that were run."""

from collections.abc import Mapping, Sequence

from ..core.notes import listed, number_text
from ..methods import Method
from ..methods.wording import Values
from ..pipeline.recipe import Recipe, steps_for
from .validation.findings import Validation, for_methods

PLANTED = (
    "The recipe was tested by planting artificial objects (signal-to-noise ratio 8 for faint "
    "spots and events, 30 for bright spots, 10 for cells) in crops of the raw data."
)


def methods_text(
    recipes: Mapping[str, Recipe], version: str, validations: Mapping[str, Validation] | None = None
) -> str:
    """Say what was done to each named channel, or to a whole image given as one entry."""
    references: dict[str, int] = {}  # each with its number
    treated: dict[str, list[str]] = {}  # what was done, with the channels that it was done to
    for name, steps, is_volume in _channels(recipes):
        clauses = [_clause(step, is_volume, references) for step in steps]
        treated.setdefault("; then ".join(clauses), []).append(name)
    sentences = [f"Images were restored with napari-restore {version}, a plugin for napari."]
    for done, names in treated.items():
        if sum(map(len, treated.values())) > 1:
            sentences.append(f"In {listed(names)}, {done}.")
        else:
            sentences.append(f"{done[:1].upper()}{done[1:]}.")
    if any(step.has_automatic_values for recipe in recipes.values() for step in recipe.request):
        sentences.append("Values not set by hand were chosen by the software.")
    tested = {name: found for name, found in (validations or {}).items() if found.kept}
    sentences += [PLANTED] * bool(tested)
    for name, found in tested.items():
        sentences.append(f"In {name if len(tested) > 1 else 'that test'}, {for_methods(found)}.")
    paragraph = " ".join(sentences)
    cited = "\n".join(f"[{number}] {paper}." for paper, number in references.items())
    return f"{paragraph}\n\n{cited}" if cited else paragraph


def _is_volume(recipe: Recipe) -> bool:
    axes, made_on = recipe.axes or "", recipe.made_on
    if "Z" not in axes:
        return False
    return made_on is None or dict(zip(axes, made_on.shape, strict=False)).get("Z") != 1


def _channels(recipes: Mapping[str, Recipe]) -> list[tuple[str, Sequence[Method], bool]]:
    """Split the recipes whose channels have steps of their own."""
    channels: list[tuple[str, Sequence[Method], bool]] = []
    for name, recipe in recipes.items():
        indices = sorted({step.channel for step in recipe if step.channel is not None})
        if len(indices) < 2:
            channels.append((name, recipe, _is_volume(recipe)))
            continue
        for index in indices:
            label = f"channel {index + 1}" + (f" of {name}" if len(recipes) > 1 else "")
            channels.append((label, steps_for(recipe, index), _is_volume(recipe)))
    return channels


def _clause(step: Method, is_volume: bool, references: dict[str, int]) -> str:
    """Put a step in words, and number the papers that are new."""
    wording = step.wording
    numbers = [references.setdefault(paper, len(references) + 1) for paper in wording.references]
    values = _values(wording.values | {"strength": None if step.strength == 1 else step.strength})
    if is_volume:
        values = ", ".join(filter(None, (wording.depth, values)))
    clause = wording.action + (f" ({values})" if values else "")
    return clause + (f" [{', '.join(map(str, numbers))}]" if numbers else "")


def _values(values: Values) -> str:
    said = []
    for label, value in values.items():
        if value is None or value == "auto":
            continue
        if isinstance(value, str):
            said.append(f"{label}: {value}" if value[:1].isalpha() else f"{label} {value}")
        else:
            numbers = value if isinstance(value, tuple) else (value,)
            text = " x ".join(number_text(n, 4) for n in numbers)  # a refractive index needs four
            said.append(label.format(text) if "{}" in label else f"{label} {text}")
    return ", ".join(said)
