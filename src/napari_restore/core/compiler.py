"""Numba's compiler, set up so that each line of a kernel is optimized once.

Left to itself, numba makes a complete program of every function that a kernel calls: wrapped for
Python and for C, optimized, and turned into machine code that is never run. It does so again at
each level of calls. Here a called kernel stays intermediate code until Python calls its caller.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .kernel_cache import KernelCache

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    # Everything but "no NaN" and "no infinity", which would hide a divergence.
    "fastmath": {"contract", "reassoc", "nsz", "arcp", "afn"},
    # No reference counts on row views, which threads would fight over. Kernels cannot allocate.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# Inlining keeps vectors in registers, and leaves cached and fresh code no second copy to call,
# which might round differently.
_INLINED = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}


class _IntermediateCode(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InlineCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _IntermediateCode(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _InlinedKernel(CPUDispatcher):
    """A kernel as other kernels see it."""

    def add_overload(self, compiled: Any) -> None:
        # Numba looks a callee up by its entry point. This code has none, so its description serves.
        key = compiled.fndesc
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=key)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Spare the garbage collector's passes over the many small objects that compiling makes."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Kernel(CPUDispatcher):
    """A kernel as Python sees it: compiled on the first call with each set of types, and cached."""

    def __init__(self, function: Any) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS))

    @cached_property
    def _inlined(self) -> _InlinedKernel:
        return _InlinedKernel(
            self.py_func, targetoptions=dict(_INLINED), pipeline_class=_InlineCompiler
        )

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._inlined)

    def compile(self, signature: Any) -> Any:
        """Load or compile the kernel, after any other process that is compiling it."""
        with global_compiler_lock, _collector_paused():
            try:
                self._cache = KernelCache(self.py_func)
            except RuntimeError:  # neither the package nor the home folder can be written
                return super().compile(signature)
            with self._cache.locked():
                return super().compile(signature)
