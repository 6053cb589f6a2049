"""Statistics of a few bins over many frames: so little data that one pass over it fits between two blocks of audio.

Spectra have frames innermost, and all else has bins innermost, so that loops vectorise: a covariance has the shape
(n_mics, n_mics, n_bins), and a demixer (n_mics, n_bins).
"""

from typing import NamedTuple

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.separation.iva import RIDGE, cross_powers
from hearsim.signals import TINY, Array

LOADING = 1e-5  # of a bin's power: well above the rounding error of float32 sums
N_POWER_ITERATIONS = 12


class Band(NamedTuple):
    """The first `n_frames` of `spectra` (n_bins, n_mics, 2, capacity), in float32. A slice would not vectorise."""

    spectra: Array
    n_frames: int

    def covariance(self, frame_weights: Array | None = None) -> Array:
        weights = np.ones(self.n_frames) if frame_weights is None else frame_weights
        return covariance(self, weights[None].astype(np.float32))

    def output_power(self, demixer: Array) -> Array:
        return output_powers(self, demixer).sum(axis=0)

    def principal_vector(self, speech_cov: Array, noise_cov: Array) -> Array:
        return principal_vector(speech_cov, noise_cov)


@kernel
def covariance(band: Band, weights: Array) -> Array:
    """The loaded mean of y yᴴ, with float32 `weights` of the shape (n_bins, n_frames), or (1, n_frames) for all."""
    n_bins, n_mics, _, _ = band.spectra.shape
    cov = np.empty((n_mics, n_mics, n_bins), np.complex128)
    for f in range(n_bins):
        y, weight = band.spectra[f], weights[f % len(weights)]
        total = np.float32(0)
        for t in range(band.n_frames):
            total += weight[t]
        power = 0.0
        for i in range(n_mics):
            for j in range(i + 1):
                re = im = np.float32(0)
                for t in range(band.n_frames):
                    re += weight[t] * (y[i, 0, t] * y[j, 0, t] + y[i, 1, t] * y[j, 1, t])
                    im += weight[t] * (y[i, 1, t] * y[j, 0, t] - y[i, 0, t] * y[j, 1, t])
                cov[i, j, f] = complex(re / total, im / total)
                cov[j, i, f] = cov[i, j, f].conjugate()
            power += cov[i, i, f].real / n_mics
        for i in range(n_mics):
            cov[i, i, f] = cov[i, i, f].real + LOADING * power + TINY
    return cov


@kernel
def output_powers(band: Band, demixer: Array) -> Array:
    """|wᴴ y|² in float32; shape (n_bins, n_frames)."""
    n_mics, n_bins = demixer.shape
    z_re, z_im = np.empty(band.n_frames, np.float32), np.empty(band.n_frames, np.float32)
    powers = np.empty((n_bins, band.n_frames), np.float32)
    for f in range(n_bins):
        y = band.spectra[f]
        z_re[:] = 0
        z_im[:] = 0
        for mic in range(n_mics):
            w_re, w_im = np.float32(demixer[mic, f].real), np.float32(demixer[mic, f].imag)
            for t in range(band.n_frames):
                z_re[t] += w_re * y[mic, 0, t] + w_im * y[mic, 1, t]
                z_im[t] += w_re * y[mic, 1, t] - w_im * y[mic, 0, t]
        for t in range(band.n_frames):
            powers[f, t] = z_re[t] * z_re[t] + z_im[t] * z_im[t]
    return powers


@kernel
def solve(cov: Array, right: Array) -> Array:
    """cov⁻¹ right in each bin, by Gauss-Jordan elimination, which needs no pivoting in a positive definite matrix."""
    n_mics, _, n_bins = cov.shape
    left, result = cov.copy(), right.copy()
    factor = np.empty(n_bins, np.complex128)
    inverse_pivots = np.empty((n_mics, n_bins))
    for k in range(n_mics):
        for f in range(n_bins):
            inverse_pivots[k, f] = 1 / max(left[k, k, f].real, RIDGE * cov[k, k, f].real)
        for i in range(n_mics):
            if i != k:
                for f in range(n_bins):
                    factor[f] = left[i, k, f] * inverse_pivots[k, f]
                for j in range(k + 1, n_mics):
                    _subtract_product(left[i, j], factor, left[k, j])
                for j in range(result.shape[1]):
                    _subtract_product(result[i, j], factor, result[k, j])
    for i in range(n_mics):
        for j in range(result.shape[1]):
            for f in range(n_bins):
                result[i, j, f] *= inverse_pivots[i, f]
    return result


@kernel
def principal_vector(speech_cov: Array, noise_cov: Array) -> Array:
    """Per bin, the x of Ryy x = λ Rnn x with the largest λ, and with xᴴ Rnn x = 1; by power iteration."""
    n_mics, _, n_bins = noise_cov.shape
    ratio = solve(noise_cov, speech_cov)
    vector = np.ones((n_mics, n_bins), np.complex128)
    for _ in range(N_POWER_ITERATIONS):  # λ is bounded by the load, so its powers do not overflow
        vector = cross_powers(ratio, vector)[0]
    scale = 1 / np.sqrt(cross_powers(noise_cov, vector)[1])
    for mic in range(n_mics):
        for f in range(n_bins):
            vector[mic, f] *= scale[f]
    return vector


@kernel
def _subtract_product(target: Array, one: Array, other: Array) -> None:
    for f in range(len(target)):
        target[f] -= one[f] * other[f]
