"""Filtering by frames within 4 ms, with a long window for analysis and a short one for synthesis.

The windows are Mauler and Martin's (2007). New weights take effect within 2 ms, as a post-filter needs.
"""

from typing import Any, Protocol

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.fft import Plan, plan_for, restored, transform, workspace
from hearsim.dsp.jit import kernel, plain
from hearsim.errors import HearsimError
from hearsim.separation.filtering.packed import beamform
from hearsim.separation.filtering.scheduling import DELAY
from hearsim.signals import Array

FRAME_LENGTH, HOP = 256, DELAY // 2
N_BINS = FRAME_LENGTH // 2 + 1
BINS_HZ = np.fft.rfftfreq(FRAME_LENGTH, 1 / RATE_HZ)

_HANN = np.sin(np.pi * (np.arange(DELAY) + 0.5) / DELAY) ** 2
_RISE = np.sin(np.pi / 2 * np.arange(FRAME_LENGTH - HOP) / (FRAME_LENGTH - HOP))
ANALYSIS = np.concatenate([_RISE, np.sqrt(_HANN[HOP:])]).astype(np.float32)
SYNTHESIS = (_HANN / ANALYSIS[-DELAY:]).astype(np.float32)


class WeightDesign(Protocol):
    def weights(self, spectrum: Array) -> Array:
        """For this very frame (n_mics, 2, N_BINS); `packed`, of the shape (2 n_streams, n_mics, 2, N_BINS)."""
        ...


class LowDelayStream:
    """Its output is `DELAY` samples late, and the same for blocks of any size. It has whatever its design offers."""

    def __init__(self, design: WeightDesign, n_streams: int) -> None:
        self._design, self._n_streams, self._phase = design, n_streams, 0
        self._frames: Array | None = None
        self._plan = plan_for(FRAME_LENGTH)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_design"), name)

    def process(self, sounds: Array) -> Array:
        """From (n_sounds, n_mics, n_samples) to (n_sounds, n_streams, 2, n_samples). The first sound adapts."""
        if self._frames is None:
            self._frames = np.zeros((*sounds.shape[:2], FRAME_LENGTH), np.float32)
            self._sums = np.zeros((len(sounds), 2 * self._n_streams, DELAY), np.float32)
        if len(sounds) != len(self._frames):
            raise HearsimError(f"This stream began with {len(self._frames)} sounds, not {len(sounds)}.")
        output, start = np.empty((len(sounds), self._n_streams, 2, sounds.shape[2]), np.float32), 0
        sounds = plain(sounds)
        while start < sounds.shape[2]:
            size = min(HOP - self._phase, sounds.shape[2] - start)
            spectra = _exchange(sounds, output, start, size, self._frames, self._sums, self._phase, self._plan)
            start, self._phase = start + size, (self._phase + size) % HOP
            if not self._phase:
                _overlap_add(self._sums, spectra, self._design.weights(spectra[0]), self._plan)
        return output


@kernel
def _exchange(
    sounds: Array, output: Array, start: int, size: int, frames: Array, sums: Array, phase: int, plan: Plan
) -> Array:
    """Take samples in and give as many out. If they complete a hop, give the frames' spectra, and move them on."""
    spectra, work = np.empty((*frames.shape[:2], 2, N_BINS), np.float32), workspace(plan)
    for sound in range(len(sounds)):
        for row in range(sums.shape[1]):
            for n in range(size):
                output[sound, row // 2, row % 2, start + n] = sums[sound, row, phase + n]
        for mic in range(frames.shape[1]):
            frame = frames[sound, mic]
            for n in range(size):
                frame[FRAME_LENGTH - HOP + phase + n] = sounds[sound, mic, start + n]
            if phase + size == HOP:
                transform(frame, ANALYSIS, plan, work, spectra[sound, mic])
                for n in range(FRAME_LENGTH - HOP):
                    frame[n] = frame[n + HOP]
    return spectra


@kernel
def _overlap_add(sums: Array, spectra: Array, weights: Array, plan: Plan) -> None:
    ears, work = beamform(spectra, weights), workspace(plan)
    for sound in range(len(sums)):
        for row in range(sums.shape[1]):
            total, end = sums[sound, row], restored(ears[sound, row], plan, work)[-DELAY:]
            for n in range(HOP):
                total[n], total[HOP + n] = total[HOP + n] + end[n] * SYNTHESIS[n], end[HOP + n] * SYNTHESIS[HOP + n]
