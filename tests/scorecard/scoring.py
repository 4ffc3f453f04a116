"""Scoring many rows, in a process for each core."""

import multiprocessing
import os
from unittest import mock

import pytest

from .rows import all_rows


def _score(number):
    try:
        return all_rows()[number].score()
    except pytest.skip.Exception:  # its image is in the shared data
        return None
    except AttributeError as error:
        if getattr(error.obj, "__name__", "") != "napari_restore":
            raise
        return None  # an earlier release lacks the method


def scores(words=()):
    """Give the score of each row whose name holds all of these words."""
    rows = all_rows()
    chosen = [k for k, row in enumerate(rows) if all(word in row.name for word in words)]
    with (
        mock.patch.dict(os.environ, NAPARI_RESTORE_THREADS="1", OPENBLAS_NUM_THREADS="1"),
        multiprocessing.get_context("spawn").Pool() as pool,
    ):
        found = zip(chosen, pool.map(_score, chosen, chunksize=4), strict=True)
    return {rows[k].name: score for k, score in found if score is not None}
