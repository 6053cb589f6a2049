"""The array's state, from the last second of sound. One model serves streams and whole recordings."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from hearsim._core.messages import warn
from hearsim.dsp.jit import kernel
from hearsim.separation.array.wiring import Phases
from hearsim.separation.array_state import ArrayState, ArrayStates
from hearsim.separation.filtering.frames import FRAME_S, FRAMES
from hearsim.signals import Array

BATCH, MEMORY = 4, 32  # frames: between two verdicts, and in all
SILENT = 0.01  # −40 dB, further down than any head's shadow
RECOVERY_S = 4.0  # a microphone that comes back must work for so long, since each change costs the filters

# Squared coherences of sound and of a fault, and a fault's share of the others'. Tuned as the margins of `Phases`.
COHERENT, CHANCE, ODD = 0.25, 0.02, 0.4


class ArrayMonitor:
    """Give `hear` the channels as they come, a hop of `FRAMES` at a time. It warns of what it finds."""

    def __init__(self, n_mics: int) -> None:
        self.states, self.state, self._n_frames = ArrayStates(), ArrayState(tuple(range(n_mics))), 0
        self._frames, self._swings = np.zeros((BATCH, n_mics, FRAMES.hop), np.float32), np.zeros((MEMORY, n_mics))
        self._phases, self._worked_s = Phases(n_mics, 1 - BATCH / MEMORY), np.zeros(n_mics)
        self._suspected, self._evidence = self.state, 0.0

    def hear(self, frame: Array) -> bool:
        """Whether the state has changed."""
        self._frames[slot := self._n_frames % BATCH] = frame
        may_be_silent = _measure_swings(self._frames[slot], self._swings, self._n_frames)
        self._n_frames += 1
        state, faults = self.state, dict.fromkeys(self._silent() if may_be_silent else (), "drops out")
        if self._n_frames % BATCH == 0:
            self._phases.hear(self._frames)
            faults |= {each: "gives only noise" for each in self._incoherent() if each not in faults}
        # The wiring is judged in another frame, to spread the work, and seldom once it is beyond doubt.
        is_in_doubt = self._n_frames < 2 * MEMORY or self._suspected != state
        if self._n_frames % (BATCH if is_in_doubt else MEMORY) == 1 and not faults.keys() - state.faulty:
            state = self._rewired()
        if faults or state.faulty:
            self._worked_s[[*faults]] = 0
            faulty = frozenset(each for each in state.faulty if self._worked_s[each] < RECOVERY_S).union(faults)
            state = replace(state, faulty=faulty) if len(faulty) < len(frame) else state
        if state is self.state or state == self.state:
            return False
        self._tell(state, faults)
        self.states.changes.append((self._n_frames * FRAMES.hop, state))
        self.state = state
        return True

    def _silent(self) -> list[int]:
        """For two frames, against what rises at two others: a hiss, or a knock on one microphone, is no sound."""
        swings = self._swings[[(self._n_frames - 2) % MEMORY, (self._n_frames - 1) % MEMORY]]
        rises = np.sort(swings - 2 * self._swings[: self._n_frames].min(axis=0))[:, -2 if swings.shape[1] > 2 else -1]
        return np.flatnonzero((swings < SILENT * rises[:, None]).all(axis=0)).tolist()

    def _incoherent(self) -> list[int]:
        """Where no two channels agree, as in a lone pair, a steady one beside a lively one is at fault."""
        coherences = self._phases.coherences
        ranked = sorted(coherences.tolist())
        if self._n_frames > BATCH and ranked[-1] > COHERENT:  # only on a hearing aid has each a close partner
            are_odd = coherences < max(CHANCE, ODD * ranked[1] * (len(ranked) in (4, 6)))
            self._worked_s += BATCH * FRAME_S * ~are_odd
        else:
            low, high = self._swings.min(axis=0), self._swings.max(axis=0)
            are_odd = (coherences < CHANCE) & (high < 2 * low) & np.any(high > 8 * low)
        if not np.count_nonzero(are_odd):
            return []
        rumbles = self._phases.rumbles  # wind is incoherent too, but blows on most microphones
        return np.flatnonzero(are_odd & ~(rumbles & (rumbles.mean() > 0.5))).tolist()

    def _rewired(self) -> ArrayState:
        """Another wiring, once its margins add up to 1. At first they count less."""
        suspected, margin = self._phases.rewired(self.state)
        self._evidence *= suspected == self._suspected
        self._suspected, self._evidence = suspected, self._evidence + margin * min(self._n_frames / MEMORY, 1) ** 0.5
        return suspected if self._evidence > 1 else self.state

    def _tell(self, state: ArrayState, faults: dict[int, str]) -> None:
        for channel in sorted(state.faulty - self.state.faulty):
            what = faults[channel] if self._swings[:, channel].any() else "is silent"
            warn(f"Microphone {channel + 1} {what} at {self._n_frames * FRAME_S:.0f} s, so the aid does without it.")
        for channel in sorted(state.inverted - self.state.inverted):
            warn(f"Microphone {channel + 1} is inverted against the others, so its sign was put right.")
        if state.order != self.state.order:
            warn(
                "The channels are in another order than was stated, and are now taken as "
                f"{','.join(str(channel + 1) for channel in state.order)}: front left, front right, and so on. "
                "Sound cannot tell left from right, so check that, and state the order with `--order`."
            )


@kernel
def _measure_swings(frame: Array, swings: Array, n_frames: int) -> bool:
    """Says whether any is `SILENT` against another in the last two frames. A frame that is not finite is muted."""
    now, total = swings[n_frames % MEMORY], 0.0
    for channel, row in enumerate(frame):
        low = high = row[0]
        for sample in row:
            low, high, total = min(low, sample), max(high, sample), total + sample
        now[channel] = high - low
    if not math.isfinite(total):
        frame[:], now[:] = 0, 0
    before = swings[(n_frames - 1) % MEMORY]
    return bool(min(now.min(), before.min()) < SILENT * max(now.max(), before.max()))


def state_of_recording(audio: Array) -> ArrayState:
    """The wiring that lasts longest. A fixed filter cannot rely on a microphone that fails even briefly."""
    monitor, states = ArrayMonitor(len(audio)), Counter[ArrayState]()
    for stop in range(FRAMES.hop, audio.shape[1] + 1, FRAMES.hop):
        monitor.hear(audio[:, stop - FRAMES.hop : stop])
        states[monitor.state] += stop  # what is found later rests on more
    usual = max(states, key=states.__getitem__, default=monitor.state)
    faulty = frozenset[int]().union(*(state.faulty for state in states))
    return replace(usual, faulty=faulty) if len(faulty) < len(audio) else usual
