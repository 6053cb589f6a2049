"""A recording by two devices, with the right one put on the left one's clock."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import tee

import numpy as np
import soxr

from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import warn
from hearsim._core.paging import long_zeros
from hearsim.dsp.clocks import MAX_OFFSET_S, Clock, estimate_clock
from hearsim.dsp.filters import add_convolved, excerpt, resample
from hearsim.dsp.stft import stft
from hearsim.io.audio import BLOCK_SAMPLES
from hearsim.io.long_audio import audio_blocks
from hearsim.io.microphones import OPENING_S, Mics, Recording
from hearsim.signals import TINY, Array, Signal

LEFT, RIGHT = slice(0, None, 2), slice(1, None, 2)
WORKING = 0.01  # of the largest amplitude at its ear
PREDICTOR_S = 0.128
LOADING = 1e-4
LONG_BLOCK = 2**19  # what is predicted at an edge of a block lacks the sound beyond it


class SynchronisedRecording(Recording):
    """Where the right device had not started or had stopped, its sound is predicted from the left one's."""

    def __init__(self, source: Mics, order: str | Sequence[int]) -> None:
        super().__init__(source, order)
        opening = super().opening(OPENING_S)
        ears = np.stack([_foremost(opening[side]) for side in (LEFT, RIGHT)])
        self.clock = estimate_clock(*resample(Signal(ears, self.rate_hz), RATE_HZ).data)
        if any(self.clock):
            warn(_described(self.clock))
            aligned = np.hstack([block[:, ~missing] for block, missing in self._aligned([opening])])
            self._taps = _predictor(aligned, self.rate_hz)

    def whole(self) -> Signal:
        mics = super().whole()
        if not any(self.clock):
            return mics
        data = long_zeros(mics.data.shape)
        for index, block in enumerate(self._corrected(audio_blocks(mics, LONG_BLOCK))):
            data[:, index * LONG_BLOCK : (index + 1) * LONG_BLOCK] = block
        return mics.with_data(data)

    def opening(self, duration_s: float) -> Array:
        samples = super().opening(duration_s + MAX_OFFSET_S * any(self.clock))
        corrected = np.hstack(list(self._corrected([samples]))) if any(self.clock) else samples
        return corrected[:, : math.ceil(duration_s) * round(self.rate_hz)]

    def blocks(self, n_samples: int = BLOCK_SAMPLES) -> Iterator[Array]:
        return self._corrected(super().blocks(n_samples)) if any(self.clock) else super().blocks(n_samples)

    def _corrected(self, blocks: Iterable[Array]) -> Iterator[Array]:
        for block, missing in self._aligned(blocks):
            if missing.any():
                first, last = np.flatnonzero(missing)[[0, -1]]
                near = slice(max(first - self._taps.shape[-1], 0), last + self._taps.shape[-1])
                predicted = np.zeros_like(block[RIGHT, near])
                for left, taps in zip(block[LEFT, near], self._taps, strict=True):
                    add_convolved(predicted, left, taps, advance=taps.shape[-1] // 2)
                block[RIGHT, missing] = predicted[:, missing[near]]
            yield block

    def _aligned(self, blocks: Iterable[Array]) -> Iterator[tuple[Array, Array]]:
        """The same blocks on the left device's clock, each with the samples that the right device lacks."""
        of_left, of_right = tee(blocks)
        lag, n_done = round(self.clock.offset_s / (1 + self.clock.drift) * self.rate_hz), 0
        later = self._resampled(of_right)
        waiting = np.zeros((len(self.rows) // 2, max(-lag, 0)), np.float32)
        n_skipped = max(lag, 0)
        for block in of_left:
            while waiting.shape[1] < n_skipped + block.shape[1] and (more := next(later, None)) is not None:
                waiting = np.hstack([waiting, more])
            result, places = block.copy(), np.arange(block.shape[1])
            result[RIGHT] = excerpt(waiting, n_skipped, n_skipped + block.shape[1])
            yield result, (n_done + places < -lag) | (n_skipped + places >= waiting.shape[1])
            waiting, n_skipped, n_done = waiting[:, n_skipped + block.shape[1] :], 0, n_done + block.shape[1]

    def _resampled(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """The right device's samples at the left one's rate."""
        if not self.clock.drift:
            yield from (block[RIGHT] for block in blocks)
            return
        n_channels = len(self.rows) // 2
        stream = soxr.ResampleStream(self.rate_hz * (1 + self.clock.drift), self.rate_hz, n_channels, quality="VHQ")
        for block in blocks:
            yield stream.resample_chunk(np.ascontiguousarray(block[RIGHT].T, np.float32)).T
        yield stream.resample_chunk(np.zeros((0, n_channels), np.float32), last=True).T


def _foremost(mics: Array) -> Array:
    spreads = mics.std(axis=1)
    row = mics[np.argmax(spreads >= WORKING * spreads.max())]
    return (row - row.mean()) / (spreads.max() + TINY)


def _predictor(mics: Array, rate_hz: float) -> Array:
    """The least-squares filters from the left microphones to the right ones; shape (n_left, n_right, n_taps)."""
    n_taps = 2 * round(PREDICTOR_S * rate_hz / 2)
    spectra = stft(mics, frame_length=n_taps).swapaxes(0, 1)
    cov = (spectra @ spectra.conj().mT).astype(complex)
    among_left = cov[:, LEFT, LEFT]
    load = (LOADING * np.trace(among_left, axis1=1, axis2=2).real + TINY)[:, None, None] * np.eye(among_left.shape[1])
    weights = np.linalg.solve(among_left + load, cov[:, LEFT, RIGHT]).conj()
    return np.roll(np.fft.irfft(weights.transpose(1, 2, 0)), n_taps // 2, axis=-1)


def _described(clock: Clock) -> str:
    offset = f"started {1000 * abs(clock.offset_s):.0f} ms {'before' if clock.offset_s > 0 else 'after'} the left one"
    drift = f"runs {1e6 * abs(clock.drift):.1f} ppm {'fast' if clock.drift > 0 else 'slow'}"
    found = " and ".join(text for text, amount in zip((offset, drift), clock, strict=True) if amount)
    return (
        f"The ears seem to have two clocks: the right device {found}. That was corrected, so all results are on the "
        "left device's clock. `--no-sync` leaves the channels as they are."
    )
