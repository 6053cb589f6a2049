"""Causal filters at the EEG's rate that carry their state from one block to the next."""

import math

import numpy as np

from hearsim.dsp.jit import vector_kernel
from hearsim.signals import Array

EEG_RATE_HZ = 128


class Filter:
    """A linear filter along the last axis, at rest before its first block."""

    def __init__(self, numerator: Array, denominator: Array) -> None:
        self._numerator, self._denominator = np.pad(numerator, (0, len(denominator) - len(numerator))), denominator
        self._filter: FrameFilter | None = None

    def __call__(self, block: Array) -> Array:
        n_signals = math.prod(block.shape[:-1])
        self._filter = self._filter or FrameFilter(self._numerator, self._denominator, n_signals)
        frames = np.ascontiguousarray(block.reshape(n_signals, block.shape[-1]).T, float)
        return np.ascontiguousarray(self._filter(frames).T).reshape(block.shape)


class RunningMean:
    """The exponentially weighted mean of all frames so far. It starts at the first frame's value, not at zero."""

    def __init__(self, time_constant_s: float) -> None:
        self._sum, self._weight = leak(time_constant_s), leak(time_constant_s)

    def __call__(self, block: Array) -> Array:
        return self._sum(block) / self._weight(np.ones(block.shape[-1]))


def leak(time_constant_s: float) -> Filter:
    """A leaky integrator that passes a constant unchanged."""
    pole = np.exp(-1 / (time_constant_s * EEG_RATE_HZ))
    return Filter(np.array([1 - pole]), np.array([1, -pole]))


class Wander:
    """Gaussian noise of unit variance from its first frame, which forgets its past over the time constant."""

    def __init__(self, rng: np.random.Generator, time_constant_s: float) -> None:
        self._rng, self._leak, self._n_frames = rng, leak(time_constant_s), time_constant_s * EEG_RATE_HZ
        self._leak(self._n_frames * rng.standard_normal(1))  # stands for all the frames before the first

    def draw(self, n_frames: int) -> Array:
        return self._leak(np.sqrt(2 * self._n_frames) * self._rng.standard_normal(n_frames))


class Convolver:
    """A finite response to one signal, at rest before its first block."""

    def __init__(self, taps: Array) -> None:
        self._taps, self._history = taps, np.zeros(len(taps) - 1)

    def __call__(self, block: Array) -> Array:
        samples = np.concatenate([self._history, block])
        self._history = samples[len(block) :]
        return np.convolve(samples, self._taps, "valid")[: len(block)]


class FrameFilter:
    """A recursive filter along the first axis of (n_frames, n_signals), so that many signals advance together."""

    def __init__(self, numerator: Array, denominator: Array, n_signals: int) -> None:
        self._numerator, self._denominator = numerator / denominator[0], denominator / denominator[0]
        self._state = np.zeros((len(denominator), n_signals))

    def __call__(self, frames: Array, first: int = 0) -> Array:
        """Filter the adjacent signals that begin at the column `first`."""
        return _recurse(frames, first, self._numerator, self._denominator, self._state)


@vector_kernel
def _recurse(frames: Array, first: int, numerator: Array, denominator: Array, state: Array) -> Array:
    """Transposed direct form II. The state's last row stays zero."""
    n_signals = state.shape[1]
    filtered = np.empty((len(frames), n_signals))
    for t in range(len(frames)):
        x, y = frames[t, first:], filtered[t]
        for n in range(n_signals):
            y[n] = numerator[0] * x[n] + state[0, n]
        for delay in range(1, len(state)):
            b, a, target, later = numerator[delay], denominator[delay], state[delay - 1], state[delay]
            for n in range(n_signals):
                target[n] = later[n] + b * x[n] - a * y[n]
    return filtered
