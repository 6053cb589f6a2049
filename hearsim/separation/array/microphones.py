"""What a separator needs of its microphones."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from hearsim._core.messages import note
from hearsim.errors import HearsimError
from hearsim.separation.array.monitor import state_of_recording
from hearsim.separation.array_state import ArrayState
from hearsim.signals import FRONT_PAIR, Array, Signal, are_equal, require_audio

CLIPPING_NOISE = 0.005  # per clipped sample, of the squared range; tuned on speech with 0.01% to 5% clipped


def require_enough(mics: Signal, n_talkers: int) -> None:
    """Refuse what no linear filter can do."""
    if mics.n_samples == 0:
        raise HearsimError("The recording is empty, so there is nothing to separate.")
    require_audio("The recording", mics.n_channels, mics.n_samples, mics.rate_hz)
    if n_talkers < 1:
        raise HearsimError(f"There must be at least one talker to separate, not {n_talkers}.")
    if mics.n_channels < len(FRONT_PAIR):
        raise HearsimError(f"Separation needs a microphone at each ear, but the recording has {mics.n_channels}.")
    if mics.n_channels < n_talkers:
        raise HearsimError(f"{mics.n_channels} microphones can separate as many talkers at most, not {n_talkers}.")


def checked_array(mics: Signal, n_talkers: int) -> ArrayState:
    """Of a whole recording at 16 kHz. Doubled microphones are left out too, unless too few would remain."""
    state = state_of_recording(mics.data)
    doubled, place = set[int](), np.argsort(state.order)
    for one, other in combinations((channel for channel in state.order if channel not in state.faulty), 2):
        if are_equal(mics.data[one], mics.data[other]):
            doubled |= {other} if place[one] % 2 == place[other] % 2 else {one, other}  # either may be the false one
    if len(state.order) - len(state.faulty | doubled) < n_talkers:
        return state if len(state.order) - len(state.faulty) >= n_talkers else replace(state, faulty=frozenset())
    for channel in sorted(doubled):
        note(f"The separator does without microphone {channel + 1}, which is the same as another.")
    return replace(state, faulty=state.faulty | doubled)


def clipping_noise(mics: Signal) -> Array:
    """Per microphone, the power of a white noise that stands for its clipping; zero where it does not clip.

    Clipping spares the pauses, so a filter learnt from them alone would amplify it without limit.
    """
    powers = np.zeros(mics.n_channels)
    for channel, row in enumerate(mics.data):
        low, high = row.min(), row.max()
        n_clipped = np.count_nonzero(row == low) + np.count_nonzero(row == high) - 2
        powers[channel] = CLIPPING_NOISE * n_clipped / len(row) * float(high - low) ** 2
    return powers


def require_known(n_mics: int, *, instead: str) -> None:
    if n_mics not in (2, 4, 6):
        raise HearsimError(f"This aid knows where 2, 4 or 6 microphones sit, but not {n_mics}. `{instead}` takes any.")
