"""Medians and quantiles of finite values.

NumPy's own select several ranks at once, to look for NaN. Only the selection of a single rank in a
contiguous row uses vector instructions, and it is several times quicker.
"""

import numpy as np

from .arrays import Array

MAD_TO_DEVIATION = 1.4826  # a normal variable's deviation over the median of its absolute value


def median(values: Array) -> Array:
    """Return the median along the last axis."""
    count = values.shape[-1]
    parted = np.array(values, order="C")
    parted.partition(count // 2)
    upper = parted[..., count // 2]
    return upper if count % 2 else (parted[..., : count // 2].max(axis=-1) + upper) / 2


def column_medians(rows: Array) -> Array:
    """Return each column's median without its NaN, or NaN if it holds nothing else."""
    ordered, columns = np.sort(rows, axis=0), np.arange(rows.shape[1])  # NaN goes last
    known = np.count_nonzero(~np.isnan(rows), axis=0)
    medians: Array = (ordered[(known - 1) // 2, columns] + ordered[known // 2, columns]) / 2
    return medians


def quantile(values: Array, share: float) -> float:
    """Return a quantile of all the values, interpolated between the two nearest."""
    rank, beyond = divmod(share * (values.size - 1), 1)
    higher = np.partition(values.ravel(), int(rank))[int(rank) :]
    below = float(higher[0])
    return below + beyond * (float(higher[1:].min()) - below) if beyond else below


def rising(values: Array) -> Array:
    """Argsort the values, with ties in order of position.

    NumPy's stable sort has no vector instructions either. Two unstable sorts are quicker.
    """
    order = np.argsort(values)
    ordered = values[order]
    ranks = np.cumsum(ordered[1:] != ordered[:-1])
    order[1:] += ranks * len(values)
    order.sort()
    positions: Array = order % max(len(values), 1)
    return positions


def lowest(values: Array, count: int) -> Array:
    """Return the indices of the ``count`` lowest values, ascending, with ties by position."""
    if count >= len(values):
        return np.argsort(values, kind="stable")
    candidates = np.flatnonzero(~(values > np.partition(values, count)[count]))
    return candidates[np.argsort(values[candidates], kind="stable")[:count]]


def thirds(values: Array) -> tuple[Array, Array, Array]:
    """Split the indices into the lowest, middle and highest third by value, each unsorted."""
    count = len(values) // 3
    low, rest = np.split(np.argpartition(values, count), [count])
    middle, high = np.split(rest[np.argpartition(values[rest], count)], [count])
    return low, middle, high
