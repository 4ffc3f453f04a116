"""Make the manual's pictures by driving the plugin on bundled samples. It needs a display.

xvfb-run -s "-screen 0 1366x768x24" .venv-test/bin/python scripts/pictures.py

Name any of stack, methods and comparison to make only those.
"""

import sys
import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication, QWidget
from skimage import data

from napari_restore.plugin.viewer.figures import legend_beside

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "pictures"
FACE, CELL, COINS = np.s_[60:280, 130:350], np.s_[265:485, 320:540], np.s_[20:240, 20:240]
# For each page: its dock, the clean image, and what the Add damage dock does to it.
PAGES = {
    "auto": ("Restore", data.cell()[CELL], {"noise": "poisson_gaussian"}),
    "framelet": ("Denoise (framelet)", data.astronaut()[20:240, 120:340], {}),
    "rof": ("Denoise (ROF)", data.camera()[FACE], {}),
    "mixed": ("Mixed noise", data.camera()[FACE], {"noise": "signal_dependent", "sigma": 5}),
    "speckle": ("Speckle", data.coins()[COINS], {"noise": "speckle"}),
    "destripe": (
        "Destripe",
        data.coins()[COINS],
        {"noise": "none", "stripes": "vertical", "stripe_amplitude": 15},
    ),
    "tvl1": (
        "Remove impulses (TV-L1)",
        data.camera()[FACE],
        {"noise": "none", "defects": "salt_pepper", "fraction": 0.6},
    ),
    "deblur": (
        "Deblur",
        data.coins()[COINS],
        {"blur": "motion", "blur_size": 11, "sigma": 1, "defects": "salt_pepper"},
    ),
    "inpaint": ("Inpaint", data.astronaut()[20:240, 120:340], {"noise": "none", "defects": "text"}),
    "wavelet_inpaint": (
        "Wavelet inpaint",
        data.camera()[FACE],
        {"noise": "none", "defects": "wavelet", "levels": 3, "fraction": 0.3},
    ),
}


def settle(dock: QWidget | None = None) -> None:
    """Let the window work until a dock's job and its check have ended, and all is drawn."""
    until = time.monotonic() + 0.5
    while time.monotonic() < until:
        QApplication.processEvents()
        time.sleep(0.01)
        if any(getattr(each, "job", None) for each in (dock, getattr(dock, "check", None))):
            until = time.monotonic() + 0.5


def run(viewer: napari.Viewer, title: str, **fields: object) -> QWidget:
    dock = viewer.window.add_plugin_dock_widget("napari-restore", title)[1]
    if fields:
        dock.form.fill(fields)
    settle()
    dock.run_button.native.click()
    settle(dock)
    return dock


def clear(viewer: napari.Viewer) -> None:
    if convergence := viewer.window.dock_widgets.get("Convergence (napari-restore)"):
        convergence.histories.clear()
    for dock in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(dock)
    viewer.layers.clear()


def photograph(viewer: napari.Viewer, name: str) -> None:
    viewer.fit_to_view()
    settle()
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.save(FOLDER / f"{name}.jpg", quality=80, optimize=True)


def stack(viewer: napari.Viewer) -> None:
    """Show a two-channel stack in the window after a run, and as Save figure draws it."""
    viewer.open_sample("napari-restore", "widefield_cell")
    dock, figure = run(viewer, "Deconvolve"), FOLDER / "before_after.png"
    dock.result_panel.finishing.save_figure(figure)
    settle(dock)
    legend_beside(figure).unlink()
    dock.say("")
    photograph(viewer, "screenshot")
    clear(viewer)


def methods(viewer: napari.Viewer) -> None:
    """Show each method's input beside its result."""
    for page, (title, clean, damage) in PAGES.items():
        viewer.add_image(clean)
        run(viewer, "Add damage", **damage)
        run(viewer, title)
        pair = np.hstack([viewer.layers[1].data, viewer.layers[-1].data])
        Image.fromarray(pair.clip(0, 255).astype(np.uint8)).save(FOLDER / f"{page}.jpg", quality=88)
        clear(viewer)


def comparison(viewer: napari.Viewer) -> None:
    """Show three results in Compare's grid."""
    viewer.open_sample("napari-restore", "noisy_camera")
    for title in ("Denoise (ROF)", "Denoise (framelet)", "Denoise (non-local)"):
        run(viewer, title)
    run(viewer, "Compare").view.value = "grid"
    photograph(viewer, "compare")
    clear(viewer)


def main(names: list[str]) -> None:
    makers = {make.__name__: make for make in (stack, methods, comparison)}
    FOLDER.mkdir(exist_ok=True)
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    for name in names or makers:
        makers[name](viewer)
    viewer.close()


if __name__ == "__main__":
    main(sys.argv[1:])
