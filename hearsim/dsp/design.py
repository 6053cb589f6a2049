"""The few designs of filters and windows that every run needs.

SciPy has them all, and the tests compare with it. But importing `scipy.signal` takes a tenth of a whole run.
"""

import numpy as np

from hearsim.signals import Array


def hann(length: int) -> Array:
    """Periodic, for frames that overlap."""
    return np.sin(np.pi * np.arange(length) / length) ** 2


def tukey(length: int, tapered: float) -> Array:
    """Symmetric, and flat but for this share of it."""
    from_an_end = np.minimum(np.arange(length), np.arange(length)[::-1]) / (length - 1)
    return np.sin(np.pi / 2 * np.minimum(2 * from_an_end / tapered, 1)) ** 2


def butterworth(order: int, low_hz: float, high_hz: float | None, rate_hz: float) -> Array:
    """Second-order sections of a band-pass filter, or without `high_hz` of a high-pass one."""
    low, upper = (
        np.tan(np.pi * low_hz / rate_hz),
        np.exp(1j * np.pi * (np.arange(order // 2) + (order + 1) / 2) / order),
    )
    if high_hz is None:
        sections = [[1, 0, 0, 1, -2 * pole.real, abs(pole) ** 2] for pole in low / upper]
        sections += [[0, 1, 0, 0, 1, low]] * (order % 2)
    else:
        high = np.tan(np.pi * high_hz / rate_hz)
        halves = upper * (high - low) / 2
        poles = np.ravel(halves + np.outer([1, -1], np.sqrt(halves**2 - low * high)))
        sections = [[0, high - low, 0, 1, -2 * pole.real, abs(pole) ** 2] for pole in poles]
        sections += [[0, high - low, 0, 1, high - low, low * high]] * (order % 2)
    return np.array([_digital(np.reshape(each, (2, 3))) for each in sections])


def _digital(analogue: Array) -> Array:
    """From a numerator and a denominator in s², s and 1, with s = (z − 1) / (z + 1)."""
    terms = [[1, -2, 1], [1, 0, -1], [1, 2, 1]] if analogue[1, 0] else [[0, 0, 0], [1, -1, 0], [1, 1, 0]]
    return np.ravel(digital := analogue @ terms) / digital[1, 0]
