"""Install napari-restore inside the checkout and start it. Arguments are passed on."""

import subprocess
import sys

from environment import prepare

if __name__ == "__main__":
    sys.exit(subprocess.call([prepare(".venv", "qt"), "-m", "napari_restore", *sys.argv[1:]]))
