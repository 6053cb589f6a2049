"""Peaks, and Pearson correlation, which is defined as zero where a signal is constant."""

import numpy as np

from hearsim.dsp.jit import kernel, plain
from hearsim.signals import Array


def peak(samples: Array) -> float:
    """The greatest magnitude in float32, or NaN if there is one. On a short block it is faster than NumPy."""
    return _peak(plain(samples).ravel())


@kernel
def _peak(samples: Array) -> float:
    greatest = 0
    for bits in samples.view(np.int32):  # magnitudes have the order of their bits, and NaN comes last
        greatest = max(greatest, bits & 0x7FFFFFFF)
    return float(np.int32(greatest).view(np.float32))


def standardise(data: Array) -> Array:
    """Zero mean and unit variance over time. A constant row becomes zeros."""
    centred = data - data.mean(axis=-1, keepdims=True, dtype=np.float64)
    spread = np.sqrt(np.mean(centred**2, axis=-1, keepdims=True))
    varies = spread > 1e-12 * np.abs(data).max(axis=-1, keepdims=True)
    return np.divide(centred, spread, out=np.zeros_like(centred), where=varies)


def correlations(rows: Array, columns: Array) -> Array:
    """Correlation of each signal in `rows` (m, n_samples) with each in `columns` (n, n_samples); shape (m, n)."""
    return standardise(rows) @ standardise(columns).T / rows.shape[-1]
