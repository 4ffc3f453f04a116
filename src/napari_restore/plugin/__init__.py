"""The napari docks. Nothing outside this package imports napari or Qt."""
