"""The causal device: microphones in and both ears out, block by block and at any rate."""

import math
from collections.abc import Callable

import numpy as np

from hearsim._core.arguments import checked
from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import note
from hearsim.aid.amplifier import Hearing
from hearsim.aid.causal import OnlineDecider
from hearsim.aid.chain import NOTHING_TO_STEER
from hearsim.aid.decisions import Decision
from hearsim.aid.high_band import HighBand
from hearsim.aid.output import OutputStage
from hearsim.aid.spec import Aid
from hearsim.aid.storage import TrainedDecoder
from hearsim.dsp.rates import LOOKAHEAD_S, Resampler
from hearsim.dsp.statistics import peak
from hearsim.dsp.streams import AlignedStream
from hearsim.errors import HearsimError
from hearsim.gain import Gains, floor
from hearsim.io.samples import require_sound
from hearsim.separation.base import array_of, drained_cues, mixups_of
from hearsim.signals import Array, Raw, Signal

RATES_HZ = (8000, 192000)
TRIAL_SAMPLES = 256
LONGEST_PIECE = 60 * RATE_HZ  # a stream keeps its cues for longer than this


def count_streams(aid: Aid, n_mics: int, n_talkers: int) -> int:
    """Of a causal aid. A user's separator that does not state their number is tried on a little noise."""
    if not aid.is_causal:
        raise HearsimError(f"The separator {aid.separator.name} needs the whole recording. Use the preset `realtime`.")
    if aid.n_streams or aid.separator.is_builtin:
        return aid.n_streams or n_talkers
    noise = 0.01 * np.random.default_rng(0).standard_normal((1, n_mics, TRIAL_SAMPLES), np.float32)
    return AlignedStream(aid.separator.build(), n_mics, n_talkers).process(noise).shape[1]


class Device:
    """`RealtimeAid` describes its use. `aid` is as `Aid.in_use` gives it."""

    def __init__(
        self,
        aid: Aid,
        trained: TrainedDecoder | None,
        n_talkers: int,
        n_mics: int,
        rate_hz: float,
        on_decision: Callable[[Decision], None],
        hearing: Hearing,
        *,
        streams_suffice: bool = False,
    ) -> None:
        """If `streams_suffice` and there is one for each talker, the output is silence, which saves making it."""
        if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1] or rate_hz != int(rate_hz):
            raise HearsimError(f"The rate is a whole number from {RATES_HZ[0]} to {RATES_HZ[1]} Hz, not {rate_hz}.")
        self.n_streams = n_streams = count_streams(aid, n_mics, n_talkers)
        self._separator = AlignedStream(aid.separator.build(), n_mics, aid.n_streams or n_talkers, n_streams)
        self._decider, self._has_had_eeg = None, False
        self._has_cues, self._makes_output = aid.has_cues, not streams_suffice or n_streams != n_talkers
        calibration = trained.calibration if trained and "eeg" in aid.steers_by else None
        self.decides = n_streams > 1 and (calibration is not None or aid.has_cues)
        self.decodes = n_streams > 1 and calibration is not None
        if self.decides:
            mixups_s = mixups_of(self._separator.source)
            self._decider = OnlineDecider(aid, calibration, n_streams, on_decision, None, mixups_s)
        self.initial_gains_db = self._decider.initial_gains_db if self._decider else np.zeros(n_streams)
        mixer = self._decider.mixer if self._decider else Gains.neutral(n_streams).mixer()
        self._output = OutputStage(aid, hearing, mixer, rate_hz=rate_hz)
        self._n_mics, self._rate_hz, self._n_samples, self._yaw_rate_hz = n_mics, int(rate_hz), 0, 0.0
        self._fault: Exception | None = None
        n_outputs = 2 + 2 * n_streams + 2  # the last two are the front pair, to see what resampling loses
        self._high_band = HighBand(1 + n_streams, rate_hz) if rate_hz > RATE_HZ else None
        self._down, self._up = Resampler(n_mics, int(rate_hz), RATE_HZ), Resampler(n_outputs, RATE_HZ, int(rate_hz))
        resampling_s = 0 if rate_hz == RATE_HZ else 2 * LOOKAHEAD_S
        self.delay = math.floor(self._separator.delay * rate_hz / RATE_HZ + resampling_s * rate_hz)
        self.latency_ms = round(1000 * self.delay / rate_hz, 3)
        self._ready = np.zeros((n_outputs, self.delay), np.float32)
        self._mics, self._array = np.zeros((n_mics, self.delay), np.float32), array_of(self._separator.source)
        self._narrow_front, self._n_narrow = np.zeros((2, 0), np.float32), 0
        self._process(np.zeros((n_mics, 0), np.float32))  # compiles before time matters
        if aid.floor_db is not None:
            floor.warm_up()

    def process(self, block: Array) -> Array:
        """Both ears (2, n_samples) for the next block of microphones (n_mics, n_samples), of any length."""
        ears = self._process(self._admit(block))
        fault, self._fault = self._fault, None
        if fault is not None:
            raise fault
        return ears

    def _admit(self, block: Array) -> Array:
        block = np.asarray(block, np.float32)
        require_sound(Signal(block, self._rate_hz), "The audio", start_s=self._n_samples / self._rate_hz)
        return block

    def _process(self, block: Array) -> Array:
        """An exception of the user's code is kept until every stage has had the block, so that they stay in step."""
        if self._high_band is not None:
            self._mics = np.concatenate([self._mics, block], axis=1)
        n_samples, block = block.shape[1], self._down.process(block)
        self._n_samples += n_samples
        streams = self._separated(block)
        front, self._n_narrow = self._array.corrected(block, self._n_narrow)[:2], self._n_narrow + block.shape[1]
        waiting, n_done = np.concatenate([self._narrow_front, front], axis=1), streams.shape[-1]
        front, self._narrow_front = waiting[:, :n_done], waiting[:, n_done:]
        if self._decider is not None:
            try:
                self._decider.hear(streams)
            except Exception as fault:
                self._fault = self._fault or fault

        def at_own_rate(ears: Array) -> Array:
            rows = streams.reshape(2 * self.n_streams, n_done)
            return self._at_own_rate(np.concatenate([ears[0], rows, front]), n_samples)

        if not self._makes_output:
            return at_own_rate(np.zeros_like(front[None]))[0]
        return self._output.process(streams[None], front[None], at_own_rate)[0]

    def _separated(self, block: Array) -> Array:
        try:
            streams = self._with_cues(block) if self._has_cues else self._separator.process(block[None])[0]
        except Exception as fault:
            self._fault = self._fault or fault
            return self._separator.silence(block.shape[1])[0]
        if peak(streams) < np.inf:
            return streams
        self._fault = self._fault or HearsimError("The separator gave a NaN or infinite sample.")
        return np.zeros_like(streams)  # the filters after it would keep a NaN for good

    def _with_cues(self, block: Array) -> Array:
        pieces = []
        for start in range(0, max(block.shape[1], 1), LONGEST_PIECE):
            pieces.append(self._separator.process(block[None, :, start : start + LONGEST_PIECE])[0])
            cues = drained_cues(self._separator.source)
            if self._decider is not None:
                self._decider.cues.extend(cues)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)

    def _at_own_rate(self, narrow: Array, n_samples: int) -> Array:
        """Resample the output, the streams and the front pair. Keeps the streams, and returns the output."""
        ready = np.concatenate([self._ready, self._up.process(narrow)], axis=1)
        self._ready = ready[:, n_samples:].copy()
        sounds = np.ascontiguousarray(ready[:, :n_samples]).reshape(self.n_streams + 2, 2, n_samples)
        if self._high_band is not None:
            mics, self._mics = self._mics[:, :n_samples], self._mics[:, n_samples:]
            front = self._array.corrected(mics, self._n_samples - n_samples - self.delay, self._rate_hz)[:2]
            self._high_band.add(sounds[:-1], sounds[-1], front)
        self.streams = sounds[1:-1]
        return sounds[:1]

    @checked
    def feed_eeg(self, eeg: Signal | Raw) -> None:
        """The next block of EEG, whose first ever sample lies at the first of the audio. NaN marks what is missing.

        It may run ahead of the audio. A decision waits up to a second for EEG that is behind.
        """
        if self._decider is not None and self.decodes:
            self._take_eeg(self._decider, eeg if isinstance(eeg, Signal) else Signal.from_mne(eeg))
        elif self.n_streams > 1 and not self._has_cues:
            raise HearsimError("EEG needs a decoder; `hearsim train` makes one.")
        elif not self._has_had_eeg:
            why = "This aid has no decoder, or `aid.evidence` leaves the EEG out."
            note(f"{why if self.n_streams > 1 else NOTHING_TO_STEER} The EEG is not decoded.")
        self._has_had_eeg = True

    def _take_eeg(self, decider: OnlineDecider, eeg: Signal) -> None:
        decider.feed_eeg(eeg)

    @checked
    def feed_yaw(self, yaw_deg: Signal) -> None:
        """The next block of a motion sensor, whose first ever sample lies at the first of the audio.

        It has one channel, in degrees with negative to the left. It may drift, and may run ahead of the audio.
        """
        if yaw_deg.n_channels != 1:
            raise HearsimError(f"The yaw has one channel, not {yaw_deg.n_channels}.")
        if yaw_deg.data.dtype.kind not in "iuf":
            raise HearsimError(f"The yaw must hold real numbers, not {yaw_deg.data.dtype}.")
        if self._yaw_rate_hz not in (0, yaw_deg.rate_hz):
            raise HearsimError(f"Every block of the yaw must have the rate of the first, {self._yaw_rate_hz:g} Hz.")
        self._separator.feed_yaw(yaw_deg)
        self._yaw_rate_hz = yaw_deg.rate_hz

    def finish(self) -> Array:
        """The last `delay` samples of output. Decisions that still wait for EEG are taken now."""
        rest = self.process(np.zeros((self._n_mics, self.delay)))
        if self._decider is not None:
            self._decider.finish()
        return rest
