import ast
import subprocess
import sys
from pathlib import Path

import napari_restore

ROOT = Path(napari_restore.__file__).parent
ORDER = [
    *("errors", "arrays", "fields", "scene", "operators", "noise", "solvers", "methods"),
    *(
        "pipeline",
        "samples",
        "demonstration",
        "batch_command",
        "__init__",
        "plugin",
        "cli",
        "__main__",
    ),
]
VIEWER = {"napari", "qtpy", "magicgui", "superqt", "pyqtgraph", "PyQt6", "PySide6"}


def imports():
    """Each source file's layer, with the layer or package of everything that it imports."""
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts[0], alias.name.split(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(parts)):
                yield parts[0], (node.module or "__init__").split(".")[0]


def test_imports_point_one_way():
    inner = [(layer, other) for layer, other in imports() if other in ORDER]
    assert len(inner) > 50
    assert [(a, b) for a, b in inner if ORDER.index(b) > ORDER.index(a)] == []


def test_only_the_plugin_imports_the_viewer():
    assert {layer for layer, other in imports() if other in VIEWER} == {"plugin"}


def test_no_kernel_uses_numbas_own_threads():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py"))
    keywords = {n.arg for tree in trees for n in ast.walk(tree) if isinstance(n, ast.keyword)}
    assert "cache" in keywords and "parallel" not in keywords


def test_importing_loads_no_viewer_and_compiles_nothing():
    code = f"""
import gc, sys, numba, napari_restore
assert not {VIEWER} & set(sys.modules)
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.registry.CPUDispatcher)]
assert kernels and not any(k.signatures for k in kernels)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
