"""The signs and the order of the channels, from their phases alone (Knapp and Carter, 1976). The head may turn.

Sound reaches all microphones with one sign, those of one device almost at once, and passes both devices the same way.
No sound can tell left from right, nor front from rear if both devices are the wrong way round.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.design import hann
from hearsim.dsp.fft import Plan, plan_for, transform, workspace
from hearsim.dsp.jit import kernel
from hearsim.separation.array.wind import GUST_BAND_HZ
from hearsim.separation.array_state import ArrayState
from hearsim.separation.filtering.frames import FRAMES
from hearsim.signals import TINY, Array

HZ = np.arange(4, 112) * RATE_HZ / FRAMES.hop  # up to 3500 Hz, a device's microphones lie within half a wavelength
GUST_BINS = round(GUST_BAND_HZ[1] * FRAMES.hop / RATE_HZ)
FIRST_BIN, N_BINS, LEAD_BINS = 4, len(HZ), (16, 64)  # the last are counted from the first

# Tuned on a measured head and the sphere, in quiet, rooms, babble and wind. A talker at the side gives a way of 0.1.
LEAST_MARGINS = {"sign": 0.15, "device": 0.25, "middle": 0.5, "way": 0.14}


class Phases:
    """Running sums over cells of time and frequency, which count alike. So no gain and no loud talker matters.

    Attributes
    ----------
    coherences
        Each channel's squared coherence with its best partner, less what chance gives.
    """

    def __init__(self, n_mics: int, kept: float) -> None:
        self._kept, self._window = kept, hann(FRAMES.hop).astype(np.float32)
        turns = np.exp(2j * np.pi * np.outer(HZ, np.linspace(-1e-3, 1e-3, 33))) / HZ[:, None]
        self._lags = np.vstack([turns.real, -turns.imag])
        self._cross, self._weights = np.zeros((n_mics, n_mics, 2, len(HZ))), np.zeros((2, len(HZ)))
        self._pairs, self._n_frames = [*combinations(range(n_mics if n_mics in (4, 6) else 2), 2)], 0.0
        self._leads = np.zeros((len(self._pairs) + 1,) * 2)  # moments of each pair's lead; the last row has the sums
        self._pair_rows, self.coherences = np.array(self._pairs), np.zeros(n_mics)
        self._powers = np.zeros((2, n_mics))  # in the band of gusts, and above it

    def hear(self, frames: Array) -> None:
        """Shape (n_frames, n_mics, hop)."""
        weights, phasors = _cells(frames, self._window, plan_for(FRAMES.hop), self._powers, self._kept)
        self.coherences, n_heard = _add_crosses(self._cross, self._weights, self._kept, weights, phasors)
        self._n_frames = self._kept * self._n_frames + n_heard
        _add_leads(self._leads, self._kept**0.25, weights, phasors, self._pair_rows)

    @property
    def rumbles(self) -> Array:
        """Whether most of each channel's power is as low in pitch as wind."""
        return self._powers[0] > self._powers[1]

    def rewired(self, state: ArrayState) -> tuple[ArrayState, float]:
        """A wiring that fits better, if any, and by what margin."""
        channels = range(len(state.order))
        signs = np.array([(each not in state.faulty) * (1 - 2 * (each in state.inverted)) for each in channels])
        if self._weights[0].mean() <= 0.25 * self._n_frames:  # tones leave delays ambiguous
            return state, 0.0
        if (found := self._signs(state, signs))[1] > LEAST_MARGINS["sign"]:
            return found
        if len(signs) not in (4, 6) or np.count_nonzero(signs) < 3:
            return state, 0.0
        devices, margin, is_clear = self._devices(state, signs)
        if is_clear and not state.faulty:
            devices, further = self._along(devices, signs)
            margin += further
        return replace(state, order=tuple(devices.T.ravel().tolist())), margin

    def _signs(self, state: ArrayState, signs: Array) -> tuple[ArrayState, float]:
        """A pair's sign is that of its correlation's peak, at any delay that a head can have."""
        correlations = self._cross.reshape(len(signs), len(signs), -1) @ self._lags / np.sum(self._weights[0] / HZ)
        votes = (correlations.max(axis=-1) + correlations.min(axis=-1)) * np.outer(signs, signs)
        if votes.min() > -LEAST_MARGINS["sign"]:
            return state, 0.0
        flips = np.sign(np.linalg.eigh(votes)[1][:, -1]) * np.abs(signs)
        across, signs = votes[np.outer(flips, flips) < 0], signs * flips
        signs *= np.sign(signs.sum()) or signs[signs != 0][0]  # most are taken to be right
        inverted = frozenset(np.flatnonzero(signs < 0).tolist()) | state.inverted & state.faulty
        return replace(state, inverted=inverted), -float(across.sum()) / max(across.size, 1)

    def _devices(self, state: ArrayState, signs: Array) -> tuple[Array, float, bool]:
        """Two groups, alike within and unlike between; their margin if they are new; and whether there are such."""
        n_mics, stated = len(signs), np.reshape(state.order, (-1, 2)).T
        likeness = (
            self._cross[:, :, 0, :64].sum(axis=-1) / (self._weights[0, :64].sum() + TINY) * np.outer(signs, signs)
        )
        groups = 1 << np.array([*combinations(range(1, n_mics), n_mics // 2 - 1)])
        groups = (1 + groups.sum(axis=1, keepdims=True)) >> np.arange(n_mics) & 1 == 1
        together, are_known = groups[:, :, None] == groups[:, None], np.outer(signs, signs) != 0
        within = np.where(together & are_known, likeness, 1).min(axis=(1, 2))
        margins = within - np.where(~together & are_known, likeness, -1).max(axis=(1, 2))
        left, is_clear = groups[margins.argmax()], bool(within[margins.argmax()] > 0.6)
        is_stated = margins[together[:, stated[0, 0], stated[0]].all(axis=1)][0] == margins.max()
        if is_stated or not is_clear or margins.max() < LEAST_MARGINS["device"]:
            return stated, 0.0, is_clear and is_stated
        left = ~left if left[::2].mean() < 0.5 else left
        return np.array([np.flatnonzero(left), np.flatnonzero(~left)]), float(margins.max()), True

    def _along(self, devices: Array, signs: Array) -> tuple[Array, float]:
        """A device's outer microphones differ most. If two ways disagree, the one with its sound ahead is right."""
        moments, margin, ways = self._leads / (self._leads[-1, -1] + TINY), 0.0, np.zeros((2, len(self._leads)))
        for device, way in zip(devices, ways, strict=True):
            rows = {pair: self._pairs.index((min(pair), max(pair))) for pair in combinations(device.tolist(), 2)}
            outer = max(rows, key=lambda pair: moments[rows[pair], rows[pair]])
            row, stated = rows[outer], rows[device[0], device[-1]]
            if moments[row, row] > (1 + LEAST_MARGINS["middle"]) * moments[stated, stated]:
                device[:], margin = [outer[0], *{*device} - {*outer}, outer[1]], LEAST_MARGINS["middle"]
            front, rear = device[[0, -1]]
            way[self._pairs.index((min(front, rear), max(front, rear)))] = (
                np.sign(rear - front) * signs[front] * signs[rear]
            )
        ahead, products = ways @ moments[-1], ways @ moments @ ways.T
        if margin or (products[0, 1] < 0 > ahead.prod() and np.abs(ahead).min() > LEAST_MARGINS["way"]):
            devices[ahead < 0], margin = devices[ahead < 0, ::-1], margin + float(np.abs(ahead).min())
        return devices, margin


@kernel
def _cells(frames: Array, window: Array, plan: Plan, powers: Array, kept: float) -> tuple[Array, Array]:
    """Each cell's weight (n_frames, N_BINS), and its phasor at each microphone. It renews `powers`."""
    n_frames, n_mics, length = frames.shape
    weights, phasors = np.zeros((n_frames, N_BINS)), np.empty((n_frames, n_mics, 2, N_BINS))
    work, centred, spectrum = workspace(plan), np.empty_like(window), np.empty((2, length // 2 + 1), np.float32)
    squares = np.empty((n_mics, length // 2 + 1))
    for band, mic in np.ndindex(powers.shape):
        powers[band, mic] *= kept
    for t in range(n_frames):
        for mic in range(n_mics):
            offset = np.float32(frames[t, mic].sum() / length)
            for n in range(length):
                centred[n] = frames[t, mic, n] - offset
            transform(centred, window, plan, work, spectrum)
            for f in range(squares.shape[1]):
                squares[mic, f] = np.float64(spectrum[0, f]) ** 2 + np.float64(spectrum[1, f]) ** 2
            powers[0, mic] += squares[mic, :GUST_BINS].sum()
            powers[1, mic] += squares[mic, GUST_BINS:].sum()
            for f in range(N_BINS):
                scale = 1 / (np.sqrt(squares[mic, FIRST_BIN + f]) + TINY)
                phasors[t, mic, 0, f] = spectrum[0, FIRST_BIN + f] * scale
                phasors[t, mic, 1, f] = spectrum[1, FIRST_BIN + f] * scale
        usual = weights[t]
        _upper_medians(squares, usual)
        mean = usual.sum() / N_BINS
        for f in range(N_BINS):  # 30 dB below a frame's mean there may be only the window's leakage, as beside a tone
            usual[f] /= usual[f] + 1e-3 * mean + TINY**2
    return weights, phasors


@kernel
def _upper_medians(squares: Array, medians: Array) -> None:
    for mic in range(len(squares)):
        own, n_below = squares[mic, FIRST_BIN:], np.zeros(N_BINS, np.int64)
        for other in range(len(squares)):
            for f in range(N_BINS):
                n_below[f] += squares[other, FIRST_BIN + f] < own[f]
        for f in range(N_BINS):
            medians[f] = max(medians[f], own[f] * (n_below[f] <= len(squares) // 2))


@kernel
def _add_crosses(cross: Array, sums: Array, kept: float, weights: Array, phasors: Array) -> tuple[Array, int]:
    """Gives the coherences, and the number of these frames that count."""
    n_heard, most, by_chance = 0, TINY, 0.0
    for t in range(len(weights)):
        n_heard += weights[t].sum() > 0
    for f in range(N_BINS):
        sums[0, f] = kept * sums[0, f] + weights[:, f].sum()
        sums[1, f] *= kept**2
        for t in range(len(weights)):
            sums[1, f] += weights[t, f] ** 2
        most, by_chance = most + sums[0, f] ** 2, by_chance + sums[1, f]
    coherences = np.zeros(len(cross))
    for i in range(len(cross)):
        for j in range(i + 1):
            re, im, square = cross[i, j, 0], cross[i, j, 1], 0.0
            for t in range(len(weights)):
                a, b, weight, keep = phasors[t, i], phasors[t, j], weights[t], 1.0 if t else kept
                for f in range(N_BINS):
                    re[f] = keep * re[f] + weight[f] * (a[0, f] * b[0, f] + a[1, f] * b[1, f])
                for f in range(N_BINS):
                    im[f] = keep * im[f] + weight[f] * (a[1, f] * b[0, f] - a[0, f] * b[1, f])
            if j < i:
                for f in range(N_BINS):
                    cross[j, i, 0, f], cross[j, i, 1, f] = re[f], -im[f]
                    square += re[f] ** 2 + im[f] ** 2
                coherence = (square - by_chance) / most
                coherences[i], coherences[j] = max(coherences[i], coherence), max(coherences[j], coherence)
    return coherences, n_heard


@kernel
def _add_leads(moments: Array, kept: float, weights: Array, phasors: Array, pairs: Array) -> None:
    """A lead is the sine of a pair's difference in phase, cell by cell. A last row of ones gives their sums."""
    first, n_bins = LEAD_BINS[0], LEAD_BINS[1] - LEAD_BINS[0]
    leads = np.empty((len(moments), len(phasors) * n_bins))
    for t in range(len(phasors)):
        roots = leads[-1, t * n_bins :]
        for f in range(n_bins):
            roots[f] = np.sqrt(weights[t, first + f])
        for row in range(len(pairs)):
            a, b, lead = phasors[t, pairs[row, 0]], phasors[t, pairs[row, 1]], leads[row, t * n_bins :]
            for f in range(n_bins):
                lead[f] = roots[f] * (a[1, first + f] * b[0, first + f] - a[0, first + f] * b[1, first + f])
    for i in range(len(moments)):
        for j in range(i + 1):
            total = 0.0
            for n in range(leads.shape[1]):
                total += leads[i, n] * leads[j, n]
            moments[j, i] = moments[i, j] = kept * moments[i, j] + total
