"""A viewer's data sets: their histories, and which of them are on screen."""

import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import napari
from napari.layers import Image, Layer
from napari.utils.events import Event, EventEmitter

from ...core.memory import free_memory
from ..model.dataset import Dataset, Product
from ..model.steps import Steps
from . import results
from .channel_recipes import recipe_of
from .channels import SourceChannel, channel_layers, source_channel
from .layers import ROLE
from .restoration import Outcome

UNDO_MEMORY = 0.25  # the share of the free memory that earlier results may hold

_WORKSPACES: dict[int, "Workspace"] = {}


class Workspace:
    """An image that is put aside leaves the layer list with its results, and loses nothing."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = weakref.ref(viewer)
        self.changed = EventEmitter(self, "changed")
        self.pinned: set[str] = set()  # the images that stay on screen beside any other
        self._datasets: list[Dataset[Image]] = []
        self._aside: dict[str, list[tuple[Layer, bool]]] = {}  # each layer, and if it was visible
        self.is_arranging = False
        viewer.layers.events.removed.connect(self._layer_removed)

    @property
    def viewer(self) -> napari.Viewer:
        """The viewer that it belongs to."""
        return self._viewer()

    def dataset_of(self, layer: Image) -> Dataset[Image]:
        """Return the data set of which a layer is a raw channel."""
        channels = channel_layers(layer, self.viewer.layers)
        for dataset in self._datasets:
            if set(dataset.channels) == set(channels):
                return dataset
        self._datasets.append(Dataset(channels))
        return self._datasets[-1]

    def dataset_showing(self, layer: Image) -> Dataset[Image]:
        """Return the data set of a raw layer or a result, unless that was itself restored."""
        source = results.source_of(self.viewer, layer)
        is_start = any(layer in each.channels and each.results for each in self._datasets)
        return self.dataset_of(layer if source is None or is_start else source)

    def record(
        self, made: Sequence[tuple[Image, Outcome]], steps: Steps, keep: bool
    ) -> list[Image]:
        """Add a run's layers. A run on the whole image enters its history."""
        dataset, sources = self.dataset_of(made[0][0]), [source for source, _ in made]
        earlier, is_whole = dataset.history.shown, made[0][1].request.selection.is_whole
        own, others = list[Image](), list[Image]()
        for layer in earlier.restored if earlier else ():
            (own if results.source_of(self.viewer, layer) in sources else others).append(layer)
        had = {step.key for layer in own for step in layer.metadata["recipe"]}
        has = {step.key for _, outcome in made for step in outcome.result.recipe}
        is_revised = is_whole and steps.basis is not None and (had <= has or has <= had)
        with self.arranging():
            # A result that was only continued or edited gives way, and Undo brings it back. That of
            # another method stays, to be compared.
            if is_revised and earlier and not (keep or earlier.is_kept):
                results.withdraw(self.viewer, own)
            added = results.add_results(self.viewer, made, steps.tag, keep)
        dataset.trial = () if is_whole else tuple(added)
        if is_whole:
            by_source = {results.source_of(self.viewer, r): r for r in (*others, *added)}
            channels = [by_source.get(channel) for channel in dataset.channels]
            restored = [layer for layer in channels if layer is not None]
            removed = tuple(filter(None, map(results.difference_of_result, restored)))
            product = Product(tuple(restored), removed, sum(r.data.nbytes for r in added), keep)
            dataset.history.record(steps.as_run(recipe_of(channels)), product)
            dataset.fit_into(UNDO_MEMORY * free_memory())
            for layer in added:
                results.note_steps(layer, dataset.history.steps)
        results.show(self.viewer, added, results.AFTER)
        self.changed()
        return added

    @contextmanager
    def revising(self, dataset: Dataset[Image]) -> Iterator[None]:
        """Put on screen whatever the history gives after an edit, an Undo or a Redo."""
        before = dataset.history.shown
        yield
        after, dataset.trial = dataset.history.shown, ()
        wanted = after.restored if after else ()
        with self.arranging():
            if before and not before.is_kept:
                results.withdraw(self.viewer, [r for r in before.restored if r not in wanted])
            for layer in (*after.removed, *after.restored) if after else ():
                if layer not in self.viewer.layers:
                    self.viewer.layers.append(layer)
        results.show_only(self.viewer, dataset.channels, wanted)
        self.changed()

    def images(self) -> dict[str, str]:
        """Name each image that our reader opened, on screen or not, by its id."""
        aside = (layer for layers in self._aside.values() for layer, _ in layers)
        found = (source_channel(e) for e in (*aside, *self.viewer.layers) if isinstance(e, Image))
        return {source.image: source.title for source in sorted(filter(None, found), key=_opened)}

    def switch_to(self, image: str) -> list[Image]:
        """Bring an image on screen, put the others aside, and return its raw channels."""
        layers, owners = self.viewer.layers, self._owners()
        with self.arranging():
            leaving = [(e, e.visible) for e in layers if owners.get(e, image) != image]
            for layer, was_visible in (
                pair for pair in leaving if owners[pair[0]] not in self.pinned
            ):
                self._aside.setdefault(owners[layer], []).append((layer, was_visible))
                layers.remove(layer)
            for layer, was_visible in self._aside.pop(image, ()):
                layers.append(layer)
                layer.visible = was_visible
        own = [layer for layer, owner in self._owners().items() if owner == image]
        raw = [layer for layer in own if ROLE not in layer.metadata]
        raw = raw or [layer for layer in own if layer.metadata[ROLE] == "restored"]
        if not any(layer.visible for layer in own):  # a further scene of a file
            for layer in raw:
                layer.visible = True
        self.changed()
        return raw

    @contextmanager
    def arranging(self) -> Iterator[None]:
        """Remove layers without treating that as a deletion by the user."""
        was_arranging, self.is_arranging = self.is_arranging, True
        try:
            yield
        finally:
            self.is_arranging = was_arranging

    def _owners(self) -> dict[Layer, str]:
        """Find the image that each of our layers belongs to. Beads serve any image."""
        owners: dict[Layer, str] = {}
        for layer in (each for each in self.viewer.layers if isinstance(each, Image)):
            source = source_channel(results.result_beside(self.viewer, layer) or layer)
            if source and layer.metadata.get(ROLE) not in ("psf", "temporary"):
                owners[layer] = source.image
        by_id = {layer.unique_id: image for layer, image in owners.items()}
        for layer in self.viewer.layers:  # masks and kernels that a dock made for an image
            if ROLE in layer.metadata and (image := by_id.get(layer.metadata.get("image"))):
                owners[layer] = image
        return owners

    def _layer_removed(self, event: Event) -> None:
        if not self.is_arranging:
            for dataset in self._datasets:
                dataset.forget(event.value)
            self._datasets = [dataset for dataset in self._datasets if dataset.channels]


def _opened(source: SourceChannel) -> float:
    return source.opened


def workspace_of(viewer: napari.Viewer) -> Workspace:
    """Return the workspace that all of a viewer's docks share."""
    if id(viewer) not in _WORKSPACES:
        _WORKSPACES[id(viewer)] = Workspace(viewer)
        weakref.finalize(viewer, _WORKSPACES.pop, id(viewer))
    return _WORKSPACES[id(viewer)]
