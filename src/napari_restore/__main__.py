"""`python -m napari_restore` is the `napari-restore` command."""

from .cli import main

raise SystemExit(main())
