"""The rules of docs/architecture.md. Each check is also shown a small tree that breaks its rule."""

import ast
import gc
import graphlib
import importlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import numba
import pytest
from numba.core.registry import CPUDispatcher

import napari_restore
from napari_restore.core import compiled, compiler
from napari_restore.methods import METHODS

PACKAGE = "napari_restore"
ROOT = Path(napari_restore.__file__).parent
# A layer imports only from itself and from those before it. "__init__" is the public interface.
LAYERS = (
    *("core", "operators", "psf", "noise", "solvers", "corrections", "selection"),
    *("methods", "pipeline", "analysis", "files", "batch", "__init__", "plugin", "cli", "__main__"),
)
SHARED_LAYERS = ("pipeline", "files", "batch")
VIEWER = {"napari", "qtpy", "magicgui", "superqt", "pyqtgraph", "PyQt6", "PySide6"}


class SourceTree:
    """A package's modules, parsed but never run."""

    def __init__(self, root):
        self.syntax, self._packages = {}, {}
        for path in sorted(root.rglob("*.py")):
            parts = (PACKAGE, *path.relative_to(root).with_suffix("").parts)
            module = ".".join(parts).removesuffix(".__init__")
            self.syntax[module] = ast.parse(path.read_text(encoding="utf-8"))
            self._packages[module] = ".".join(parts[:-1])

    def imports(self):
        """Pairs of a module and one that it imports, in a function or for typing alone too."""
        for module, syntax in self.syntax.items():
            for node in ast.walk(syntax):
                if isinstance(node, ast.Import):
                    yield from ((module, alias.name) for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    written = "." * node.level + (node.module or "")
                    origin = resolve_name(written, self._packages[module])
                    for alias in node.names:
                        submodule = f"{origin}.{alias.name}"
                        yield module, submodule if submodule in self.syntax else origin

    def own_imports(self):
        return [(module, other) for module, other in self.imports() if top(other) == PACKAGE]


def top(module):
    return module.partition(".")[0]


def layer(module):
    return "__init__" if module == PACKAGE else module.split(".")[1]


def modules_outside_the_layers(tree):
    return [module for module in tree.syntax if layer(module) not in LAYERS]


def imports_from_a_later_layer(tree):
    return [
        f"{module} imports {other}"
        for module, other in tree.own_imports()
        if LAYERS.index(layer(other)) > LAYERS.index(layer(module))
    ]


def import_circle(tree):
    graph = graphlib.TopologicalSorter()
    for module, other in tree.own_imports():
        graph.add(other, module)
    try:
        graph.prepare()
    except graphlib.CycleError as error:
        return [" imports ".join(error.args[1])]
    return []


def viewer_imports_outside_the_plugin(tree):
    return [
        f"{module} imports {other}"
        for module, other in tree.imports()
        if top(other) in VIEWER and layer(module) != "plugin"
    ]


def methods_named_in_shared_code(tree):
    """Auto is exempt: it is what runs when no method is given."""
    classes = {method.__name__ for method in METHODS.values()} - {"Auto"}
    holds_a_name = {ast.Name: "id", ast.Attribute: "attr", ast.alias: "name", ast.Constant: "value"}
    return [
        f"{module}, line {node.lineno}, names {name}"
        for module, syntax in tree.syntax.items()
        if layer(module) in SHARED_LAYERS
        for node in ast.walk(syntax)
        if type(node) in holds_a_name
        and (name := getattr(node, holds_a_name[type(node)])) in classes
    ]


def class_names_used_twice(tree):
    homes = {}
    for module, syntax in tree.syntax.items():
        for node in ast.walk(syntax):
            if isinstance(node, ast.ClassDef):
                homes.setdefault(node.name, []).append(module)
    return [f"{name} in {', '.join(modules)}" for name, modules in homes.items() if modules[1:]]


def docstrings_that_begin_with_give(tree):
    """Any function gives something. Its verb should say whether it estimates, fits or finds it."""
    return [
        f"{module}: {docstring.splitlines()[0]}"
        for module, syntax in tree.syntax.items()
        for node in ast.walk(syntax)
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        and (docstring := ast.get_docstring(node) or "").startswith(("Give ", "Gives "))
    ]


RULES = (
    modules_outside_the_layers,
    imports_from_a_later_layer,
    import_circle,
    viewer_imports_outside_the_plugin,
    methods_named_in_shared_code,
    class_names_used_twice,
    docstrings_that_begin_with_give,
)
FOR_TYPING = "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    "
SOUND_TREE = {
    "__init__.py": "from .pipeline.plan import plan",
    "core/arrays.py": "import numpy",
    "core/blocks.py": "class Block: ...",
    "solvers/rof.py": "from ..core import arrays",
    "methods/__init__.py": "from .rof import ROF",
    "methods/rof.py": "import napari_restore.solvers.rof",
    "pipeline/plan.py": "from ..methods import Auto",
    "plugin/docks/__init__.py": "from . import rof",
    "plugin/docks/method.py": "import napari\nfrom ... import plan",
    "plugin/docks/rof.py": "from .method import Dock\nfrom ...methods import ROF",
}
FAULTS = [
    (modules_outside_the_layers, "helpers.py", ""),
    (imports_from_a_later_layer, "solvers/rof.py", "from ..methods.rof import ROF"),
    (imports_from_a_later_layer, "solvers/rof.py", "from .. import methods"),
    (imports_from_a_later_layer, "solvers/rof.py", "from .. import plan"),
    (imports_from_a_later_layer, "solvers/__init__.py", "from ..methods import ROF"),
    (imports_from_a_later_layer, "solvers/rof.py", "from napari_restore.methods import ROF"),
    (imports_from_a_later_layer, "solvers/rof.py", "import napari_restore.methods.rof as rof"),
    (imports_from_a_later_layer, "solvers/rof.py", FOR_TYPING + "from ..methods import ROF"),
    (import_circle, "plugin/docks/method.py", "def find():\n    from . import rof"),
    (import_circle, "plugin/docks/method.py", FOR_TYPING + "from .rof import Dock"),
    (import_circle, "methods/rof.py", "from napari_restore.methods import METHODS"),
    (import_circle, "core/arrays.py", "from ..pipeline.plan import plan"),
    (viewer_imports_outside_the_plugin, "core/arrays.py", "from qtpy.QtCore import Qt"),
    (viewer_imports_outside_the_plugin, "cli/__init__.py", "def main():\n    import napari.qt"),
    (methods_named_in_shared_code, "pipeline/plan.py", "from ..methods import Deblur as Other"),
    (methods_named_in_shared_code, "batch/runner.py", "isinstance(step, methods.Deblur)"),
    (methods_named_in_shared_code, "files/recipes.py", "type(step).__name__ == 'ROF'"),
    (class_names_used_twice, "solvers/rof.py", "class Block: ..."),
    (class_names_used_twice, "solvers/rof.py", "def solve():\n    class Block: ..."),
    (docstrings_that_begin_with_give, "solvers/rof.py", "def solve():\n    'Give the result.'"),
]


def planted(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return SourceTree(root)


@pytest.fixture(scope="module")
def package():
    tree = SourceTree(ROOT)
    assert {layer(module) for module, _ in tree.own_imports()} == set(LAYERS)
    return tree


@pytest.mark.parametrize("violations", RULES)
def test_the_package_has_no(violations, package):
    assert violations(package) == []


@pytest.mark.parametrize(("violations", "name", "text"), FAULTS)
def test_a_planted_fault_is_found(violations, name, text, tmp_path):
    assert violations(planted(tmp_path, SOUND_TREE)) == []
    assert violations(planted(tmp_path, {name: text}))


def breaks_the_kernel_rules(kernel):
    """Whether numba was told to start threads of its own, or to hold the interpreter's lock."""
    return bool(kernel.targetoptions.get("parallel")) or not kernel.targetoptions.get("nogil")


def test_every_kernel_releases_the_lock_and_none_uses_numbas_own_threads(package):
    for module in package.syntax:
        if LAYERS.index(layer(module)) < LAYERS.index("plugin"):
            importlib.import_module(module)
    kernels = [
        thing
        for thing in gc.get_objects()
        if issubclass(type(thing), CPUDispatcher) and top(thing.__module__) == PACKAGE
    ]
    assert kernels and [kernel for kernel in kernels if breaks_the_kernel_rules(kernel)] == []


def test_a_planted_kernel_option_is_found(monkeypatch):
    def nothing():
        pass

    assert not breaks_the_kernel_rules(compiled.kernel(nothing))
    assert breaks_the_kernel_rules(numba.njit(nothing))
    monkeypatch.setitem(compiler._OPTIONS, "parallel", True)
    assert breaks_the_kernel_rules(compiled.kernel(nothing))


@pytest.mark.slow
def test_importing_loads_no_viewer_and_compiles_nothing():
    code = f"""
import gc, sys, numba
from napari_restore import *
assert not {VIEWER} & set(sys.modules)
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.registry.CPUDispatcher)]
assert kernels and not any(k.signatures for k in kernels)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
