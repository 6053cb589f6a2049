"""Filters that never look ahead, and whose output does not depend on the size of the blocks."""

import math

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.design import butterworth
from hearsim.dsp.envelopes import GAMMATONE_STRIDE, EnvelopeKind, Gammatone
from hearsim.dsp.filters import through_sections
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
        self._offset: Array | None = None

    def process(self, block: Array) -> Array:
        """The output samples that this block (n_channels, n_samples) completes."""
        if self._n_in == 0:
            self._state = np.zeros((len(block), len(self._sections), 2))
            self._last_in, self._last_out = np.zeros((2, len(block), 1))
        if not block.size:
            return np.empty((len(block), 0))
        present = np.isfinite(block.sum(axis=0, dtype=np.float64))
        if self._offset is None and present.any():  # an amplifier's offset would ring for seconds
            self._offset = block[:, [present.argmax()]].astype(np.float64)
        bridged = block - (0.0 if self._offset is None else self._offset)
        if not present.all():
            latest = np.maximum.accumulate(np.where(present, np.arange(1, len(present) + 1), 0))
            bridged = np.hstack([self._last_in, bridged])[:, latest]
        filtered = through_sections(np.ascontiguousarray(bridged, float), self._sections, self._state)
        filtered[:, ~present] = np.nan

        known, first = np.hstack([self._last_out, filtered]), self._n_in - 1
        self._last_in, self._last_out, self._n_in = bridged[:, -1:], filtered[:, -1:], self._n_in + len(present)
        n_out = math.floor((self._n_in - 1) / self._stride) + 1
        places = np.arange(self._n_out, n_out) * self._stride - first
        self._n_out = n_out
        after = np.ceil(places).astype(int).clip(1, len(present))
        return known[:, after] + (after - places) * (known[:, after - 1] - known[:, after])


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
