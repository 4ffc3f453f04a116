"""The six corrections, on simulations and on the real examples."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from skimage.registration import optical_flow_ilk
from skimage.restoration import rolling_ball

import napari_restore as nr
from napari_restore.files.reading import read_image
from tests import faults, movies, warps
from tests.images import SHARED, shared
from tests.instruments import read
from tests.trials.specimens import HELD_OUT, field_of

from .measuring import benchmark, race, speed_up


def real(name, method, axes="TYX"):
    image = read(f"corrections/{name}")
    return image, nr.restore(image, method, axes=axes)


@benchmark
def corrections_quality():
    """The corrections.

    Drift is simulated on 40 frames of 256 x 256 with jitter, a random walk and a jump of 17 px; its
    error is the RMS along one axis. The distance between beads leaves out the worst tenth, which
    are pairs. The overlaps' score is the median of mean |p - q| over mean (p + q) / 2.
    """
    yield "correction", "figure", "before", "after"
    path = faults.walk()
    for name in ("tissue", "cell"):
        for peak in (20, 2):
            movie = movies.counted(faults.moved(faults.scene(peak, name), path))
            error = faults.shift_error(nr.restore(movie, nr.Stabilize(), axes="TYX"), path)
            yield "`Stabilize`", f"error (px), {name} at {peak} photons", path.std(), f"{error:.3f}"
    _, made = real("split_view_beads_1", nr.AlignChannels(), "CYX")
    second, replayed = real("split_view_beads_2", made.recipe, "CYX")
    distances = map(faults.bead_distance, (second, replayed.image))
    yield "`AlignChannels`", "distance (px) between the beads of another field", *distances
    picture = faults.scene(20, "tissue")
    errors = [
        nr.restore(movies.counted(faults.with_line_offset(picture, true).clip(0)), nr.AlignLines())
        .recipe[0].offset - true
        for true in (-2.3, 0.4, 1.0, 5.7)
    ]  # fmt: skip
    yield "`AlignLines`", "largest error (px) at 20 photons", 5.7, float(np.abs(errors).max())
    tiles, flat = real("brain_tiles", nr.FlatField())
    scores = (f"{faults.overlap_disagreement(each):.1%}" for each in (tiles, flat.image))
    yield "`FlatField`", "disagreement of the brain's tiles", *scores
    raw, result = real("frap", nr.Unbleach())
    changes = zip(*(faults.frap_changes(each, raw) for each in (raw, result.image)), strict=True)
    for what, pair in zip(
        ("cells' change", "ground's change", "spot's recovery"), changes, strict=True
    ):
        yield "`Unbleach`", f"the {what} in the FRAP movie", *(f"{share:.1%}" for share in pair)
    spots = 60 * faults.spots((512, 672), 400)
    ground = 100 * faults.vignette(spots.shape) + 60 * faults.spots(spots.shape, 10, 60, seed=1)
    left = nr.restore(movies.counted(spots + ground), nr.SubtractBackground()).image
    near = ndimage.maximum_filter(spots > 30, 7)
    kept = f"{left[near].sum() / spots[near].sum():.1%}"
    yield "`SubtractBackground`", "light that the spots keep", "100%", kept
    yield (
        "`SubtractBackground`",
        "mean between them",
        ground.mean(),
        float(left[spots < 0.01].mean()),
    )


def deforming(picture, kind, photons, frames=48, side=192):
    """A movie and its displacements, of a picture that the held-out trials use."""
    group, (name, plane) = next(
        (group, file) for group, files in HELD_OUT.items() for file in files if picture in file[0]
    )
    shared(name)
    field = field_of(group, name, plane, (side + 32,) * 2, np.random.default_rng(0))
    scene = field.density.clip(0) + 0.05
    moves = warps.jitter(frames, seed=9) + np.zeros((side, side), "f4")
    if kind in warps.KINDS:
        moves += warps.fields(kind, frames, (side, side), seed=9)
    scenes = scene / scene.mean()
    scenes = warps.bursts(scenes, frames) if kind == "bursts, no warp" else scenes
    return movies.counted(photons * warps.deformed(scenes, moves)), moves


def left_by_ilk(movie, moves, shifted):
    """Register to the mean of the frames that Stabilize has shifted."""
    template, places = shifted.mean(axis=0), warps.with_places(movie, moves)[:, 1:]
    for frame, own in zip(movie, places, strict=True):
        at = np.indices(frame.shape) + optical_flow_ilk(template, frame, radius=24)
        own[:] = [ndimage.map_coordinates(each, at, order=1) for each in own]
    return warps.motion_left(places)


@benchmark
def corrections_warps():
    """Tissue that deforms.

    The RMS motion that is left, in pixels, at a mean of 2 / 20 photons. Each movie has 48 frames of
    192 x 192, with jitter and a simulated warp of 1.25 px RMS. The pictures were not used for
    tuning. scikit-image's `optical_flow_ilk` has a radius of 24, and the shifted frames' mean as
    its template. It is slow, and is scored on every third frame.
    """
    yield "specimen", "motion", "shifts", "`optical_flow_ilk`", "`nonrigid`"
    pictures = {"zebrafish": "FISH", "brain": "brain", "embryo": "embryo", "actin": "BPAE"}
    cases = [*product(pictures, warps.KINDS), ("zebrafish", "bursts, no warp")]
    for specimen, kind in cases:
        errors = []
        for photons in (2, 20):
            movie, moves = deforming(pictures[specimen], kind, photons)
            shifted, left = warps.stabilized(movie, moves, "shift")
            peer = left_by_ilk(movie[::3], moves[::3], shifted.image[:, 0])
            errors.append((left, peer, warps.stabilized(movie, moves)[1]))
        yield specimen, kind, *(f"{a:.2f} / {b:.2f}" for a, b in zip(*errors, strict=True))


@benchmark
def corrections_warps_speed():
    """The cost of removing warps.

    The time of `Stabilize(model="nonrigid")` over that of shifts alone, at 20 photons.
    """
    yield "frames", "side", "times as long", "motion left (px)"
    for frames, side in ((48, 192), (48, 256), (48, 512), (24, 1024), (500, 128)):
        movie, moves = deforming("BPAE", "smooth warp", 20, frames, side)
        models = (nr.Stabilize(), nr.Stabilize(model="nonrigid"))
        ratio = speed_up(*(partial(nr.restore, movie, model, axes="TYX") for model in models))
        yield frames, side, ratio, warps.stabilized(movie, moves)[1]


@benchmark
def corrections_hints():
    """What the diagnosis offers to correct.

    The real microscope images are examined. Those for which it offers nothing are left out.
    """
    yield "image", "offers"
    shared("corrections")
    paths = sorted(SHARED.glob("[bcms]*/*.tif"))
    for path in paths:
        image = read_image(path)
        if offers := nr.diagnose(image.data, axes=image.axes).corrections:
            yield path.stem.replace("_", " "), ", ".join(offers).replace("_", " ")
    yield "images examined", len(paths)


@benchmark
def corrections_speed():
    """Corrections beside their peers.

    pystackreg registers each frame of the real jittering movie rigidly to the one before. The score
    is the correlation of successive band-passed frames. Both grounds have a radius of 50 px.
    """
    pystackreg = pytest.importorskip("pystackreg")
    yield "call", "peer", "times as fast", "score", "the peer's"
    movie, ours = real("rotational_jitter", nr.Stabilize(model="rigid"))
    peer = partial(
        pystackreg.StackReg(pystackreg.StackReg.RIGID_BODY).register_transform_stack, movie
    )
    ratio = speed_up(lambda: nr.restore(movie, ours.recipe, axes="TYX"), peer)
    scores = (f"{faults.likeness_of_frames(each):.3f}" for each in (ours.image, peer()))
    yield "`Stabilize`", "pystackreg", ratio, *scores
    image = read("corrections/haze_ring")
    ratio = speed_up(
        lambda: nr.restore(image, nr.SubtractBackground(radius=50)),
        lambda: rolling_ball(image, radius=50),
    )
    yield "`SubtractBackground`", "`rolling_ball`", ratio, "", ""


@benchmark
def stabilize_speed(frames=256):
    """Stabilize at full size.

    A calcium movie of 256 x 512 x 512 that jitters and drifts. The peer is one
    `scipy.ndimage.gaussian_filter` with a sigma of 1.
    """
    path, random = faults.walk(frames) / 2, np.random.default_rng(0)
    pairs = zip(movies.calcium(frames, 512), path, strict=True)
    moved = (ndimage.shift(frame, move, order=1, mode="mirror") for frame, move in pairs)
    movie = np.stack([random.poisson(frame).astype("u2") for frame in moved])
    stabilize = partial(nr.restore, movie, nr.Stabilize(), axes="TYX")
    ours, peer = race(stabilize, lambda: ndimage.gaussian_filter(movie, 1, output=np.float32))
    yield "figure", "value"
    yield "Time over the peer's", ours / peer
    yield "Error (px)", f"{faults.shift_error(stabilize(), path):.3f}"
