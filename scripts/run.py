"""Install napari-restore inside the checkout and start it. Arguments are passed on."""

import subprocess
import sys
from pathlib import Path

from environment import prepare


def precompile(python: Path) -> None:
    """Spare the first Run its wait. Whatever fails here is compiled when it is needed."""
    print("Preparing the methods for this processor.", flush=True)
    subprocess.call([python, "-m", "napari_restore.cli.precompile"])


if __name__ == "__main__":
    python = prepare(".venv", "qt", after_installing=precompile)
    sys.exit(subprocess.call([python, "-m", "napari_restore", *sys.argv[1:]]))
