"""Telling the kept results of one method apart by what differs between them."""

from collections.abc import Sequence

from ...core.settings import specs
from .restoration import Request


def distinctions(requests: Sequence[Request]) -> list[str]:
    """List, for each request, the settings that not all of them share: "strength 1.5"."""
    settings = [_settings(request) for request in requests]
    return [
        ", ".join(
            words
            for key, words in own.items()
            if any(other.get(key, words) != words for other in settings)
        )
        for own in settings
    ]


def _settings(request: Request) -> dict[object, str]:
    part, words = request.selection, dict[object, str]()
    for step in request.recipe:
        for name, spec in specs(step).items():
            if not spec.hidden:
                words[step.key, step.channel, name] = (
                    f"{spec.label.lower()} {_text(getattr(step, name))}"
                )
    words["scope"] = "as a volume" if "Z" in part.axes else "by slice"
    spans = [
        f"{at.start}-{at.stop - 1}" if at.stop - at.start > 1 else str(at.start)
        for at in part.index
        if at.start is not None and at.stop is not None
    ]
    words["part"] = f"at {' '.join(spans)}" if spans else "whole"
    return words


def _text(value: object) -> str:
    if value is None:
        return "automatic"
    return f"{value:g}" if isinstance(value, float) else str(value).replace("_", " ")
