"""Machine code on disk, which processes share. A fault here costs time, and never the run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import locket
from numba.core.caching import FunctionCache

LOCK_TIMEOUT = 60  # seconds, after which the process that holds a lock is taken to be suspended


class KernelCache(FunctionCache):
    """One kernel's index, and a file of code for each set of argument types."""

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from compiling the same code, or numbering two files alike."""
        with ExitStack() as held:
            with suppress(OSError, locket.LockError):  # some network drives have no locks
                path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
                held.enter_context(locket.lock_file(str(path), timeout=LOCK_TIMEOUT))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code, or None if it is absent or damaged."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save the code if there is room for it."""
        with suppress(OSError):
            if not self.has_entries():
                # Numba writes the index first. If the code then failed to follow, the index would
                # point to the file of an older version of the kernel.
                for stale in Path(self.cache_path).glob(f"{self._impl.filename_base}.*nb[ic]"):
                    stale.unlink()
            super().save_overload(signature, compiled)

    def has_entries(self) -> bool:
        """Return whether the index is sound, and lists code for this version of the kernel."""
        try:
            return bool(self._cache_file._load_index())
        except Exception:
            return False
