"""From the remembered spectra and the talkers' activity to taps, of the shape (2 n_talkers, n_mics, N_TAPS)."""

import numpy as np
import scipy

from hearsim.separation.iva import cross_powers
from hearsim.separation.realtime.clock import DELAY
from hearsim.separation.realtime.fir import solve_toeplitz
from hearsim.separation.realtime.memory import BAND_BINS, LONG, N_BANDS, Memory, in_long_frames
from hearsim.separation.realtime.wiener import band_filters
from hearsim.separation.steps import Steps
from hearsim.signals import FRONT_PAIR, TINY, Array

N_TAPS = 1024  # 64 ms, nearly all of it on the causal side, for a room's early reflections
SILENT = 1e-4  # against the loudest microphone: further down than any head's shadow
WHITE_NOISE = 1e-9  # of the mean power, so that an empty band does not make the normal equations singular


def pass_through(n_mics: int, n_talkers: int) -> Array:
    """Taps that share the front pair equally among the streams."""
    taps = np.zeros((n_talkers, 2, n_mics, N_TAPS), np.float32)
    taps[:, FRONT_PAIR, FRONT_PAIR, DELAY] = 1 / n_talkers
    return taps.reshape(-1, n_mics, N_TAPS)


def design_taps(memory: Memory, talkers: dict[int, Array], n_outputs: int, *, mu: float) -> Steps[Array]:
    """A Wiener filter for each output that has a talker. The rest share what those leave of the front pair."""
    ears = _ears(memory.energies[0].sum(axis=1))
    cov, cross = yield from _wiener_statistics(memory, list(talkers.values()), ears, mu=mu)
    found = (yield from _nearest_fir(cov, cross)).reshape(len(talkers), 2, memory.n_mics, N_TAPS)
    yield
    rest = -found.sum(axis=0)
    rest[FRONT_PAIR, ears, DELAY] += 1
    taps = np.empty((n_outputs, *rest.shape), np.float32)
    taps[:] = rest / max(n_outputs - len(talkers), 1)
    taps[list(talkers)] = found
    return taps.reshape(-1, memory.n_mics, N_TAPS)


def _wiener_statistics(
    memory: Memory, short_powers: list[Array], ears: list[int], *, mu: float
) -> Steps[tuple[Array, Array]]:
    """In all bins, the microphones' covariance R, and their covariance R w with each talker's estimate at each ear."""
    n_mics = memory.n_mics
    overall = np.stack([in_long_frames(power / (power.mean() + TINY)) for power in short_powers]).astype(np.float32)
    cov = np.zeros((n_mics, n_mics, LONG.n_bins), complex)
    cross = np.zeros((2 * len(overall), n_mics, LONG.n_bins), complex)
    below = overall
    for index in range(N_BANDS):
        yield
        # Fricatives do not rise and fall with vowels. Each band's tie to the one below keeps them with their talker.
        band = yield from band_filters(memory.band(index), np.sqrt(overall * below), mu=mu)
        bins = slice(1 + index * BAND_BINS, 1 + (index + 1) * BAND_BINS)
        cov[..., bins], below = band.cov, band.powers
        for output, weights in enumerate(band.weights[:, ears].reshape(-1, n_mics, BAND_BINS)):
            cross[output, :, bins] = cross_powers(band.cov, np.ascontiguousarray(weights))[0]
    return cov, cross


def _nearest_fir(cov: Array, cross: Array) -> Steps[Array]:
    """The taps whose output is nearest to those estimates, `DELAY` samples late."""
    n_mics = len(cov)
    level = np.trace(cov).real / n_mics
    load = np.full(LONG.n_bins, WHITE_NOISE * level.mean())
    load[0] = level.max()  # an offset is to be expected, and stopped
    lags, targets = np.empty((N_TAPS, n_mics, n_mics)), np.empty((N_TAPS, len(cross), n_mics))
    for mic, row in enumerate(cov):
        yield
        lags[:, mic] = scipy.fft.irfft(row.conj() + np.eye(n_mics)[mic, :, None] * load)[:, :N_TAPS].T
    for output, row in enumerate(cross):
        yield
        targets[:, output] = scipy.fft.irfft(row.conj())[:, np.arange(N_TAPS) - DELAY].T
    yield
    return (yield from solve_toeplitz(lags, targets))


def _ears(energies: Array) -> list[int]:
    """The foremost microphone on each side that is not silent. An ear that has none shares the other's."""
    working = np.flatnonzero(energies >= SILENT * energies.max()).tolist()
    return [next((mic for mic in working if mic % 2 == side), working[0]) for side in FRONT_PAIR]
