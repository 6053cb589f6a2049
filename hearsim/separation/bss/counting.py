"""How many talkers a recording holds."""

from itertools import combinations

import numpy as np

from hearsim._core.limits import MAX_TALKERS, RATE_HZ
from hearsim._core.messages import held_back, note, warn
from hearsim.dsp.filters import resample
from hearsim.dsp.stft import stft
from hearsim.separation.array.microphones import checked_array, require_enough
from hearsim.separation.bss import checks
from hearsim.separation.bss.checks import APART, ONE_VOICE, SOFT_DB, STEADY_DB, harmonic_correlation
from hearsim.separation.bss.fixed import fixed_filters, most_sources
from hearsim.separation.bss.full_rank import full_rank_filters
from hearsim.separation.bss.vad import ENERGY_RATE_HZ
from hearsim.separation.localisation.counting import SourceCount, count_sources
from hearsim.separation.localisation.doa import estimate_doas
from hearsim.signals import TINY, Array, Signal, decibels

COUNTED_S, CHECKED_S, TRIED_S = 120.0, 45.0, 20.0  # from the start; they bound the time that it takes

# Tuned on short clips in rooms.
MOST_TRIED = 4  # with more streams, a trial splits a voice too easily
NEAR = (0.25, 0.4)  # of how far apart the streams were with one fewer; the second is for a soft stream


def count_talkers(mics: Signal) -> int:
    """Without the wearer, and no more than the microphones can separate."""
    require_enough(mics, 1)
    audio, channels, count = _count_doas(mics.between(0, COUNTED_S))
    opening = Signal(audio, RATE_HZ).between(0, TRIED_S)
    with held_back():
        n_talkers = _confirmed(opening, channels, count) if count else _by_trial(opening, channels)
    note(f"{_talkers(n_talkers)} counted.")
    if n_talkers > (most := min(len(channels), MAX_TALKERS)):
        warn(f"{_talkers(n_talkers)} heard, but the working microphones can separate only {most}.")
    return max(min(n_talkers, most), 1)


def count_in_opening(mics: Signal, n_talkers: int) -> SourceCount | None:
    require_enough(mics, n_talkers)
    return _count_doas(mics.between(0, CHECKED_S))[2]


def warn_of_more_talkers(count: SourceCount | None, n_talkers: int, *, removes_own_voice: bool) -> None:
    if count is None:
        return
    if count.n_talkers > n_talkers:
        warn(
            f"{_talkers(count.n_talkers)} heard, not {n_talkers}, so the streams will hold some of the others. "
            f"Try `--talkers {count.n_talkers}` or `--talkers auto`."
        )
    elif count.own_voice is not None and count.n_talkers == n_talkers and not removes_own_voice:
        warn(
            "A further, louder source was found straight ahead, probably the wearer's own voice. It may take a "
            f"talker's stream. Try `--talkers {n_talkers + 1}`, or the separator `offline`, which leaves it out."
        )


def _count_doas(mics: Signal) -> tuple[Array, list[int], SourceCount | None]:
    with held_back():  # the separator tells of faulty microphones
        state = checked_array(mics := resample(mics, RATE_HZ), 2)
    audio, channels = state.corrected(mics.data), state.working
    doas = estimate_doas(audio, channels)
    return audio, channels, None if doas is None else count_sources(doas, len(channels))


def _confirmed(mics: Signal, channels: list[int], count: SourceCount) -> int:
    """A room hides talkers at the side and mirrors others, and babble has directions too. Separating shows which."""
    is_final = (count.is_clear or count.has_turned) and not count.is_crowd  # a trial would split a talker by pose
    if count.own_voice is not None or count.n_talkers >= len(channels) or is_final:
        return count.n_possible
    if count.is_crowd:
        n_sources, noise = min(len(channels), MOST_TRIED + 1), np.zeros(mics.n_channels)
        streams = fixed_filters(mics.data, channels, n_sources, mu=1.0, added_noise=noise)[0].apply(mics)
        return int(_are_talkers(streams).sum()) or count.n_talkers
    filters = full_rank_filters(mics.data, channels, count.n_talkers + 1)
    streams = filters.apply(mics)
    if count.n_talkers < MOST_TRIED and _are_talkers(streams).all() and harmonic_correlation(streams).max() < APART:
        return count.n_talkers + 1
    voices = filters.sharing[~checks.is_background(*_energies_and_levels_db(streams))]
    return min(len(np.unique(voices, axis=0)), count.n_talkers)


def _are_talkers(streams: list[Signal]) -> Array:
    """Which streams are loud and lively."""
    energies, levels_db = _energies_and_levels_db(streams)
    low, high = np.quantile(energies, [0.2, 0.9], axis=1)
    return (levels_db > SOFT_DB) & (decibels(high / low) > STEADY_DB)


def _energies_and_levels_db(streams: list[Signal]) -> tuple[Array, Array]:
    """Over time, and against the loudest."""
    energies = checks.frame_energies([each.data for each in streams], RATE_HZ) + TINY
    return energies, decibels(energies.mean(axis=1) / energies.mean(axis=1).max())


def _by_trial(mics: Signal, channels: list[int]) -> int:
    """For any array: ask for more and more talkers, until a stream holds no new one.

    A stream too many has the harmonics of another, whose reverberation it is; or its place, as a part of that voice.
    """
    most, apart_before = min(most_sources(mics.data, channels), MOST_TRIED), 0.0
    for n_talkers in range(1, most):
        streams = full_rank_filters(mics.data, channels, n_talkers + 1).apply(mics)
        energies, levels_db = _energies_and_levels_db(streams)
        if checks.doubts(Signal(energies, ENERGY_RATE_HZ)) or harmonic_correlation(streams).max() > (
            APART if n_talkers > 1 else ONE_VOICE
        ):
            return n_talkers
        near = apart_before * NEAR[bool(levels_db.min() < SOFT_DB)]
        if (apart := _least_apart(mics.data[channels], streams)) < near:
            return n_talkers
        apart_before = apart
    return most


def _least_apart(audio: Array, streams: list[Signal]) -> float:
    """The RMS difference in delay, over all pairs of microphones, of the two streams that lie closest together.

    A stream's delay is the peak of the phase-transformed cross-correlation, in the loud cells that it dominates.
    """
    bins, lags_s = slice(6, 128), np.linspace(-1e-3, 1e-3, 129)  # 200 to 4000 Hz
    spectra = stft(audio)[:, bins]
    powers = np.array([np.sum(np.abs(stft(each.data)[:, bins]) ** 2, axis=0) for each in streams])
    total, phases = np.sum(np.abs(spectra) ** 2, axis=0), np.exp(1j * np.angle(spectra))
    weights = (powers / (powers.sum(axis=0) + TINY)) ** 4 * (total > np.median(total, axis=1, keepdims=True))
    steering = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(512, 1 / RATE_HZ)[bins], lags_s))
    crosses = [np.einsum("sft,ft->sf", weights, one * other.conj()) for one, other in combinations(phases, 2)]
    delays_s = lags_s[(np.array(crosses) @ steering).real.argmax(axis=-1)]
    return min(float(np.sqrt(np.mean((one - other) ** 2))) for one, other in combinations(delays_s.T, 2))


def _talkers(count: int) -> str:
    return "1 talker was" if count == 1 else f"{count} talkers were"
