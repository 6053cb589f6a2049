"""Small vectors and Hermitian matrices, one for each bin.

All are float32, with real and imaginary parts apart and bins innermost, so that loops vectorise. A vector has the shape
(n_mics, 2, n_bins), as a frame of `Wola` has. A matrix is (n_mics, n_mics, 2, n_bins), and only its lower half is used.
"""

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.signals import Array

FLOOR = np.float32(1e-30)
ONE = np.float32(1)


def packed(values: Array) -> Array:
    """From complex values with bins last."""
    return np.ascontiguousarray(np.stack([values.real, values.imag], axis=-2), np.float32)


def unpacked(values: Array) -> Array:
    return values[..., 0, :] + 1j * values[..., 1, :]


@kernel
def add_product(total: Array, one: Array, other: Array, sign: float, conjugate: bool) -> None:
    """Add ± one × other, or ± one × other*; each of the shape (2, n_bins)."""
    scale, flip = np.float32(sign), -ONE if conjugate else ONE
    for f in range(total.shape[1]):
        a_re, a_im, b_re, b_im = one[0, f], one[1, f], other[0, f], flip * other[1, f]
        total[0, f] += scale * (a_re * b_re - a_im * b_im)
        total[1, f] += scale * (a_re * b_im + a_im * b_re)


@kernel
def products(rows: Array, vector: Array) -> Array:
    """wᴴ y for each w of `rows`; shape (n_rows, 2, n_bins)."""
    result = np.zeros((len(rows), 2, vector.shape[2]), np.float32)
    for row in range(len(rows)):
        for mic in range(len(vector)):
            add_product(result[row], vector[mic], rows[row, mic], 1.0, True)
    return result


@kernel
def squared_norm(vector: Array) -> Array:
    result = np.full(vector.shape[2], FLOOR)
    for mic in range(len(vector)):
        for f in range(len(result)):
            result[f] += vector[mic, 0, f] ** 2 + vector[mic, 1, f] ** 2
    return result


@kernel
def trace(matrix: Array) -> Array:
    result = np.full(matrix.shape[3], FLOOR)
    for mic in range(len(matrix)):
        for f in range(len(result)):
            result[f] += matrix[mic, mic, 0, f]
    return result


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


@kernel
def wiener_weights(matrices: Array, scales: Array, loading: float) -> Array:
    """(Σ R)⁻¹ R_k at both ears, for each covariance R_k = scale × matrix but the last, which is the noise's.

    Returns
    -------
    shape (2 n_talkers, n_mics, 2, n_bins)
    """
    n_sources, n_mics, _, _, n_bins = matrices.shape
    total = np.zeros(matrices.shape[1:], np.float32)
    weights = np.empty((2 * n_sources - 2, n_mics, 2, n_bins), np.float32)
    for k in range(n_sources):
        for i in range(n_mics):
            for part in range(2):
                for j in range(i + 1):
                    for f in range(n_bins):
                        total[i, j, part, f] += scales[k, f] * matrices[k, i, j, part, f]
                for ear in range(2 if k < n_sources - 1 else 0):
                    entry, sign = matrices[k, max(i, ear), min(i, ear), part], -ONE if part and i < ear else ONE
                    for f in range(n_bins):
                        weights[2 * k + ear, i, part, f] = sign * scales[k, f] * entry[f]
    _factor(total, trace(total) * np.float32(loading / n_mics) + FLOOR)
    for row in range(len(weights)):
        _solve(total, weights[row])
    return weights


@kernel
def _factor(matrix: Array, load: Array) -> None:
    """Cholesky's, in place and with the diagonal inverted."""
    for j in range(len(matrix)):
        for i in range(j, len(matrix)):
            for k in range(j):
                add_product(matrix[i, j], matrix[i, k], matrix[j, k], -1.0, True)
        pivot = matrix[j, j, 0]
        for f in range(len(pivot)):
            pivot[f] = ONE / np.sqrt(max(pivot[f], FLOOR) + load[f])
        for i in range(j + 1, len(matrix)):
            _scale(matrix[i, j], pivot)


@kernel
def _solve(root: Array, vector: Array) -> None:
    for i in range(len(vector)):
        for k in range(i):
            add_product(vector[i], vector[k], root[i, k], -1.0, False)
        _scale(vector[i], root[i, i, 0])
    for i in range(len(vector) - 1, -1, -1):
        for k in range(i + 1, len(vector)):
            add_product(vector[i], vector[k], root[k, i], -1.0, True)
        _scale(vector[i], root[i, i, 0])


@kernel
def _scale(values: Array, factors: Array) -> None:
    for part in range(2):
        for f in range(len(factors)):
            values[part, f] *= factors[f]
