"""Adaptive gain control: gains that give a desired SIR and keep the total energy (Aroudi 2021, eqs. 50 to 58)."""

from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from hearsim.gain.base import BlockController, Range
from hearsim.signals import TINY, Array, Signal, amplitude, decibels

MAX_GAIN_DB = 12.0
"""Eqs. 54 and 55 divide by a talker's energy, and so would turn a pause up without bound."""

Steps = Annotated[int, Field(ge=1, le=1000)]


class AgcController(BlockController):
    """Any two talkers' SIR is `range_db` times the difference of their probabilities, which for two is eq. 50.

    The equations are those of Aroudi, Fischer, Serman, Puder and Doclo (2021). It needs no `fit`.

    Parameters
    ----------
    range_db
        The paper's SIR_max.
    average
        Over how many steps each talker's gain is averaged (eq. 56).
    memory
        The time constant, in steps, of each talker's energy. 1 takes the last step alone, as eq. 52 does. With steps
        as short as a syllable, the gain that a pause calls for then lands on the next word.

    Examples
    --------
    >>> probabilities = hearsim.Signal(np.tile([[0.0], [1.0]], 20), 1)
    >>> hearsim.AgcController(range_db=6).run(probabilities).data[:, -1].round(1)
    array([-4.,  2.])
    """

    needs_calibration = False

    def __init__(self, *, range_db: Range = 7.0, average: Steps = 4, memory: Steps = 1) -> None:
        self.range_db, self._average, self._memory = range_db, average, memory
        self.learned = {}

    def fit(self, probabilities: Signal, attended: Array) -> None:
        pass

    def reset(self, n_talkers: int) -> Array:
        self._recent = np.ones((n_talkers, self._average - 1))
        self._remembered = np.zeros((n_talkers, 1))
        return np.zeros(n_talkers)

    def steps(self, probabilities: Array, powers: Array) -> Array:
        desired = amplitude(self.range_db * probabilities) ** 2
        if self._memory > 1 and powers.size:
            powers, self._remembered = scipy.signal.lfilter([1], [1, 1 / self._memory - 1], powers, zi=self._remembered)
        powers = np.asarray(powers, float) + TINY  # talkers who are all silent count as equally loud
        # Each talker gets its desired share of the total energy (eqs. 53 to 55).
        squared = desired / desired.sum(axis=0) * powers.sum(axis=0) / powers
        gains = np.hstack([self._recent, np.minimum(np.sqrt(squared), amplitude(MAX_GAIN_DB))])
        n_windows = probabilities.shape[1]
        self._recent = gains[:, n_windows:]
        smooth = sum(gains[:, lag : lag + n_windows] for lag in range(self._average)) / self._average
        return decibels(smooth**2)
