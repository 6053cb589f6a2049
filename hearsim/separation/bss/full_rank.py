"""Filters for recordings in which fixed ones cannot be learnt well: short clips, lively rooms, and few microphones."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import warn
from hearsim._core.paging import long_stack, long_zeros
from hearsim.dsp.filters import resample
from hearsim.errors import HearsimError
from hearsim.separation.array.wind import GUST_BAND_HZ, wind_powers, without_gusts
from hearsim.separation.bss.checks import APART, JUDGED_S, ONE_VOICE, harmonic_correlation
from hearsim.separation.bss.clustering import masks
from hearsim.separation.bss.iva import POWER_FLOOR
from hearsim.separation.bss.mnmf import Mnmf, separated
from hearsim.separation.bss.sample import FRAME_LENGTHS
from hearsim.separation.filtering.frames import HannFrames
from hearsim.signals import FRONT_PAIR, TINY, Array, Signal, power

MAX_VALUES = 2**20  # bins times frames to learn from, which bounds the memory
EMPTY = 1e-6  # of the mean power of a bin, as above the band of a telephone recording

# Tuned on short clips in rooms.
MIN_FRAMES = 120  # for the clustering
SPEECH_BANDS_HZ = ((150, 4000), (600, 4000))  # in calm air, and in wind
NOISE_QUANTILE = 0.2
N_BASES = 24
N_ITERATIONS = (10, 15)  # in short frames, and in long ones
MOST_TRADED = 0.35  # of a stream, to those that it cannot be told from


@dataclass(frozen=True)
class FullRankFilters:
    """A Wiener filter for every bin and frame, kept as the few numbers of the model in `mnmf`.

    Attributes
    ----------
    gains, bases, activations
        For the talkers, loudest first, and then for the noise.
    sharing : shape (n_talkers, n_talkers)
        Each stream's share of each talker. Talkers who could not be told apart share their sound equally.
    """

    frames: HannFrames
    n_mics: int
    channels: list[int]
    removes_offsets: bool
    demixer: Array
    gains: Array
    bases: Array
    activations: Array
    sharing: Array

    def apply(self, mics: Signal) -> list[Signal]:
        if mics.n_channels != self.n_mics:
            raise HearsimError(f"These filters are for {self.n_mics} microphones, not {mics.n_channels}.")
        audio, frames = _heard(resample(mics, RATE_HZ).data, self.channels, self.removes_offsets), self.frames
        lead, n_samples = frames.length - frames.hop, audio.shape[1]
        ears = long_zeros((len(self.gains) - 1, 2, lead + frames.count(n_samples) * frames.hop))
        for block in frames.blocks(n_samples):
            powers = self.bases @ self.activations[..., np.minimum(block, self.activations.shape[-1] - 1)]
            spectra = frames.spectra(audio, block, len(self.demixer))
            talkers = separated(spectra, self.demixer, powers, self.gains, FRONT_PAIR)
            frames.add(ears, np.tensordot(self.sharing, talkers, 1), block)
        streams = (Signal(each[:, lead : lead + n_samples], RATE_HZ) for each in ears)
        return [resample(each, mics.rate_hz, n_samples=mics.n_samples) for each in streams]


def full_rank_filters(
    audio: Array, channels: list[int], n_talkers: int, *, mu: float = 1.0, is_windy: bool = False
) -> FullRankFilters:
    """From audio at 16 kHz: first in short frames, and then in long ones that start from the first result."""
    mics, choices = Signal(audio, RATE_HZ), [HannFrames(length) for length in FRAME_LENGTHS[is_windy:]]
    frames = next((each for each in choices if each.count(audio.shape[1]) >= MIN_FRAMES), choices[-1])
    first = _fitted(audio, channels, frames, n_talkers, is_windy, []).apply(mics)
    # Once the talkers are known, frames can be long enough to hold most of a room's response. Gusts want shorter ones.
    longer = HannFrames(min((2 if is_windy else 4) * frames.length, 2 * FRAME_LENGTHS[0]))
    filters = _fitted(audio, channels, longer, n_talkers, is_windy, first)
    gains = filters.gains * np.array([*[1] * n_talkers, mu], np.float32)[:, None]
    sharing = _sharing(harmonic_correlation(filters.apply(mics.between(0, JUDGED_S))))
    return replace(filters, gains=gains, sharing=sharing)


def _sharing(correlations: Array) -> Array:
    """The blind check. Streams with one voice become equal, and poorly separated ones get some of each other back."""
    groups = scipy.sparse.csgraph.connected_components(correlations > ONE_VOICE)[1]
    together = (groups[:, None] == groups) / np.bincount(groups)[groups]
    traded = np.interp(correlations, (APART, ONE_VOICE), (0, MOST_TRADED / max(len(correlations) - 1, 1)))
    if np.any((correlations > (APART + ONE_VOICE) / 2) & (together == 0)):
        warn("The talkers could hardly be told apart, so their streams fall back part of the way to the microphones.")
    return (together @ (traded + np.diag(1 - traded.sum(axis=0)))).astype(np.float32)


def _fitted(
    audio: Array, channels: list[int], frames: HannFrames, n_talkers: int, is_windy: bool, streams: list[Signal]
) -> FullRankFilters:
    """A long recording's model is learnt from a sample of its frames, and then follows all of them."""
    removes_offsets = bool(np.any(5 * audio.mean(axis=1) ** 2 > power(audio)))  # an offset above half of the SD
    heard, n_samples = _heard(audio, channels, removes_offsets), audio.shape[1]
    sample = frames.spectra(heard, chosen := frames.sample(n_samples, MAX_VALUES))
    powers = np.mean(np.abs(sample) ** 2, axis=1)
    n_bins = int(np.flatnonzero(powers.mean(axis=1) >= EMPTY * powers.mean())[-1]) + 1
    scale = np.float32(1 / np.sqrt(powers[:n_bins].mean(dtype=float) + TINY**2))
    sample, powers = sample[:n_bins] * scale, powers[:n_bins] * scale * scale
    wind = wind_powers(sample, frames.bins(GUST_BAND_HZ)) if is_windy else None
    calmed = sample if wind is None else without_gusts(sample, wind)
    if not streams:
        shares = masks(calmed, n_talkers, frames.bins(SPEECH_BANDS_HZ[is_windy]))
    else:
        shares = np.array([_power(frames.spectra(each.data * scale, chosen, n_bins)) for each in streams])
        shares /= shares.sum(axis=0) + np.float32(TINY)

    model = Mnmf(sample, _first_powers(powers, shares, wind), start_from=calmed)
    model.fit_places(2)
    model.factorise(N_BASES, min(N_ITERATIONS), np.random.default_rng(0))
    model.fit(N_ITERATIONS[bool(streams)])
    activations = model.activations
    if len(chosen) < frames.count(n_samples):
        blocks = (frames.spectra(heard, block, n_bins) * scale for block in frames.blocks(n_samples))
        activations = np.concatenate([model.activations_for(each, max(N_ITERATIONS)) for each in blocks], axis=2)
    order = [*np.argsort(-model.levels(FRONT_PAIR)[:-1]), n_talkers]
    parameters = model.gains[order], model.bases[order], activations[order], np.eye(n_talkers, dtype=np.float32)
    return FullRankFilters(frames, len(audio), channels, removes_offsets, model.demixer, *parameters)


def _first_powers(total: Array, shares: Array, wind: Array | None) -> Array:
    """The talkers share what stands above a floor, which is the noise. It is steady, or else it is the wind."""
    if wind is None:
        floor = np.quantile(total, NOISE_QUANTILE, axis=1, keepdims=True).astype(np.float32) * np.ones_like(total)
        above = total * total / (floor + total + np.float32(TINY))
    else:
        floor, above = wind, total * (total / (3 * wind + total + np.float32(TINY))) ** 2  # wind has heavy tails
    return np.concatenate([(shares + np.float32(POWER_FLOOR)) * above, [floor + np.float32(TINY)]])


def _power(spectra: Array) -> Array:
    return np.sum(np.abs(spectra) ** 2, axis=1)


def _heard(audio: Array, channels: list[int], removes_offsets: bool) -> Array:
    if not removes_offsets and channels == [*range(len(audio))]:
        return audio
    heard = long_stack([audio[channel] for channel in channels])
    if removes_offsets:
        heard -= heard.mean(axis=1, keepdims=True)
    return heard
