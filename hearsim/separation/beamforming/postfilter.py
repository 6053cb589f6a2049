"""A real gain in each band of a stream, the same at both ears, from a small recurrent network.

It sees only ratios of levels, and so no level, spectrum or head. `tools/postfilter` trains it on built-in voices.
"""

import math
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.separation.filtering.low_delay import BINS_HZ, N_BINS
from hearsim.separation.filtering.packed import FLOOR, products
from hearsim.separation.localisation.voices import FRAME_S, Voices
from hearsim.signals import Array

N_BANDS, N_FEATURES, N_UNITS = 24, 8, 64
LAYERS = ("local", "joined", "input", "recurrent", "advice", "hidden", "gain")
MEMORIES_S = (0.03, 0.5)
MOST_MAKE_UP, MAKE_UP_S = 2.0, 4.0

_CENTRES_HZ = 500 * ((1 + 7000 / 500) ** np.linspace(0.07, 1, N_BANDS) - 1)
BANDS = np.array([np.interp(BINS_HZ, _CENTRES_HZ, row) for row in np.eye(N_BANDS)], np.float32)
"""Triangles that add up to 1; shape (N_BANDS, N_BINS)."""


class Features:
    def __init__(self, n_streams: int) -> None:
        self._means = np.zeros((len(MEMORIES_S), 2, n_streams, N_BANDS), np.float32)

    def step(self, spectrum: Array, weights: Array, noise: Array, voices: Voices, front: Array, shares: Array) -> Array:
        """Shape (n_streams, N_BANDS, N_FEATURES).

        Parameters
        ----------
        weights, noise
            The `packed` weights of each stream at each ear, and the noise's covariance.
        front : shape (N_BINS,)
            The power at the front pair.
        shares : shape (n_streams, N_VOICES, N_BINS)
            Each voice's in each stream.
        """
        levels = _levels(spectrum, weights, noise, voices.noise_powers, front, shares, voices.masks)
        return _log_ratios(levels @ BANDS.T, self._means)


@kernel
def _log_ratios(levels: Array, means: Array) -> Array:
    """Renews the `means` of each stream's power and noise."""
    features = np.empty((levels.shape[1], N_BANDS, N_FEATURES), np.float32)
    for b in range(N_BANDS):
        least, total = 1e-7 * levels[3, 0, b] + FLOOR, 0.0
        for s in range(len(features)):
            total += levels[0, s, b] + least
        for s in range(len(features)):
            own, left, held = levels[0, s, b] + least, levels[1, s, b] + least, levels[2, s, b] + least
            for row, memory_s in enumerate(MEMORIES_S):
                means[row, 0, s, b] += FRAME_S / memory_s * (own - means[row, 0, s, b])
                means[row, 1, s, b] += FRAME_S / memory_s * (left - means[row, 1, s, b])
            fast, fast_left = np.float64(means[0, 0, s, b]), means[0, 1, s, b]
            slow, slow_left, mixed = means[1, 0, s, b], means[1, 1, s, b], levels[3, s, b] + least
            ratios = own / left, fast / fast_left, own / slow_left, own / slow, own / mixed
            for n, ratio in enumerate((*ratios, total / own, held / own, own / fast)):
                features[s, b, n] = min(max(math.log(ratio + FLOOR), -8), 8) / 2
    return features


@kernel
def _levels(
    spectrum: Array, weights: Array, noise: Array, noise_powers: Array, front: Array, shares: Array, masks: Array
) -> Array:
    """Of each stream: its power, the noise that is expected in it, what its direction holds, and the front pair's."""
    levels, ears = np.zeros((4, len(shares), N_BINS), np.float32), products(weights, spectrum)
    for stream in range(len(shares)):
        own, left, held = levels[0, stream], levels[1, stream], levels[2, stream]
        for output in range(2 * stream, 2 * stream + 2):
            for f in range(N_BINS):
                own[f] += ears[output, 0, f] ** 2 + ears[output, 1, f] ** 2
            _add_noise(left, weights[output], noise)
        for voice in range(shares.shape[1]):
            for f in range(N_BINS):
                held[f] += min(np.float32(4) * shares[stream, voice, f], np.float32(1)) * masks[voice, f] * own[f]
        for f in range(N_BINS):
            left[f], levels[3, stream, f] = abs(left[f]) * noise_powers[f], front[f]
    return levels


@kernel
def _add_noise(total: Array, weights: Array, noise: Array) -> None:
    """wᴴ R w."""
    for i in range(len(weights)):
        for j in range(i + 1):
            times, a, b, r = np.float32(1 + (i > j)), weights[i], weights[j], noise[i, j]
            for f in range(len(total)):
                real, imaginary = a[0, f] * b[0, f] + a[1, f] * b[1, f], a[1, f] * b[0, f] - a[0, f] * b[1, f]
                total[f] += times * (real * r[0, f] + imaginary * r[1, f])


@cache
def _layers() -> list[Array]:
    """Each is a matrix whose last row is the bias."""
    with resources.files(__package__).joinpath("postfilter.npz").open("rb") as file, np.load(file) as layers:
        return [np.vstack([layers[name], layers[f"{name}_bias"]], dtype=np.float32) for name in LAYERS]


class PostFilter:
    """Each band and its neighbours go through one shared layer, and all bands through a GRU that advises each."""

    def __init__(self, n_streams: int, depth_db: float) -> None:
        self._layers, self._least = tuple(map(np.ascontiguousarray, _layers())), np.float32(10 ** (-depth_db / 20))
        self._state = np.zeros((n_streams, N_UNITS), np.float32)

    def apply(self, weights: Array, features: Array) -> None:
        """Multiply each stream's `packed` weights by its gains."""
        _scale(weights, np.maximum(_gains(features, self._state, *self._layers), self._least) @ BANDS)


@kernel
def _scale(weights: Array, gains: Array) -> None:
    for output in range(len(weights)):
        for row in weights[output].reshape(-1, N_BINS):
            for f in range(N_BINS):
                row[f] *= gains[output // 2, f]


@kernel
def _gains(features: Array, state: Array, *layers: Array) -> Array:
    local, joined, to_input, recurrent, advice, hidden, gain = layers
    seen = np.empty((len(state) * N_BANDS, 3 * N_FEATURES), np.float32)
    for s, b, n in np.ndindex(len(state), N_BANDS, 3):
        for feature in range(N_FEATURES):
            seen[s * N_BANDS + b, n * N_FEATURES + feature] = features[s, min(max(b + n - 1, 0), N_BANDS - 1), feature]
    bands = _layer(local, seen, 0.0)
    heard = _layer(to_input, _layer(joined, bands.reshape(len(state), -1), 0.0), -np.inf)
    known = _layer(recurrent, state, -np.inf)
    for s, unit in np.ndindex(state.shape):
        reset = _sigmoid(heard[s, unit] + known[s, unit])
        kept = _sigmoid(heard[s, N_UNITS + unit] + known[s, N_UNITS + unit])
        fresh = 2 * _sigmoid(2 * (heard[s, 2 * N_UNITS + unit] + reset * known[s, 2 * N_UNITS + unit])) - 1  # tanh
        state[s, unit] = fresh + kept * (state[s, unit] - fresh)
    advised = np.hstack((bands, _layer(advice, state, -np.inf).reshape(len(bands), -1)))
    gains = _layer(gain, _layer(hidden, advised, 0.0), -np.inf)
    for band in gains:
        band[0] = _sigmoid(band[0])
    return gains.reshape(len(state), N_BANDS)


@kernel
def _layer(weights: Array, values: Array, least: float) -> Array:
    outputs = values @ weights[:-1] if len(values) > N_BANDS // 2 else _few_products(values, weights)
    for row in outputs:
        for unit in range(len(row)):
            row[unit] = max(row[unit] + weights[-1, unit], np.float32(least))
    return outputs


@kernel
def _few_products(values: Array, weights: Array) -> Array:
    """For so few rows, BLAS would spend its time on rearranging the weights. There are 4 n values in each."""
    outputs = np.zeros((len(values), weights.shape[1]), np.float32)
    for n in range(0, values.shape[1], 4):
        for row in range(len(values)):
            a, b, c, d = values[row, n], values[row, n + 1], values[row, n + 2], values[row, n + 3]
            total, of_a, of_b, of_c, of_d = outputs[row], weights[n], weights[n + 1], weights[n + 2], weights[n + 3]
            for unit in range(len(total)):
                total[unit] += a * of_a[unit] + b * of_b[unit] + c * of_c[unit] + d * of_d[unit]
    return outputs


@kernel
def _sigmoid(value: Any) -> float:
    return 1 / (1 + math.exp(-value))


class MakeUp:
    """A slow gain of up to 6 dB, so that taking noise away does not leave the streams softer than the front pair.

    It also lifts them above what no filter can reach: the output's floor, and the sound that passes the earpiece.
    """

    def __init__(self) -> None:
        self._kept, self._all = 0.0, 0.0

    def apply(self, weights: Array, spectrum: Array, front: Array, learns: bool) -> None:
        """Multiply the streams' weights by it. `front` is this frame's power at the front pair."""
        if learns:
            ears = products(weights, spectrum)
            self._kept += FRAME_S / MAKE_UP_S * (float(np.vdot(ears, ears)) - self._kept)
            self._all += FRAME_S / MAKE_UP_S * (float(np.add.reduce(front)) - self._all)
        weights *= min(max(self._all / (self._kept + 1e-30), 1) ** 0.5, MOST_MAKE_UP)
