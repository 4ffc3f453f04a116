"""A virtual environment in the checkout, made with nothing but Python and pip."""

import hashlib
import importlib.util
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def prepare(folder: str, extras: str) -> Path:
    """Install the project with these extras, unless that is done, and give the Python to use."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this is what tells an older Python's user
        sys.exit("napari-restore needs Python 3.11 or newer. Run this with a newer Python.")
    home = ROOT / folder
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    definition = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "napari.yaml"))
    wanted = hashlib.sha256(definition + f"{extras} {ROOT}".encode()).hexdigest()
    stamp = home / "installed"
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return python
    print(f"Installing into {folder}. This takes a few minutes, once.", flush=True)
    # Debian ships Python without the module that gives an environment a pip of its own.
    own_pip = importlib.util.find_spec("ensurepip") is not None
    venv.create(home, with_pip=own_pip, symlinks=os.name != "nt")
    if subprocess.call([*pip(python), "install", "--quiet", "--editable", f"{ROOT}[{extras}]"]):
        sys.exit("The installation failed. Check the network, and that pip is 22.3 or newer.")
    stamp.write_text(wanted)
    return python


def pip(python: Path) -> list[str]:
    """Give the command that runs pip on an environment."""
    if any(python.parent.glob("pip*")):
        return [str(python), "-m", "pip", "--disable-pip-version-check"]
    return [sys.executable, "-m", "pip", "--disable-pip-version-check", "--python", str(python)]
