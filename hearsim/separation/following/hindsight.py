"""A whole recording's movement: the talkers' tracks, and the stretches in which they keep one pose."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from hearsim.separation.following import poses
from hearsim.separation.following.bearings import SILENCE, Bearing, Localiser
from hearsim.separation.following.geometry import FRAME_S, FRAMES, can_follow, nominal_geometry
from hearsim.separation.following.meetings import Meetings
from hearsim.separation.following.poses import Sighting
from hearsim.separation.following.tracks import DirectionTracker
from hearsim.signals import Array, Signal

HINDSIGHT_FRAMES = 500  # 16 s, after which the hypotheses agree on the past
DISPLACED_S, EXPLAINED_S, CLARITY_S = 0.6, 1.5, 8.0  # SDs of the Gaussians that average over time
N_CANDIDATE_POSES = 64
MOST = 0.7  # of a short recording
MIN_POSE_S, MAX_POSES = 15.0, 4
"""In less time, a fixed filter learns nothing better than the one that follows."""


@dataclass(frozen=True)
class Tracks:
    """
    Attributes
    ----------
    azimuths_deg : shape (n_frames, n_talkers)
    seen
        Its fields are arrays, with a value per frame.
    have_met
        Whether two talkers are in one direction.
    """

    azimuths_deg: Array
    seen: Sighting
    doubts: Array
    have_met: Array
    is_pair: bool

    @cached_property
    def explained(self) -> Array:
        return _local_mean(self.seen.weight > 0, self.seen.certainty, EXPLAINED_S)

    @property
    def fits_the_geometry(self) -> bool:
        return self._is_better_than(poses.LEAST_FIT, poses.FOUND)

    @property
    def is_trusted(self) -> bool:
        return self._is_better_than(poses.TRUSTED_FIT, poses.TRUSTED_SHARE)

    def _is_better_than(self, fit: float, explained: float) -> bool:
        seen, total = self.seen, self.seen.certainty.sum()
        return bool(seen.fit @ seen.certainty > fit * total and seen.weight.sum() > explained * total)

    @property
    def is_still(self) -> bool:
        return bool(self.poses and self.poses[0].all())

    @cached_property
    def poses(self) -> list[Array]:
        """For each pose that lasts long enough, whether it is kept in each frame. A still recording has one."""
        left, found = np.ones(len(self.doubts), bool), list[Array]()
        while len(found) < MAX_POSES and left.any():
            kept = left & ~self._away_from(self._commonest_pose(left))
            if kept.all():
                return [kept]
            if (kept := kept & ~self.have_met).sum() < min(MIN_POSE_S / FRAME_S, MOST * len(kept)):
                break
            found.append(kept)
            left = left & ~kept
        return found

    @cached_property
    def _tolerances_deg(self) -> Array:
        return poses.tolerance_deg(_local_mean(self.seen.clarity, self.seen.certainty, CLARITY_S), is_pair=self.is_pair)

    def _is_displaced(self, pose_deg: Array) -> Array:
        return poses.is_displaced(self.seen, pose_deg, self._tolerances_deg, is_pair=self.is_pair)

    def _commonest_pose(self, frames: Array) -> Array:
        weights, candidates = self.seen.weight * frames, self.azimuths_deg[frames]
        best = max(
            candidates[:: -(-len(candidates) // N_CANDIDATE_POSES)],
            key=lambda each: weights @ ~self._is_displaced(each),
        )
        weights = weights * ~self._is_displaced(best)
        offsets_deg = np.nan_to_num((self.azimuths_deg - best + 180) % 360 - 180)
        weights = weights[:, None] * (np.abs(offsets_deg) < max(poses.TOLERANCES_DEG))
        return best + (weights * offsets_deg).sum(axis=0) / (weights.sum(axis=0) + 1e-9)

    def _away_from(self, pose_deg: Array) -> Array:
        displaced = self._is_displaced(pose_deg)
        briefly, mostly = (_local_mean(displaced, self.seen.weight, sd_s) for sd_s in (DISPLACED_S, 4 * DISPLACED_S))
        # Where a sway matters, the head passes through its middle too briefly for a fixed filter to be of use.
        is_clear = self._tolerances_deg < np.mean(poses.TOLERANCES_DEG)
        counts = self.seen.certainty + poses.SPARSE
        is_sure = _local_mean(displaced * self.seen.weight / counts, counts, DISPLACED_S) > poses.AWAY
        return scipy.ndimage.binary_propagation(
            is_sure, mask=(briefly > poses.BACK) | (is_clear & (mostly > poses.BACK))
        )


def hear_bearings(audio: Array, channels: list[int]) -> list[Bearing] | None:
    """One for each frame, or None if these cannot be a hearing aid's microphones."""
    if not can_follow(len(audio), channels):
        return None
    geometry = nominal_geometry(tuple(channels))
    localiser = Localiser(geometry)
    return [
        localiser.hear(spectrum, geometry.direction_of(spectrum)) if spectrum.any() else SILENCE
        for _, spectra in FRAMES.analyse(audio)
        for spectrum in np.ascontiguousarray(spectra[:, channels])
    ]


def find_tracks(bearings: list[Bearing], n_mics: int, n_talkers: int, yaw_deg: Signal | None) -> Tracks | None:
    """The most likely hypothesis in hindsight, or None if these microphones do not hear as a hearing aid's would.

    Until a talker is first heard, they are taken to be where they are then.
    """
    tracker, is_pair = DirectionTracker(n_talkers, n_mics), n_mics == 2
    turns_deg = None if yaw_deg is None else _turns_deg(yaw_deg, len(bearings))
    doubts, settled, recent = [], [], deque[tuple[Array, Array]]()
    for frame, bearing in enumerate(bearings):
        doubts.append(tracker.step(bearing, None if turns_deg is None else turns_deg[frame]))
        recent.append((tracker.hypotheses.azimuths_deg, tracker.hypotheses.parents))
        if len(recent) > 2 * HINDSIGHT_FRAMES:
            settled.append(_traced_back(recent)[:HINDSIGHT_FRAMES])
            recent = deque(list(recent)[HINDSIGHT_FRAMES:])
    azimuths_deg = np.concatenate([*settled, _traced_back(recent)])
    first_deg = azimuths_deg[np.isfinite(azimuths_deg).argmax(axis=0), np.arange(n_talkers)]
    azimuths_deg = np.where(np.isnan(azimuths_deg), first_deg, azimuths_deg)
    seen = [poses.sighting(*each, is_pair=is_pair) for each in zip(bearings, azimuths_deg, strict=True)]
    meetings, have_met = Meetings(n_talkers, is_pair=is_pair), np.zeros(len(seen), bool)
    for frame, of_frame in enumerate(seen):
        azimuths_deg[frame], have_met[frame] = meetings.step(azimuths_deg[frame], of_frame), meetings.any
    tracks = Tracks(
        azimuths_deg, Sighting(*map(np.array, zip(*seen, strict=True))), np.array(doubts), have_met, is_pair
    )
    return tracks if tracks.fits_the_geometry else None


def _turns_deg(yaw_deg: Signal, n_frames: int) -> Array:
    yaws_deg = np.interp(
        np.arange(n_frames) * FRAME_S * yaw_deg.rate_hz,
        np.arange(yaw_deg.n_samples),
        np.unwrap(yaw_deg.data[0], period=360),
    )
    return np.nan_to_num(np.diff(yaws_deg, prepend=yaws_deg[0]))


def _traced_back(frames: deque[tuple[Array, Array]]) -> Array:
    row, track = 0, []
    for azimuths_deg, parents in reversed(frames):
        track.append(azimuths_deg[row])
        row = parents[row]
    return np.array(track[::-1])


def _local_mean(values: Array | float, weights: Array | float, sd_s: float) -> Array:
    """Where there is no weight, as in a long pause, it runs straight from one side to the other."""
    total, weight = (
        scipy.ndimage.gaussian_filter1d(np.multiply(each, weights), sd_s / FRAME_S) for each in (values, 1.0)
    )
    known = np.flatnonzero(weight > min(0.1, weight.max() / 2))
    return (
        np.interp(np.arange(len(weight)), known, total[known] / weight[known]) if len(known) else np.zeros(len(weight))
    )
