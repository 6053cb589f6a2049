"""A scene up to the point where listeners begin to differ: synthesised, separated and matched to its talkers."""

from functools import cached_property
from typing import Any, cast, get_args

import numpy as np

from hearsim.aid import Separated, separate
from hearsim.attention.features import louder_ears
from hearsim.config.spec import Scene
from hearsim.dsp.envelopes import energy_envelopes
from hearsim.messages import step
from hearsim.metrics.demixing import assign_streams, best_envelopes
from hearsim.scene.field import SoundField
from hearsim.scene.references import reference_signals
from hearsim.scene.synthesis import synthesise
from hearsim.separation.base import BEST_MICROPHONES, CLEAN_TALKERS, OracleSeparator, Separation
from hearsim.separation.vad import ENERGY_RATE_HZ
from hearsim.signals import FRONT_PAIR, Array, Reference, Signal
from hearsim.simulation.hearing import attended_at, neural_drive


class _CleanTalkers:
    """Perfect separation. It is no filter, and gives the talkers whatever it is applied to."""

    def __init__(self, field: SoundField) -> None:
        self._field = field

    def apply(self, mics: Signal) -> list[Signal]:
        return [self._field.stem(name, FRONT_PAIR) for name in self._field.voices]

    def of_stem(self, name: str) -> list[Signal]:
        silence = Signal(np.zeros((len(FRONT_PAIR), self._field.mics.n_samples), np.float32), self._field.mics.rate_hz)
        return [self._field.stem(name, FRONT_PAIR) if each == name else silence for each in self._field.voices]


class PreparedScene:
    """What a cohort shares. Each part is computed when it is first needed.

    Attributes
    ----------
    oracle
        What the device was told that a real one could not know.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        step("Placing the talkers")
        self.field: SoundField = synthesise(scene, scene.sound_rng())
        self.oracle = [f"{kind} reference signals" for kind in get_args(Reference) if kind == scene.aid.decode_on]
        step("Separating the talkers")
        separator = scene.aid.separator.build()
        if isinstance(separator, OracleSeparator) and separator.oracle:
            self.oracle.append(separator.oracle)
        if BEST_MICROPHONES in self.oracle:  # without M-NICA, the paper takes those most like the clean talkers
            cast(Any, separator).microphones = [
                row + 1 for row in best_envelopes(self.mic_energies, self.talker_energies)
            ]
        if CLEAN_TALKERS in self.oracle:
            self.separated = Separated(self.field.mics, _CleanTalkers(self.field))
        else:
            self.separated = separate(separator, self.field.mics, len(scene.talkers))
        self.spans = scene.spans(self.duration_s)

    @property
    def duration_s(self) -> float:
        return self.field.mics.duration_s

    @property
    def attended(self) -> Array:
        """The talker who is attended in the step before each decision."""
        windows = self.scene.aid.windows
        return attended_at(
            self.spans, windows.decision_times_s(self.duration_s) - min(windows.step_s, self.duration_s) / 2
        )

    @property
    def attended_streams(self) -> Array:
        return np.array(self.stream_of_talker)[self.attended]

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
        """It names the columns of the results. The device never sees it, unless through an oracle."""
        return assign_streams(self.stream_energies, self.talker_energies)

    @cached_property
    def stem_streams(self) -> dict[str, list[Signal]]:
        """Each stem's share in each stream."""
        return {name: self.through(self.separated.filters, name) for name in self.field.stems}

    def through(self, filters: Separation, stem: str) -> list[Signal]:
        return filters.of_stem(stem) if isinstance(filters, _CleanTalkers) else filters.apply(self.field.stems[stem])

    @cached_property
    def envelopes(self) -> Signal:
        """What the decoder compares the EEG with, one channel per stream."""
        aid = self.scene.aid
        if aid.decode_on == "outputs" or aid.decode_on == "energies":
            return self.separated.envelopes(aid)
        references = reference_signals(self.field, aid.decode_on)
        return aid.features.of_audio(references.pick(np.argsort(self.stream_of_talker).tolist()))

    @cached_property
    def drive(self) -> Array:
        """Of a listener who hears the scene unaided."""
        return neural_drive(self.field.stems_at(FRONT_PAIR))
