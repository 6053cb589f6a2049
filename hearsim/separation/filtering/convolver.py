"""The audio path: long FIR filters that add no delay of their own, and that change without a click.

The first tick's worth of taps is applied sample by sample. The rest needs only input from earlier ticks, so it is
worked out a tick at a time by partitioned overlap-save. Taps have the shape (n_outputs, n_mics, n_taps).
"""

import numpy as np
import scipy

from hearsim.dsp.fft import Plan, plan_for, restored, transform, workspace
from hearsim.dsp.jit import kernel
from hearsim.separation.filtering.frames import FRAMES
from hearsim.separation.filtering.packed import add_product, packed
from hearsim.separation.filtering.scheduling import TICK
from hearsim.signals import Array

FADE = (np.sin(np.linspace(0, np.pi / 2, FRAMES.hop)) ** 2).astype(np.float32)


class Convolver:
    """Give `filter` a tick's samples, in any pieces, and then call `next_tick`. The taps must fill whole ticks."""

    def __init__(self, taps: Array, n_sounds: int) -> None:
        self.n_outputs, n_mics, n_taps = taps.shape
        self.n_sounds, self.phase = n_sounds, 0
        self._samples = np.zeros((n_sounds, 2 * TICK, n_mics), np.float32)  # the last tick, then this one
        self._spectra = np.zeros((n_sounds, n_taps // TICK - 1, n_mics, 2, TICK + 1), np.float32)  # newest first
        self._head, self._tail = _partition(taps)
        self._echo = np.zeros((n_sounds, self.n_outputs, TICK), np.float32)  # what the tail adds to this tick
        self._faded = 0

    def filter(self, piece: Array) -> Array:
        """The output for `piece` (n_sounds, n_mics, n_samples), which must end within this tick."""
        start, self.phase = self.phase, self.phase + piece.shape[2]
        self._samples[:, TICK + start : TICK + self.phase] = piece.mT
        output = _apply_head(self._head, self._samples, self._echo, start, self.phase)
        if not self._fading:
            return output
        old, new = output[:, : self.n_outputs], output[:, self.n_outputs :]
        return old + FADE[self._faded + start : self._faded + self.phase] * (new - old)

    def next_tick(self, taps: Array | None) -> None:
        """Move on, and start to fade to `taps` if there are any. They must come at least a fade apart."""
        self._faded += TICK
        if self._fading and self._faded == len(FADE):
            self._head, self._tail = self._head[self.n_outputs :], self._tail[self.n_outputs :]
        if taps is not None:
            head, tail = _partition(taps)
            self._head, self._tail = np.concatenate([self._head, head]), np.concatenate([self._tail, tail])
            self._faded = 0

        self._echo = _apply_tail(self._tail, self._spectra, self._samples, plan_for(2 * TICK))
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
    return np.ascontiguousarray(head), packed(tail)


@kernel
def _apply_head(head: Array, samples: Array, echo: Array, start: int, stop: int) -> Array:
    """Each sample is a sum of its own, so its rounding does not depend on the piece that it came in."""
    n_sounds, _, n_mics = samples.shape
    output = np.empty((n_sounds, len(head), stop - start), np.float32)
    for sound, pair in np.ndindex(n_sounds, len(head) // 2):
        interleaved, left_taps, right_taps = samples[sound].ravel(), head[2 * pair], head[2 * pair + 1]
        for n in range(start, stop):
            recent = interleaved[(n + 1) * n_mics :]
            left = right = np.float32(0)
            for k in range(len(left_taps)):
                left += left_taps[k] * recent[k]
                right += right_taps[k] * recent[k]
            output[sound, 2 * pair, n - start] = left + echo[sound, 2 * pair, n]
            output[sound, 2 * pair + 1, n - start] = right + echo[sound, 2 * pair + 1, n]
    return output


@kernel
def _apply_tail(tail: Array, spectra: Array, samples: Array, plan: Plan) -> Array:
    """What the tail adds to the next tick. The samples' spectrum joins `spectra` first, and they move on by a tick."""
    n_outputs, n_partitions, n_mics, _, n_bins = tail.shape
    echo, total = np.empty((len(spectra), n_outputs, TICK), np.float32), np.empty((2, n_bins), np.float32)
    work, frame, flat = workspace(plan), np.empty(2 * TICK, np.float32), np.ones(2 * TICK, np.float32)
    for sound in range(len(spectra)):
        past = spectra[sound]
        for age in range(n_partitions - 1, 0, -1):
            _copy(past[age - 1].ravel(), past[age].ravel())
        for mic in range(n_mics):
            for n in range(2 * TICK):
                frame[n] = samples[sound, n, mic]
            transform(frame, flat, plan, work, past[0, mic])
        _copy(samples[sound, TICK:].ravel(), samples[sound, :TICK].ravel())
        for out in range(n_outputs):
            total[:] = 0
            for age, mic in np.ndindex(n_partitions, n_mics):
                add_product(total, tail[out, age, mic], past[age, mic], 1.0, False)
            _copy(restored(total, plan, work)[TICK:], echo[sound, out])
    return echo


@kernel
def _copy(source: Array, target: Array) -> None:
    for n in range(len(target)):
        target[n] = source[n]
