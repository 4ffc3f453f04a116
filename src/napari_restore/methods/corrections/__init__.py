"""The six corrections, which move pixels or change brightness on purpose."""
