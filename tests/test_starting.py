"""What starting imports, and what a faulty cache of kernels does to a run."""

import os
import subprocess
import sys

import pytest

import napari_restore

KERNELS = """
from napari_restore.core.compiled import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def answer(x):
    return double(x) + {}
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000));"


def answer(folder, first=""):
    code = f"from kernels import answer; {first} print(answer(20))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    return int(subprocess.check_output([sys.executable, "-Bc", code], cwd=folder, env=environment))


def test_help_imports_no_solver():
    command = [sys.executable, "-X", "importtime", "-m", "napari_restore", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "napari_restore.cli" in imported
    assert "napari_restore.solvers" not in imported
    assert "numba" not in imported


@pytest.mark.slow
def test_the_batch_command_leaves_slow_imports_until_they_are_needed():
    code = "import sys, napari_restore.cli.batch_command; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "napari_restore.methods" in imported
    assert not {"scipy.signal", "scipy.stats", "matplotlib", "napari"} & set(imported)


@pytest.mark.parametrize("name", napari_restore.__all__)
def test_every_public_name_imports(name):
    assert getattr(napari_restore, name).__name__ == name


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs a limit on the size of files")
def test_a_full_cache_neither_stops_a_run_nor_revives_old_code(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS.format(1))
    assert answer(tmp_path) == 41
    (tmp_path / "kernels.py").write_text(KERNELS.format(10))
    assert answer(tmp_path, FULL_DISK) == 50  # there is room for the index alone
    assert answer(tmp_path) == 50


@pytest.mark.slow
def test_a_damaged_cache_is_replaced(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS.format(1))
    answer(tmp_path)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert answer(tmp_path) == 41
    assert index.stat().st_size > 0
