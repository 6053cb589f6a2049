"""Filters that never look ahead, and whose output does not depend on the size of the blocks."""

import math

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.design import butterworth
from hearsim.dsp.envelopes import GAMMATONE_STRIDE, EnvelopeKind, Gammatone
from hearsim.dsp.filters import filtered_sample
from hearsim.dsp.jit import kernel
from hearsim.signals import Array, power

BUTTERWORTH_ORDER = 4  # Aroudi 2021, section 2.5.1
MAX_EDGE = 0.45  # of the lower rate
ENVELOPE_RATE_HZ = RATE_HZ / GAMMATONE_STRIDE
HILBERT_DELAY = 128  # 8 ms, which is enough from about 100 Hz up


class BandDecimator:
    """Band-pass filters and changes the rate. Output sample n stands for the input at n / rate_out_hz.

    Input that is not finite is bridged with the last value, and comes out as NaN.
    """

    def __init__(self, band_hz: tuple[float, float], rate_in_hz: float, rate_out_hz: float) -> None:
        high_hz = min(band_hz[1], MAX_EDGE * min(rate_in_hz, rate_out_hz))
        corners_hz = min(band_hz[0], high_hz / 2), high_hz
        self._sections = butterworth(BUTTERWORTH_ORDER, *corners_hz, rate_in_hz)
        self._stride = rate_in_hz / rate_out_hz
        self._n_in = self._n_out = 0

    def process(self, block: Array) -> Array:
        """The output samples that this block (n_channels, n_samples) completes."""
        if self._n_in == 0:
            self._state = np.zeros((len(block), len(self._sections), 2))
            self._kept = np.repeat([[np.nan], [0], [0]], len(block), axis=1)
        if not block.size:
            return np.empty((len(block), 0))
        first, self._n_in = self._n_in, self._n_in + block.shape[1]
        n_done, self._n_out = self._n_out, math.floor((self._n_in - 1) / self._stride) + 1
        places = np.arange(n_done, self._n_out) * self._stride - first
        return _decimated(np.array(block, float, order="C"), self._sections, self._state, self._kept, places)


@kernel
def _decimated(block: Array, sections: Array, states: Array, kept: Array, places: Array) -> Array:
    """The filtered block at `places`, which lie above −1. `kept` holds the offset, and the last input and output."""
    offset, last_in, last_out = kept[0], kept[1], kept[2]
    output, n_out = np.empty((len(block), len(places))), 0
    before = np.empty(len(block))
    for n in range(block.shape[1]):
        is_present = math.isfinite(block[:, n].sum())
        for row in range(len(block)):
            if is_present:
                if math.isnan(offset[row]):  # an amplifier's offset would ring for seconds
                    offset[row] = block[row, n]
                last_in[row] = block[row, n] - offset[row]
            value = filtered_sample(last_in[row], sections, states[row])
            before[row], last_out[row] = last_out[row], value if is_present else np.nan
        while n_out < len(places) and (places[n_out] <= n or n == block.shape[1] - 1):
            for row in range(len(block)):
                output[row, n_out] = last_out[row] + (n - places[n_out]) * (before[row] - last_out[row])
            n_out += 1
    return output


class EnvelopeFollower:
    """Amplitude envelopes at `ENVELOPE_RATE_HZ`. They lag their audio by up to 11 ms."""

    def __init__(self, kind: EnvelopeKind, n_channels: int) -> None:
        self._kind = kind
        self._gammatones = [Gammatone() for _ in range(n_channels)]
        self._context = 2 * HILBERT_DELAY if kind == "hilbert" else 0
        self._pending = np.zeros((n_channels, self._context), np.float32)

    def process(self, block: Array) -> Array:
        """The envelope samples that this block (n_channels, n_samples) of audio at 16 kHz completes."""
        samples = np.concatenate([self._pending, block], axis=1, dtype=np.float32)
        n_used = (samples.shape[1] - self._context) // GAMMATONE_STRIDE * GAMMATONE_STRIDE
        self._pending, samples = samples[:, n_used:].copy(), samples[:, : n_used + self._context]
        if not n_used:
            return np.empty((len(block), 0))
        if self._kind == "gammatone":
            return np.stack(
                [bank.process(row).sum(axis=1) for bank, row in zip(self._gammatones, samples, strict=True)]
            )
        if self._kind == "hilbert":
            samples = scipy.signal.oaconvolve(samples, _analytic_taps()[None], "valid", axes=-1)
        magnitudes = np.abs(samples).reshape(len(block), -1, GAMMATONE_STRIDE)
        return np.sqrt(power(magnitudes)) if self._kind == "sqrt-energy" else magnitudes.mean(axis=-1)


def _analytic_taps() -> Array:
    """Passes the positive frequencies only: a half-band low-pass filter, moved up by a quarter of the rate."""
    taps = scipy.signal.firwin(2 * HILBERT_DELAY + 1, 0.5)
    return (2 * taps * 1j ** np.arange(-HILBERT_DELAY, HILBERT_DELAY + 1)).astype(np.complex64)
