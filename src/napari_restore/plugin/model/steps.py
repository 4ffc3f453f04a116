"""The list of steps from the raw data to a result. Every edit returns a new list."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ...methods import Auto, Deconvolve, Destripe, Method
from ...pipeline.recipe import Recipe

# Among the corrections' ranks. Stripes inflate the noise estimate, and deconvolution amplifies
# noise.
REPAIR_RANK, RANKS = -2.0, {Destripe.key: -0.5, Deconvolve.key: 0.5}


@dataclass(frozen=True)
class Entry:
    """One line of the list."""

    methods: tuple[Method, ...]  # one for all channels, or one for each that it applies to
    asked: tuple[Method, ...]  # what stands in for them when values are chosen anew
    is_on: bool = True
    is_adjusted: bool = False  # the user changed values that Restore had chosen

    @property
    def method(self) -> Method:
        """The first channel's."""
        return self.methods[0]

    @property
    def is_from_auto(self) -> bool:
        """Whether it is Restore, or a step that Restore chose."""
        return isinstance(self.asked[0], Auto)

    def does_the_job_of(self, other: Method) -> bool:
        """Say whether another method takes its place. An image is denoised only once."""
        if isinstance(other, Auto):
            return self.is_from_auto or self.method.denoises
        denoises = self.method.denoises or isinstance(self.method, Auto)
        return self.method.key == other.key or (denoises and other.denoises)

    def without_channel(self, channel: int, count: int) -> "Entry":
        """Return what is left for the other channels, which may be nothing."""

        def others(methods: Sequence[Method]) -> tuple[Method, ...]:
            pairs = ((m, c) for m in methods for c in range(count) if m.channel in (None, c))
            return tuple(replace(m, channel=c) for m, c in pairs if c != channel)

        return replace(self, methods=others(self.methods), asked=others(self.asked))


@dataclass(frozen=True)
class Steps:
    """Entries in the order in which they run."""

    entries: tuple[Entry, ...] = ()
    basis: Recipe | None = None  # that they came from: it knows the image of their values

    def __bool__(self) -> bool:
        return bool(self.entries)

    @classmethod
    def of(cls, recipe: Recipe) -> "Steps":
        """List a recipe. Steps of one kind in several channels share a line."""
        lines: dict[tuple[str, int], list[Method]] = {}
        order: list[tuple[str, int]] = []
        seen, last = Counter[tuple[int | None, str]](), dict[int | None, tuple[str, int]]()
        for method in recipe:
            seen[method.channel, method.key] += 1
            line = method.key, seen[method.channel, method.key]
            if line not in lines:
                before = last.get(method.channel, last.get(None))
                order.insert(order.index(before) + 1 if before else 0, line)
            lines.setdefault(line, []).append(method)
            last[method.channel] = line
        return cls(tuple(_entry(lines[line], line[1], recipe.request) for line in order), recipe)

    def recipe(self) -> Recipe:
        """Return the steps that are switched on."""
        entries = [entry for entry in self.entries if entry.is_on]
        methods = [method for entry in entries for method in entry.methods]
        request = sorted(dict.fromkeys(m for entry in entries for m in entry.asked), key=_rank)
        if self.basis is None:
            return Recipe(methods, request)
        return Recipe(methods, request, self.basis.axes, self.basis.spacing, self.basis.made_on)

    def as_run(self, recipe: Recipe) -> "Steps":
        """Return the list with the values that a run chose. What is switched off stays listed."""
        adjusted = {entry.method.key for entry in self.entries if entry.is_adjusted}
        # The image's own spacing holds from now on, even if the user corrects it.
        ran = Steps.of(Recipe(recipe, recipe.request, recipe.axes, None, recipe.made_on))
        entries = [replace(e, is_adjusted=e.method.key in adjusted) for e in ran.entries]
        for entry in (entry for entry in self.entries if not entry.is_on):
            entries.insert(_place(entry.method, entries), entry)
        return replace(ran, entries=tuple(entries))

    def with_method(self, method: Method, channels: int = 1) -> "Steps":
        """Add a method where it belongs, in place of any that does its job in its channels."""
        entries, new = [], Entry((method,), (method,))
        for entry in self.entries:
            if entry.does_the_job_of(method):
                if entry.is_from_auto and entry.method.key == method.key != Auto.key:
                    new = replace(new, asked=entry.asked, is_adjusted=True)
                if method.channel is None:
                    continue
                entry = entry.without_channel(method.channel, channels)
            entries += [entry] * bool(entry.methods)
        for gone in (e for e in self.entries if e.does_the_job_of(method) and e.is_on):
            if not new.is_from_auto:
                entries = list(_going_without(gone, entries))
        place = _place(method, entries)
        return replace(self, entries=(*entries[:place], new, *_stale(entries[place:], new)))

    def switched(self, index: int, is_on: bool) -> "Steps":
        """Switch one line on or off."""
        entry, later = replace(self.entries[index], is_on=is_on), self.entries[index + 1 :]
        entries = (*self.entries[:index], entry, *_stale(later, entry))
        return replace(self, entries=entries if is_on else _going_without(entry, entries))

    def without(self, is_unwanted: Callable[[Entry], bool]) -> "Steps":
        """Remove lines."""
        for index, entry in enumerate(self.entries):
            if is_unwanted(entry):
                later = _stale(self.entries[index + 1 :], entry)
                rest = replace(self, entries=(*self.entries[:index], *later)).without(is_unwanted)
                return replace(rest, entries=_going_without(entry, rest.entries))
        return self

    @property
    def tag(self) -> str:
        """The words for it in a layer's name."""
        words = ("corrected" if m.corrects else m.key for m in self.recipe().request)
        return " ".join(dict.fromkeys(words))


def _entry(methods: Sequence[Method], occurrence: int, request: Sequence[Method]) -> Entry:
    """Pair a line with the part of the request that led to it."""
    asked, seen = [], Counter[int | None]()
    for method in (each for each in request if each.key == methods[0].key):
        seen[method.channel] += 1
        asked += [method] * (seen[method.channel] == occurrence)
    if not asked and not methods[0].corrects:
        asked = [method for method in request if isinstance(method, Auto)]
    return Entry(tuple(methods), tuple(asked or methods))


def _rank(method: Method) -> float:
    return REPAIR_RANK if method.repairs else RANKS.get(method.key, method.rank)


def _place(method: Method, entries: Sequence[Entry]) -> int:
    later = (k for k, entry in enumerate(entries) if _rank(entry.method) > _rank(method))
    return next(later, len(entries))


def _going_without(gone: Entry, entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """List Restore's other steps explicitly, or Restore would choose the removed one again."""

    def by_name(entry: Entry) -> Entry:
        return replace(entry, asked=tuple(map(_with_open_values, entry.methods)))

    if not gone.is_from_auto:
        return tuple(entries)
    return tuple(by_name(e) if e.is_from_auto and e.is_on else e for e in entries)


def _with_open_values(method: Method) -> Method:
    names = (*method.chosen, "fill_values", "ink_values", "saturation")
    return replace(method, **{name: getattr(type(method)(), name) for name in names})


def _stale(later: Iterable[Entry], changed: Entry) -> list[Entry]:
    """Reset the values that were measured on the output of the changed step."""
    if changed.method.corrects:  # the other steps are measured without the corrections
        return list(later)
    entries: list[Entry] = []
    for entry in later:
        is_sibling = entry.is_from_auto and changed.is_from_auto
        if entry.method.corrects or entry.is_adjusted or is_sibling or not entry.is_on:
            entries.append(entry)
        elif (anew := replace(entry, methods=entry.asked)) not in entries:
            entries.append(anew)
    return entries
