"""The figures of a run."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import step, warn
from hearsim._core.threads import beside
from hearsim.aid import Aid, Decisions
from hearsim.aid.chain import NOTHING_TO_STEER
from hearsim.config.spec import IDEAL
from hearsim.hearing.audiograms import NORMAL
from hearsim.metrics import Undefined
from hearsim.metrics.attenuation import noise_gain_names, sound_gains_db
from hearsim.metrics.clarity import haspi, mbstoi
from hearsim.metrics.collection import Metrics
from hearsim.metrics.demixing import delta_r_hl
from hearsim.metrics.intelligibility import stoi_and_estoi
from hearsim.metrics.ratios import best_ratio_db, interference_energies, si_sdr_db
from hearsim.metrics.sii import sii
from hearsim.metrics.spatial import interaural_errors
from hearsim.scene.field import rest_of
from hearsim.scene.paths import SoundPath
from hearsim.scene.spec import OWN_VOICE
from hearsim.signals import FRONT_PAIR, Signal, energy
from hearsim.simulation.benefit import BENEFITS, MARGIN, Benefit
from hearsim.simulation.listening import SimulationResult
from hearsim.simulation.prepared import PreparedScene
from hearsim.simulation.steering_metrics import steering_metrics
from hearsim.simulation.uncalibrated import of_the_scene

NONLINEAR = 1e-4  # of the output's energy


def _add_up(stems: list[Signal], whole: Signal) -> bool:
    return energy(rest_of(whole, stems).data).sum() <= NONLINEAR * energy(whole.data).sum()


def _latency_ms(aid: Aid) -> float:
    if not aid.is_causal:
        raise Undefined("This aid is not causal: it needs the whole recording, or an oracle.")
    separator: Any = aid.separator.prototype
    return 1000 * separator.delay / RATE_HZ


def _of_the_room(paths: list[SoundPath], name: str) -> float:
    """The mean over talkers."""
    if not all(path.is_reverberant for path in paths):
        raise Undefined("There is no room.")
    return sum(getattr(path, name) for path in paths) / len(paths)


def _of_talkers_first(result: SimulationResult) -> Decisions:
    """The talkers in the scene's order, and then the streams that hold nobody: those can be chosen wrongly too."""
    rows, n_streams = result.prepared.decision_streams, result.prepared.n_streams
    if n_streams <= len(rows):
        return result.decisions
    is_taken = (np.arange(n_streams)[:, None, None] == rows).any(axis=1)
    spare = np.argsort(is_taken, axis=0, kind="stable")[: n_streams - len(rows)]
    return result.steered.decisions.reordered(np.vstack([rows, spare]))


def _measure_ratios(
    metrics: Metrics, names: tuple[str, str], groups: Iterable[list[Signal]], prepared: PreparedScene
) -> None:
    """SNR and SIR, from all stems at one group of channels after another."""
    spans, moving = prepared.spans, prepared.field.moves
    try:
        energies = np.concatenate([interference_energies(stems, spans, moving=moving) for stems in groups], axis=-1)
    except Undefined as reason:
        for name in names:
            metrics.leave_out(name, str(reason))
    else:
        for name, unwanted in zip(names, energies[1:], strict=True):
            metrics.measure(name, best_ratio_db, energies[0], unwanted)


class Scorer:
    """Scores listeners in one prepared scene. What does not depend on the listener is measured once."""

    def __init__(self, prepared: PreparedScene) -> None:
        """It may be made before the separation. What needs only the sound is then measured beside that."""
        self._prepared, self.benefit = prepared, Benefit(prepared)
        self._by_choices: dict[tuple[int, ...], Metrics] = {}
        self._kept_early: list[Signal] = []
        # A long scene has no room for two things at once, and other people's code may not expect a second thread.
        aid = prepared.scene.aid
        is_ours = aid.separator.is_builtin and (aid.fitting is None or aid.fitting.is_builtin)
        self._start: Callable[[Callable[[], Metrics]], Callable[[], Metrics]] = cache
        if prepared.field.kept is not None and is_ours and not prepared.scene.metrics:
            self._start = beside
        self._of_the_sound = self._start(self._measure_the_sound)

    def _measure_the_sound(self) -> Metrics:
        prepared, metrics, field, spans = self._prepared, Metrics(), self._prepared.field, self._prepared.spans
        self.benefit.hear_unaided()
        by_mic = (field.scored(field.stems_at([mic])) for mic in range(field.mics.n_channels))
        _measure_ratios(metrics, ("snr_in_db", "sir_in_db"), by_mic, prepared)
        unprocessed, references = field.without_own_voice(field.mics.pick(FRONT_PAIR), field.stems), self._references()
        metrics.measure("si_sdr_in_db", si_sdr_db, unprocessed, references, spans, moving=field.moves)
        metrics.measure(("stoi_in", "estoi_in"), stoi_and_estoi, unprocessed, self._clean(), spans, moving=field.moves)
        metrics.measure("delta_r_hl_mics", delta_r_hl, prepared.mic_energies, prepared.talker_energies)
        self._measure_hearing(metrics, "_in", unprocessed, lambda: field.scored(field.stems_at(FRONT_PAIR)))
        return metrics

    @cached_property
    def unaided(self) -> Metrics:
        """With what is measured of the separation."""
        step("Scoring")
        prepared, metrics, field = self._prepared, self._of_the_sound(), self._prepared.field
        metrics.measure("delta_r_hl", delta_r_hl, prepared.stream_energies, prepared.talker_energies)
        metrics.values |= {"n_talkers": prepared.n_talkers, "n_swaps": prepared.swaps.n_swaps}
        if prepared.n_talkers is None:
            metrics.leave_out("n_talkers", "This aid needs no count of the talkers.")
        for name in ("rt60_s", "drr_db"):
            metrics.measure(name, _of_the_room, field.paths, name)
        return metrics

    def document(self, result: SimulationResult, **more: Any) -> dict[str, Any]:
        """The content of `metrics.json`."""
        step("Scoring")
        aid, attended, metrics = self._prepared.scene.aid, self._prepared.attended, Metrics()
        metrics.add(self.unaided)
        if (choices := result.steered.choices) is not None and choices not in self._by_choices:
            self._by_choices[choices] = self._aided(result)  # listeners who chose alike hear the same
        metrics.add(self._aided(result) if choices is None else self._by_choices[choices])
        metrics.subtract("snr_improvement_db", "snr_out_db", "snr_in_db")
        metrics.subtract("sir_improvement_db", "sir_out_db", "sir_in_db")
        n_talkers = len(self._prepared.scene.talkers) if aid.has_cues else None
        metrics.add(steering := steering_metrics(aid, _of_talkers_first(result), attended, n_talkers))
        for name in () if self._prepared.is_steered else [*steering.values, "n_swaps"]:
            metrics.leave_out(name, NOTHING_TO_STEER)
        metrics.measure("latency_ms", _latency_ms, aid)
        metrics.values["full_scale_db_spl"] = self._prepared.scene.hearing.full_scale_db_spl - more.get(
            "output_gain_db", 0
        )
        about: dict[str, Any] = {
            "duration_s": self._prepared.duration_s,
            "window_s": aid.window_s,
            "n_decisions": len(attended),
        }
        eeg = result.eeg if self._prepared.is_steered or result.eeg == IDEAL else None
        about |= {"evidence": aid.steers_by} if aid.has_cues else {}
        about |= {"uncalibrated": of_the_scene(self._prepared.scene)} if result.recording else {}
        return metrics.document(eeg=eeg, oracle=result.oracle, **about, **more)

    def _aided(self, result: SimulationResult) -> Metrics:
        spans, moving, metrics = self._prepared.spans, self._prepared.field.moves, Metrics()
        enhanced, stems = result.output[0], list(result.output[1].values())
        benefits: Callable[[], Metrics]
        if self._prepared.scene.aid.separator.is_builtin or _add_up(stems, enhanced):
            _ = result.probes  # so that only one thread makes them
            benefits = self._start(partial(self.benefit.measure, result))
        else:
            benefits = Metrics
            for name in (*BENEFITS, MARGIN):
                metrics.leave_out(name, "The separator's stems do not add up to its output. See `takes_stems`.")
            warn(
                "The stems do not add up, so SNR and SIR are wrong: the separator must replay linear filters, "
                "or take the stems beside the mixture (`takes_stems`)."
            )
        field = self._prepared.field
        enhanced, stems = field.without_own_voice(*result.output), field.scored(stems)
        _measure_ratios(metrics, ("snr_out_db", "sir_out_db"), [stems], self._prepared)
        heard = result.eardrum
        if field.own_voice:
            heard = rest_of(heard, [result.eardrum_stem(OWN_VOICE)])
        self._measure_hearing(metrics, "", heard, lambda: field.scored(map(result.eardrum_stem, field.stems)))
        # To the measures below, amplification would be distortion.
        enhanced, stems = field.without_own_voice(*result.unfitted), field.scored(result.unfitted[1].values())
        references = self._references()
        metrics.measure("si_sdr_db", si_sdr_db, enhanced, references, spans, moving=moving)
        heard = heard if result.hearing.earpiece else enhanced
        metrics.measure(("stoi", "estoi"), stoi_and_estoi, heard, self._clean(), spans, moving=moving)
        metrics.measure(("itd_error_ms", "ild_error_db"), interaural_errors, references, stems[:-1], moving=moving)
        for index in range(len(self._prepared.field.noises)):
            before, after = self._prepared.field.noise(index).pick(FRONT_PAIR), result.noise(index, fitted=False)
            metrics.measure(noise_gain_names(index + 1), sound_gains_db, before, after)
        metrics.add(benefits())
        return metrics

    def _measure_hearing(self, metrics: Metrics, suffix: str, sound: Signal, stems: Callable[[], list[Signal]]) -> None:
        scene, spans = self._prepared.scene, self._prepared.spans
        audiogram, full_scale_db_spl = scene.hearing.audiogram, scene.hearing.full_scale_db_spl
        if audiogram is not None:
            metrics.measure(
                f"sii{suffix}", sii, stems(), spans, audiogram=audiogram, full_scale_db_spl=full_scale_db_spl
            )
        if "haspi" in scene.metrics:
            metrics.measure(
                f"haspi{suffix}", haspi, sound, self._clean(), spans, audiogram or NORMAL, full_scale_db_spl
            )
        if "mbstoi" in scene.metrics:
            metrics.measure(f"mbstoi{suffix}", mbstoi, sound, self._clean(), spans)

    def _clean(self) -> list[Signal]:
        """What the measures of intelligibility take for each talker's clean speech."""
        scene, field = self._prepared.scene, self._prepared.field
        if scene.intelligibility_reference == "reverberant":
            return self._references()
        early = self._kept_early or [field.early(name, FRONT_PAIR) for name in scene.names]
        if field.kept is not None:  # a long scene keeps no stems either
            self._kept_early = early
        return early

    def _references(self) -> list[Signal]:
        return [self._prepared.field.stem(name, FRONT_PAIR) for name in self._prepared.scene.names]
