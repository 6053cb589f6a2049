"""A scene up to the point where listeners begin to differ: synthesised, separated and matched to its talkers."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from hearsim._core.messages import note, step, warn
from hearsim.aid import Separated, separate
from hearsim.aid.amplifier import Amplifier, Hearing
from hearsim.aid.output import OutputStage, SeparatedSound
from hearsim.attention.features import louder_ears
from hearsim.config.spec import Scene
from hearsim.dsp.envelopes import energy_envelopes
from hearsim.errors import HearsimError
from hearsim.gain import Gains
from hearsim.metrics import Span
from hearsim.metrics.clarity import pyclarity
from hearsim.metrics.demixing import assign_streams, best_envelopes
from hearsim.metrics.matching import Matching, match_each_over_time, match_over_time
from hearsim.scene.field import SoundField
from hearsim.scene.references import reference_signals
from hearsim.scene.spec import NOISE, OWN_VOICE
from hearsim.scene.synthesis import LONGEST_KEPT_S, synthesise
from hearsim.separation.base import BEST_MICROPHONES, CLEAN_TALKERS, Separation, array_of
from hearsim.separation.bss.counting import count_talkers
from hearsim.separation.bss.vad import ENERGY_RATE_HZ
from hearsim.signals import FRONT_PAIR, Array, Signal
from hearsim.simulation.eardrum import at_eardrums
from hearsim.simulation.hearing import attended_at, front_end_of, neural_drive
from hearsim.simulation.oracles import oracles_of
from hearsim.simulation.probes import FEEDBACK, MIXTURE, USEFUL, filtered, held_stable, probes_of, while_attended


class _CleanTalkers:
    """Perfect separation. It is no filter, and gives the talkers whatever it is applied to."""

    def __init__(self, field: SoundField) -> None:
        self._field = field

    def apply(self, mics: Signal) -> list[Signal]:
        return [self._field.stem(name, FRONT_PAIR) for name in self._field.voices]

    def of_stem(self, name: str) -> list[Signal]:
        silence = Signal(np.zeros((len(FRONT_PAIR), self._field.mics.n_samples), np.float32), self._field.mics.rate_hz)
        return [self._field.stem(name, FRONT_PAIR) if each == name else silence for each in self._field.voices]

    def probed(self, probes: Mapping[str, Signal], spans: Sequence[Span]) -> dict[str, SeparatedSound]:
        fronts = {name: sound.pick(FRONT_PAIR) for name, sound in probes.items() if name != FEEDBACK}
        useful, talkers = fronts[USEFUL], range(len(self._field.voices))
        own = [[span for span in spans if span.talker == talker] for talker in talkers]
        streams = {
            MIXTURE: [each.between(0, useful.duration_s) for each in self.apply(probes[MIXTURE])],
            USEFUL: [while_attended(useful, its, lambda _: useful) for its in own],
        }
        return {
            name: SeparatedSound(streams.get(name) or [while_attended(useful, [], lambda _: useful)] * len(own), front)
            for name, front in fronts.items()
        }


class PreparedScene:
    """What a cohort shares. Each part is computed when it is first needed.

    Attributes
    ----------
    oracle
        What the device was told that a real one could not know.
    n_talkers
        As the aid has it, or None if it needs no count.
    """

    def __init__(self, scene: Scene, *, on_sound: Callable[["PreparedScene"], None] | None = None) -> None:
        """`on_sound` is called before the separation, to start what needs only the scene's sound."""
        scene = scene.model_copy(update={"aid": scene.aid.in_use(has_eeg=True)})
        self.scene, self._noises = scene, dict[int, SeparatedSound]()
        Amplifier(scene.aid, scene.hearing, 1)  # these two refuse at once what would fail late
        if scene.metrics:
            pyclarity()
        step("Placing the talkers")
        self.field: SoundField = synthesise(scene, scene.sound_rng())
        self.spans = scene.spans(self.duration_s)
        self.oracle = oracles_of(scene)
        if on_sound is not None:
            on_sound(self)
        step("Separating the talkers")
        separator = scene.aid.separator.build()
        if BEST_MICROPHONES in self.oracle:  # without M-NICA, the paper takes those most like the clean talkers
            cast(Any, separator).microphones = [
                row + 1 for row in best_envelopes(self.mic_energies, self.talker_energies)
            ]
        self.n_talkers: int | None = len(scene.talkers)
        if CLEAN_TALKERS in self.oracle:
            self.separated = Separated(self.field.mics, _CleanTalkers(self.field))
        else:
            self.n_talkers, n_asked = self._counts()
            self.separated = separate(separator, self.field.mics, n_asked, yaw_deg=scene.sensed_yaw(self.field.yaw_deg))
            if self.field.kept and hasattr(self.separated.filters, "apply_each"):
                _ = self.stem_streams  # in one pass with the mixture
        self.n_streams = len(self.separated.streams)

    def _counts(self) -> tuple[int | None, int]:
        """Of the talkers as the aid has it, and of the streams that it asks its separator for."""
        aid, n_talkers = self.scene.aid, len(self.scene.talkers)
        if aid.n_streams:
            if aid.talkers:
                note(f"The separator {aid.separator.name} needs no count of the talkers, so none is used.")
            return None, aid.n_streams
        if aid.is_told_the_count:
            return n_talkers, n_talkers
        if (counted := count_talkers(self.field.mics)) != n_talkers:
            warn(f"The aid counted {counted} of {n_talkers} talkers. Each is scored by their best stream.")
        return counted, max(counted, 2)  # a count may be one short, and steering needs a choice

    @property
    def is_steered(self) -> bool:
        return self.n_streams > 1

    @property
    def duration_s(self) -> float:
        return self.field.mics.duration_s

    @property
    def is_changing(self) -> bool:
        """Whether anything moves, or a talker joins or leaves."""
        return self.field.moves or any(talker.joins_s or talker.leaves_s for talker in self.scene.talkers)

    @property
    def attended(self) -> Array:
        """The talker who is attended in the step before each decision. One stream takes no decisions."""
        return attended_at(self.spans, self._mid_steps_s)

    @property
    def decision_streams(self) -> Array:
        """Each talker's stream in the step before each decision; shape (n_talkers, n_windows)."""
        return self.matching.at(self._mid_steps_s)

    @property
    def attended_streams(self) -> Array:
        return np.take_along_axis(self.decision_streams, self.attended[None], axis=0)[0]

    @property
    def _mid_steps_s(self) -> Array:
        windows = self.scene.aid.windows
        times_s = windows.decision_times_s(self.duration_s) if self.is_steered else np.empty(0)
        return times_s - min(windows.step_s, self.duration_s) / 2

    @cached_property
    def talker_energies(self) -> Signal:
        return energy_envelopes(self.field.speech, ENERGY_RATE_HZ)

    @cached_property
    def mic_energies(self) -> Signal:
        return energy_envelopes(self.field.mics, ENERGY_RATE_HZ)

    @cached_property
    def stream_energies(self) -> Signal:
        if (detection := self.separated.detection) and self.scene.aid.decode_on == "energies":
            return detection.energies
        return energy_envelopes(louder_ears(self.separated.streams), ENERGY_RATE_HZ)

    @cached_property
    def stream_of_talker(self) -> list[int]:
        """The best match for the scene as a whole."""
        if self.scene.aid.has_cues:
            return [int(np.bincount(streams).argmax()) for streams in self.swaps.streams]
        match = best_envelopes if self.n_streams < len(self.scene.talkers) else assign_streams
        return match(self.stream_energies, self.talker_energies)

    @cached_property
    def swaps(self) -> Matching:
        match = match_each_over_time if self.scene.aid.has_cues else match_over_time
        return match(self.stream_energies, self.talker_energies)

    @cached_property
    def matching(self) -> Matching:
        """It names the columns of the results. The device never sees it, unless through an oracle."""
        may_swap = self.is_changing or self.scene.aid.has_cues
        return self.swaps if may_swap else Matching(np.array(self.stream_of_talker)[:, None])

    @cached_property
    def stem_streams(self) -> dict[str, list[Signal]]:
        """Each stem's share in each stream."""
        filters, stems = self.separated.filters, self.field.stems
        if isinstance(filters, _CleanTalkers) or self.field.kept is None:
            return {name: list(self.sound(filters, name).streams) for name in stems}
        return self._shares[0]

    def forget_stem_streams(self) -> None:
        """Frees their memory. They are made again when they are next needed."""
        for name in ("stem_streams", "_shares"):
            vars(self).pop(name, None)

    @cached_property
    def _shares(self) -> tuple[dict[str, list[Signal]], dict[str, list[Signal]]]:
        """Of the stems, and of the probes that cannot be pieced together from them, in one pass."""
        stems, is_in_a_room = self.field.stems, any(path.is_reverberant for path in self.field.paths)
        probes = {
            name: each for name, each in self.probes.items() if name == FEEDBACK or (name == USEFUL and is_in_a_room)
        }
        shares = self.separated.of_stems([*stems.values(), *probes.values()])
        return dict(zip(stems, shares, strict=False)), dict(zip(probes, shares[len(stems) :], strict=True))

    @cached_property
    def probes(self) -> dict[str, Signal]:
        return probes_of(self.scene, self.field, self.spans)

    def probed(self, filters: Separation) -> dict[str, SeparatedSound]:
        """The `probes`, filtered."""
        probes, names = self.probes, self.scene.names
        if isinstance(filters, _CleanTalkers):
            return filters.probed(probes, self.spans)
        if filters is not self.separated.filters or self.field.kept is None:
            return filtered(filters, probes)
        stems, shares = self._shares
        shares = {MIXTURE: self.separated.streams, OWN_VOICE: stems.get(OWN_VOICE, [])} | shares
        if USEFUL not in shares:
            of_streams = zip(*(stems[name] for name in names), strict=True)
            shares[USEFUL] = [while_attended(each[0], self.spans, each.__getitem__) for each in of_streams]
        return {name: SeparatedSound(shares[name], self.separated.front(sound)) for name, sound in probes.items()}

    @cached_property
    def hearing(self) -> Hearing:
        """As the aid is fitted before it steers."""
        gains = Gains.neutral(self.n_streams)
        return held_stable(self.scene, self.scene.aid, gains, lambda: self.probed(self.separated.filters))

    def sound(self, filters: Separation, stem: str | None = None) -> SeparatedSound:
        """The mixture or one stem, filtered anew."""
        mics = self.field.mics if stem is None else self.field.stems[stem]
        streams = filters.of_stem(stem) if stem and isinstance(filters, _CleanTalkers) else filters.apply(mics)
        return SeparatedSound(streams, self.separated.front(mics))

    def noise(self, filters: Separation, index: int) -> SeparatedSound:
        """One of the scene's `noises`. A cohort shares it, if there is room."""
        is_shared = filters is self.separated.filters
        if is_shared and index in self._noises:
            return self._noises[index]
        mics = self.field.noise(index)
        streams = filters.of_stem(NOISE) if isinstance(filters, _CleanTalkers) else filters.apply(mics)
        front = self.separated.front(mics)
        sound = SeparatedSound(streams, front.with_data(front.data.copy()))  # a view would keep every microphone
        if is_shared and (len(self._noises) + 1) * self.duration_s <= LONGEST_KEPT_S:
            self._noises[index] = sound
        return sound

    def sounds(self, filters: Separation) -> list[SeparatedSound]:
        """The mixture, and then each stem."""
        if filters is not self.separated.filters:
            return [self.sound(filters, stem) for stem in (None, *self.field.stems)]
        shares = self.stem_streams.values()
        if array_of(filters).changes:
            fronts = [*map(self.separated.front, (self.field.mics, *self.field.stems.values()))]
        else:  # which spares making whole stems
            fronts = [self.field.mics.pick(FRONT_PAIR), *self.field.stems_at(FRONT_PAIR)]
        return list(map(SeparatedSound, [self.separated.streams, *shares], fronts))

    @cached_property
    def envelopes(self) -> Signal:
        """What the decoder compares the EEG with, one channel per stream."""
        aid = self.scene.aid
        if aid.decode_on == "outputs" or aid.decode_on == "energies":
            return self.separated.envelopes(aid)
        if self.n_streams != len(self.scene.talkers):
            raise HearsimError(f"`aid.decode_on: {aid.decode_on}` needs one stream for each talker. Use `outputs`.")
        references = aid.features.of_audio(reference_signals(self.field, aid.decode_on))
        talkers = self.matching.at(np.arange(references.n_samples) / references.rate_hz).argsort(axis=0)
        return references.with_data(np.take_along_axis(references.data, talkers, axis=0))

    @cached_property
    def drive(self) -> Array:
        """Of a listener who hears the scene unsteered, but through any fitting and earpiece that they have."""
        scene, stems = self.scene, self.field.stems_at(FRONT_PAIR)
        outside = stems
        if Amplifier(scene.aid, scene.hearing, 1).fits:
            sounds = [SeparatedSound([front], front) for front in (self.field.mics.pick(FRONT_PAIR), *stems)]
            _, *stems = OutputStage(
                scene.aid.model_copy(update={"floor_db": None}), self.hearing, Gains.neutral(1).mixer()
            ).run(sounds)
        return neural_drive(
            at_eardrums(scene.hearing.earpiece, scene.aid, outside, stems), front_end_of(scene, len(stems))
        )
