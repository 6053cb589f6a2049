"""Small searches that every run needs, without the time that importing SciPy's takes."""

from functools import cache
from itertools import permutations

import numpy as np
import scipy

from hearsim.dsp.jit import kernel
from hearsim.signals import Array

MOST_TRIED = 6  # columns, of which there are 720 orders


def best_columns(values: Array) -> Array:
    """For each row a column of its own, so that their values have the greatest sum."""
    if values.shape[1] > MOST_TRIED or len(values) > values.shape[1]:
        return scipy.optimize.linear_sum_assignment(values, maximize=True)[1]
    orders, choices = _orders(*values.shape)
    return orders[values.take(choices).sum(axis=1).argmax()].copy()


@cache
def _orders(n_rows: int, n_columns: int) -> tuple[Array, Array]:
    """As columns, and as places in the flattened values."""
    orders = np.array([*permutations(range(n_columns), n_rows)], int)
    return orders, orders + n_columns * np.arange(n_rows)


def circular_peaks(values: Array, distance: float) -> tuple[Array, Array]:
    """The peaks of a curve that goes round, each `distance` or more from any higher one, and their prominences."""
    size, kept = len(values), list[int]()
    peaks = np.flatnonzero((values > np.roll(values, 1)) & (values >= np.roll(values, -1)))
    for peak in peaks[np.argsort(-values[peaks])]:
        if all(min((peak - other) % size, (other - peak) % size) >= distance for other in kept):
            kept.append(peak)

    def prominence(peak: int) -> float:
        ahead = np.roll(values, -peak)[1:]
        ways = (way[: np.argmax(np.append(way > values[peak], True))] for way in (ahead, ahead[::-1]))
        return float(values[peak] - max(way.min() for way in ways))

    return np.array(sorted(kept), int), np.array([*map(prominence, sorted(kept))])


@kernel
def descending(values: Array) -> Array:
    """The stable order of a few values. numba's own sort takes seconds to compile."""
    order = np.empty(len(values), np.int64)
    for index, value in enumerate(values):
        place = index
        while place and values[order[place - 1]] < value:
            order[place], place = order[place - 1], place - 1
        order[place] = index
    return order
