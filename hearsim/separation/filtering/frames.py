"""Filtering by frames, which looks ahead by a frame's length."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.design import hann
from hearsim.dsp.fft import Plan, plan_for, transform, workspace
from hearsim.dsp.filters import excerpt, resample
from hearsim.dsp.jit import kernel, plain
from hearsim.dsp.wola import Wola
from hearsim.separation.filtering.packed import beamform, packed
from hearsim.signals import Array, Signal

FRAMES = Wola(1024)  # 64 ms, as is usual for speech: they resolve harmonics, and still show syllables
FRAME_S = FRAMES.hop / RATE_HZ  # from one frame to the next
N_OFFSET_BINS = 2  # the window's main lobe at 0 Hz: no speech, but an offset there would be taken for a talker
MUTED = 1e-8  # of the mean power, or of full scale: below any microphone's own noise
OVERLAP = 4  # of `HannFrames`
BLOCK_VALUES = 2**18  # to filter at once, which bounds the memory


def spectrum_of(frame: Array) -> Array:
    """Of the samples of one of `FRAMES`, without any offset. One that is muted or not finite has zeros."""
    return _spectrum(plain(frame), FRAMES.window, plan_for(FRAMES.frame_length))


@kernel
def _spectrum(frame: Array, window: Array, plan: Plan) -> Array:
    spectrum = np.zeros((len(frame), 2, len(window) // 2 + 1), np.float32)
    work, centred = workspace(plan), np.empty_like(window)
    for mic in range(len(frame) * is_audible(frame)):
        offset = np.float32(frame[mic].sum() / len(window))
        for n in range(len(window)):
            centred[n] = frame[mic, n] - offset
        transform(centred, window, plan, work, spectrum[mic])
    return spectrum


@kernel
def is_audible(frame: Array) -> bool:
    swing = 0.0
    for row in range(len(frame)):
        for n in range(frame.shape[1]):
            swing += abs(frame[row, n] - frame[row, 0])
    return bool(MUTED * frame.shape[1] <= swing < np.inf)


@dataclass(frozen=True)
class WolaFilters:
    """One binaural filter per stream, running at `rate_hz`; `weights` has a left and a right output for each."""

    wola: Wola
    rate_hz: float
    weights: Array

    def apply(self, mics: Signal) -> list[Signal]:
        weights = packed(self.weights.mT)
        audio = resample(mics, self.rate_hz).data
        ears = self.wola.process(audio, partial(beamform, weights=weights), n_outputs=len(weights), in_any_order=True)
        streams = [Signal(ears[left : left + 2], self.rate_hz) for left in range(0, len(ears), 2)]
        return [resample(stream, mics.rate_hz, n_samples=mics.n_samples) for stream in streams]


@dataclass(frozen=True)
class HannFrames:
    """Hann frames that overlap by three quarters. With less overlap, the model fits a frame's own noise."""

    length: int

    @property
    def hop(self) -> int:
        return self.length // OVERLAP

    @property
    def window(self) -> Array:
        return hann(self.length).astype(np.float32)

    def bins(self, band_hz: tuple[float, float]) -> slice:
        return slice(*(round(each_hz * self.length / RATE_HZ) for each_hz in band_hz))

    def count(self, n_samples: int) -> int:
        return -(-n_samples // self.hop) + OVERLAP - 1

    def blocks(self, n_samples: int) -> Iterator[Array]:
        frames, size = np.arange(self.count(n_samples)), 2 * BLOCK_VALUES // self.length
        return (frames[first : first + size] for first in frames[::size])

    def sample(self, n_samples: int, n_values: int) -> Array:
        """As many frames as have `n_values` bins in all, spread evenly."""
        n_frames = self.count(n_samples)
        return np.linspace(0, n_frames - 1, min(n_frames, 2 * n_values // self.length)).round().astype(int)

    def spectra(self, audio: Array, frames: Array, n_bins: int | None = None) -> Array:
        """Shape (n_bins, n_mics, n_frames)."""
        cut = np.array([excerpt(audio, stop - self.length, stop) for stop in (frames + 1) * self.hop], np.float32)
        return np.ascontiguousarray(scipy.fft.rfft(cut * self.window)[..., :n_bins].T)

    def add(self, total: Array, spectra: Array, frames: Array) -> None:
        """Overlap-add spectra (..., n_bins, n_frames) to audio that begins 3 hops before the recording."""
        sounds = scipy.fft.irfft(spectra.mT, self.length) * (self.window * self.hop / np.sum(self.window**2))
        for row, start in enumerate(frames * self.hop):
            total[..., start : start + self.length] += sounds[..., row, :]
