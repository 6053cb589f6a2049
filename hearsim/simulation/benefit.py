"""What an aid gains at the eardrum, over open ears and over an ordinary directional aid."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from hearsim._core.messages import held_back, warn
from hearsim.aid import Aid
from hearsim.aid.output import OutputStage
from hearsim.dsp.filters import excerpt
from hearsim.errors import HearsimError
from hearsim.gain import Gains
from hearsim.hearing.audiograms import NORMAL
from hearsim.metrics import Undefined
from hearsim.metrics.base import attended_stretches
from hearsim.metrics.collection import Metrics
from hearsim.metrics.srt import HOP, SLOW_FRAMES, Cochleagram, FastGain, frame_snrs_db
from hearsim.scene.field import rest_of
from hearsim.scene.spec import OWN_VOICE
from hearsim.signals import FRONT_PAIR, Signal
from hearsim.simulation.eardrum import at_eardrums, delay_of
from hearsim.simulation.feedback import stable_gain_margin_db
from hearsim.simulation.listening import SimulationResult
from hearsim.simulation.ordinary import directional_filters
from hearsim.simulation.prepared import PreparedScene
from hearsim.simulation.probes import FEEDBACK, MIXTURE, USEFUL, filtered, held_stable

BENEFITS, MARGIN = ("srt_benefit_db", "srt_over_directional_db"), "stable_gain_margin_db"


class Benefit:
    """Open ears and the directional aid are the same for every listener, and are heard once."""

    def __init__(self, prepared: PreparedScene) -> None:
        self._prepared, self._scene = prepared, prepared.scene
        self._outside = {name: each.pick(FRONT_PAIR) for name, each in prepared.probes.items() if name != FEEDBACK}
        ordinary = {"separator": Aid.model_validate("directional").separator, "floor_db": None, "steering": "gains"}
        self._ordinary = self._scene.aid.model_copy(update=ordinary)
        self.is_ordinary = self._ordinary.model_dump(mode="json") == self._scene.aid.model_dump(mode="json")

    def hear_unaided(self) -> None:
        """Do now all that depends on no aid but the directional one."""
        with suppress(Undefined):
            _ = self._open_ears_db, self.is_ordinary or self._ordinary_db

    def measure(self, result: SimulationResult) -> Metrics:
        metrics, (over_open_ears, over_ordinary) = Metrics(), BENEFITS
        metrics.measure(over_open_ears, self.over_open_ears_db, result)
        if (benefit_db := metrics.values[over_open_ears]) is None:
            metrics.leave_out(over_ordinary, metrics.reasons[over_open_ears])
        else:
            metrics.measure(over_ordinary, lambda: 0.0 if self.is_ordinary else benefit_db - self._ordinary_db)
        metrics.measure(MARGIN, self._margin_db, result)
        return metrics

    def over_open_ears_db(self, result: SimulationResult) -> float:
        return self._snr_db(result.probes, self._scene.aid) - self._open_ears_db

    def ordinary_sound(self) -> Signal | None:
        """At the eardrum, if there is such an aid, and it is not the scene's own."""
        if self.is_ordinary or isinstance(outputs := self._with_ordinary, str):
            return None
        return at_eardrums(self._scene.hearing.earpiece, self._ordinary, [self._outside[MIXTURE]], [outputs[MIXTURE]])[
            0
        ]

    @cached_property
    def _open_ears_db(self) -> float:
        return self._snr_db(self._outside, None)

    @cached_property
    def _ordinary_db(self) -> float:
        if isinstance(outputs := self._with_ordinary, str):
            raise Undefined(outputs)
        return self._snr_db(outputs, self._ordinary) - self._open_ears_db

    @cached_property
    def _with_ordinary(self) -> dict[str, Signal] | str:
        """The probes in the directional aid's output, or else why there is none."""
        scene, aid, probes = self._scene, self._ordinary, self._prepared.probes
        if probes[MIXTURE].n_channels not in (4, 6):
            return "A directional aid needs two or three microphones at each ear."
        is_held = scene.listener.feedback_margin_db is not None
        try:
            with held_back():  # what it finds wrong with the microphones is not about the scene's aid
                filters = directional_filters(probes[MIXTURE])
                sounds = filtered(filters, {name: each for name, each in probes.items() if is_held or name != FEEDBACK})
        except HearsimError as error:
            return f"The directional aid cannot run here. {error}"
        hearing = held_stable(scene, aid, gains := Gains.neutral(1), lambda: sounds)
        outputs = OutputStage(aid, hearing, gains.mixer()).run([sounds[name] for name in self._outside])
        return dict(zip(self._outside, outputs, strict=True))

    @cached_property
    def _clean(self) -> list[tuple[slice, Cochleagram]]:
        """The useful sound at open ears, in each stretch that one talker is attended for."""
        useful = self._outside[USEFUL]
        groups = attended_stretches(self._prepared.spans, [useful])
        stretches = [each for _, (own,) in groups for each in own if each.stop - each.start >= SLOW_FRAMES * HOP]
        return [(each, Cochleagram.of(useful.data[:, each])) for each in stretches]

    def _snr_db(self, outputs: Mapping[str, Signal], aid: Aid | None) -> float:
        """With this aid, or else with open ears."""
        hearing, by_frame = self._scene.hearing, [np.empty(0)]
        heard, delay, earpiece = _useful_and_masker(outputs), 0, hearing.earpiece if aid else None
        if aid and earpiece:
            heard, delay = at_eardrums(earpiece, aid, _useful_and_masker(self._outside), heard), delay_of(aid)
        for stretch, clean in self._clean:
            useful, masker = (excerpt(each.data, stretch.start + delay, stretch.stop + delay) for each in heard)
            target, fast = clean, None
            if aid:
                target = Cochleagram.of(useful)
                output = Cochleagram.of(outputs[USEFUL].data[:, stretch]) if earpiece else target
                fast = FastGain.of(output, clean, earpiece)
            ears = hearing.audiogram or NORMAL, hearing.full_scale_db_spl
            by_frame.append(frame_snrs_db(target, Cochleagram.of(masker), clean, fast, *ears))
        if not len(snrs_db := np.concatenate(by_frame)):
            raise Undefined("The attended talker is silent, or is never attended for 0.3 s.")
        return float(snrs_db.mean())

    def _margin_db(self, result: SimulationResult) -> float:
        if (earpiece := self._scene.hearing.earpiece) is None:
            raise Undefined("Without `listener.earpiece`, no sound leaks back to the microphones.")
        if not earpiece.howling_gain_db:
            raise Undefined("The earpiece has no table `howling_gain_db`.")
        if FEEDBACK not in result.probes:
            raise Undefined("The clean talkers come from no microphone, so nothing feeds back.")
        if (margin_db := stable_gain_margin_db(result.probes[FEEDBACK], earpiece)) < 0:
            warn(
                f"A real aid would howl: its gain is {-margin_db:.1f} dB above what this earpiece allows. Choose a "
                "tighter one, or hold the fitting back with `listener.feedback_margin_db: 0`."
            )
        return margin_db


def _useful_and_masker(sounds: Mapping[str, Signal]) -> list[Signal]:
    """The wearer's own voice is neither wanted nor unwanted."""
    return [sounds[USEFUL], rest_of(sounds[MIXTURE], [sounds[name] for name in (USEFUL, OWN_VOICE) if name in sounds])]
