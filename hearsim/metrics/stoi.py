"""STOI (Taal and others, 2011) and ESTOI (Jensen and Taal, 2016) of one stretch at 10 kHz.

Both come from one analysis, in single precision. A cohort scores thousands of outputs, and pystoi, which the tests
compare this with, took most of that time.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from hearsim.dsp.jit import kernel, vector_kernel
from hearsim.signals import Array

RATE_HZ = 10000
FRAME_LENGTH = 256
HOP = FRAME_LENGTH // 2
N_FFT = 512
SEGMENT_FRAMES = 30
SPEECH_RANGE_DB = 40.0
CLIP = 1 + 10 ** (15 / 20)  # a signal-to-distortion ratio of -15 dB
BAND_EDGES = np.round(150 * 2 ** ((np.arange(16) - 0.5) / 3) * N_FFT / RATE_HZ).astype(int)  # of 15 third octaves
WINDOW = np.hanning(FRAME_LENGTH + 2)[1:-1].astype(np.float32)
FRAMES_PER_CHUNK = 128
SEGMENTS_PER_CHUNK = 128
GUARD = 1e-30
LEAST_SPREAD = 1e-12  # beside digital silence all bands can be alike, and their spread is then mere rounding


def both_indices(clean: Array, heard: Array) -> tuple[float, float] | None:
    """STOI and ESTOI, or None where there is less than one segment of speech."""
    frames = _frames(clean)
    energies = np.einsum("tn,tn,n->t", frames, frames, WINDOW**2)
    speech = np.flatnonzero(energies > energies.max(initial=0) * 10 ** (-SPEECH_RANGE_DB / 10))
    if len(speech) <= SEGMENT_FRAMES:
        return None
    x, y = (_band_envelopes(_joined(np.asarray(each, np.float32), speech)) for each in (clean, heard))
    return _mean_correlations(x, y)


def _frames(samples: Array) -> Array:
    if len(samples) <= FRAME_LENGTH:
        return np.empty((0, FRAME_LENGTH), np.float32)
    return sliding_window_view(samples[:-1], FRAME_LENGTH)[::HOP]


def _band_envelopes(samples: Array) -> Array:
    """Shape (n_bands, n_frames)."""
    frames = _frames(samples)
    bins = np.arange(N_FFT // 2 + 1).repeat(2)[:, None]  # of each real and imaginary part
    in_band = ((bins >= BAND_EDGES[:-1]) & (bins < BAND_EDGES[1:])).astype(np.float32)
    powers = [
        np.square(scipy.fft.rfft(frames[first : first + FRAMES_PER_CHUNK] * WINDOW, N_FFT).view(np.float32)) @ in_band
        for first in range(0, len(frames), FRAMES_PER_CHUNK)
    ]
    return np.sqrt(np.concatenate(powers).T, dtype=np.float64, order="C")


@vector_kernel
def _joined(samples: Array, frames: Array) -> Array:
    """These frames, windowed and overlapped again, without the pauses between them."""
    joined = np.zeros((len(frames) + 1) * HOP, np.float32)
    for index, frame in enumerate(frames):
        target, source = joined[index * HOP :], samples[frame * HOP :]
        for n in range(FRAME_LENGTH):
            target[n] += source[n] * WINDOW[n]
    return joined


@vector_kernel
def _mean_correlations(x: Array, y: Array) -> tuple[float, float]:
    n_bands, n_segments = len(x), x.shape[1] - SEGMENT_FRAMES + 1
    stoi = estoi = 0.0
    for first in range(0, n_segments, SEGMENTS_PER_CHUNK):
        count = min(SEGMENTS_PER_CHUNK, n_segments - first)
        sums = np.zeros((5, SEGMENT_FRAMES, count))
        for band in range(n_bands):
            a, b = _segments(x[band, first:], count), _segments(y[band, first:], count)
            clipped = _clipped(a, b)
            _normalise(a)
            _normalise(b)
            _normalise(clipped)
            for n in range(SEGMENT_FRAMES):
                for s in range(count):
                    stoi += a[n, s] * clipped[n, s]
                for s in range(count):
                    sums[0, n, s] += a[n, s]
                    sums[1, n, s] += b[n, s]
                    sums[2, n, s] += a[n, s] * a[n, s]
                    sums[3, n, s] += b[n, s] * b[n, s]
                    sums[4, n, s] += a[n, s] * b[n, s]
        for n in range(SEGMENT_FRAMES):  # ESTOI correlates the normalised rows across bands
            for s in range(count):
                sum_a, sum_b = sums[0, n, s], sums[1, n, s]
                spread = (sums[2, n, s] - sum_a**2 / n_bands) * (sums[3, n, s] - sum_b**2 / n_bands)
                estoi += (sums[4, n, s] - sum_a * sum_b / n_bands) / np.sqrt(max(spread, LEAST_SPREAD))
    return stoi / (n_segments * n_bands), estoi / (n_segments * SEGMENT_FRAMES)


@kernel
def _segments(envelope: Array, count: int) -> Array:
    """A column for each segment, so that the loops run across segments and are long enough to vectorise."""
    segments = np.empty((SEGMENT_FRAMES, count))
    for n in range(SEGMENT_FRAMES):
        for s in range(count):
            segments[n, s] = envelope[n + s]
    return segments


@kernel
def _clipped(clean: Array, heard: Array) -> Array:
    """`heard` at the level of `clean`, and nowhere far above it."""
    scales, clipped = np.sqrt(_energies(clean) / (_energies(heard) + GUARD)), np.empty_like(heard)
    for n in range(SEGMENT_FRAMES):
        for s in range(len(scales)):
            clipped[n, s] = min(scales[s] * heard[n, s], CLIP * clean[n, s])
    return clipped


@kernel
def _normalise(segments: Array) -> None:
    """Zero mean and unit norm, in place."""
    means = np.zeros(segments.shape[1])
    for n in range(SEGMENT_FRAMES):
        for s in range(len(means)):
            means[s] += segments[n, s] * (1 / SEGMENT_FRAMES)
    for n in range(SEGMENT_FRAMES):
        for s in range(len(means)):
            segments[n, s] -= means[s]
    scales = 1 / np.sqrt(_energies(segments) + GUARD)
    for n in range(SEGMENT_FRAMES):
        for s in range(len(means)):
            segments[n, s] *= scales[s]


@kernel
def _energies(segments: Array) -> Array:
    totals = np.zeros(segments.shape[1])
    for n in range(SEGMENT_FRAMES):
        for s in range(len(totals)):
            totals[s] += segments[n, s] * segments[n, s]
    return totals
