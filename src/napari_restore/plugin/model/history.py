"""Every state that a data set's steps have had, for Undo and Redo."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from .steps import Steps

Made = TypeVar("Made")


@dataclass(frozen=True)
class Version(Generic[Made]):
    """A list of steps, with its result once it has been run."""

    steps: Steps = field(default_factory=Steps)
    result: Made | None = None


class History(Generic[Made]):
    """It starts with no steps, which is the raw data."""

    def __init__(self) -> None:
        self.versions: list[Version[Made]] = [Version()]
        self._position = 0

    @property
    def steps(self) -> Steps:
        """The list as it stands."""
        return self.versions[self._position].steps

    @property
    def is_pending(self) -> bool:
        """Whether the list has been changed, and not yet run."""
        return self.versions[self._position].result is None and bool(self.steps.recipe())

    @property
    def shown(self) -> Made | None:
        """The result to show: until a change is run, the last one. None is the raw data."""
        for version in self.versions[self._position :: -1]:
            if version.result is not None or not version.steps.recipe():
                return version.result
        return None

    @property
    def can_undo(self) -> bool:
        """Whether there is an earlier version."""
        return self._position > 0

    @property
    def can_redo(self) -> bool:
        """Whether a version has been undone."""
        return self._position < len(self.versions) - 1

    def edit(self, steps: Steps) -> None:
        """Change the list."""
        self._position += 1
        self.versions[self._position :] = [Version(steps)]

    def record(self, steps: Steps, result: Made) -> None:
        """Keep a run. One Undo takes back both it and the edit that it ran."""
        if self.is_pending:
            self._position -= 1
        self.edit(steps)
        self.versions[-1] = Version(steps, result)

    def undo(self) -> None:
        """Go back a version, if there is one."""
        self._position -= self.can_undo

    def redo(self) -> None:
        """Go forward a version, if there is one."""
        self._position += self.can_redo

    def forget(self, is_gone: Callable[[Made], bool]) -> None:
        """Release results. Their steps stay, and can be run again."""
        self.versions = [
            replace(each, result=None) if each.result is not None and is_gone(each.result) else each
            for each in self.versions
        ]
