"""Noticing movement as it happens, to choose in each frame between the fixed filters and the adaptive ones."""

from functools import partial
from operator import gt
from typing import NamedTuple

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.separation.array.geometry import Geometry
from hearsim.separation.filtering.packed import packed, products, squared_norm
from hearsim.separation.filtering.scheduling import Steps
from hearsim.separation.localisation import association
from hearsim.separation.localisation.association import FITTING, KNOWN, LOST, TRUSTED, Agreement, Association
from hearsim.separation.localisation.doa import BINS, DoaEstimator
from hearsim.separation.localisation.stationarity import AWAY, BACK, RunningPose, is_clear
from hearsim.separation.localisation.tracking import FAINT, DirectionTracker
from hearsim.signals import Array

# Tuned on still and moving talkers.
RECENT, LASTING = 40, 200  # memories, in certain DOAs
SETTLED_S = 5.0  # a new pose that is kept for this long is the one to learn fixed filters for
LEARNT_S = (8.0, 4.0)  # after which fixed filters are the better ones, in a room and in quiet
FAILED = 0.42  # lower than for a whole recording, since a frame shows only roughly what the long fixed filters give


class TrackState(NamedTuple):
    """What the adaptive filters need to know of a frame."""

    azimuths_deg: Array
    fallback_share: float


class MotionDetector:
    """Whichever filters are in use decide who has which stream. The others are matched to them.

    Attributes
    ----------
    fixed_streams, tracks
        For each stream, the fixed filters' output that it takes, and its track.
    is_moving
        Whether the adaptive filters serve.
    has_new_pose
        Whether a pose has just been kept for `SETTLED_S`, for which there are no fixed filters.
    doubt
        The probability that the streams' talkers were mixed up in the last frame.
    """

    def __init__(self, geometry: Geometry, n_talkers: int) -> None:
        self._new_tracker = partial(DirectionTracker, n_talkers, geometry.n_mics)
        self._estimator, self._tracker = DoaEstimator(geometry), self._new_tracker()
        self._is_pair, self._agreement = geometry.n_mics == 2, np.zeros((n_talkers, n_talkers))
        self._merged = association.MergedTracks(n_talkers, is_pair=self._is_pair)
        self._home, self._next = self._new_pose(), self._new_pose()
        self._explained, self._n_heard = 1.0, 0.0
        self._lasting = [0.0, 1.0, 0.0]  # the mean fit, share explained and clarity
        self._fixed_weights: Array | None = None
        self.fixed_streams = self.tracks = np.arange(n_talkers)
        self.is_moving = self.is_unsettled = self.has_new_pose = False
        self.doubt = self._recent_doubt = 0.0
        silence = np.zeros((2 * n_talkers, 1, 2, 1), np.float32)
        _add_shares(self._agreement, 0, 0.0, silence, silence[0])  # compiles before time matters

    def hear_fixed(self, spectra: Array) -> None:
        """Take in new fixed filters, as spectra (2 n_talkers, n_mics, n_bins)."""
        self._fixed_weights = packed(spectra[..., BINS].conj())

    def forget(self, *, tracks_too: bool) -> None:
        """The fixed filters are void."""
        if tracks_too:
            self._tracker = self._new_tracker()
            self._home, self._next, self._n_heard = self._new_pose(), self._new_pose(), 0.0
        if not self.is_moving:
            self.tracks = Agreement(self._agreement).streams.argsort()[self.fixed_streams]
        self._agreement[:], self._fixed_weights, self.is_moving = 0, None, True

    def step(self, spectrum: Array, turn_deg: float | None, learnt_s: float, windy: bool) -> Steps[TrackState | None]:
        """None while the fixed filters, learnt from `learnt_s` of this pose, serve and nothing seems to move."""
        doa = self._estimator.hear(spectrum)
        yield
        doubt, were_merged = self._tracker.step(doa, turn_deg), self._merged.any
        yield
        seen = association.associate(doa, tracked_deg := self._tracker.hypotheses.azimuths_deg(), is_pair=self._is_pair)
        azimuths_deg = self._merged.step(tracked_deg, seen)
        self.doubt = self.is_moving * (0.5 if were_merged and not self._merged.any else doubt)
        self._recent_doubt = max(doubt, 0.97 * self._recent_doubt)  # it fades in a second
        self._observe(seen, spectrum, has_fixed=learnt_s > 0)
        self.is_unsettled = self._home.is_left or windy  # fixed filters would take gusts for talkers
        self._choose(is_learnt=not self.has_new_pose and learnt_s >= LEARNT_S[bool(is_clear(self._lasting[2]))])
        if not self.is_moving and self._home.displaced_share < BACK:
            return None
        # In wind, a track may be wrong without showing it.
        share = float(association.fallback_share(self._explained, self._recent_doubt))
        return TrackState(np.array(azimuths_deg), max(share, windy / 4))

    def _observe(self, seen: Association, spectrum: Array, *, has_fixed: bool) -> None:
        self._n_heard += seen.certainty
        self._explained += ((seen.weight > 0) - self._explained) * seen.certainty / min(self._n_heard + 1, RECENT)
        for index, heard in enumerate((seen.fit, seen.weight > 0, seen.clarity)):
            self._lasting[index] += (heard - self._lasting[index]) * seen.certainty / min(self._n_heard, LASTING)
        self._home.hear(seen, self._lasting[2])
        self.has_new_pose = False
        if self._home.is_left:
            self._look_for_a_new_pose(seen)
        elif has_fixed and self._home.displaced_share < AWAY / 2:
            self._next = self._new_pose() if self._next.age_s else self._next
            self._compare(seen, spectrum)

    def _choose(self, *, is_learnt: bool) -> None:
        agreement = Agreement(self._agreement)
        fits = self._lasting[0] > FITTING[0] and self._explained > (LOST if self.is_moving else FITTING[1])
        if self.is_moving:
            is_home = is_learnt and not self.is_unsettled and not self._merged.any
            if not fits or (is_home and self._agreement.sum() > KNOWN and agreement.is_sure):
                self.fixed_streams, self.is_moving = agreement.streams[self.tracks], False
        elif fits and (
            self.is_unsettled or (is_learnt and all(map(gt, self._lasting, TRUSTED)) and agreement.has_failed(FAILED))
        ):
            self.tracks, self.is_moving = agreement.streams.argsort()[self.fixed_streams], True

    def _look_for_a_new_pose(self, seen: Association) -> None:
        self._next.hear(seen, self._lasting[2])
        if self._next.age_s >= SETTLED_S and self._next.displaced_share < BACK:
            self._home, self.has_new_pose = self._next, self.is_moving
            self._agreement *= not self.is_moving
        if self._next.is_left or self._next is self._home:
            self._next = self._new_pose()

    def _compare(self, seen: Association, spectrum: Array) -> None:
        """Note which of the fixed filters' outputs are loud when a track is seen."""
        if self._fixed_weights is not None and seen.weight > FAINT:
            heard = np.ascontiguousarray(spectrum[..., BINS])
            _add_shares(self._agreement, seen.talker, seen.weight, self._fixed_weights, heard)

    def _new_pose(self) -> RunningPose:
        return RunningPose(len(self._agreement), is_pair=self._is_pair)


@kernel
def _add_shares(agreement: Array, talker: int, weight: float, fixed_weights: Array, spectrum: Array) -> None:
    outputs, energies = products(fixed_weights, spectrum), np.empty(len(agreement))
    for stream in range(len(agreement)):
        amplitude = np.float32(0)
        for power in squared_norm(outputs[2 * stream : 2 * stream + 2]):
            amplitude += np.sqrt(power)
        energies[stream] = float(amplitude) ** 2
    for track, stream in np.ndindex(agreement.shape):
        agreement[track, stream] *= 1 - weight / (LASTING / 2)
        agreement[track, stream] += (track == talker) * weight * energies[stream] / energies.sum()
