"""A virtual environment in the checkout, made with nothing but Python and pip."""

import hashlib
import importlib.util
import os
import platform
import re
import subprocess
import sys
import venv
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OTHER_PYTHON = "Delete the .venv folders, and try a 64-bit Python from 3.11 to 3.13."
# In order: without a network pip also says that no version exists, so that sign comes later.
CAUSES = (
    (r"No space left|Errno 28|not enough space|quota exceeded", "The disk is full. Make room."),
    (
        r"Long Path|WinError 206",
        "A path is too long for Windows. Move the project to a folder with a short path.",
    ),
    (
        r"Permission denied|Access is denied|WinError 32\b",
        "A file is in use or protected. Close napari, or move the project to a folder of your own.",
    ),
    (
        r"CERTIFICATE_VERIFY_FAILED",
        "The package server's certificate is not trusted, as happens behind an institute's proxy. "
        "Ask for the proxy's certificate file, and put its path in the variable PIP_CERT.",
    ),
    (
        r"NewConnectionError|NameResolutionError|ProxyError|TimeoutError|Connection broken",
        "The package server cannot be reached. Check the network and any proxy.",
    ),
    (
        r"No module named pip|no such option: --python",
        "It needs pip 22.3 or newer. Install or upgrade pip for this Python.",
    ),
    (
        r"(?:Failed building wheel for|Failed to build) '?(?!installable)([\w.-]+)",
        "{0} is not ready-made for {system}, and compiling it failed. " + OTHER_PYTHON,
    ),
    (
        r"No matching distribution found for ([^\s;]+)",
        "No release of {0} was found for {system}. " + OTHER_PYTHON,
    ),
    (
        r"ResolutionImpossible",
        "The packages named above have no versions that agree for {system}. " + OTHER_PYTHON,
    ),
)


def prepare(
    folder: str, extras: str, after_installing: Callable[[Path], None] = lambda python: None
) -> Path:
    """Install the project with these extras, unless that is done, and return its Python."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this is what tells an older Python's user
        sys.exit("napari-restore needs Python 3.11 or newer. Run this with a newer Python.")
    if sys.version_info >= (3, 14) and (sys.platform, platform.machine()) == ("darwin", "x86_64"):
        sys.exit("On an Intel Mac, numba exists only up to Python 3.13. Run this with Python 3.13.")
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
    try:
        venv.create(home, with_pip=own_pip, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"{home} cannot be made ({error}). Move the project to a folder of your own.")
    # An older wheel serves better than a newer release that would need a compiler.
    install([*pip(python), "install", "--quiet", "--prefer-binary", "-e", f"{ROOT}[{extras}]"])
    stamp.write_text(wanted)
    after_installing(python)
    return python


def install(command: list[str]) -> None:
    """Run pip with its messages shown, and stop with the cause if it fails."""
    said = []
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, errors="replace") as process:
        for line in process.stderr or ():
            print(line, end="", file=sys.stderr, flush=True)
            said.append(line)
    if process.returncode:
        sys.exit(f"The installation failed. {cause(''.join(said), process.returncode)}")


def cause(messages: str, status: int) -> str:
    """Say why pip failed, and what to do. Where its words are not known, quote them."""
    # pip warns of each retry, also of those that then succeeded.
    messages = re.sub(r"(?m)^.*Retry\(total=[1-9].*$", "", messages)
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    for sign, explanation in CAUSES:
        if found := re.search(sign, messages):
            return explanation.format(*found.groups(), system=system)
    lines = [line.strip() for line in messages.splitlines() if line.strip()]
    errors = [line for line in lines if line.lower().startswith("error")] or lines
    return f"pip said: {errors[-1]}" if errors else f"pip stopped with status {status}. Try again."


def pip(python: Path) -> list[str]:
    """Build the command that runs pip on an environment."""
    if any(python.parent.glob("pip*")):
        return [str(python), "-m", "pip", "--disable-pip-version-check"]
    return [sys.executable, "-m", "pip", "--disable-pip-version-check", "--python", str(python)]
