"""The signs and the order of the channels, from their phases alone (Knapp and Carter, 1976). The head may turn.

Sound reaches all microphones with one sign, those of one device almost at once, and passes both devices the same way.
No sound can tell left from right, nor front from rear if both devices are the wrong way round.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.design import hann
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
    """Running sums over cells of time and frequency, which count alike. So no gain and no loud talker matters."""

    def __init__(self, n_mics: int, kept: float) -> None:
        self._kept, self._window = kept, hann(FRAMES.hop).astype(np.float32)
        self._lags = np.exp(2j * np.pi * np.outer(HZ, np.linspace(-1e-3, 1e-3, 33))) / HZ[:, None]
        self._cross, self._weights = np.zeros((len(HZ), n_mics, n_mics), complex), np.zeros((2, len(HZ)))
        self._pairs, self._n_frames = [*combinations(range(n_mics if n_mics in (4, 6) else 2), 2)], 0.0
        self._leads = np.zeros((len(self._pairs) + 1,) * 2)  # moments of each pair's lead; the last row has the sums
        self._pair_rows = np.array(self._pairs)
        self._powers = np.zeros((2, n_mics))  # in the band of gusts, and above it

    def hear(self, frames: Array) -> None:
        """Shape (n_frames, n_mics, hop)."""
        spectra = scipy.fft.rfft((frames - frames.mean(axis=-1, keepdims=True)) * self._window)
        weights, phasors = _cells(spectra, self._powers, self._kept)
        _add_crosses(self._cross, self._weights, self._kept, weights, phasors)
        self._n_frames = self._kept * self._n_frames + np.count_nonzero(weights.any(axis=1))
        leads = _leads(phasors, self._pair_rows)
        self._leads = (
            self._kept**0.25 * self._leads + (leads * weights[:, LEAD_BINS[0] : LEAD_BINS[1]].ravel()) @ leads.T
        )

    @property
    def coherences(self) -> Array:
        """Each channel's squared coherence with its best partner, less what chance gives."""
        weights, by_chance = self._weights
        squares = (np.square(np.abs(self._cross)).sum(axis=0) - by_chance.sum()) / (weights @ weights + TINY)
        return (squares * (1 - np.eye(len(squares)))).max(axis=1)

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
        correlations = (self._cross.transpose(1, 2, 0) @ self._lags).real / np.sum(self._weights[0] / HZ)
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
        likeness = self._cross[:64].real.sum(axis=0) / (self._weights[0, :64].sum() + TINY) * np.outer(signs, signs)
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
def _cells(spectra: Array, powers: Array, kept: float) -> tuple[Array, Array]:
    """Each cell's weight (n_frames, N_BINS), and its phasor at each microphone. It renews `powers`."""
    n_frames, n_mics, n_bins = spectra.shape
    weights, phasors = np.empty((n_frames, N_BINS)), np.empty((n_frames, n_mics, N_BINS), np.complex128)
    squares = np.empty((n_mics, n_bins))
    for band, mic in np.ndindex(powers.shape):
        powers[band, mic] *= kept
    for t in range(n_frames):
        for mic in range(n_mics):
            for f in range(n_bins):
                squares[mic, f] = np.float64(spectra[t, mic, f].real) ** 2 + np.float64(spectra[t, mic, f].imag) ** 2
            powers[0, mic] += squares[mic, :GUST_BINS].sum()
            powers[1, mic] += squares[mic, GUST_BINS:].sum()
            for f in range(N_BINS):
                phasors[t, mic, f] = spectra[t, mic, FIRST_BIN + f] * (
                    1 / (np.sqrt(squares[mic, FIRST_BIN + f]) + TINY)
                )
        usual, mean = weights[t], 0.0
        for f in range(N_BINS):
            usual[f] = _median(squares[:, FIRST_BIN + f])
            mean += usual[f] / N_BINS
        for f in range(N_BINS):  # 30 dB below a frame's mean there may be only the window's leakage, as beside a tone
            usual[f] /= usual[f] + 1e-3 * mean + TINY**2
    return weights, phasors


@kernel
def _median(values: Array) -> float:
    """The upper one, of a few values."""
    median = 0.0
    for value in values:
        n_below = 0
        for other in values:
            n_below += other < value
        median = max(median, value * (n_below <= len(values) // 2))
    return median


@kernel
def _add_crosses(cross: Array, sums: Array, kept: float, weights: Array, phasors: Array) -> None:
    for f in range(N_BINS):
        sums[0, f] *= kept
        sums[1, f] *= kept**2
        for weight in weights[:, f]:
            sums[0, f] += weight
            sums[1, f] += weight**2
        for i in range(phasors.shape[1]):
            for j in range(i + 1):
                total = kept * cross[f, i, j]
                for t in range(len(weights)):
                    total += weights[t, f] * (phasors[t, i, f] * phasors[t, j, f].conjugate())
                cross[f, j, i], cross[f, i, j] = total.conjugate(), total


@kernel
def _leads(phasors: Array, pairs: Array) -> Array:
    """The sine of each pair's difference in phase, cell by cell, and a last row of ones."""
    leads = np.ones((len(pairs) + 1, len(phasors), LEAD_BINS[1] - LEAD_BINS[0]))
    for row, t in np.ndindex(len(pairs), len(phasors)):
        one, other = phasors[t, pairs[row, 0], LEAD_BINS[0] :], phasors[t, pairs[row, 1], LEAD_BINS[0] :]
        for f in range(leads.shape[2]):
            leads[row, t, f] = one[f].imag * other[f].real - one[f].real * other[f].imag
    return leads.reshape(len(leads), -1)
