"""How the head is turned, from how well the voices fit the seats: a hidden Markov model of the yaw and its speed.

It holds every yaw at once, so a turn that was missed is made up as soon as the seats tell. Each state also knows which
seats have just spoken if it is right, so that a voice counts for a seat once, and not again in every step.
"""

import numpy as np

from hearsim.dsp.geometry import turn_between_deg
from hearsim.dsp.jit import kernel
from hearsim.signals import Array

STEP_S, CELL_DEG, FASTEST = 0.032, 2, 3  # the last in cells for each step: 190° a second
YAWS_DEG = np.arange(-180, 180, CELL_DEG)
SPEEDS = np.arange(-FASTEST, FASTEST + 1)

# Tuned on the restaurant set's tuning scenes, and on natural heads among three conversations.
STARTS, CHANGES, SENSED_STARTS = 0.01, 0.15, 1e-5  # probabilities in each step: of a turn, and of the next speed
SWAYS, JUMPS = (0.03, 0.2), 1e-13  # of a cell aside, at rest and in a turn; of any yaw at all
REST_DEG, REST_S = 60.0, 3.0  # a head is seldom further from its rest for longer
SPEAKING_S, TEMPER, STRAY = 1.0, 0.5, 0.005  # steps are not independent; the likelihood of a voice in no seat
NEAR_CELLS = 6


class YawTracker:
    """
    Attributes
    ----------
    yaw_deg, spread_deg
        The mean and the SD around the likeliest yaw.
    steadiness
        The probability that the head is at rest.
    """

    def __init__(self, n_seats: int) -> None:
        self._beliefs = np.outer(SPEEDS == 0, YAWS_DEG == 0).astype(np.float32)
        self._speaking = np.zeros((n_seats, *self._beliefs.shape), np.float32)
        self._resting = np.exp(-0.5 * STEP_S / REST_S * (YAWS_DEG / REST_DEG) ** 2).astype(np.float32)
        self._changes = [_changes(each) for each in (STARTS, SENSED_STARTS)]
        self.yaw_deg, self.spread_deg, self.steadiness, self._sensed_deg = 0.0, 0.0, 1.0, 0.0

    def step(self, yaws_deg: Array, sds_deg: Array, doubts: Array, priors: Array, turn_deg: float | None) -> None:
        """
        Parameters
        ----------
        yaws_deg : shape (n_voices, n_seats)
            The yaw at which each voice would be in each seat.
        sds_deg, doubts : shape (n_voices,)
            Of each voice's direction, and the odds that it is no voice at all.
        priors : shape (n_seats,)
            That a silent seat speaks, against one that has just spoken.
        """
        self._sensed_deg += turn_deg or 0.0
        self._beliefs, self._speaking = _predicted(self._beliefs, self._speaking, self._changes[turn_deg is not None])
        fits = np.exp(_log_fits(yaws_deg, sds_deg, priors, self._sensed_deg))
        likelihoods = _heard(fits, doubts, priors, self._speaking)
        self._beliefs *= likelihoods ** np.float32(TEMPER) * self._resting
        yaw_deg, self.spread_deg, self.steadiness = _normalised(self._beliefs)
        self.yaw_deg = self._sensed_deg + yaw_deg


def _changes(starts: float) -> Array:
    """From each speed to each."""
    changes = (np.abs(SPEEDS[:, None] - SPEEDS) == 1) * np.where(SPEEDS, CHANGES, starts)[:, None]
    changes *= np.where(np.abs(SPEEDS) > np.abs(SPEEDS[:, None]), 1, 1.5)
    return (changes + np.diag(1 - changes.sum(axis=1))).astype(np.float32)


@kernel
def _predicted(beliefs: Array, speaking: Array, changes: Array) -> tuple[Array, Array]:
    after, still_speaking = _moved(beliefs, changes) + np.float32(JUMPS), np.empty_like(speaking)
    kept = np.float32(1 - STEP_S / SPEAKING_S) / after
    for seat in range(len(speaking)):
        still_speaking[seat] = _moved(beliefs * speaking[seat] + np.float32(1e-20), changes) * kept
    return after, still_speaking


@kernel
def _moved(masses: Array, changes: Array) -> Array:
    n_cells, edge = masses.shape[1], FASTEST + 1
    moved, ring = np.empty_like(masses), np.empty(n_cells + 2 * edge, np.float32)
    for speed in range(len(masses)):
        ring[:], cells, row = 0, ring[edge:], moved[speed]
        for before in range(max(speed - 1, 0), min(speed + 2, len(masses))):
            for cell in range(n_cells):
                cells[cell] += changes[before, speed] * masses[before, cell]
        for cell in range(edge):
            ring[cell], cells[n_cells + cell] = ring[n_cells + cell], cells[cell]
        aside, shifted = np.float32(SWAYS[1] if speed != FASTEST else SWAYS[0]), ring[2 * FASTEST - speed :]
        for cell in range(n_cells):
            row[cell] = (
                aside * (shifted[cell] + shifted[cell + 2]) + (np.float32(1) - aside - aside) * shifted[cell + 1]
            )
    return moved


@kernel
def _heard(fits: Array, doubts: Array, priors: Array, speaking: Array) -> Array:
    """Each state's likelihood. Notes in `speaking` which seats hold the voices."""
    n_seats, n_speeds, n_cells = speaking.shape
    likelihoods = np.ones((n_speeds, n_cells), np.float32)
    for voice, speed in np.ndindex(len(fits), n_speeds):
        stray = np.float32(STRAY + doubts[voice])
        totals = np.full(n_cells, stray)
        for seat in range(n_seats):
            fit, speaks, prior = fits[voice, seat], speaking[seat, speed], np.float32(priors[seat])
            for cell in range(n_cells):
                totals[cell] += (prior + speaks[cell]) * fit[cell]
        for seat in range(n_seats):
            fit, speaks, prior = fits[voice, seat], speaking[seat, speed], np.float32(priors[seat])
            for cell in range(n_cells):
                speaks[cell] = max(speaks[cell], (prior + speaks[cell]) * fit[cell] / totals[cell])
        for cell in range(n_cells):
            likelihoods[speed, cell] *= totals[cell] / (stray + np.float32(1))
    return likelihoods


@kernel
def _log_fits(yaws_deg: Array, sds_deg: Array, priors: Array, sensed_deg: float) -> Array:
    """Of each voice to each seat, at each yaw."""
    logs = np.full((*yaws_deg.shape, len(YAWS_DEG)), -np.inf, np.float32)
    for voice, seat in np.ndindex(len(yaws_deg), len(priors)):
        for cell in range(len(YAWS_DEG) * (priors[seat] > 0)):
            miss = turn_between_deg(YAWS_DEG[cell] + sensed_deg, float(yaws_deg[voice, seat])) / float(sds_deg[voice])
            logs[voice, seat, cell] = -0.5 * min(miss**2, 60)
    return logs


@kernel
def _normalised(beliefs: Array) -> tuple[float, float, float]:
    """In place. Gives the mean and the SD around the likeliest yaw, and the probability of rest."""
    of_yaws, scale = np.zeros(len(YAWS_DEG)), np.float32(1) / beliefs.sum()
    for speed in range(len(beliefs)):
        for cell in range(len(YAWS_DEG)):
            beliefs[speed, cell] *= scale
            of_yaws[cell] += beliefs[speed, cell]
    best, total, mean, square = of_yaws.argmax(), 0.0, 0.0, 0.0
    for offset in range(-NEAR_CELLS, NEAR_CELLS + 1):
        belief = of_yaws[(best + offset) % len(of_yaws)]
        total, mean, square = total + belief, mean + belief * offset, square + belief * offset**2
    variance = max(square / total - (mean / total) ** 2, 0)
    return YAWS_DEG[best] + CELL_DEG * mean / total, CELL_DEG * variance**0.5, float(beliefs[FASTEST].sum())
