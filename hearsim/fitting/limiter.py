"""The last stage before a person's ears."""

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.signals import Array

WINDOW_S = 0.125
MEMORY_S, RELEASE_S = 0.0125, 0.1
MARGIN = 0.99  # for rounding


class Limiter:
    """No 125 ms of either ear pass the maximum, whatever the input. Both ears get one gain, without any look-ahead.

    It holds a running mean of the output's power below a cap. A window's energy is then at most that cap times its
    length plus the mean's memory.
    """

    def __init__(self, max_db_spl: float, full_scale_db_spl: float, rate_hz: float) -> None:
        self._cap = MARGIN * 10 ** ((max_db_spl - full_scale_db_spl) / 10) * WINDOW_S / (WINDOW_S + MEMORY_S)
        self._renewed, self._released = 1 / (MEMORY_S * rate_hz), 1 / (RELEASE_S * rate_hz)
        self._state = np.array([0.0, 0.0, 1.0])  # each ear's power, and the gain

    def is_needed_for(self, sound: Array) -> bool:
        return bool(max(sound.max(initial=0), -sound.min(initial=0)) > np.sqrt(self._cap))

    def gains(self, ears: Array) -> Array:
        """For each of the next samples (2, n_samples)."""
        return _gains(np.ascontiguousarray(ears, np.float32), self._state, self._cap, self._renewed, self._released)


@kernel
def _gains(ears: Array, state: Array, cap: float, renewed: float, released: float) -> Array:
    gains = np.empty(ears.shape[1], np.float32)
    for n in range(len(gains)):
        gain = min(state[2] * (1 + released) + 1e-12, 1.0)
        for ear in range(2):
            room = max(cap - (1 - renewed) * state[ear], 0.0) / renewed
            if (gain * ears[ear, n]) ** 2 > room:
                gain = np.sqrt(room) / abs(ears[ear, n])
        for ear in range(2):
            state[ear] += renewed * ((gain * ears[ear, n]) ** 2 + 1e-30 - state[ear])
        gains[n] = state[2] = gain
    return gains
