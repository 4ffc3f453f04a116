"""The `napari-restore` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..core.errors import InputError
from .wildcards import expanded


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the console cannot show is no failure.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if list(arguments[:1]) == ["run"]:
            from . import batch_command  # not for --help: it imports every method

            return batch_command.run(arguments[1:])
        return _view(arguments)
    except (InputError, OSError) as error:
        print(f"napari-restore: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("napari-restore: interrupted.", file=sys.stderr)
        return 130


def _view(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="napari-restore",
        description="Open images, or a noisy sample, in napari.",
        epilog="To restore files without a window, see: napari-restore run --help",
    )
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    files = expanded(parser.parse_args(arguments).files)

    from ..files.foreign import why_not_read
    from ..plugin import launch
    from .demonstration import demonstrate

    for file in files:
        if not file.exists():
            raise InputError(f"{file} does not exist. Check the name and the folder.")
        if reason := why_not_read(file):
            raise InputError(f"{file}: {reason}")
    if launch.has_display() and launch.qt_starts():
        launch.show(files)
    elif files:
        raise InputError(
            "There is no display for the viewer. Use: napari-restore run FILE -o FOLDER"
        )
    else:
        print("There is no display, so the viewer cannot open. Restoring the sample instead.")
        demonstrate(Path.cwd())
    return 0
