"""Writing so that a kill, a full disk or a second run leaves no half file under the final name."""

import errno
import hashlib
import itertools
import os
import platform
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import psutil

MACHINE = hashlib.sha256(os.fsencode(platform.node())).hexdigest()[:8]
# A draft's name tells which process writes it. Those of version 0.1 have only the random part.
# A ".whole" file marks its namesakes as finished, and holds the name that they belong under.
DRAFT = re.compile(
    r"\.[0-9a-f]{16}(-(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9}))?\.(partial|replaced|whole)"
)
# Another machine's processes cannot be seen, so its drafts are kept until they are this stale.
ABANDONED_SECONDS = 7 * 24 * 3600
SWEEP_SECONDS = 60  # between two searches of a folder for such drafts
# Windows refuses a rename while a virus scanner or an indexer reads the file, as they do with
# any new one. Network drives say that it is busy.
REFUSALS = (errno.EACCES, errno.EPERM, errno.EBUSY)
RETRY_SECONDS = (0.01, 0.05, 0.1, 0.25, 0.5, 1.0)
# A batch saves its table again and again, also while Excel holds it. One spare copy is enough.
_spare_tables: dict[Path, Path] = {}


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary name to write a file or folder under; it takes the real name on success.

    If the name cannot be taken, what had it stays, and the OSError says where the new one is.
    """
    _clear_once(path.parent.absolute(), time.monotonic() // SWEEP_SECONDS)
    draft = path.with_name(f".{secrets.token_hex(8)}-{MACHINE}-{os.getpid()}.partial")
    try:
        yield draft
        if draft.is_file():
            # A scanner's lock is no reason to give up a finished file.
            with suppress(PermissionError), draft.open("rb+") as file:
                os.fsync(file.fileno())
    except BaseException:
        _discard(draft)
        raise
    try:
        _take_name(draft, path)
    except OSError as error:
        if not draft.exists():
            raise
        raise OSError(error.errno, _rescue(draft, path, error), str(path)) from error
    except BaseException:
        with suppress(OSError):
            _put_back(draft, path)
            _discard(draft, draft.with_suffix(".whole"))
        raise


def clear_abandoned_drafts(folder: Path) -> None:
    """Remove what killed runs left in a folder, but nothing finished or still being written."""
    for draft in list(folder.glob(".*")):
        with suppress(OSError):  # another run was quicker, or the draft is another user's
            if not ((name := DRAFT.fullmatch(draft.name)) and _is_abandoned(draft, name)):
                continue
            if draft.suffix == ".whole":
                _recover(draft)
            elif not draft.with_suffix(".whole").exists():
                _remove(draft)


def remedy_for(error: OSError) -> str:
    """Say what the user can do about a file that could not be written."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "Make room on the disk, or choose another folder."
    # No other program has a new draft open, so it is the folder that refuses it.
    is_draft = DRAFT.search(str(error.filename)) is not None
    if error.errno == errno.EROFS or (is_draft and isinstance(error, PermissionError)):
        return "The folder is read-only. Choose one that you may write to."
    if error.errno in REFUSALS:
        return "Close any program that has it open, or choose a folder that you may write to."
    return "Check that the disk is connected, or choose another folder."


def is_same_file(first: Path, second: Path) -> bool:
    """Compare files, not names: a.tif and a.TIF may be one file, and so may two links."""
    try:
        return first.samefile(second)
    except OSError:  # one of them does not exist
        return False


def last_change(path: Path) -> float:
    """Return the time at which a file, or anything in a folder, was last written."""
    return max(part.stat().st_mtime for part in (path, *path.rglob("*")))


@lru_cache(maxsize=256)
def _clear_once(folder: Path, period: float) -> None:
    """Listing the folder for every write would make each file cost more than the one before."""
    clear_abandoned_drafts(folder)


def _take_name(draft: Path, path: Path) -> None:
    old, marker = draft.with_suffix(".replaced"), draft.with_suffix(".whole")
    if draft.is_dir() and path.is_dir():  # a folder cannot be renamed over another
        marker.write_bytes(os.fsencode(path.name))  # both are hidden between the two renames
        _rename(path, old)
    _rename(draft, path)
    _discard(marker, old)
    _spare_tables.pop(path, None)


def _rename(source: Path, target: Path) -> None:
    for pause in RETRY_SECONDS:
        try:
            os.replace(source, target)
            return
        except OSError as error:
            if error.errno not in REFUSALS:
                raise
        time.sleep(pause)
    os.replace(source, target)


def _put_back(draft: Path, path: Path) -> None:
    """Restore the name of the folder that was moved out of a draft's way."""
    if (old := draft.with_suffix(".replaced")).exists() and not path.exists():
        _rename(old, path)


def _rescue(draft: Path, path: Path, error: OSError) -> str:
    """Keep both versions after a failed rename, and say where they are."""
    old, marker, kept = draft.with_suffix(".replaced"), draft.with_suffix(".whole"), draft
    with suppress(OSError):
        _put_back(draft, path)
    with suppress(OSError):
        kept = _set_aside(draft, path)
    with suppress(OSError):
        if draft.exists() or old.exists():
            marker.write_bytes(os.fsencode(path.name))
        else:
            marker.unlink(missing_ok=True)
    cause = error.strerror or str(error)
    if error.errno in REFUSALS:
        cause += "; another program may have it open"
    earlier = f", and the earlier one as {old.name}" if old.exists() else ""
    return f"{cause}; the new version is kept beside it as {kept.name}{earlier}"


def _set_aside(draft: Path, path: Path) -> Path:
    """Move a finished draft to a free, visible name, with the ending that tells its format."""
    legal = re.sub(r"[^\w .-]", "_", path.name)[-60:]  # the name itself may have been the trouble
    names = (path.with_name(f"new{number}_{legal}") for number in itertools.count(1))
    free = _spare_tables.get(path) or next(name for name in names if not os.path.lexists(name))
    _rename(draft, free)
    if path.suffix == ".csv":
        _spare_tables[path] = free
    return free


def _recover(marker: Path) -> None:
    """Recover the finished versions that a run left under hidden names."""
    draft = marker.with_suffix(".partial")
    path = marker.with_name(Path(os.fsdecode(marker.read_bytes())).name or "result")
    _put_back(draft, path)
    if draft.exists():
        _set_aside(draft, path)
    _discard(marker, marker.with_suffix(".replaced"))


def _discard(*paths: Path) -> None:
    for path in paths:
        with suppress(OSError):  # what is locked now is cleared by a later run
            _remove(path)


def _is_abandoned(draft: Path, name: re.Match[str]) -> bool:
    if name["machine"] is None:
        return True
    if name["machine"] == MACHINE and not _is_running(int(name["process"])):
        return True
    stale = time.time() - ABANDONED_SECONDS
    return draft.stat().st_mtime < stale and last_change(draft) < stale


def _is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
