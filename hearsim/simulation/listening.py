"""One listener's way through a prepared scene."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hearsim._core.messages import step
from hearsim.aid import Decisions, SteeredFilter, decode, steer
from hearsim.aid.amplifier import Hearing
from hearsim.aid.output import OutputStage, SeparatedSound
from hearsim.aid.steering import MIN_CALIBRATION_WINDOWS
from hearsim.attention import Calibration
from hearsim.attention.trackers.feedback import feedback_oracle
from hearsim.config.spec import IDEAL, Subject
from hearsim.scene.field import rest_of
from hearsim.scene.spec import NOISE
from hearsim.signals import FRONT_PAIR, Array, Signal
from hearsim.simulation.closed_loop import AidedListener, steer_causally
from hearsim.simulation.eardrum import at_eardrums
from hearsim.simulation.hearing import record
from hearsim.simulation.prepared import PreparedScene
from hearsim.simulation.probes import MIXTURE, held_stable
from hearsim.simulation.session import calibrated, listener_in


class _Output(NamedTuple):
    enhanced: Signal
    stems: dict[str, Signal]
    probes: dict[str, Signal]


@dataclass(frozen=True)
class SimulationResult:
    """What the aid did for one listener, whose `eeg` is `simulated`, `recorded`, `ideal` or not used.

    Where simulated EEG was decoded, `recording` is that EEG in microvolts, and `calibration` the decoder's.
    """

    prepared: PreparedScene
    steered: SteeredFilter
    eeg: str | None
    recording: Signal | None = None
    calibration: Calibration | None = None

    @property
    def decisions(self) -> Decisions:
        """With the talkers in the scene's order."""
        if not self.prepared.is_steered:
            return Decisions.none(len(self.prepared.scene.talkers))
        return self.steered.decisions.reordered(self.prepared.decision_streams)

    @property
    def oracle(self) -> list[str]:
        if not self.prepared.is_steered:
            return list(self.prepared.oracle)
        told = ["attention"] if self.eeg == IDEAL else []
        return [*self.prepared.oracle, *told, *feedback_oracle(self.prepared.scene.aid.tracker.prototype)]

    @property
    def output(self) -> tuple[Signal, dict[str, Signal]]:
        """What the aid gives out, and each stem's share in it through the very same filters and gains."""
        return self._fitted[:2]

    @property
    def unfitted(self) -> tuple[Signal, dict[str, Signal]]:
        """As `output`, without the fitting and the limiter."""
        return self._unfitted[:2]

    @cached_property
    def eardrum(self) -> Signal:
        """What the wearer hears: `output` through the earpiece, and the sound that passes it."""
        return self._at_eardrums(self.prepared.field.mics.pick(FRONT_PAIR), self.output[0])

    def eardrum_stem(self, name: str) -> Signal:
        if self.hearing.earpiece is None:
            return self.output[1][name]
        return self._at_eardrums(self.prepared.field.stem(name, FRONT_PAIR), self.output[1][name])

    @cached_property
    def probes(self) -> dict[str, Signal]:
        """The share in `output` of each of the scene's probes."""
        if self._fitted.probes:
            return self._fitted.probes
        sounds = self.prepared.probed(self.steered.filters)
        return dict(zip(sounds, self._stage(self.hearing).run([*sounds.values()]), strict=True))

    @cached_property
    def hearing(self) -> Hearing:
        scene = self.prepared.scene
        return held_stable(scene, scene.aid, self.steered.gains, lambda: self.prepared.probed(self.steered.filters))

    @cached_property
    def _fitted(self) -> _Output:
        return (
            self._unfitted if self._stage(self.hearing).leaves_alone(self.unfitted[0]) else self._output(self.hearing)
        )

    @cached_property
    def _unfitted(self) -> _Output:
        return self._output(None)

    def _at_eardrums(self, outside: Signal, output: Signal) -> Signal:
        return at_eardrums(self.hearing.earpiece, self.prepared.scene.aid, [outside], [output])[0]

    def noise(self, index: int, *, fitted: bool = True) -> Signal:
        """The share of one of the scene's `noises` in `output`, or else in `unfitted`."""
        prepared, filters = self.prepared, self.steered.filters
        is_at_hand = prepared.field.kept is not None and filters is prepared.separated.filters
        streams = prepared.separated.streams if is_at_hand else filters.apply(prepared.field.mics)
        sounds = SeparatedSound(streams, prepared.separated.front(prepared.field.mics)), prepared.noise(filters, index)
        return self._stage(self.hearing if fitted else None).run(sounds)[1]

    def _stage(self, hearing: Hearing | None) -> OutputStage:
        return OutputStage(self.prepared.scene.aid, hearing, self.steered.gains.mixer())

    def _output(self, hearing: Hearing | None) -> _Output:
        prepared, filters = self.prepared, self.steered.filters
        if prepared.field.kept is not None:
            may_be_heard = hearing or not self._stage(self.hearing).fits
            probes = prepared.probed(filters) if may_be_heard else {}
            more, sounds = [name for name in probes if name != MIXTURE], prepared.sounds(filters)
            enhanced, *shares = self._stage(hearing).run([*sounds, *map(probes.__getitem__, more)])
            probed = dict(zip(more, shares[len(sounds) - 1 :], strict=True))
            return _Output(
                enhanced, dict(zip(prepared.field.stems, shares, strict=False)), probed and probed | {MIXTURE: enhanced}
            )
        # A long scene has room for one stem at a time, beside the mixture if that sets any gains.
        mixture = [prepared.sound(filters)] if hearing or prepared.scene.aid.floor_db is not None else []
        # Our own filters are linear. A user's are put to the test, so the noise goes through them too.
        names = prepared.field.spoken if prepared.scene.aid.separator.is_builtin else prepared.field.stems
        stems = {name: self._stage(hearing).run([*mixture, prepared.sound(filters, name)])[-1] for name in names}
        (enhanced,) = self._stage(hearing).run(mixture or [prepared.sound(filters)])
        return _Output(
            enhanced, stems if NOISE in stems else stems | {NOISE: rest_of(enhanced, list(stems.values()))}, {}
        )


def listen(prepared: PreparedScene, subject: Subject) -> SimulationResult:
    """In the open loop the listener hears the scene itself, and in the closed loop the aid's output."""
    scene, aid = prepared.scene, prepared.scene.aid
    if not prepared.is_steered:
        unsteered = SteeredFilter(Decisions.none(), prepared.separated.filters)
        return SimulationResult(prepared, unsteered, IDEAL if subject == IDEAL else "simulated")
    if "eeg" not in aid.steers_by:
        return SimulationResult(prepared, steer(aid, prepared.separated, None, None, prepared.attended_streams), None)
    if subject == IDEAL:
        scores = np.eye(prepared.n_streams)[:, prepared.attended_streams]
        return steer_by(prepared, scores, np.tile([[1.0], [0.0]], MIN_CALIBRATION_WINDOWS), eeg=IDEAL)
    calibration = calibrated(scene, subject).calibration
    step("Decoding attention from simulated EEG")
    if scene.listener.loop == "closed":
        aided = AidedListener(prepared, subject)
        steered = steer_causally(prepared, calibration, aided.respond)
        return SimulationResult(prepared, steered, "simulated", aided.recording, calibration)
    eeg = unaided_eeg(prepared, subject)
    if aid.is_causal and aid.steering == "gains":
        steered = steer_causally(prepared, calibration, lambda start_s, stop_s, _: eeg.between(start_s, stop_s))
        return SimulationResult(prepared, steered, "simulated", eeg, calibration)
    scores = decode(aid, calibration.decoder, aid.features.of_eeg(eeg), prepared.envelopes, prepared.duration_s)
    result = steer_by(prepared, scores, calibration.held_out[aid.windows], eeg="simulated")
    return replace(result, recording=eeg, calibration=calibration)


def unaided_eeg(prepared: PreparedScene, subject: int) -> Signal:
    """Of a listener who hears the scene unsteered."""
    listener = listener_in(prepared.scene, subject, prepared.field)
    return record(listener, prepared.drive, prepared.spans, prepared.scene.eeg_rng(subject))


def steer_by(prepared: PreparedScene, scores: Array, calibration_scores: Array, *, eeg: str) -> SimulationResult:
    steered = steer(prepared.scene.aid, prepared.separated, scores, calibration_scores, prepared.attended_streams)
    return SimulationResult(prepared, steered, eeg)
