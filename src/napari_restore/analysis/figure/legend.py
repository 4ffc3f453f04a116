"""A figure's legend, for the user to complete with what the specimen is."""

from ...core.acquisition import Colour
from ...core.notes import listed, number_text
from .panels import BEFORE, REMOVED, columns_of, limits_text, rows_of
from .sections import views_of
from .sizes import is_calibrated, scale_bar
from .subject import ShownChannel, Subject

COLOUR_NAMES: dict[Colour, str] = {
    (255, 0, 0): "red", (0, 255, 0): "green", (0, 0, 255): "blue", (0, 255, 255): "cyan",
    (255, 0, 255): "magenta", (255, 255, 0): "yellow", (255, 255, 255): "grey",
}  # fmt: skip


def legend_of(subject: Subject, version: str, frames: range | None = None) -> str:
    """Describe the figure, or an animation of these frames."""
    columns = columns_of(subject)
    when = "before and after" if BEFORE in columns else "after"
    sentences = [f"{subject.title}, {when} restoration with napari-restore {version}"]
    sentences += _steps(subject)
    if frames is not None:
        skipped = f", in steps of {frames.step}" * (frames.step > 1)
        sentences.append(f"Frames {frames[0] + 1} to {frames[-1] + 1}{skipped}")
    if place := subject.place():
        sentences.append(f"{'Shown is' if frames is None else 'It starts at'} {place}")
    if any(len(subject.covered[k]) < subject.shape[k] for k in subject.plane):
        rows, across = (subject.covered[k] for k in subject.plane)
        sentences.append(
            f"Cropped to rows {rows.start + 1} to {rows.stop} and columns {across.start + 1} to "
            f"{across.stop}"
        )
    if len(rows_of(subject)) > 1:
        sentences.append("The top row is the merge, and the others show each channel in grey")
    sentences += _sides(subject)
    if subject.inset:
        sentences.append("The outlined region is enlarged below")
    if REMOVED in columns:
        what = "the projection before minus that" if subject.is_projection else "before minus"
        sentences.append(f"Removed is {what} after" + ", averaged over colours" * subject.is_rgb)
    limits = "; ".join(_limits(subject, channel) for channel in subject.channels)
    sentences += [f"Display limits: {limits}", "Pixels are shown without interpolation"]
    return ". ".join([*sentences, _bars(subject)]) + "."


def _steps(subject: Subject) -> list[str]:
    treated: dict[str, list[str]] = {}
    for channel in subject.channels:
        treated.setdefault(channel.steps, []).append(channel.name)
    return [
        f"Steps{f' for {listed(names)}' * (len(treated) > 1)}: {steps or 'none'}"
        for steps, names in treated.items()
    ]


def _sides(subject: Subject) -> list[str]:
    if len(views := views_of(subject)) == 1:
        return []
    kind = "maximum projections" if subject.is_projection else "sections at the tick marks"
    is_true = all(subject.step(axis) for axis in views[1])
    scale = "in true proportions" if is_true else "not to scale, as the slices' spacing is unknown"
    return [f"Side views are {kind}, {scale}"]


def _limits(subject: Subject, channel: ShownChannel) -> str:
    look, columns = channel.after.look, columns_of(subject)
    text = limits_text(look)
    if BEFORE in columns and channel.before:
        before = limits_text(channel.before.look)
        text = f"{text} before and after" if before == text else f"{before} before, {text} after"
    if REMOVED in columns and channel.removed:
        text += f", {limits_text(channel.removed)} removed"
    if len(subject.channels) == 1:
        return text
    colour = COLOUR_NAMES.get(look.colours[-1]) if look.colours[0] == (0, 0, 0) else None
    return f"{channel.name} ({colour}), {text}" if colour else f"{channel.name}, {text}"


def _bars(subject: Subject) -> str:
    across = subject.plane[1]
    text = f"Scale bar, {scale_bar(subject, len(subject.covered[across]))[1]}"
    if subject.inset:
        text += f" (enlargement, {scale_bar(subject, len(subject.inset[across]))[1]})"
    if not is_calibrated(subject):
        return f"{text}; the pixel size is not known"
    return f"{text}; pixel size, {number_text(subject.step(across) or 0, 3)} {subject.record.unit}"
