"""A whole recording's movement: the talkers' tracks, and the stretches in which they keep one pose."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from hearsim.dsp.geometry import shortest_deg
from hearsim.separation.filtering.frames import FRAME_S
from hearsim.separation.localisation.association import FITTING, Association, MergedTracks, associate
from hearsim.separation.localisation.doa import Doa
from hearsim.separation.localisation.stationarity import BACK, StationarityTest, are_displaced, is_clear
from hearsim.separation.localisation.tracking import NEAR_DEG, DirectionTracker, Hypotheses
from hearsim.signals import Array, Signal

LAG_FRAMES = 500  # 16 s, after which the hypotheses agree on the past

# Tuned on moving talkers.
EXPLAINED_S, CLARITY_S = 1.5, 8.0  # SDs of the Gaussians that average over time
MIN_POSE_S, MAX_POSES = 15.0, 4  # in less time, a fixed filter learns nothing better than the adaptive one


@dataclass(frozen=True)
class Tracks:
    """A row per frame, also in each field of `seen`. `azimuths_deg` has a column per talker."""

    azimuths_deg: Array
    seen: Association
    doubts: Array
    are_merged: Array
    is_pair: bool

    @cached_property
    def explained(self) -> Array:
        return _local_mean(self.seen.weight > 0, self.seen.certainty, EXPLAINED_S)

    def is_better_than(self, fit: float, explained: float) -> bool:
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
            if (kept := kept & ~self.are_merged).sum() < min(MIN_POSE_S / FRAME_S, 0.7 * len(kept)):
                break
            found.append(kept)
            left = left & ~kept
        return found

    @property
    def are_clear(self) -> Array:
        """Whether each frame is in quiet, and not in a room or in noise."""
        return is_clear(self._clarities)

    @cached_property
    def _clarities(self) -> Array:
        return _local_mean(self.seen.clarity, self.seen.certainty, CLARITY_S)

    def _is_displaced(self, pose_deg: Array) -> Array:
        return are_displaced(self.seen.azimuth_deg, self.seen.tracked_deg, pose_deg, self._clarities, self.is_pair)

    def _commonest_pose(self, frames: Array) -> Array:
        weights, candidates = self.seen.weight * frames, self.azimuths_deg[frames]
        best = max(candidates[:: -(-len(candidates) // 64)], key=lambda each: weights @ ~self._is_displaced(each))
        weights = weights * ~self._is_displaced(best)
        offsets_deg = np.nan_to_num(shortest_deg(self.azimuths_deg - best))
        weights = weights[:, None] * (np.abs(offsets_deg) < NEAR_DEG)
        return best + (weights * offsets_deg).sum(axis=0) / (weights.sum(axis=0) + 1e-9)

    def _away_from(self, pose_deg: Array) -> Array:
        """Where the test fails both forward and backward in time, and around there while DOAs are displaced."""
        columns = self._is_displaced(pose_deg), self.seen.weight, self.seen.certainty, is_clear(self._clarities)
        frames, passes = [*zip(*(each.tolist() for each in columns), strict=True)], []
        for order in (1, -1):
            test, states = StationarityTest(), []
            test.displaced_share = BACK  # at an end, the other pass decides
            for frame in frames[::order]:
                test.step(*frame)
                states.append((test.is_left, test.displaced_share))
            passes.append(states[::order])
        is_left, shares = np.transpose(passes, (2, 0, 1))
        may_be_away = is_left.all(axis=0) | (shares.prod(axis=0) > BACK**2 / 3)
        return scipy.ndimage.binary_propagation(is_left.all(axis=0), mask=may_be_away)


def find_tracks(doas: list[Doa], n_mics: int, n_talkers: int, yaw_deg: Signal | None) -> Tracks | None:
    """The most likely hypothesis once all is heard, or None if these microphones do not hear as a hearing aid's would.

    Until a talker is first heard, they are taken to be where they are then.
    """
    tracker, is_pair = DirectionTracker(n_talkers, n_mics), n_mics == 2
    turns_deg = None if yaw_deg is None else _turns_deg(yaw_deg, len(doas))
    doubts, settled, recent = [], [], deque[Hypotheses]()
    for frame, doa in enumerate(doas):
        doubts.append(tracker.step(doa, None if turns_deg is None else turns_deg[frame]))
        recent.append(tracker.hypotheses)
        if len(recent) > 2 * LAG_FRAMES:
            settled.append(_traced_back(recent)[:LAG_FRAMES])
            recent = deque(list(recent)[LAG_FRAMES:])
    azimuths_deg = np.concatenate([*settled, _traced_back(recent)])
    first_deg = azimuths_deg[np.isfinite(azimuths_deg).argmax(axis=0), np.arange(n_talkers)]
    azimuths_deg = np.where(np.isnan(azimuths_deg), first_deg, azimuths_deg)
    seen = [associate(*each, is_pair=is_pair) for each in zip(doas, azimuths_deg.tolist(), strict=True)]
    merged, are_merged = MergedTracks(n_talkers, is_pair=is_pair), np.zeros(len(seen), bool)
    for frame, of_frame in enumerate(seen):
        azimuths_deg[frame], are_merged[frame] = merged.step(azimuths_deg[frame].tolist(), of_frame), merged.any
    columns = Association(*map(np.array, zip(*seen, strict=True)))
    tracks = Tracks(azimuths_deg, columns, np.array(doubts), are_merged, is_pair)
    return tracks if tracks.is_better_than(*FITTING) else None


def _turns_deg(yaw_deg: Signal, n_frames: int) -> Array:
    times = np.arange(n_frames) * FRAME_S * yaw_deg.rate_hz
    yaws_deg = np.interp(times, np.arange(yaw_deg.n_samples), np.unwrap(yaw_deg.data[0], period=360))
    return np.nan_to_num(np.diff(yaws_deg, prepend=yaws_deg[0]))


def _traced_back(frames: deque[Hypotheses]) -> Array:
    row, track = 0, []
    for hypotheses in reversed(frames):
        track.append(hypotheses.azimuths_deg(row))
        row = hypotheses.parents[row]
    return np.array(track[::-1])


def _local_mean(values: Array, weights: Array, sd_s: float) -> Array:
    """Where there is no weight, as in a long pause, it runs straight from one side to the other."""
    total, weight = scipy.ndimage.gaussian_filter1d(np.array([values * weights, weights]), sd_s / FRAME_S)
    known = np.flatnonzero(weight > min(0.1, weight.max() / 2))
    return np.interp(np.arange(len(weight)), known, total[known] / weight[known]) if len(known) else 0 * weight
