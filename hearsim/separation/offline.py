"""Our best separator, for when the whole recording is at hand."""

import numpy as np
import scipy.ndimage

from hearsim.arguments import checked
from hearsim.dsp.envelopes import energy_envelopes
from hearsim.dsp.filters import resample
from hearsim.dsp.wola import Wola
from hearsim.limits import RATE_HZ
from hearsim.separation.base import DetectedSeparation, Detection, Separation
from hearsim.separation.following.hindsight import find_tracks
from hearsim.separation.following.recorded import MovingFilters, Pose
from hearsim.separation.gevd import WolaFilters, gevd_weights
from hearsim.separation.iva import SourceModel, without_others
from hearsim.separation.microphones import clipping_noise, require_enough, working_channels
from hearsim.separation.presence import is_background, warn_of_absent_talkers
from hearsim.separation.sample import N_OFFSET_BINS, Sample, take_sample
from hearsim.separation.search import find_talkers, source_powers
from hearsim.separation.steps import finish
from hearsim.separation.vad import ENERGY_RATE_HZ, above_quantile
from hearsim.settings import NonNegative
from hearsim.signals import FRONT_PAIR, TINY, Array, Signal, decibels

FRAME_LENGTHS = (4096, 2048, 1024, 512)
MIN_FRAMES = 200
"""A long frame holds more of a room's response, but a short recording has too few of them to learn from."""

N_ITERATIONS = 1
N_ITERATIONS_ALONE = 4
PAUSE_SHARE = 0.3
LULL_S = 2.0
LULL_FRAMES = 8  # in a long recording, the sample's frames lie seconds apart
LULL_RATIO = 2.5  # against the softest frames
BLOCK_S = 64
MARGIN_S = 1


class OfflineSeparator:
    """One binaural Wiener filter per talker, at 16 kHz, which follows the head and the talkers if they move.

    The steps are those of Van Eyndhoven, Francart and Bertrand (2017). But M-NICA's envelopes are only a start,
    which independent vector analysis refines until they show each talker's true pauses. If nothing moves, streams come
    loudest first, and one for which no talker is found is silent.

    Parameters
    ----------
    mu
        Above 1 removes more noise and distorts more; 0 is distortionless.

    Examples
    --------
    >>> separation = hearsim.OfflineSeparator().separate(mics, 2)
    >>> [stream.data.shape for stream in separation.apply(mics)]
    [(2, 320000), (2, 320000)]
    """

    takes_any_rate = takes_yaw = True

    def __init__(self, *, mu: NonNegative = 1.0) -> None:
        self.mu = mu

    @checked
    def separate(self, mics: Signal, n_talkers: int, *, yaw_deg: Signal | None = None) -> DetectedSeparation:
        """`yaw_deg` is a motion sensor's record of the head, in one channel. It may drift."""
        require_enough(mics, n_talkers)
        channels, audio = working_channels(mics, n_talkers), resample(mics, RATE_HZ).data

        def fixed_filters(usable: Array | None = None) -> tuple[WolaFilters, Array]:
            share = 1.0 if usable is None else usable.mean()
            wola = _longest_frames(round(share * audio.shape[1]))
            sample = take_sample(audio, wola, channels, added_noise=clipping_noise(mics), usable=usable)
            weights, background = self._learn(sample, n_talkers, share * mics.duration_s)
            return WolaFilters(wola, RATE_HZ, weights @ np.eye(mics.n_channels)[channels]), background

        filters: Separation | None = None
        tracks, poses = find_tracks(audio, channels, n_talkers, yaw_deg), list[Pose]()
        if tracks is None or tracks.is_still:
            filters, background = fixed_filters()
            energies = _stream_energies(filters, mics)
            if (
                tracks
                and tracks.is_trusted
                and Pose.matched(filters, tracks.poses[0], energies, tracks).agreement.has_failed()
            ):
                filters = None
        else:
            learnt = ((fixed_filters(frames)[0], frames) for frames in tracks.poses)
            poses = [Pose.matched(fixed, frames, _stream_energies(fixed, mics), tracks) for fixed, frames in learnt]
        if filters is None:
            assert tracks is not None
            filters = MovingFilters(
                audio, channels, tracks, [pose for pose in poses if pose.agreement.is_sure], self.mu
            )
            energies, background = _energies(filters.apply(mics)), np.zeros(n_talkers, bool)
        warn_of_absent_talkers(energies, background)
        vad = energies.with_data(above_quantile(energies.data, PAUSE_SHARE))
        return DetectedSeparation(filters, Detection(energies, vad))

    def _learn(self, sample: Sample, n_talkers: int, duration_s: float) -> tuple[Array, Array]:
        """Fixed weights (2 n_talkers, n_bins, n_mics), and which streams seem to hold only background."""
        start = find_talkers(sample, n_talkers, rate_hz=RATE_HZ)
        model = SourceModel(sample)
        demixers = finish(model.fit(start, n_iterations=N_ITERATIONS))
        weights = np.zeros((2 * n_talkers, sample.n_bins, sample.n_mics), complex)
        background = np.zeros(n_talkers, bool)
        background[: len(demixers)] = _in_background(model, demixers)
        of_working = self._weights(model, demixers, duration_s)
        if background.any():  # such a source also holds some of each talker, so the talkers' filters do without it
            talkers = ~background[: len(demixers)]
            alone = finish(model.fit(start[talkers], n_iterations=N_ITERATIONS_ALONE))
            of_working[np.repeat(talkers, 2)] = self._weights(model, alone, duration_s)
        weights[: len(of_working)] = of_working
        weights[:, :N_OFFSET_BINS] = 0
        return weights, background

    def _weights(self, model: SourceModel, demixers: Array, duration_s: float) -> Array:
        """Rnn comes from a talker's pauses, the quietest counting most; Ryy from all frames, less the other talkers."""
        powers = source_powers(model, demixers)
        talk = ~_lulls(powers, duration_s)
        pauses = np.zeros(powers.shape, bool)
        pauses[:, talk] = ~above_quantile(powers[:, talk], PAUSE_SHARE)
        weights = []
        for talker, frame_weights in enumerate(pauses / powers):
            covs = without_others(model.cov, demixers, talker), model.frames.covariance(frame_weights)
            weights.append(gevd_weights(*(cov.transpose(2, 0, 1) for cov in covs), reference=FRONT_PAIR, mu=self.mu))
        return np.concatenate(weights)


def _in_background(model: SourceModel, demixers: Array) -> Array:
    amplitudes = np.array([model.loudness(demixer).sum() for demixer in demixers]) + TINY
    return is_background(source_powers(model, demixers), 2 * decibels(amplitudes / amplitudes.max()))


def _lulls(powers: Array, duration_s: float) -> Array:
    """The frames of long stretches in which nobody speaks.

    They would fill every talker's share of pauses, and so hide the other talkers from the noise covariance.
    """
    total = powers.sum(axis=0)
    ceiling = LULL_RATIO * np.quantile(total, 0.05)
    if len(powers) < 2 or ceiling >= total.mean():
        return np.zeros(len(total), bool)
    n_frames = max(round(LULL_S * len(total) / duration_s), LULL_FRAMES)
    return scipy.ndimage.binary_opening(total < ceiling, np.ones(n_frames, bool))


def _longest_frames(n_samples: int) -> Wola:
    choices = [Wola(length) for length in FRAME_LENGTHS]
    return next((wola for wola in choices if wola.n_frames(n_samples) >= MIN_FRAMES), choices[-1])


def _stream_energies(filters: Separation, mics: Signal) -> Signal:
    """Each stream's energy envelope at both ears, a block at a time so that no whole stream is ever in memory."""
    blocks = []
    for start_s in range(0, int(np.ceil(mics.duration_s)), BLOCK_S):
        lead_s = min(start_s, MARGIN_S)
        streams = filters.apply(mics.between(start_s - lead_s, start_s + BLOCK_S + MARGIN_S))
        blocks.append(_energies(streams).between(lead_s, lead_s + BLOCK_S).data)
    return Signal(np.concatenate(blocks, axis=1), ENERGY_RATE_HZ)


def _energies(streams: list[Signal]) -> Signal:
    return Signal(
        np.stack([energy_envelopes(each, ENERGY_RATE_HZ).data.mean(axis=0) for each in streams]), ENERGY_RATE_HZ
    )
