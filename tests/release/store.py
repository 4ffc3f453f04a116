"""Store a release's interface, recipes and results: python -m tests.release.store COMMIT.

Run it once, with that commit's package installed. What it writes is never edited afterwards.
"""

import dataclasses
import inspect
import json
import os
import sys
from pathlib import Path

import numpy as np
import tifffile
from npe2 import PluginManifest
from scipy import ndimage

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.cli.batch_command import _parser
from napari_restore.methods import METHODS
from napari_restore.noise.impulses.detection import Detection
from napari_restore.noise.synthesis import Damage
from tests import damage, faults, movies, specimens
from tests.images import camera, noisy

BATCHES = {
    "auto": [],
    "rof": ["--method", "rof", "--weight", "5"],
    "zarr": ["--format", "zarr"],
    "ome-tiff": ["--format", "ome-tiff"],
    "ome-zarr": ["--format", "ome-zarr"],
}
CORRECTING = ["run", "in", "--recipe", "recipe.json", "-o"]


def fields_of(kind):
    return {
        field.name: {"default": field.default, "choices": list(field.metadata["spec"].choices)}
        for field in dataclasses.fields(kind)
    }


def attributes_of(value):
    return [name for name in dir(value) if not name.startswith("_")]


def returned_values():
    image, seen = np.random.default_rng(0).normal(size=(24, 24)), []
    return {
        "result": nr.restore(image, nr.ROF(weight=1), callback=seen.append),
        "progress": seen[-1],
        "degraded": nr.degrade(image),
        "diagnosis": nr.diagnose(image),
        "validation": nr.validate(image, nr.ROF(weight=1)),
    }


def interface():
    parts = PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml").contributions
    functions = {name: f for name in nr.__all__ if inspect.isfunction(f := getattr(nr, name))}
    return {
        "names": nr.__all__,
        "arguments": {
            name: [[p.name, p.kind.name] for p in inspect.signature(f).parameters.values()]
            for name, f in functions.items()
        },
        "methods": {
            kind.__name__: {"key": key, "fields": fields_of(kind)} for key, kind in METHODS.items()
        },
        "damage": fields_of(Damage),
        "detection": fields_of(Detection),
        **{name: attributes_of(value) for name, value in returned_values().items()},
        "flags": {
            flag: list(action.choices or ())
            for action in _parser()._actions
            for flag in action.option_strings
        },
        "widgets": [widget.display_name for widget in parts.widgets],
        "commands": [command.id for command in parts.commands],
        "samples": [sample.key for sample in parts.sample_data],
    }


def runs():
    """A name, an image, a method and its other inputs. Each method's key is among the names."""
    clean, kernel = camera(64), damage.KERNELS["Gaussian 1.5"]
    white, colour = noisy(clean, 15), noisy(np.dstack([clean, clean.T, clean[::-1]]), 15)
    struck, marks = damage.impulses(clean, "salt_pepper", 0.2)
    still = movies.counted(movies.still(8, 40))
    drifting = movies.counted(movies.drifting(frames=8, side=40))
    specks = noisy(np.stack([np.random.default_rng(5).normal(100, 9, (40, 40))] * 8), 9)
    movie, volume = {"axes": "TYX"}, {"axes": "ZYX", "spacing": (2, 1, 1)}
    yield "auto", white, nr.Auto(), {}
    yield "auto_fast", white, nr.Auto(effort="fast"), {}
    yield "auto_channels", np.stack([white, noisy(clean, 5)]), nr.Auto(), {"axes": "CYX"}
    yield "auto_movie", still, nr.Auto(), movie
    yield "auto_fast_volume", drifting, nr.Auto(effort="fast"), volume
    yield "auto_zero_fill", white * (np.arange(64) > 15), nr.Auto(), {}
    yield "rof", white, nr.ROF(), {}
    yield "rof_volume", drifting, nr.ROF(), volume
    yield "framelet", white, nr.FrameletDenoise(), {}
    yield "framelet_colour", colour, nr.FrameletDenoise(), {}
    yield "framelet_reach", specks, nr.FrameletDenoise(sigma=9, reach=12), movie
    yield "nonlocal", white, nr.NonlocalDenoise(), {}
    yield "nonlocal_follow", drifting, nr.NonlocalDenoise(motion="follow"), movie
    yield "nonlocal_still", still, nr.NonlocalDenoise(motion="still"), movie
    yield "mixed", damage.signal_dependent(clean, 5, 0.1), nr.MixedNoise(), {}
    yield "speckle", damage.speckled(clean, 4), nr.Speckle(), {}
    yield "destripe", damage.striped(noisy(clean, 2), 8), nr.Destripe(), {}
    yield "destripe_shared", damage.striped(10 * still, 30), nr.Destripe(shared=True), movie
    yield "tvl1", struck, nr.TVL1(), {}
    yield "deblur", damage.photographed(clean, kernel)[0], nr.Deblur(), {"psf": kernel}
    yield "inpaint", struck, nr.Inpaint(), {"mask": marks}
    image, lost = damage.lose_coefficients(clean, "haar", 1, kept=0.8)
    yield "wavelet_inpaint", image, nr.WaveletInpaint(), {"mask": lost}
    for name, microscope in (("deconvolve", "widefield"), ("deconvolve_confocal", "confocal")):
        stack = specimens.stack("filaments", microscope, 200, (10, 32, 32))
        yield name, stack.image, nr.Deconvolve(**stack.optics), {"axes": "ZYX"}
    blurred = movies.counted(ndimage.convolve(clean, kernel / kernel.sum()))
    yield "deconvolve_psf", blurred, nr.Deconvolve(), {"psf": kernel}
    yield from stack_runs()
    yield from correction_runs()


def stack_runs():
    firing = movies.counted(movies.calcium(16, 32))
    specimen = movies.drifting(0.5, frames=6, side=32)
    series = movies.counted(np.stack([specimen * fade for fade in np.linspace(1, 0.8, 4)]))
    yield "stack", firing, nr.StackDenoise(), {"axes": "TYX"}
    yield "stack_volume", series[0], nr.StackDenoise(), {"axes": "ZYX", "spacing": (2, 1, 1)}
    yield "stack_series", series, nr.StackDenoise(), {"axes": "TZYX"}
    yield "auto_fast_movie", firing, nr.Auto(effort="fast"), {"axes": "TYX"}


def unsteady(frames, side):
    """A movie of tissue that drifts and bleaches, in expected photons."""
    picture = 20 + faults.scene(300, "tissue", side, 24)
    fading = 0.93 ** np.arange(frames)[:, None, None]
    return faults.moved(picture, faults.walk(frames) / 4, 24) * fading


def unsteady_channels():
    movie = unsteady(6, 40)
    return movies.counted(np.stack([movie, movie / 2], axis=1))


def correction_runs():
    movie, channels = {"axes": "TYX"}, {"axes": "CYX"}
    tissue = 20 + faults.scene(300, "tissue", 48, 0)
    drifting = movies.counted(unsteady(6, 48))
    turning = [ndimage.rotate(tissue, 0.8 * t, reshape=False, mode="reflect") for t in range(6)]
    yield "stabilize", drifting, nr.Stabilize(), movie
    yield "stabilize_planes", drifting, nr.Stabilize(), {"axes": "ZYX"}
    yield "stabilize_rigid", movies.counted(turning), nr.Stabilize(model="rigid"), movie

    wide = 20 + faults.scene(300, "tissue", 96, 0)
    skewed = ndimage.affine_transform(wide, [[1.01, 0.005], [0, 0.99]], (1, -1.5), mode="reflect")
    pair = movies.counted([wide, skewed])
    yield "align_channels", pair, nr.AlignChannels(), channels
    for model in ("shift", "affine", "quadratic"):
        yield f"align_channels_{model}", pair, nr.AlignChannels(model=model), channels

    jagged = movies.counted(faults.with_line_offset(np.stack([tissue] * 4), 1.7))
    yield "align_lines", jagged, nr.AlignLines(), movie

    shading = faults.vignette((40, 40))
    fields = np.stack([200 + 100 * faults.spots((40, 40), 10, 2, seed) for seed in range(10)])
    shaded = movies.counted(fields * shading)
    yield "flat_field", shaded, nr.FlatField(), movie
    yield "flat_field_given", 100 + shaded[0], nr.FlatField(flat=100 + 900 * shading, dark=100), {}

    light = 0.9 ** np.arange(8)[:, None, None]
    flicker = np.random.default_rng(0).uniform(0.9, 1.1, light.shape)
    yield "unbleach", movies.counted(tissue[:32, :32] * light), nr.Unbleach(), movie
    flickering = movies.counted(tissue[:32, :32] * light * flicker)
    yield "unbleach_frames", flickering, nr.Unbleach(model="frames"), movie
    yield "subtract_background", shaded[0], nr.SubtractBackground(), {}

    chain = [nr.Stabilize(), nr.Unbleach(), nr.Auto(effort="fast")]
    yield "corrected_and_denoised", unsteady_channels(), chain, {"axes": "TCYX"}


def columns_of(result):
    """Every column of a result's tables, under a flat name."""
    return {
        f"table.{name}.{heading}": np.asarray(column)
        for name, table in result.tables.items()
        for heading, column in table.items()
    }


def store(folder):
    folder.mkdir()
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
    for name, image, method, inputs in runs():
        result = nr.restore(image, method, **inputs)
        nr.save_recipe(result.recipe, folder / f"{name}.json")
        mask = {"mask": inputs["mask"]} if "mask" in inputs else {}
        arrays = {"image": image, "result": result.image} | mask | columns_of(result)
        np.savez_compressed(folder / f"{name}.npz", **arrays)
    store_batches(folder / "batch")
    store_correcting_batch(folder / "correcting-batch")


def store_batches(folder):
    (folder / "in").mkdir(parents=True)
    os.chdir(folder)
    stack = movies.counted(np.stack([movies.drifting(frames=3, side=32)] * 2, axis=1))
    metadata = {"axes": "ZCYX", "spacing": 0.5, "unit": "um"}
    tifffile.imwrite(
        "in/stack.tif", stack.astype("u2"), imagej=True, resolution=(5, 5), metadata=metadata
    )
    for name, options in BATCHES.items():
        assert main(["run", "in", "-o", name, *options]) == 0


def store_correcting_batch(folder):
    """A batch that writes tables beside its output."""
    (folder / "in").mkdir(parents=True)
    os.chdir(folder)
    movie = unsteady_channels().astype("u2")
    tifffile.imwrite("in/movie.tif", movie, imagej=True, metadata={"axes": "TCYX", "finterval": 2})
    nr.save_recipe([nr.Stabilize(), nr.Unbleach()], "recipe.json")
    assert main([*CORRECTING, "out"]) == 0


if __name__ == "__main__":
    store(Path(__file__).parent / "stored" / sys.argv[1])
