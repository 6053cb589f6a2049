"""Who is where: a multiple-hypothesis tracker (Reid, 1979) over the DOAs of single frames.

Each hypothesis is a Kalman filter. Its state has each talker's azimuth from the head, each talker's own speed, and
the speed of the head, which moves all talkers together. That is what carries a silent talker through a turn. In each
frame a hypothesis branches: the head is calm or turning, and the DOA is a talker's, is that of a talker who has
jumped there, or is clutter. Of branches that come to the same state only the best is kept, as in Viterbi's algorithm.
Adding them up would reward two tracks for sitting on one talker.
"""

import math
from typing import NamedTuple

import numpy as np

from hearsim.dsp.geometry import turn_between_deg
from hearsim.dsp.jit import kernel
from hearsim.separation.filtering.frames import FRAME_S
from hearsim.separation.localisation.doa import Doa
from hearsim.signals import Array

N_HYPOTHESES, BEAM = 32, 35.0  # the least likely one that is kept is so many nats below the best
SAME_DEG, NEAR_DEG = 3.0, 10.0  # closer hypotheses are one, and closer talkers cannot be told apart

# The movement, as assumed of people. Each speed has an SD in °/s, and a time for which it lasts.
HEAD_SPEEDS = ((5.0, 0.6), (70.0, 1.0))  # calm, and turning
WALKING_SPEED = (5.0, 4.0)
DRIFT = (1.0, 10.0)  # in °²/s; in a turn, the differences between a real head and the sphere add to it
MODE_CHANGES = np.log([[0.998, 0.002], [0.04, 0.96]])

# The DOAs, tuned on moving talkers. Costs are in nats.
TEMPER = 0.6  # neighbouring frames are not independent
ERROR_DEG, WEAK_ERROR_DEG = 1.8, 20.0  # the second is divided by the strength
SIDE_ERRORS_DEG = (2.5, 8.0)  # with more microphones, and with one pair
SAME_TALKER = 0.8  # as in the last frame
BIRTH_COST, JUMP_COST, CROWDING_COST = 7.0, 19.0, 0.3
BEHIND_COST = 0.05  # in each frame, with one pair. Else a turn could pass for one right round, which swaps the talkers
LULL_S, FAINT = 2.0, 0.05  # in a longer lull time stands still, or any talker could come to be anywhere


class Hypotheses(NamedTuple):
    """The most likely comes first.

    Attributes
    ----------
    states : shape (n, 2 n_talkers + 1)
    unheard_s : shape (n, n_talkers)
        Since each talker's last DOA; infinite for one who has not been found.
    parents
        Their rows among the last frame's hypotheses.
    """

    states: Array
    covariances: Array
    modes: Array
    scores: Array
    unheard_s: Array
    parents: Array

    def azimuths_deg(self, row: int = 0) -> list[float]:
        """With NaN for a talker who has not been found."""
        talkers = zip(self.states[row].tolist(), self.unheard_s[row].tolist(), strict=False)
        return [azimuth_deg if unheard_s < math.inf else math.nan for azimuth_deg, unheard_s in talkers]


class DirectionTracker:
    def __init__(self, n_talkers: int, n_mics: int) -> None:
        size, self._is_pair, self._n_talkers = 2 * n_talkers + 1, n_mics == 2, n_talkers
        self._steps, self._noises = _motion_model(n_talkers)
        first, unheard_s = np.zeros(1, np.int64), np.full((1, n_talkers), np.inf)
        self.hypotheses = Hypotheses(
            np.zeros((1, size)), np.zeros((1, size, size)), first, np.zeros(1), unheard_s, first
        )

    def step(self, doa: Doa, turn_deg: float | None = None) -> float:
        """Returns the probability that talkers have just been mixed up. `turn_deg` is what a motion sensor felt."""
        old, n_talkers, mode_changes = self.hypotheses, self._n_talkers, MODE_CHANGES
        if turn_deg is not None:
            old.states[:, :n_talkers] -= turn_deg
            mode_changes = MODE_CHANGES * np.array([[1, 2], [1, 1]])  # a turn that it missed is doubly unlikely
        if doa.certainty < FAINT and min(old.unheard_s[0].tolist()) > LULL_S:
            self.hypotheses = old._replace(parents=np.arange(len(old.states)))
            return 0.0
        seen = float(doa.azimuth_deg), error_deg(doa, self._is_pair) ** 2, doa.certainty, doa.mirrored
        new, doubt = _step(*old, self._steps, self._noises, mode_changes, *seen, self._is_pair)
        self.hypotheses = Hypotheses(*new)
        return doubt


def error_deg(doa: Doa, is_pair: bool) -> float:
    """The SD of a DOA that is no clutter."""
    side_deg = SIDE_ERRORS_DEG[is_pair] * math.sin(math.radians(doa.azimuth_deg)) ** 6
    return math.hypot(ERROR_DEG, WEAK_ERROR_DEG / max(doa.strength, 2), side_deg)


def _motion_model(n_talkers: int) -> tuple[Array, Array]:
    """The state's transition and its noise, by the head's old and new mode. A new mode starts with a new speed."""
    size, places = 2 * n_talkers + 1, np.arange(n_talkers)
    speeds, head = places + n_talkers, size - 1
    steps, noises = np.tile(np.eye(size), (2, 2, 1, 1)), np.zeros((2, 2, size, size))
    steps[..., places, speeds], steps[..., places, head] = FRAME_S, -FRAME_S
    kept = math.exp(-FRAME_S / WALKING_SPEED[1])
    steps[..., speeds, speeds], noises[..., speeds, speeds] = kept, WALKING_SPEED[0] ** 2 * (1 - kept**2)
    for old, new in np.ndindex(2, 2):
        kept = math.exp(-FRAME_S / HEAD_SPEEDS[new][1]) if old == new else 0
        steps[old, new, head, head], noises[old, new, head, head] = kept, HEAD_SPEEDS[new][0] ** 2 * (1 - kept**2)
        noises[old, new, places, places] = DRIFT[new] * FRAME_S
    return steps, noises


@kernel
def gap_deg(one_deg: float, other_deg: float, is_pair: bool) -> float:
    """To one pair of microphones, front and back are the same."""
    gap = abs(turn_between_deg(one_deg, other_deg))
    return min(gap, abs(turn_between_deg(180 - one_deg, other_deg))) if is_pair else gap


@kernel
def _step(
    states: Array,
    covariances: Array,
    modes: Array,
    scores: Array,
    unheard_s: Array,
    parents: Array,
    steps: Array,
    noises: Array,
    mode_changes: Array,
    azimuth_deg: float,
    variance: float,
    real: float,
    mirrored: float,
    is_pair: bool,
) -> tuple[tuple[Array, ...], float]:
    """A named tuple takes long to pass between Python and a kernel, so its fields go one by one."""
    predicted = _predict(
        Hypotheses(states, covariances, modes, scores, unheard_s, parents), steps, noises, mode_changes
    )
    places_deg = np.array([azimuth_deg, 180 - azimuth_deg])
    chances = np.array([math.log(real * (1 - mirrored)), math.log(real * mirrored), math.log(1 - real)])
    branches = _branch_scores(predicted, places_deg, chances, variance, is_pair)
    new, doubt = _best_branches(predicted, branches, places_deg, variance)
    if _is_reordered(new.states[0], new.unheard_s[0], states[0], unheard_s[0], NEAR_DEG):
        doubt = 0.5
    return (new.states, new.covariances, new.modes, new.scores, new.unheard_s, new.parents), doubt


@kernel
def _predict(old: Hypotheses, steps: Array, noises: Array, mode_changes: Array) -> Hypotheses:
    """One frame on, with each hypothesis in both modes."""
    n, size = 2 * len(old.states), old.states.shape[1]
    new, half = _empty(n, old.unheard_s.shape[1]), np.empty((size, size))
    for row in range(n):
        parent, now = row // 2, row % 2
        before = old.modes[parent]
        half[:] = 0
        for i in range(size):
            for j in range(i, size):  # nothing depends on what precedes it in the state
                step = steps[before, now, i, j]
                if step:
                    new.states[row, i] += step * old.states[parent, j]
                    for k in range(size):
                        half[i, k] += step * old.covariances[parent, j, k]
        for i in range(size):
            new.covariances[row, i, i] = noises[before, now, i, i]
            for j in range(i, size):
                step = steps[before, now, i, j]
                if step:
                    for k in range(size):
                        new.covariances[row, i, k] += step * half[k, j]
        new.modes[row], new.parents[row], new.scores[row] = now, parent, old.scores[parent] + mode_changes[before, now]
        for talker in range(old.unheard_s.shape[1]):
            new.unheard_s[row, talker] = old.unheard_s[parent, talker] + FRAME_S
    return new


@kernel
def _empty(n: int, n_talkers: int) -> Hypotheses:
    size, modes, parents = 2 * n_talkers + 1, np.zeros(n, np.int64), np.zeros(n, np.int64)
    return Hypotheses(
        np.zeros((n, size)), np.zeros((n, size, size)), modes, np.zeros(n), np.zeros((n, n_talkers)), parents
    )


@kernel
def _branch_scores(old: Hypotheses, places_deg: Array, chances: Array, variance: float, is_pair: bool) -> Array:
    """Shape (n, n_talkers + 1, 2, 2): by talker, by whether they jumped, and by place. Clutter comes last."""
    n, n_talkers = old.unheard_s.shape
    scores = np.full((n, n_talkers + 1, 2, 2), -1e9)
    for row in range(n):
        state, unheard_s, score = old.states[row], old.unheard_s[row], old.scores[row]
        n_found = last = 0
        for talker in range(n_talkers):
            n_found, last = (
                n_found + (unheard_s[talker] < np.inf),
                talker if unheard_s[talker] < unheard_s[last] else last,
            )
        for one in range(n_found):
            score -= is_pair * BEHIND_COST * max(-math.cos(math.radians(state[one])), 0.0)
            for other in range(one):
                score -= CROWDING_COST * (gap_deg(state[one], state[other], is_pair) < NEAR_DEG)
        scores[row, n_talkers, 0, 0] = score + TEMPER * chances[2]
        for branch in range(2 * min(n_found + 1, n_talkers)):
            talker, place, cost = branch // 2, branch % 2, BIRTH_COST
            if talker < n_found:
                spread = old.covariances[row, talker, talker] + variance
                share = SAME_TALKER if talker == last else (1 - SAME_TALKER) / (n_talkers - 1)
                miss = turn_between_deg(places_deg[place], state[talker]) ** 2 / spread
                density = math.log(360 * share / math.sqrt(2 * math.pi * spread)) - miss / 2
                scores[row, talker, 0, place] = score + TEMPER * (chances[place] + density)
                cost = max(JUMP_COST - 2 * unheard_s[talker], (JUMP_COST + BIRTH_COST) / 2)  # silence hides a walk
            for other in range(n_found):
                cost += 1e9 * (other != talker and gap_deg(places_deg[place], state[other], is_pair) < NEAR_DEG)
            cost += 2 * (is_pair and abs(turn_between_deg(places_deg[place], 0.0)) > 90)  # most talkers are in front
            scores[row, talker, 1, place] = score + TEMPER * chances[place] - cost
    return scores


@kernel
def _best_branches(old: Hypotheses, scores: Array, places_deg: Array, variance: float) -> tuple[Hypotheses, float]:
    """Also the probability of the best branch that is the leader but for the order of its talkers."""
    flat, best, n_talkers, n_kept, doubt = scores.ravel(), scores.max(), old.unheard_s.shape[1], 0, 0.0
    new, n_within = _empty(N_HYPOTHESES, n_talkers), 0
    within, its_scores = np.empty(len(flat), np.int64), np.empty_like(flat)
    for branch in range(len(flat)):
        flat[branch] -= best
        within[n_within], its_scores[n_within] = branch, flat[branch]
        n_within += flat[branch] > -BEAM
    for rank in np.argsort(its_scores[:n_within])[::-1]:
        branch = within[rank]
        (row, talker), (jumped, place) = divmod(branch // 4, n_talkers + 1), divmod(branch % 4, 2)
        _copy(old, row, new, n_kept)
        new.scores[n_kept] = flat[branch]
        if talker < n_talkers:
            _update(new.states[n_kept], new.covariances[n_kept], talker, jumped, places_deg[place], variance)
            new.unheard_s[n_kept, talker] = 0
        if n_kept and _is_reordered(
            new.states[n_kept], new.unheard_s[n_kept], new.states[0], new.unheard_s[0], SAME_DEG
        ):
            doubt = max(doubt, 1 / (1 + math.exp(-flat[branch])))
        elif not _is_repeated(new, n_kept):
            n_kept += 1
        if n_kept == N_HYPOTHESES:
            break
    n = n_kept
    return Hypotheses(
        new.states[:n], new.covariances[:n], new.modes[:n], new.scores[:n], new.unheard_s[:n], new.parents[:n]
    ), doubt


@kernel
def _copy(old: Hypotheses, row: int, new: Hypotheses, to: int) -> None:
    new.modes[to], new.parents[to] = old.modes[row], old.parents[row]
    for talker in range(old.unheard_s.shape[1]):
        new.unheard_s[to, talker] = old.unheard_s[row, talker]
    for i in range(old.states.shape[1]):
        new.states[to, i] = old.states[row, i]
        for j in range(old.states.shape[1]):
            new.covariances[to, i, j] = old.covariances[row, i, j]


@kernel
def _update(state: Array, covariance: Array, talker: int, jumped: int, place_deg: float, variance: float) -> None:
    size = len(state)
    if jumped:
        for index, value, spread in ((talker, place_deg, variance), (talker + size // 2, 0.0, WALKING_SPEED[0] ** 2)):
            for other in range(size):
                covariance[index, other] = covariance[other, index] = 0
            state[index], covariance[index, index] = value, spread
        return
    column, miss = covariance[talker].copy(), turn_between_deg(place_deg, state[talker])
    for i in range(size):
        gain = column[i] / (column[talker] + variance)
        state[i] += gain * miss
        for j in range(size):
            covariance[i, j] -= gain * column[j]


@kernel
def _is_repeated(kept: Hypotheses, row: int) -> bool:
    for better in range(row):
        is_same = kept.modes[better] == kept.modes[row]
        for talker in range(kept.unheard_s.shape[1]):
            is_found = kept.unheard_s[row, talker] < np.inf
            if not is_same or is_found != (kept.unheard_s[better, talker] < np.inf):
                is_same = False
            elif is_found:
                reach_deg = SAME_DEG + math.sqrt(kept.covariances[better, talker, talker]) / 2
                is_same = gap_deg(kept.states[better, talker], kept.states[row, talker], False) < reach_deg
        if is_same:
            return True
    return False


@kernel
def _is_reordered(one: Array, one_unheard_s: Array, other: Array, other_unheard_s: Array, reach_deg: float) -> bool:
    """Whether two talkers who are apart in one state are at each other's places in the other."""
    for i in range(len(one_unheard_s)):
        for j in range(i if max(one_unheard_s[i], other_unheard_s[i]) < np.inf else 0):
            crossed_deg = max(gap_deg(one[i], other[j], False), gap_deg(one[j], other[i], False))
            if crossed_deg < reach_deg < gap_deg(one[i], one[j], False) - NEAR_DEG:
                return True
    return False
