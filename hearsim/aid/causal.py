"""The causal aid's decisions, from the streams, their cues and whatever EEG has arrived."""

from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.aid.cues import CueQueue
from hearsim.aid.decisions import Decision
from hearsim.aid.spec import Aid
from hearsim.attention import Calibration
from hearsim.attention.bursts import BurstLimiter
from hearsim.attention.channels import match_channels, numbered
from hearsim.attention.dropouts import ChannelBridge
from hearsim.attention.online import OnlineDecoder
from hearsim.errors import HearsimError
from hearsim.gain.mixing import RAMP_S, Mixer
from hearsim.signals import Array, Signal, energy

CHUNK = RATE_HZ // 10 - 4
"""Envelopes are brought up to date at fixed samples, so that the size of the blocks changes nothing. At a little under
100 ms, hardly any are left for the block in which a window ends, which has the decision to take."""

EEG_PATIENCE_S = 1.0
"""A decision waits this long for late EEG, and is then taken without it."""


class OnlineDecider:
    """Runs at 16 kHz, in bounded memory. Prepared `envelopes`, where they are given, replace those of the streams.

    Without a calibration it takes no EEG, and steers by the cues alone.

    Attributes
    ----------
    mixer
        Each decision's gains are scheduled on it, for the sample at which the decision was taken.
    cues
        A separator's cues are added to it, before the samples that they precede are heard.
    """

    def __init__(
        self,
        aid: Aid,
        calibration: Calibration | None,
        n_streams: int,
        on_decision: Callable[[Decision], None],
        envelopes: Signal | None = None,
        mixups_s: Sequence[float] = (),
    ) -> None:
        self._mixups_s = mixups_s
        self._aid, self._channels, self._on_decision = aid, calibration.channels if calibration else (), on_decision
        self.steerer = aid.steerer(calibration.held_out[aid.windows] if calibration else None, n_streams)
        self.cues = CueQueue(aid.steers_by, n_streams)
        self.initial_gains_db = self.steerer.gains_db
        ramp = round(min(RAMP_S, aid.windows.step_s) * RATE_HZ)
        self.mixer = Mixer(self.initial_gains_db, ramp, speed_db_per_s=self.steerer.speed_db_per_s)
        self._decoder = OnlineDecoder(calibration, aid.windows, n_streams) if calibration else None
        self._extract = aid.features.envelope_stream(n_streams) if calibration and envelopes is None else None
        if self._decoder and envelopes is not None:
            self._decoder.envelopes.extend(envelopes.data)
        self._chunk, self._n_in_chunk = np.zeros((n_streams, 2, CHUNK), np.float32), 0
        aid.features.envelope_stream(n_streams)(self._chunk)  # these compile their kernels before time matters
        BurstLimiter(0, RATE_HZ).process(self._chunk[0])
        rehearsal = deepcopy(self._decoder)  # as do a decision's, and its imports
        scores = np.nan_to_num(rehearsal.score(aid.window_s)) if rehearsal else np.full(n_streams, np.nan)
        deepcopy(self.steerer).step(aid.window_s, scores, np.ones(n_streams), cues=self._cues_at(0))
        self._n_heard = self._n_ended = 0
        self._step_s = aid.windows.step_s
        self._energies = np.zeros(n_streams)
        self._due: list[tuple[float, Array]] = []
        self._eeg_layout: tuple[float, Sequence[str]] | None = None
        self._bridge = ChannelBridge(self._channels)

    def check_eeg(self, eeg: Signal) -> None:
        """The first block sets the rate and the channels."""
        if eeg.data.dtype.kind not in "iuf":
            raise HearsimError(f"The EEG must hold real numbers, not {eeg.data.dtype}.")
        layout = eeg.rate_hz, eeg.channels or numbered(eeg.n_channels)
        if self._eeg_layout is None:
            numbers = Signal(np.arange(eeg.n_channels)[:, None], eeg.rate_hz, eeg.channels)
            self._eeg_rows = match_channels(numbers, self._channels, "The EEG").data[:, 0]
            self._eeg_layout, self._prepare = layout, self._aid.features.eeg_stream(eeg.rate_hz, self._channels)
        if layout != self._eeg_layout:
            raise HearsimError("Every block of EEG must have the rate and the channels of the first.")

    def feed_eeg(self, eeg: Signal) -> None:
        assert self._decoder is not None
        self.check_eeg(eeg)
        self._decoder.eeg.extend(self._prepare(self._bridge.process(eeg.data[self._eeg_rows])))

    def hear(self, streams: Array) -> None:
        """The next samples (n_streams, 2, n_samples). All are heard before a decision's exception is raised."""
        start, faults = 0, list[Exception]()
        while start < streams.shape[-1]:
            stop = min(update := start + self._n_until_update(), streams.shape[-1])
            self._chunk[..., self._n_in_chunk : self._n_in_chunk + stop - start] = streams[..., start:stop]
            self._n_in_chunk += stop - start
            self._n_heard += stop - start
            if stop == update:
                self._update()
            while self._due and self._can_decide(self._due[0][0]):
                try:
                    self._decide(*self._due.pop(0))
                except Exception as fault:
                    faults.append(fault)
            start = stop
        if faults:
            raise faults[0]

    def decide_now(self) -> None:
        """Take the decisions that still wait for EEG."""
        while self._due:
            self._decide(*self._due.pop(0))

    def finish(self) -> None:
        """Also take those whose window the audio has not quite filled, as on a whole recording."""
        if not self._n_heard:
            return
        self._update()
        for time_s in self._aid.windows.decision_times_s(self._n_heard / RATE_HZ)[self._n_ended :]:
            self._end_window(time_s)
        self.decide_now()

    def _n_until_update(self) -> int:
        return min(CHUNK - self._n_in_chunk, round(self._next_end_s() * RATE_HZ) - self._n_heard)

    def _update(self) -> None:
        streams, self._n_in_chunk = self._chunk[..., : self._n_in_chunk], 0
        if self._decoder and self._extract:
            self._decoder.envelopes.extend(self._extract(streams))
        self._energies += energy(streams[..., max(streams.shape[-1] - self._n_in_step(), 0) :]).mean(axis=1)
        if self._n_until_update() == 0:
            self._end_window(self._next_end_s())

    def _n_in_step(self) -> int:
        """How much has been heard of the step before the next decision."""
        return self._n_heard - max(round((self._next_end_s() - self._step_s) * RATE_HZ), 0)

    def _end_window(self, time_s: float) -> None:
        self._due.append((time_s, self._energies / max(self._n_in_step(), 1)))
        self._energies = np.zeros_like(self._energies)
        self._n_ended += 1

    def _can_decide(self, time_s: float) -> bool:
        return not self._decoder or self._decoder.has_eeg(time_s) or self._n_heard / RATE_HZ >= time_s + EEG_PATIENCE_S

    def _decide(self, time_s: float, powers: Array) -> None:
        cues = self._cues_at(self._n_heard / RATE_HZ)  # the newest, also for a decision that has waited
        scores = self._decoder.score(time_s) if self._decoder else np.full(len(powers), np.nan)
        decision = self.steerer.step(time_s, scores, powers, mixups_s=self._mixups_s, cues=cues)
        self.mixer.schedule(self._n_heard, decision.gains_db)
        self._on_decision(deepcopy(decision))  # the mixer and the controller still use its arrays

    def _cues_at(self, time_s: float) -> Array | None:
        return self.cues.at(time_s) if self._aid.has_cues else None

    def _next_end_s(self) -> float:
        return self._aid.window_s + self._n_ended * self._step_s
