"""Our best separator, for when the whole recording is at hand.

working microphones ─► DOAs ─► tracks ─┬─ moving ─► fixed filters for each pose, adaptive ones between ─┬─► streams
                                       └─ still ──► fixed filters ─► blind check ─► or the full rank ───┘
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from hearsim._core.arguments import checked
from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import warn
from hearsim._core.settings import NonNegative
from hearsim._core.threads import beside
from hearsim.dsp.filters import resample
from hearsim.separation.array.microphones import checked_array, clipping_noise, require_enough
from hearsim.separation.array.own_voice import WithoutOwnVoice
from hearsim.separation.array.wind import RecordingWind
from hearsim.separation.array_state import ArrayState, ArrayStates
from hearsim.separation.base import DetectedSeparation, Detection, Separation
from hearsim.separation.beamforming.moving import MovingFilters, Pose
from hearsim.separation.bss import checks
from hearsim.separation.bss.checks import APART, JUDGED_S, energies_of, harmonic_correlation, stream_energies
from hearsim.separation.bss.fixed import PAUSE_SHARE, fixed_filters, most_sources
from hearsim.separation.bss.full_rank import full_rank_filters
from hearsim.separation.bss.vad import above_quantile
from hearsim.separation.localisation.association import TRUSTED
from hearsim.separation.localisation.counting import count_sources
from hearsim.separation.localisation.doa import Doa, estimate_doas
from hearsim.separation.localisation.smoothing import Tracks, find_tracks
from hearsim.signals import TINY, Array, Signal, decibels, energy

# Tuned on still talkers, from clips to long recordings.
LEFT_OVER_DB = (-28.0, -20.0)  # of the front pair, once the streams are taken from it: nothing, and nobody
AMPLE_S = 45.0  # with this much at four microphones or more, fixed filters do well at a fraction of the cost


class OfflineSeparator:
    """One binaural Wiener filter per talker, at 16 kHz, which follows the head and the talkers if they move.

    It starts with the steps of Van Eyndhoven, Francart and Bertrand (2017). But M-NICA's envelopes are only a start,
    which independent vector analysis refines until they show each talker's true pauses. Where such fixed filters fall
    short, as in short clips, in wind or with few microphones, a multichannel NMF takes over. If nothing moves, streams
    come loudest first.

    Parameters
    ----------
    mu
        Above 1 removes more noise and distorts more; with fixed filters, 0 is distortionless.
    model
        For a recording in which nothing moves: `fixed` filters, the `full-rank` NMF, or whichever suits it.

    Examples
    --------
    >>> separation = hearsim.OfflineSeparator().separate(mics, 2)
    >>> [stream.data.shape for stream in separation.apply(mics)]
    [(2, 320000), (2, 320000)]
    """

    takes_any_rate = takes_yaw = removes_own_voice = uses_geometry = counts_sources = True

    def __init__(self, *, mu: NonNegative = 1.0, model: Literal["auto", "fixed", "full-rank"] = "auto") -> None:
        self.mu, self.model = mu, model

    @checked
    def separate(self, mics: Signal, n_talkers: int, *, yaw_deg: Signal | None = None) -> DetectedSeparation:
        """`yaw_deg` is a motion sensor's record of the head, in one channel. It may drift."""
        require_enough(mics, n_talkers)
        added_noise, mics = clipping_noise(mics), resample(mics, RATE_HZ)
        as_stated = ArrayState(tuple(range(mics.n_channels)))
        listened = beside(partial(_listen, mics, as_stated))  # it is rare that a microphone has a fault
        state = checked_array(mics, n_talkers)
        channels, added_noise = state.working, added_noise[[*state.order]]
        doas, windy = listened() if state == as_stated else _listen(mics, state)
        mics = mics.with_data(state.corrected(mics.data))
        count = count_sources(doas, len(channels)) if doas else None
        own_voice = count.own_voice if count and count.n_talkers >= n_talkers < len(channels) else None
        n_sources = n_talkers + (own_voice is not None)
        tracks = find_tracks(doas, len(channels), n_sources, yaw_deg) if doas else None
        if windy:
            warn("There seems to be wind on the microphones. The streams lose much of their low band in its gusts.")

        learning = _Learning(mics, channels, n_sources, self.mu, added_noise)
        if tracks is None or tracks.is_still:
            filters, energies, background = learning.still(tracks, self.model, windy=windy)
        else:
            filters, energies, background = learning.moving(tracks, self.model, windy=windy)
        if own_voice is not None:
            filters = WithoutOwnVoice.of(filters, energies, own_voice)
            energies, background = energies.pick(filters.streams), background[filters.streams]
        checks.warn_of_absent_talkers(energies, background)
        vad = energies.with_data(above_quantile(energies.data, PAUSE_SHARE))
        return DetectedSeparation(filters, Detection(energies, vad), ArrayStates.throughout(state), count)


def _listen(mics: Signal, state: ArrayState) -> tuple[list[Doa] | None, bool]:
    """The DOAs, and whether there is wind."""
    wind = RecordingWind(mics.n_samples, state.working)
    return estimate_doas(state.corrected(mics.data), state.working, wind), wind.meter.is_windy


@dataclass(frozen=True)
class _Learning:
    """Each way to learn gives the filters, their streams' energies, and which streams seem to hold only background."""

    mics: Signal
    channels: list[int]
    n_sources: int
    mu: float
    added_noise: Array

    def moving(self, tracks: Tracks, model: str, *, windy: bool) -> tuple[Separation, Signal, Array]:
        """In a lively room a track can stray though nothing moves. The blind check then prefers the still filters."""
        learnt = ((self._fixed(frames), frames) for frames in tracks.poses)
        poses = (Pose.matched(fixed, frames, energies, tracks) for (fixed, energies, _), frames in learnt)
        sure = [pose for pose in poses if pose.agreement.is_sure]
        filters = MovingFilters(self.mics.data, self.channels, tracks, sure, self.mu)
        streams = filters.apply(self.mics)
        if not tracks.is_better_than(*TRUSTED) and not _are_apart(streams):
            still = self.still(None, model, windy=windy)
            if _are_apart(still[0].apply(self.mics)):
                return still
        return filters, energies_of(streams), np.zeros(self.n_sources, bool)

    def still(self, tracks: Tracks | None, model: str, *, windy: bool) -> tuple[Separation, Signal, Array]:
        mics, channels, (fixed, energies, background) = self.mics, self.channels, self._fixed()
        has_failed = windy or bool(checks.doubts(energies, background))
        if tracks is not None and tracks.is_better_than(*TRUSTED):  # a talker who is clearly heard must have a stream
            has_failed |= Pose.matched(fixed, tracks.poses[0], energies, tracks).agreement.has_failed()
        is_trusted = mics.duration_s >= AMPLE_S and len(channels) >= 4 and tracks is not None and not has_failed
        can_choose = model != "fixed" and mics.duration_s >= 1 and any(map(np.ptp, mics.data))
        if can_choose and (model == "full-rank" or not self._suffices(fixed, is_trusted=is_trusted)):
            full_rank = full_rank_filters(mics.data, channels, self.n_sources, mu=self.mu, is_windy=windy)
            streams = full_rank.apply(mics)
            # A stream far louder than the front pair shows that the model has failed, as on a few clicks.
            if max(energy(stream.data).sum() for stream in streams) <= 1.5 * energy(mics.data)[channels[:2]].sum():
                return full_rank, energies_of(streams), np.zeros(self.n_sources, bool)
        return fixed, energies, background

    def _fixed(self, frames: Array | None = None) -> tuple[Separation, Signal, Array]:
        filters, background = fixed_filters(
            self.mics.data, self.channels, self.n_sources, mu=self.mu, added_noise=self.added_noise, usable=frames
        )
        return filters, stream_energies(filters, self.mics), background

    def _suffices(self, fixed: Separation, *, is_trusted: bool) -> bool:
        """The blind check, on four excerpts: the streams are well apart, and leave little of the front pair."""
        mics, excerpts = self.mics, _excerpts(self.mics)
        pair = np.hstack([each.data[self.channels[:2]] for each in excerpts])
        streams = np.concatenate([[stream.data for stream in fixed.apply(each)] for each in excerpts], axis=-1)
        left_db = decibels(np.var(pair - streams.sum(axis=0), axis=1).sum() / (np.var(pair, axis=1).sum() + TINY))
        if (n_found := streams.any(axis=(1, 2)).sum()) < len(streams):
            return bool(left_db < LEFT_OVER_DB[1] or n_found >= most_sources(mics.data, self.channels))
        is_whole = is_trusted or left_db < LEFT_OVER_DB[0]
        return bool(is_whole and harmonic_correlation([Signal(each, RATE_HZ) for each in streams]).max() < APART)


def _excerpts(sound: Signal) -> list[Signal]:
    starts_s = np.linspace(0, sound.duration_s, 4, endpoint=False)
    return [sound.between(each, each + JUDGED_S / 4) for each in starts_s] if sound.duration_s > JUDGED_S else [sound]


def _are_apart(streams: list[Signal]) -> bool:
    """Whether each holds a voice, and no two the same one."""
    judged = [each.with_data(np.hstack([part.data for part in _excerpts(each)])) for each in streams]
    return all(each.data.any() for each in judged) and bool(harmonic_correlation(judged).max() < APART)
