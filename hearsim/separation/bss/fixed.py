"""One fixed Wiener filter per talker, learnt from the pauses that independent vector analysis finds."""

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim._core.threads import on_both_cores
from hearsim.dsp.wola import Wola
from hearsim.separation.beamforming.gevd import principal_pair, rank_one_weights
from hearsim.separation.bss.band import Band
from hearsim.separation.bss.bandwise import refined
from hearsim.separation.bss.checks import is_background
from hearsim.separation.bss.iva import SourceModel, floored, without_others
from hearsim.separation.bss.memory import BAND_BINS
from hearsim.separation.bss.sample import FRAME_LENGTHS, Sample, take_sample
from hearsim.separation.bss.search import N_ITERATIONS, TalkerSearch, sparse_bins, start_bands
from hearsim.separation.bss.vad import above_quantile
from hearsim.separation.filtering.frames import N_OFFSET_BINS, WolaFilters
from hearsim.separation.filtering.scheduling import finish
from hearsim.signals import FRONT_PAIR, TINY, Array, decibels

# Tuned on two still talkers.
MIN_FRAMES = 200
PAUSE_SHARE = 0.3
QUIET_DB = -28.0  # what two talkers leave: under −35 dB in quiet, and over −12 dB in a room or in babble
LULL_S, LULL_RATIO = 2.0, 2.5  # against the softest frames


def fixed_filters(
    audio: Array, channels: list[int], n_talkers: int, *, mu: float, added_noise: Array, usable: Array | None = None
) -> tuple[WolaFilters, Array]:
    """The filters, and which of their streams seem to hold only background. The rest is as for `take_sample`."""
    n_samples = audio.shape[1] * (1.0 if usable is None else usable.mean())
    wola = _longest_frames(round(n_samples))
    sample = take_sample(audio, wola, channels, added_noise=added_noise, usable=usable)
    weights, background = _learn(sample, n_talkers, n_samples / RATE_HZ, mu)
    return WolaFilters(wola, RATE_HZ, weights @ np.eye(len(audio))[channels]), background


def _learn(sample: Sample, n_talkers: int, duration_s: float, mu: float) -> tuple[Array, Array]:
    """Fixed weights (2 n_talkers, n_bins, n_mics), and which streams seem to hold only background."""
    length = 2 * (sample.n_bins - 1)
    sparse, model = SourceModel(sample.at_bins(sparse_bins(length))), SourceModel(sample)
    search, starts = TalkerSearch(n_talkers, n_growing=N_ITERATIONS), map(sample.band_energies, start_bands(length))
    found = finish(search.run(sparse, starts))
    if _left_over_db(sample, sparse.cov, found) >= QUIET_DB:  # in noise, low bins can hold the wrong talker
        start = floored(sparse.even_powers(finish(sparse.fit(sparse.even_powers(found), n_iterations=0))))
    else:
        start = floored(finish(sparse.powers(found)))
    demixers = finish(model.fit(start, n_iterations=1))
    weights = np.zeros((2 * n_talkers, sample.n_bins, sample.n_mics), complex)
    background = np.zeros(n_talkers, bool)
    background[: len(demixers)] = _in_background(model, demixers)
    of_working = _weights(sample, model, demixers, duration_s, mu)
    if background.any():  # such a source also holds some of each talker, so the talkers' filters do without it
        talkers = ~background[: len(demixers)]
        alone = finish(model.fit(start[talkers], n_iterations=N_ITERATIONS))
        of_working[np.repeat(talkers, 2)] = _weights(sample, model, alone, duration_s, mu)
    weights[: len(of_working)] = of_working
    weights[:, :N_OFFSET_BINS] = 0
    return weights, background


def _weights(sample: Sample, model: SourceModel, demixers: Array, duration_s: float, mu: float) -> Array:
    """Rnn comes from a talker's pauses, the quietest counting most; Ryy from all frames, less the other talkers."""
    powers = finish(model.powers(demixers))
    if _left_over_db(sample, model.cov, demixers) < QUIET_DB:
        return _from_gaps(sample, model.cov, demixers, powers, mu)
    powers = floored(powers)
    talk = ~_lulls(powers, duration_s)
    pauses = np.zeros(powers.shape, bool)
    pauses[:, talk] = ~above_quantile(powers[:, talk], PAUSE_SHARE)
    weights = []
    for talker, frame_weights in enumerate(pauses / powers):
        covs = without_others(model.cov, demixers, talker), model.frames.covariance(frame_weights)
        weights.append(rank_one_weights(*principal_pair(*covs), mu=mu)[FRONT_PAIR].mT)
    return np.concatenate(weights)


def _left_over_db(sample: Sample, cov: Array, demixers: Array) -> float:
    """What the front pair hears beside the talkers. NaN where that cannot be told, as without a spare microphone."""
    left, whole = (np.trace(each[:2, :2]).real.sum() for each in (without_others(cov, demixers, -1), cov))
    can_be_told = len(cov) > len(demixers) and not sample.added_noise.any() and whole > TINY
    return float(decibels(left / whole)) if can_be_told else np.nan


def _from_gaps(sample: Sample, cov: Array, demixers: Array, powers: Array, mu: float) -> Array:
    """Rnn comes from each bin's own gaps. That gains 3 dB in quiet, nothing in a room, and loses 0.5 dB in babble."""
    powers = (powers / (powers.mean(axis=1, keepdims=True) + TINY)).astype(np.float32)

    def of_band(first: int) -> Array:
        bins = np.s_[..., first : first + BAND_BINS]
        band = Band(np.ascontiguousarray(sample.spectra[bins].transpose(3, 1, 2, 0)), sample.n_frames)
        return finish(refined(band, cov[bins].copy(), demixers[bins].copy(), powers, mu=mu)).weights[:, FRONT_PAIR]

    weights = np.concatenate(on_both_cores(of_band, range(0, sample.n_bins, BAND_BINS)), axis=-1)
    return weights.reshape(-1, sample.n_mics, sample.n_bins).mT


def _in_background(model: SourceModel, demixers: Array) -> Array:
    amplitudes = np.array([model.loudness(demixer).sum() for demixer in demixers]) + TINY
    return is_background(floored(finish(model.powers(demixers))), 2 * decibels(amplitudes / amplitudes.max()))


def _lulls(powers: Array, duration_s: float) -> Array:
    """The frames of long stretches in which nobody speaks.

    They would fill every talker's share of pauses, and so hide the other talkers from the noise covariance.
    """
    total = powers.sum(axis=0)
    ceiling = LULL_RATIO * np.quantile(total, 0.05)
    if len(powers) < 2 or ceiling >= total.mean():
        return np.zeros(len(total), bool)
    n_frames = max(round(LULL_S * len(total) / duration_s), 8)  # in a long recording, frames lie seconds apart
    return scipy.ndimage.binary_opening(total < ceiling, np.ones(n_frames, bool))


def _longest_frames(n_samples: int) -> Wola:
    choices = [Wola(length) for length in FRAME_LENGTHS]
    return next((wola for wola in choices if wola.n_frames(n_samples) >= MIN_FRAMES), choices[-1])


def most_sources(audio: Array, channels: list[int]) -> int:
    """How many eigenvalues are within 30 dB of the greatest, from 500 to 2700 Hz. In a room or in noise, all are."""
    sample = take_sample(audio, _longest_frames(audio.shape[1]), channels, added_noise=np.zeros(len(audio)))
    values = np.linalg.eigvalsh(sample.covariance().transpose(2, 0, 1)[sample.n_bins // 16 : sample.n_bins // 3])
    return int(np.sum(np.median(values / (values[:, -1:] + TINY), axis=0) > 1e-3))
