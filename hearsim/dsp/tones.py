"""Finding tones that no voice makes, as in alarms, bells, horns and sirens.

One small recurrent network serves every bin. It sees only ratios of levels and the steadiness of phases, and so no
level. `tools/tones` trains it on sounds made by code, against the built-in voices.
"""

import math
from functools import cache
from importlib import resources

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.fft import Plan, plan_for, transform, workspace
from hearsim.dsp.jit import kernel, plain
from hearsim.signals import Array

FRAME_LENGTH, HOP = 512, 256
N_BINS, HOP_S = FRAME_LENGTH // 2 + 1, HOP / RATE_HZ
WINDOW = np.hanning(FRAME_LENGTH + 1)[:-1].astype(np.float32)

N_FEATURES, N_UNITS = 7, 16
REACH = 3  # bins to each side: that a unit sees, and that a tone may move in a hop
AROUND, TRAINED_BINS = 12, 160  # the bins to each side that a peak stands out from; all that lie higher look alike
LAYERS = ("local", "first", "joined", "context", "second", "verdict")


class Hops:
    """Cuts blocks of any size into frames."""

    def __init__(self, *shape: int) -> None:
        self._shape, self._plan = shape, plan_for(FRAME_LENGTH)
        self._frames, self._phase = np.zeros((math.prod(shape), FRAME_LENGTH), np.float32), 0

    def spectra(self, sounds: Array) -> Array:
        """Of each hop that these samples complete; shape (n_hops, ..., N_BINS)."""
        rows = plain(sounds).reshape(len(self._frames), sounds.shape[-1])
        spectra, self._phase = _hops(rows, self._frames, self._phase, self._plan), (self._phase + rows.shape[1]) % HOP
        return spectra.reshape(len(spectra), *self._shape, N_BINS)


@kernel
def _hops(rows: Array, frames: Array, phase: int, plan: Plan) -> Array:
    """`frames` hold the last hop, and `phase` samples of this one."""
    spectra = np.empty(((phase + rows.shape[1]) // HOP, len(rows), N_BINS), np.complex64)
    work, parts = workspace(plan), np.empty((2, N_BINS), np.float32)
    for row, frame in enumerate(frames):
        for hop in range(len(spectra) + 1):
            source, target = rows[row, max(hop * HOP - phase, 0) :], frame[HOP + (0 if hop else phase) :]
            for n in range(min(len(source), len(target))):
                target[n] = source[n]
            if hop < len(spectra):
                transform(frame, WINDOW, plan, work, parts)
                for f in range(N_BINS):
                    spectra[hop, row, f] = complex(parts[0, f], parts[1, f])
                for n in range(HOP):
                    frame[n] = frame[HOP + n]
    return spectra


class ToneDetector:
    def __init__(self) -> None:
        self._last, self._states = np.zeros((4, N_BINS), np.complex64), np.zeros((2, N_UNITS, N_BINS), np.float32)

    def features(self, spectrum: Array) -> Array:
        """Of the next frame of both ears (2, N_BINS); shape (N_FEATURES, N_BINS)."""
        return _features(spectrum, self._last)

    def process(self, spectra: Array) -> Array:
        """For each of the next frames (n_hops, 2, N_BINS), the log odds that each bin is about to hold a tone."""
        return _each_log_odds(spectra, self._last, self._states, _layers())


@cache
def _layers() -> tuple[Array, ...]:
    """Each is a matrix whose last column is the bias."""
    with resources.files(__package__).joinpath("tones.npz").open("rb") as file, np.load(file) as layers:
        return tuple(np.ascontiguousarray(layers[name], np.float32) for name in LAYERS)


@kernel
def _features(ears: Array, last: Array) -> Array:
    """`last` has both ears' last spectra, the turn of phase that led to them, and the change in that turn."""
    features, below = np.empty((N_FEATURES, N_BINS), np.float32), np.zeros(N_BINS + 1)
    for f in range(N_BINS):
        below[f + 1] = below[f] + _power(ears[0, f]) + _power(ears[1, f])
    faint = 1e-7 * below[-1] + 1e-30
    for f in range(N_BINS):
        low, high = max(f - AROUND, 0), min(f + AROUND + 1, N_BINS)
        power = below[f + 1] - below[f] + faint
        turn = complex(ears[0, f] * last[0, f].conjugate() + ears[1, f] * last[1, f].conjugate())
        turn *= 1 / (_power(turn) + 1e-60) ** 0.5
        change = turn * last[2, f].conjugate()
        features[0, f] = _compared(power, (below[high] - below[low]) / (high - low) + faint)
        features[1, f] = _compared(power, below[-1] / N_BINS + faint) + 0.5
        features[2, f] = _compared(power, _power(last[0, f]) + _power(last[1, f]) + faint)
        features[3, f] = _compared(abs(1 - change.real) + 1e-4, 0.2)  # a steady frequency
        features[4, f] = _compared(abs(1 - (change * last[3, f].conjugate()).real) + 1e-4, 0.2)  # a steady sweep
        features[5, f] = turn.imag * (1 - 2 * (f % 2))  # on which side of the bin it lies
        features[6, f] = 3 * (min(f, TRAINED_BINS) / TRAINED_BINS) ** 0.5 - 2
        last[0, f], last[1, f], last[2, f], last[3, f] = ears[0, f], ears[1, f], turn, change
    return features


@kernel
def _power(value: complex) -> float:
    return float(value.real) ** 2 + float(value.imag) ** 2


@kernel
def _compared(power: float, other: float) -> float:
    """About the log of their ratio, and never beyond ±3."""
    ratio = np.sqrt(np.sqrt(np.float32(min(power / other, 1e12))))
    return 3 * (ratio - 1) / (ratio + 1)


@kernel
def _each_log_odds(spectra: Array, last: Array, states: Array, layers: tuple[Array, ...]) -> Array:
    log_odds = np.empty((len(spectra), N_BINS), np.float32)
    for hop, ears in enumerate(spectra):
        for f, value in enumerate(_log_odds(_features(ears, last), states, layers)):
            log_odds[hop, f] = value
    return log_odds


@kernel
def _log_odds(features: Array, states: Array, layers: tuple[Array, ...]) -> Array:
    local, first, joined, context, second, verdict = layers
    seen = _layer(local, features, features[:0], REACH, 0.0)
    _remember(states[0], _layer(first, seen, seen[:0], 0, -np.inf))
    overall = np.empty((2 * N_UNITS, 1), np.float32)
    for unit in range(N_UNITS):
        of_bins = states[0, unit, :TRAINED_BINS]
        overall[unit, 0], overall[N_UNITS + unit, 0] = of_bins.mean(), of_bins.max()
    advised = joined.copy()  # what all bins hold together adds to the bias
    for unit, advice in enumerate(_layer(context, overall, overall[:0], 0, -np.inf)):
        advised[unit, -1] += advice[0]
    seen = _layer(advised, seen, states[0], 0, 0.0)
    _remember(states[1], _layer(second, seen, seen[:0], 0, -np.inf))
    return _layer(verdict, seen, states[1], REACH, -np.inf)[0]


@kernel
def _layer(weights: Array, rows: Array, more: Array, reach: int, least: float) -> Array:
    """A convolution over the bins of `rows` and `more`, with zeros beyond their ends."""
    n_bins, width = rows.shape[1], 2 * reach + 1
    output, padded = np.empty((len(weights), n_bins), np.float32), np.zeros(n_bins + 2 * reach, np.float32)
    for unit in range(len(weights)):
        output[unit] = weights[unit, -1]
    for row in range(len(rows) + len(more)):
        source = rows[row] if row < len(rows) else more[row - len(rows)]
        for f in range(n_bins):
            padded[reach + f] = source[f]
        for unit in range(len(weights)):
            for shift in range(width):
                weight, shifted, total = weights[unit, row * width + shift], padded[shift:], output[unit]
                for f in range(n_bins):
                    total[f] += weight * shifted[f]
    return np.maximum(output, np.float32(least))


@kernel
def _remember(states: Array, drives: Array) -> None:
    """Leaky means with a gate. Half of the units carry on from the highest of their neighbours, to follow a sweep."""
    for unit in range(N_UNITS):
        state, gate, fresh = states[unit], drives[unit], drives[N_UNITS + unit]
        if unit >= N_UNITS // 2:
            old = state.copy()
            for shift in range(1, REACH + 1):
                above, higher = state[shift:], old[shift:]
                for f in range(N_BINS - shift):
                    state[f] = max(state[f], higher[f])
                for f in range(N_BINS - shift):
                    above[f] = max(above[f], old[f])
        for f in range(N_BINS):
            state[f] += (fresh[f] - state[f]) / (np.float32(1) + gate[f] * gate[f])
