"""The causal device in a scene. In the closed loop, the listener hears its output (Aroudi 2021)."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hearsim.aid import Decision, Decisions, SteeredFilter
from hearsim.aid.causal import OnlineDecider
from hearsim.aid.output import OutputStage
from hearsim.attention import Calibration
from hearsim.listener import EEG_RATE_HZ, Following
from hearsim.separation.base import cues_of, mixups_of
from hearsim.signals import Array, Signal
from hearsim.simulation.eardrum import Eardrums
from hearsim.simulation.hearing import attended_at, front_end_of
from hearsim.simulation.prepared import PreparedScene
from hearsim.simulation.session import listener_in

EegResponse = Callable[[float, float, OnlineDecider], Signal]
"""The EEG from a start to a stop, given the aid as it is after the decision at that start."""


def steer_causally(prepared: PreparedScene, calibration: Calibration, respond: EegResponse) -> SteeredFilter:
    """As `RealtimeAid` does. The streams do not depend on the gains, so they are separated once for all listeners."""
    aid, streams, taken = prepared.scene.aid, prepared.separated.streams, list[Decision]()
    attended = iter(prepared.attended_streams)

    def keep(decision: Decision) -> None:
        taken.append(decision)
        decider.steerer.tell(next(attended))

    envelopes = None if aid.decode_on == "outputs" else prepared.envelopes
    decider = OnlineDecider(aid, calibration, len(streams), keep, envelopes, mixups_of(prepared.separated.filters))
    decider.cues.extend(cues_of(prepared.separated.filters))
    for start_s, stop_s in pairwise([0.0, *aid.windows.decision_times_s(prepared.duration_s)]):
        decider.feed_eeg(respond(start_s, stop_s, decider))
        decider.hear(np.stack([stream.between(start_s, stop_s).data for stream in streams]))
        decider.decide_now()
    decider.finish()
    decisions = replace(Decisions.of(taken, decider.initial_gains_db), speed_db_per_s=decider.steerer.speed_db_per_s)
    return SteeredFilter(decisions, prepared.separated.filters)


class AidedListener:
    """A listener who hears the aid's output. `respond` is an `EegResponse`."""

    def __init__(self, prepared: PreparedScene, subject: int) -> None:
        scene, self._prepared, self._sounds = prepared.scene, prepared, prepared.sounds(prepared.separated.filters)
        listener, n_stems = listener_in(scene, subject, prepared.field), len(self._sounds) - 1
        self._brain, self._channels = listener.start(scene.eeg_rng(subject)), listener.channels
        self._front_end, self._following = front_end_of(scene, n_stems), Following(n_stems, prepared.spans[0].talker)
        self._eardrums, self._blocks, self._n_frames = Eardrums(scene.hearing.earpiece, scene.aid), list[Array](), 0
        self._output: OutputStage | None = None

    @property
    def recording(self) -> Signal:
        """All the EEG so far."""
        return Signal(np.hstack(self._blocks), EEG_RATE_HZ, self._channels)

    def respond(self, start_s: float, stop_s: float, decider: OnlineDecider) -> Signal:
        prepared, now = self._prepared, [sound.between(start_s, stop_s) for sound in self._sounds]
        self._output = self._output or OutputStage(prepared.scene.aid, prepared.hearing, decider.mixer)
        outside = np.stack([sound.front.data for sound in now])
        amplified = np.stack([each.data for each in self._output.run(now)])
        drive = self._front_end.process(self._eardrums.process(outside[1:], amplified[1:]))
        cues = attended_at(prepared.spans, (self._n_frames + np.arange(drive.shape[1])) / EEG_RATE_HZ)
        self._n_frames += drive.shape[1]
        attention = self._following.follow(cues, decider.steerer.gains_db[prepared.matching.at(start_s)])
        self._blocks.append(self._brain.respond(drive, attention))
        return Signal(self._blocks[-1], EEG_RATE_HZ, self._channels)
