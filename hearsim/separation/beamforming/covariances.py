"""Spatial covariances: the mean of y yᴴ over a whole recording, and its recursive form on `packed` matrices."""

from collections.abc import Iterable

import numpy as np

from hearsim.dsp.jit import kernel, vector_kernel
from hearsim.dsp.wola import Spectra
from hearsim.separation.filtering.packed import add_product
from hearsim.signals import TINY, Array

LOADING = 1e-6  # of a bin's power, added to the diagonal: just above the rounding error of float32 products


def covariances(chunks: Iterable[tuple[slice, Spectra]], frame_weights: Array) -> Array:
    """Weighted means of y yᴴ over frames, one for each row of `frame_weights` (n_means, n_frames).

    Returns
    -------
    shape (n_means, n_bins, n_mics, n_mics)
    """
    shares = frame_weights / np.maximum(frame_weights.sum(axis=1, keepdims=True), TINY)
    by_frame = np.ascontiguousarray(shares.T, np.float32)
    packed: Array | None = None
    for frames, spectra in chunks:
        if packed is None:
            packed = np.zeros((len(shares), spectra.shape[1], spectra.shape[1], spectra.shape[3]))
        _accumulate(packed, spectra, by_frame[frames])
    assert packed is not None
    by_bin = packed.transpose(0, 3, 1, 2)
    lower = np.tril(by_bin, -1) + 1j * np.triu(by_bin, 1).mT
    return lower + lower.conj().mT + by_bin * np.eye(by_bin.shape[-1])


@kernel
def rotate(matrix: Array, new: Array, old: Array) -> None:
    """Give a covariance the change of phase from one vector of unit phasors to another."""
    change = np.zeros_like(new)
    for i in range(len(change)):
        add_product(change[i], new[i], old[i], 1.0, True)
        for j in range(i):
            entry, a, b = matrix[i, j], change[i], change[j]
            for f in range(new.shape[2]):
                re, im = a[0, f] * b[0, f] + a[1, f] * b[1, f], a[1, f] * b[0, f] - a[0, f] * b[1, f]
                entry[0, f], entry[1, f] = entry[0, f] * re - entry[1, f] * im, entry[0, f] * im + entry[1, f] * re


@vector_kernel
def _accumulate(packed: Array, spectra: Spectra, shares: Array) -> None:
    """Add weighted y yᴴ to `packed`: for i ≥ j the real part at [i, j], and for i > j the imaginary part at [j, i].

    A chunk is summed in single precision and the total in double, so that rounding does not grow with the duration.
    """
    _, n_mics, _, n_bins = spectra.shape
    y, sum_re, sum_im = spectra, np.empty(n_bins, np.float32), np.empty(n_bins, np.float32)
    for mean in range(len(packed)):
        counted = np.flatnonzero(shares[:, mean])
        frames, weights = np.zeros(len(counted) + 3, np.int64), np.zeros(len(counted) + 3, np.float32)
        for n, frame in enumerate(counted):
            frames[n], weights[n] = frame, shares[frame, mean]
        for i in range(n_mics if len(counted) else 0):
            for j in range(i + 1):
                sum_re[:] = 0
                sum_im[:] = 0
                for n in range(0, len(counted), 4):  # four frames at a time quarter the traffic to and from the sums
                    t, u, v, w = frames[n], frames[n + 1], frames[n + 2], frames[n + 3]
                    of_t, of_u, of_v, of_w = weights[n], weights[n + 1], weights[n + 2], weights[n + 3]
                    for f in range(n_bins):
                        (t_re, t_im), (u_re, u_im) = _product(y, t, i, j, f), _product(y, u, i, j, f)
                        (v_re, v_im), (w_re, w_im) = _product(y, v, i, j, f), _product(y, w, i, j, f)
                        sum_re[f] += of_t * t_re + of_u * u_re + of_v * v_re + of_w * w_re
                        sum_im[f] += of_t * t_im + of_u * u_im + of_v * v_im + of_w * w_im
                for f in range(n_bins):
                    packed[mean, i, j, f] += sum_re[f]
                if i > j:
                    for f in range(n_bins):
                        packed[mean, j, i, f] += sum_im[f]


@kernel
def _product(y: Spectra, t: int, i: int, j: int, f: int) -> tuple[float, float]:
    """The real and imaginary part of y_i y_j*."""
    a_re, a_im, b_re, b_im = y[t, i, 0, f], y[t, i, 1, f], y[t, j, 0, f], y[t, j, 1, f]
    return a_re * b_re + a_im * b_im, a_im * b_re - a_re * b_im
