"""Small vectors and Hermitian matrices, one for each bin.

All are float32, with real and imaginary parts apart and bins innermost, so that loops vectorise. A vector has the shape
(n_mics, 2, n_bins), as a frame of `Wola` has. A matrix is (n_mics, n_mics, 2, n_bins), and only its lower half is used.
"""

import numpy as np

from hearsim.dsp.jit import kernel, vector_kernel
from hearsim.dsp.wola import Spectra
from hearsim.signals import TINY, Array

FLOOR = np.float32(TINY)


def packed(values: Array) -> Array:
    """From complex values with bins last."""
    parts = np.empty((*values.shape[:-1], 2, values.shape[-1]), np.float32)
    parts[..., 0, :], parts[..., 1, :] = values.real, values.imag
    return parts


def unpacked(values: Array) -> Array:
    return values[..., 0, :] + 1j * values[..., 1, :]


@kernel
def add_product(total: Array, one: Array, other: Array, sign: float, conjugate: bool) -> None:
    """Add ± one × other, or ± one × other*; each of the shape (2, n_bins)."""
    scale, flip = np.float32(sign), np.float32(-1 if conjugate else 1)
    for f in range(total.shape[1]):
        a_re, a_im, b_re, b_im = one[0, f], one[1, f], other[0, f], flip * other[1, f]
        total[0, f] += scale * (a_re * b_re - a_im * b_im)
        total[1, f] += scale * (a_re * b_im + a_im * b_re)


@kernel
def accumulate(matrices: Array, kept: Array, weights: Array, y: Array) -> None:
    """Each matrix keeps its share `kept`, and gains y yᴴ with its own weight in each bin."""
    for k in range(len(matrices)):
        keep, weight = np.float32(kept[k]), weights[k]
        for i in range(len(y)):
            for j in range(i + 1):
                entry, a, b = matrices[k, i, j], y[i], y[j]
                for f in range(len(weight)):
                    entry[0, f] = keep * entry[0, f] + weight[f] * (a[0, f] * b[0, f] + a[1, f] * b[1, f])
                for f in range(len(weight)):
                    entry[1, f] = keep * entry[1, f] + weight[f] * (a[1, f] * b[0, f] - a[0, f] * b[1, f])


@vector_kernel
def beamform(spectra: Spectra, weights: Array) -> Spectra:
    """wᴴ y for each output, frame and bin."""
    n_frames, n_mics, _, n_bins = spectra.shape
    outputs = np.zeros((n_frames, len(weights), 2, n_bins), np.float32)
    for t in range(n_frames):
        for out in range(len(weights)):
            for mic in range(n_mics):
                for f in range(n_bins):
                    w_re, w_im = weights[out, mic, 0, f], weights[out, mic, 1, f]
                    y_re, y_im = spectra[t, mic, 0, f], spectra[t, mic, 1, f]
                    outputs[t, out, 0, f] += w_re * y_re + w_im * y_im
                    outputs[t, out, 1, f] += w_re * y_im - w_im * y_re
    return outputs


@kernel
def products(rows: Array, vector: Array) -> Array:
    """wᴴ y for each w of `rows`; shape (n_rows, 2, n_bins)."""
    return beamform(vector.reshape(1, *vector.shape), rows)[0]


@kernel
def squared_norm(vector: Array) -> Array:
    result = np.full(vector.shape[2], FLOOR)
    for mic in range(len(vector)):
        for f in range(len(result)):
            result[f] += vector[mic, 0, f] ** 2 + vector[mic, 1, f] ** 2
    return result


@kernel
def smoothed(values: Array, width: int) -> Array:
    """The mean over an odd number of neighbouring bins. Beyond the ends they are mirrored."""
    reach, means = width // 2, np.zeros_like(values)
    padded = np.empty(len(values) + 2 * reach, np.float32)
    inner = padded[reach:]
    for f in range(len(values)):
        inner[f] = values[f] * np.float32(1 / width)
    for f in range(reach):
        padded[reach - 1 - f], inner[len(values) + f] = inner[f], inner[len(values) - 1 - f]
    for shift in range(width):
        shifted = padded[shift:]
        for f in range(len(values)):
            means[f] += shifted[f]
    return means


@kernel
def trace(matrix: Array) -> Array:
    result = np.full(matrix.shape[3], FLOOR)
    for mic in range(len(matrix)):
        for f in range(len(result)):
            result[f] += matrix[mic, mic, 0, f]
    return result


@kernel
def beamformed_powers(spectra: Spectra, weights: Array) -> Array:
    """Mean of |wᴴ y|² over bins; shape (n_outputs, n_frames)."""
    n_frames, _, _, n_bins = spectra.shape
    powers = np.empty((len(weights), n_frames))
    for t in range(n_frames):
        outputs = beamform(spectra[t : t + 1], weights).reshape(len(weights), 2 * n_bins)
        for out in range(len(weights)):
            total = np.float32(0)
            for n in range(2 * n_bins):
                total += outputs[out, n] * outputs[out, n]
            powers[out, t] = total / n_bins
    return powers
