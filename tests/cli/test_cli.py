import importlib.util
import re
import subprocess

import pytest
from PIL import Image

from napari_restore.cli import main
from napari_restore.plugin import launch


@pytest.mark.slow
def test_without_a_display_the_sample_is_restored_anyway(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.chdir(tmp_path)
    assert main([]) == 0
    printed = capsys.readouterr().out
    before, after = map(float, re.findall(r"PSNR ([\d.]+)", printed))
    assert "no display" in printed and after > before + 8
    assert Image.open(tmp_path / "napari-restore-sample.png").width == 3 * 512


def test_a_missing_file_is_named(capsys):
    assert main(["absent.tif"]) == 2
    assert "absent.tif does not exist" in capsys.readouterr().err


def test_a_missing_binding_gets_the_command_that_installs_it(monkeypatch, capsys):
    monkeypatch.setattr(launch, "has_display", lambda: True)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert main([]) == 2
    assert "pip install pyqt6" in capsys.readouterr().err


@pytest.mark.parametrize(
    "complaint",
    [
        "ImportError: libEGL.so.1: cannot open shared object file",
        "xcb-cursor0 or libxcb-cursor0 is needed to load the Qt xcb platform plugin.",
    ],
)
def test_a_missing_library_gets_the_command_that_installs_it(monkeypatch, capsys, complaint):
    failed = subprocess.CompletedProcess([], 1, "", complaint)
    monkeypatch.setattr(launch, "has_display", lambda: True)
    monkeypatch.setattr(launch.sys, "platform", "linux")
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: failed)
    assert main([]) == 2
    assert re.search("apt-get install .*libegl1.*libxcb-cursor0", capsys.readouterr().err)
