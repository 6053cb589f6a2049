"""Less gain for what is softer than speech, so that the microphones' own noise does not become a hiss."""

import math
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from hearsim._core.limits import RATE_HZ
from hearsim._core.settings import Number
from hearsim.dsp.filters import filtered_sample
from hearsim.dsp.jit import kernel
from hearsim.fitting.base import HOP, BandGains
from hearsim.fitting.compressor import EDGES_HZ
from hearsim.signals import Array

Knee = Annotated[Number, Field(ge=0, le=70)] | None

CUT_DB_PER_DB = 2.0  # an expansion ratio of 1:3
DEEPEST_DB = 20.0  # below the knee. Digital silence must not close it faster than a quiet room does.
USUAL_GAIN_DB, USUAL_CUT_DB = 52.0, 30.0  # leave a hiss of under 45 dB SPL from microphone noise of 25
MEMORY_S = 0.008
CLOSING_S = 0.2  # longer than the gaps within words, whose weak consonants would otherwise be cut


def expanded(
    gains: BandGains, knee_db_spl: float | None, full_scale_db_spl: float, highest_db: Array | float = 0.0
) -> BandGains:
    """`highest_db` is the most gain that each ear and band can have."""
    return gains if knee_db_spl is None else _Expander(gains, knee_db_spl - full_scale_db_spl, highest_db)


def steady_cut_db(level_db_spl: Array, knee_db_spl: float | None, highest_db: Array | float = 0.0) -> Array:
    below_db = np.clip((-np.inf if knee_db_spl is None else knee_db_spl) - level_db_spl, 0, DEEPEST_DB)
    return _deepened(CUT_DB_PER_DB * below_db, highest_db)


def _deepened(cut_db: Array, highest_db: Array | float) -> Array:
    """A band with more than the usual gain loses the surplus too. The square spares the small cuts in soft speech."""
    return cut_db + np.maximum(highest_db - USUAL_GAIN_DB, 0) * (cut_db / USUAL_CUT_DB) ** 2


class _Expander:
    """Takes a cut from all gains, down to 0 dB. The cut ends at once when sound begins, and comes back slowly.

    It follows the louder ear's level over all bands. In the highest band alone, soft speech is hardly above the noise.
    """

    def __init__(self, gains: BandGains, knee_db: float, highest_db: Array | float) -> None:
        self._gains, self._knee_db, self._highest_db = gains, knee_db, highest_db
        self._sections = scipy.signal.butter(2, EDGES_HZ[0], "highpass", fs=RATE_HZ, output="sos")
        self._filters, self._state = np.zeros((2, len(self._sections), 2)), np.zeros(3)  # each ear's power, and the cut
        self._rates = 1 / (MEMORY_S * RATE_HZ), HOP / (CLOSING_S * RATE_HZ)
        self._state[:2] = 10 ** (knee_db / 10) * 2  # it starts open

    def process(self, ears: Array) -> Array:
        hops = np.ascontiguousarray(ears, np.float32)
        cuts_db = _cuts_db(hops, self._sections, self._filters, self._state, self._knee_db, *self._rates)
        gains_db = self._gains.process(ears)
        if np.count_nonzero(cuts_db):
            gains_db = gains_db - _deepened(cuts_db[:, None, None], self._highest_db)
        return np.maximum(gains_db, 0)


@kernel
def _cuts_db(
    hops: Array, sections: Array, filters: Array, state: Array, knee_db: float, renewed: float, closing: float
) -> Array:
    cuts_db = np.empty(hops.shape[1])
    for hop in range(len(cuts_db)):
        for ear in range(2):
            for sample in hops[ear, hop]:
                state[ear] += renewed * (filtered_sample(sample, sections, filters[ear]) ** 2 + 1e-30 - state[ear])
        below_db = knee_db - 10 * math.log10(max(state[0], state[1]))
        aim_db = CUT_DB_PER_DB * min(max(below_db, 0.0), DEEPEST_DB)
        cuts_db[hop] = state[2] = min(state[2] + closing * (aim_db - state[2]), aim_db)
    return cuts_db
