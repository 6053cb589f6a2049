"""Resampling, band-pass filters and convolution, none of which delays a signal."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Literal

import numpy as np
import scipy
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from hearsim._core.paging import is_paged, long_zeros
from hearsim.dsp.design import butterworth
from hearsim.dsp.jit import kernel
from hearsim.errors import HearsimError
from hearsim.signals import Array, Signal

FilterDesign = Literal["butterworth", "equiripple"]

BUTTERWORTH_ORDER = 3  # Aroudi 2019, section IV-D
MAX_EQUIRIPPLE_TAPS = 4097
MAX_EQUIRIPPLE_GAIN = 1.2
BLOCK = 2**15
MIN_CONVOLUTION_FFT = 1024
FFTS_PER_VECTOR = 4  # SciPy takes this many at once


def resample(signal: Signal, rate_hz: float, *, n_samples: int | None = None) -> Signal:
    """The signal at another rate; with `n_samples`, cut or padded with zeros to that length."""
    data = signal.data
    if rate_hz != signal.rate_hz and is_paged(data.size * rate_hz / signal.rate_hz):
        return _resampled_in_blocks(signal, rate_hz, n_samples or round(signal.duration_s * rate_hz))
    if rate_hz != signal.rate_hz:
        dtype = np.result_type(data, np.float32)  # soxr would round and clip integers
        # One call designs one filter for all rows, and soxr takes and gives channels that lie apart without a copy.
        data = np.ascontiguousarray(soxr.resample(np.ascontiguousarray(data, dtype).T, signal.rate_hz, rate_hz).T)
    if n_samples is not None:
        data = excerpt(data, 0, n_samples)
    return Signal(data, rate_hz, signal.channels)


def _resampled_in_blocks(signal: Signal, rate_hz: float, n_samples: int) -> Signal:
    stream = soxr.ResampleStream(signal.rate_hz, rate_hz, signal.n_channels)
    data, n_done = long_zeros((signal.n_channels, n_samples)), 0
    for start in range(0, signal.n_samples, BLOCK):
        block = np.ascontiguousarray(signal.data[:, start : start + BLOCK].T, np.float32)
        made = stream.resample_chunk(block, last=start + BLOCK >= signal.n_samples)[: n_samples - n_done]
        data[:, n_done : (n_done := n_done + len(made))] = made.T
    return Signal(data, rate_hz, signal.channels)


def excerpt(data: Array, start: int, stop: int) -> Array:
    """`data[..., start:stop]`, with zeros wherever that reaches outside the data."""
    first, last = max(start, 0), min(stop, data.shape[-1])
    if (first, last) == (start, stop):
        return data[..., start:stop]
    padded = np.zeros((*data.shape[:-1], stop - start), data.dtype)
    if first < last:
        padded[..., first - start : last - start] = data[..., first:last]
    return padded


def band_pass(signal: Signal, band_hz: tuple[float, float], *, design: FilterDesign = "butterworth") -> Signal:
    """Zero-phase band-pass filter. A band that reaches half the rate has no upper edge."""
    low_hz, high_hz = band_hz
    nyquist_hz = signal.rate_hz / 2
    if not 0 < low_hz < min(high_hz, nyquist_hz):
        raise HearsimError(
            f"The band from {low_hz:g} to {high_hz:g} Hz must rise, and start between 0 and {nyquist_hz:g} Hz."
        )
    if design == "equiripple":
        taps = _equiripple_taps(low_hz, high_hz, signal.rate_hz)
        centred = signal.data - signal.data.mean(axis=-1, keepdims=True)  # an offset would be a step at each end
        return signal.with_data(scipy.signal.oaconvolve(centred, taps[None], mode="same", axes=-1))
    sections = butterworth(BUTTERWORTH_ORDER, low_hz, high_hz if high_hz < nyquist_hz else None, signal.rate_hz)
    padding = min(round(signal.rate_hz / low_hz), signal.n_samples - 1)
    data = np.pad(np.asarray(signal.data, float), ((0, 0), (padding, padding)), "reflect")
    for _ in range(2):  # the filter stops a constant, so without its first value a signal starts it at rest
        data = through_sections(data - data[:, :1], sections, np.zeros((len(data), len(sections), 2)))[:, ::-1].copy()
    return signal.with_data(data[:, padding : padding + signal.n_samples])


@lru_cache
def _equiripple_taps(low_hz: float, high_hz: float, rate_hz: float) -> Array:
    nyquist_hz = rate_hz / 2
    rise_hz = [0, 0.15 * low_hz, 0.75 * low_hz]  # 3 dB down at about half the lower edge, as in Van Eyndhoven 2017
    edges_hz, gains = [*rise_hz, nyquist_hz], [0, 1]
    if high_hz < (stop_hz := min(high_hz + 0.55 * low_hz, 0.999 * nyquist_hz)):
        edges_hz, gains = [*rise_hz, high_hz, stop_hz, nyquist_hz], [0, 1, 0]
    n_taps = 2 * round(3 * rate_hz / low_hz) + 1
    if n_taps <= MAX_EQUIRIPPLE_TAPS:
        with suppress(ValueError):  # the exchange may fail aloud, or return a useless filter without a word
            taps = scipy.signal.remez(n_taps, edges_hz, gains, fs=rate_hz)
            if np.abs(np.fft.rfft(taps, 8 * n_taps)).max() < MAX_EQUIRIPPLE_GAIN:
                return taps
    raise HearsimError(
        f"No equiripple filter was found for {low_hz:g} to {high_hz:g} Hz at a rate of {rate_hz:g} Hz. "
        "Raise the band's lower edge, or use the Butterworth design."
    )


def add_convolved(total: Array, source: Array, responses: Array, *, advance: int = 0) -> None:
    """Add to `total` what microphones pick up of one source, a block at a time.

    Parameters
    ----------
    total : shape (n_mics, n_samples)
    source : shape (n_samples,)
    responses : shape (n_mics, n_taps)
    advance
        The tap of `responses` that lies at time zero.
    """
    n_samples, n_taps = total.shape[1], responses.shape[1]
    # Overlap-save. Several times the response wastes little on the overlap, and a short FFT stays in the cache.
    n_fft = max(2 ** math.ceil(math.log2(min(4 * n_taps, n_taps + n_samples))), MIN_CONVOLUTION_FFT)
    hop, spectra = n_fft - n_taps + 1, scipy.fft.rfft(responses.astype(total.dtype), n_fft)[:, None]
    block = hop * max(BLOCK // n_fft, FFTS_PER_VECTOR)
    for start in range(0, n_samples, block):
        length = min(block, n_samples - start)
        heard = excerpt(source, start + advance - n_taps + 1, start + advance + math.ceil(length / hop) * hop)
        frames = scipy.fft.rfft(sliding_window_view(heard, n_fft)[::hop])
        convolved = scipy.fft.irfft(frames * spectra, n_fft)[..., n_taps - 1 :]
        total[:, start : start + length] += convolved.reshape(len(total), -1)[:, :length]


@kernel
def through_sections(block: Array, sections: Array, states: Array) -> Array:
    """Each row of `block` through second-order sections. `states` (n_rows, n_sections, 2) carries on to the next."""
    filtered = np.empty(block.shape)
    for n in range(block.shape[1]):  # rows innermost, so that no sample waits for the one before
        for row in range(len(block)):
            filtered[row, n] = filtered_sample(block[row, n], sections, states[row])
    return filtered


@kernel
def filtered_sample(sample: float, sections: Array, state: Array) -> float:
    """One sample through second-order sections, for use in other kernels."""
    value = sample + 1e-30  # silence would otherwise decay into denormal numbers, which are slow
    for k in range(len(sections)):
        result = sections[k, 0] * value + state[k, 0]
        state[k, 0] = sections[k, 1] * value - sections[k, 4] * result + state[k, 1]
        state[k, 1] = sections[k, 2] * value - sections[k, 5] * result
        value = result
    return value
