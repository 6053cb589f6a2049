"""The audio path: long FIR filters that add no delay of their own, and that change without a click.

The first tick's worth of taps is applied sample by sample. The rest needs only input from earlier ticks, so it is
worked out a tick at a time by partitioned overlap-save. Taps have the shape (n_outputs, n_mics, n_taps).
"""

import numpy as np
import scipy

from hearsim.dsp.jit import kernel
from hearsim.separation.realtime.clock import TICK
from hearsim.signals import Array

FADE_TICKS = 4
FADE = (np.sin(np.linspace(0, np.pi / 2, FADE_TICKS * TICK)) ** 2).astype(np.float32)


class Convolver:
    """Give `filter` a tick's samples, in any pieces, and then call `next_tick`. The taps must fill whole ticks."""

    def __init__(self, taps: Array) -> None:
        self.n_outputs, n_mics, n_taps = taps.shape
        self.phase = 0
        self._samples = np.zeros((2 * TICK, n_mics), np.float32)  # the last tick, then this one
        self._spectra = np.zeros((n_taps // TICK - 1, n_mics, 2, TICK + 1), np.float32)  # newest first
        self._head, self._tail = _partition(taps)
        self._echo = np.zeros((self.n_outputs, TICK), np.float32)  # what the tail adds to this tick
        self._faded = 0

    def filter(self, piece: Array) -> Array:
        """The output for `piece` (n_mics, n_samples), which must end within this tick."""
        start, self.phase = self.phase, self.phase + piece.shape[1]
        self._samples[TICK + start : TICK + self.phase] = piece.T
        output = _apply_head(self._head, self._samples, self._echo, start, self.phase)
        if not self._fading:
            return output
        old, new = output[: self.n_outputs], output[self.n_outputs :]
        return old + FADE[self._faded + start : self._faded + self.phase] * (new - old)

    def next_tick(self, taps: Array | None) -> None:
        """Move on, and start to fade to `taps` if there are any. They must come at least `FADE_TICKS` apart."""
        self._faded += TICK
        if self._fading and self._faded == len(FADE):
            self._head, self._tail = self._head[self.n_outputs :], self._tail[self.n_outputs :]
        if taps is not None:
            head, tail = _partition(taps)
            self._head, self._tail = np.concatenate([self._head, head]), np.concatenate([self._tail, tail])
            self._faded = 0

        _push(self._spectra, scipy.fft.rfft(self._samples, axis=0))
        self._echo = np.ascontiguousarray(scipy.fft.irfft(_apply_tail(self._tail, self._spectra))[:, TICK:])
        self._samples[:TICK] = self._samples[TICK:]
        self.phase = 0

    @property
    def _fading(self) -> bool:
        """During a fade the new filters run as further outputs."""
        return len(self._head) > self.n_outputs


def _partition(taps: Array) -> tuple[Array, Array]:
    """The head, reversed and interleaved as the samples are, and the spectra of the tail's partitions."""
    n_outputs, n_mics, _ = taps.shape
    head = taps[..., TICK - 1 :: -1].mT.reshape(n_outputs, -1)
    tail = scipy.fft.rfft(taps[..., TICK:].reshape(n_outputs, n_mics, -1, TICK).swapaxes(1, 2), 2 * TICK)
    return np.ascontiguousarray(head), np.ascontiguousarray(np.stack([tail.real, tail.imag], axis=3))


@kernel
def _apply_head(head: Array, samples: Array, echo: Array, start: int, stop: int) -> Array:
    """Each sample is a sum of its own, so its rounding does not depend on the piece that it came in."""
    interleaved, n_mics = samples.ravel(), samples.shape[1]
    output = np.empty((len(head), stop - start), np.float32)
    for ear in range(0, len(head), 2):
        left_taps, right_taps = head[ear], head[ear + 1]
        for n in range(start, stop):
            recent = interleaved[(n + 1) * n_mics :]
            left = right = np.float32(0)
            for k in range(len(left_taps)):
                left += left_taps[k] * recent[k]
                right += right_taps[k] * recent[k]
            output[ear, n - start] = left + echo[ear, n]
            output[ear + 1, n - start] = right + echo[ear + 1, n]
    return output


@kernel
def _push(spectra: Array, newest: Array) -> None:
    for age in range(len(spectra) - 1, 0, -1):
        target, source = spectra[age].ravel(), spectra[age - 1].ravel()
        for k in range(len(target)):
            target[k] = source[k]
    for mic in range(spectra.shape[1]):
        for f in range(spectra.shape[3]):
            spectra[0, mic, 0, f] = newest[f, mic].real
            spectra[0, mic, 1, f] = newest[f, mic].imag


@kernel
def _apply_tail(tail: Array, spectra: Array) -> Array:
    n_outputs, n_partitions, n_mics, _, n_bins = tail.shape
    output = np.empty((n_outputs, n_bins), np.complex64)
    for out in range(n_outputs):
        z_re, z_im = np.zeros(n_bins, np.float32), np.zeros(n_bins, np.float32)
        for age in range(n_partitions):
            for mic in range(n_mics):
                h_re, h_im = tail[out, age, mic, 0], tail[out, age, mic, 1]
                y_re, y_im = spectra[age, mic, 0], spectra[age, mic, 1]
                for f in range(n_bins):
                    z_re[f] += h_re[f] * y_re[f] - h_im[f] * y_im[f]
                    z_im[f] += h_re[f] * y_im[f] + h_im[f] * y_re[f]
        for f in range(n_bins):
            output[out, f] = complex(z_re[f], z_im[f])
    return output
