"""A scene to audio and figures."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from operator import getitem
from os import PathLike
from typing import Any

import numpy as np

from hearsim._core.arguments import checked
from hearsim._core.extras import require
from hearsim._core.messages import step, warn
from hearsim.aid.probing import exported_filters
from hearsim.config.loading import Draft, Overrides, SceneLike
from hearsim.config.spec import IDEAL, Scene
from hearsim.config.unused import warn_of_idle_fields, warn_of_unused
from hearsim.errors import HearsimError
from hearsim.io.audio import shared_gain_db
from hearsim.io.eeg.export import write_fif
from hearsim.io.runs import RunWriter
from hearsim.metrics import Span
from hearsim.report.views import ORDINARY_TRACK
from hearsim.report.worker import ReportWorker
from hearsim.scene.field import with_noise_parts
from hearsim.separation.base import CLEAN_TALKERS
from hearsim.signals import FRONT_PAIR, Array, OnDemand, Signal
from hearsim.simulation.course import motion_columns, turn_columns
from hearsim.simulation.listening import SimulationResult, listen, unaided_eeg
from hearsim.simulation.prepared import PreparedScene
from hearsim.simulation.scorer import Scorer
from hearsim.simulation.session import listener_in
from hearsim.simulation.view import scene_view, unaided_tracks


@dataclass(frozen=True)
class Rendering:
    """The result of `render`. Each attribute holds what the file of that name would.

    So the audio has the gain `output_gain_db` of `metrics`, which keeps it below full scale.

    Attributes
    ----------
    mic_stems, enhanced_stems
        Each talker's and the noise's share in `mics` and in `enhanced`.
    attention
        The columns of `attention.csv`.
    motion
        The columns of `motion.csv`, if anything moves.
    filters
        The arrays of `filters.npz`, if they were asked for.
    turns
        The columns of `turns.csv`, if voices take turns.
    eardrum
        What a listener with an earpiece hears.
    eeg
        The simulated listener's, in microvolts, if it was decoded or asked for. It is not yet referenced.
    """

    scene: dict[str, Any]
    mics: Signal
    enhanced: Signal
    mic_stems: Mapping[str, Signal]
    enhanced_stems: Mapping[str, Signal]
    attention: dict[str, Array]
    metrics: dict[str, Any]
    motion: dict[str, Array] | None = None
    filters: dict[str, Array] | None = None
    turns: dict[str, Array] | None = None
    eardrum: Signal | None = None
    eeg: Signal | None = None

    @property
    def unprocessed(self) -> Signal:
        return self.mics.pick(FRONT_PAIR)


@checked
def render(
    scene: SceneLike = None,
    *,
    overrides: Overrides = None,
    out: str | PathLike[str] | None = None,
    stems: bool = False,
    filters: bool = False,
    eeg: bool = False,
    report: bool = True,
) -> Rendering:
    """Build a scene, let a listener steer the aid through it, and score the result.

    Parameters
    ----------
    scene
        A scene file, or its content as a dict. By default, the built-in scene.
    overrides
        Dotted keys and their new values, such as `{"aid.preset": "van-eyndhoven"}`.
    out
        A folder for the files. Without one, no result is written.
    stems
        Also write each talker's and the noise's share of the audio, and that of each of the scene's `noises`.
    filters
        Also measure the filters that made the streams, and write `filters.npz`.
    eeg
        Also write the simulated EEG as `eeg_raw.fif`, which needs MNE; and simulate it even if the aid decodes none.
    report
        Also write `report.html` and `plots/`.
    """
    described = Draft.of(scene, overrides).scene()
    if filters and getattr(described.aid.separator.prototype, "oracle", None) == CLEAN_TALKERS:
        raise HearsimError("The clean talkers come from no filter, so there is none to export. Choose a separator.")
    subject = described.listener.subject
    _check_listener(described, wants_eeg=eeg, writes=out is not None)
    with RunWriter(out) as run, ReportWorker() if run.out and report else nullcontext() as page:
        scorers: list[Scorer] = []

        def start_beside(sounding: PreparedScene) -> None:
            if page is not None and described.listener.audiogram is None:
                page.encode(unaided_tracks(sounding))
            scorers.append(Scorer(sounding))

        prepared, scorer = PreparedScene(described, on_sound=start_beside), scorers[0]
        if len(prepared.spans) < len(cues := described.cues):
            warn(f"The scene ends at {prepared.duration_s:g} s, before the switch at {cues[-1].from_s:g} s.")
        _warn_of_absences(described, prepared.spans)
        result, _ = listen(prepared, subject), scorer.unaided
        ordinary = scorer.benefit.ordinary_sound() if page is not None else None
        if page is not None and ordinary is not None and described.listener.audiogram is None:
            page.encode({ORDINARY_TRACK: ordinary})
        recording = result.recording or (unaided_eeg(prepared, subject) if eeg and subject != IDEAL else None)
        exported = _exported(result) if filters else None
        if prepared.field.kept is None:
            del prepared.separated.streams  # with a long scene's streams, there is no room for its stems
        mics, (enhanced, enhanced_stems) = prepared.field.mics, result.output
        attention = result.decisions.columns(described.names, prepared.attended)
        if page is not None:
            page.draw(scene_view(result, ordinary), attention, run.folder)
        prepared.forget_stem_streams()
        all_stems = [
            with_noise_parts(whole, len(described.noises), part)
            for whole, part in ((prepared.field.stems, prepared.field.noise), (enhanced_stems, result.noise))
            if stems
        ]
        eardrum = result.eardrum if result.hearing.earpiece else None
        gain_db = shared_gain_db(_sounds(mics, enhanced, eardrum, all_stems).values())
        rendering = Rendering(
            scene=described.filled_in(prepared.duration_s),
            mics=mics.amplified(gain_db),
            enhanced=enhanced.amplified(gain_db),
            mic_stems=_amplified(prepared.field.stems, gain_db),
            enhanced_stems=_amplified(enhanced_stems, gain_db),
            attention=attention,
            metrics=scorer.document(result, output_gain_db=gain_db),
            motion=motion_columns(prepared),
            filters=exported,
            turns=turn_columns(prepared),
            eardrum=eardrum and eardrum.amplified(gain_db),
            eeg=recording,
        )
        step("Writing")
        run.write(
            _sounds(
                rendering.mics, rendering.enhanced, rendering.eardrum, [_amplified(each, gain_db) for each in all_stems]
            )
        )
        run.write(
            {"metrics.json": rendering.metrics, "attention.csv": rendering.attention, "scene.yaml": rendering.scene}
            | {"motion.csv": rendering.motion, "turns.csv": rendering.turns, "filters.npz": exported}
        )
        if eeg and recording:
            attended = [(span.start_s, span.stop_s, described.names[span.talker]) for span in prepared.spans]
            run.write({"eeg_raw.fif": partial(write_fif, eeg=recording, attended=attended)})
        if page is not None:
            step("Drawing the report")
            run.write({"report.html": partial(page.write, metrics=rendering.metrics)})
    return rendering


def _check_listener(scene: Scene, *, wants_eeg: bool, writes: bool) -> None:
    """Refuse at once what would fail after the separation."""
    if (subject := scene.listener.subject) != IDEAL:
        listener_in(scene, subject)
    elif wants_eeg:
        raise HearsimError("The ideal listener has no EEG to write. Set `listener.subject` from 1 to 16.")
    if wants_eeg and writes:
        require("mne", "eeg")
    warn_of_unused(scene, ["sweep"], "on `render`, which plays the scene without it. `evaluate` runs a sweep")
    warn_of_idle_fields([scene], [subject], records_eeg=wants_eeg)


def _exported(result: SimulationResult) -> dict[str, Array]:
    prepared, filters = result.prepared, result.steered.filters
    is_spliced = filters is not prepared.separated.filters
    streams = filters.apply(prepared.field.mics) if is_spliced else prepared.separated.streams
    rows = np.zeros(len(prepared.scene.names), int) if is_spliced else np.array(prepared.stream_of_talker)
    return exported_filters(filters, prepared.field.mics, streams) | {"stream_of_talker": rows}


def _warn_of_absences(scene: Scene, spans: list[Span]) -> None:
    for span in spans:
        talker = scene.talkers[span.talker]
        if span.start_s < talker.joins_s or span.stop_s > (talker.leaves_s or span.stop_s):
            warn(f"'{talker.name}' is absent for part of their turn, {span.start_s:g} to {span.stop_s:g} s.")


def _amplified(stems: Mapping[str, Signal], gain_db: float) -> Mapping[str, Signal]:
    return OnDemand(list(stems), lambda name: stems[name].amplified(gain_db)) if gain_db else stems


def _sounds(
    mics: Signal, enhanced: Signal, eardrum: Signal | None, stems: Sequence[Mapping[str, Signal]]
) -> Mapping[str, Signal]:
    """By their files' names. `stems` are those at the microphones and in the output."""
    sounds = {"mics.wav": mics, "unprocessed.wav": mics.pick(FRONT_PAIR), "enhanced.wav": enhanced}
    sounds |= {"eardrum.wav": eardrum} if eardrum else {}
    kinds = zip(("mics", "enhanced"), stems, strict=False)
    shares = {f"stems/{name}.{kind}.wav": (of_kind, name) for kind, of_kind in kinds for name in of_kind}
    return OnDemand([*sounds, *shares], lambda file: sounds.get(file) or getitem(*shares[file]))
