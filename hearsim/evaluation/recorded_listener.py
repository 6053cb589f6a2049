"""One recorded listener in one condition: their EEG decoded by decoders that never saw its stimulus."""

import math
from collections.abc import Iterable
from functools import cache, partial
from typing import Any

import numpy as np
from pydantic import BaseModel

from hearsim._core.messages import held_back, note, noting_warnings
from hearsim.aid import Aid, decode
from hearsim.attention import Decoder
from hearsim.attention.calibration import cross_validate, nested_scores, summed_up
from hearsim.attention.trackers.feedback import feedback_oracle
from hearsim.config.cache import cached_arrays
from hearsim.config.identity import scene_identity
from hearsim.config.loading import Draft
from hearsim.config.unused import warn_of_fields_beside_trials
from hearsim.datasets import Dataset
from hearsim.datasets.priors import prior_for
from hearsim.datasets.trials import TrialSegment, diagnose, recorded_segments
from hearsim.errors import HearsimError
from hearsim.evaluation.audio import PartAudio
from hearsim.evaluation.condition import score_condition
from hearsim.io.audio import audio_duration_s
from hearsim.signals import Array, Signal
from hearsim.simulation.decoding_metrics import decoding_rows, response_of
from hearsim.simulation.listening import steer_by
from hearsim.simulation.prepared import PreparedScene
from hearsim.simulation.steering_metrics import SHARES_OF_WINDOWS, SWITCH_COUNTS, steering_metrics

NO_AUDIO = (
    "The data set has no audio of two talkers that start together, "
    "or more talkers than the scene has places, so only decoding "
    "and gain control were run."
)
NEED_AUDIO = ("snr_in_db", "snr_out_db", "snr_improvement_db", "sir_improvement_db", "si_sdr_db", "latency_ms")
NEARLY_WHOLE_S = 0.05


class Stimulus(BaseModel, frozen=True):
    """What was played in a trial: the attended and the ignored audio, from `start_s` on."""

    audio: tuple[str, ...]
    start_s: float
    duration_s: float


class DecodedTrial(BaseModel):
    """Scores are those against the clean envelopes and, for a trial with audio, against the separated streams.

    A trial without audio cannot be played, and has its `metrics` at once. Where attention switches between trials
    that follow each other, `steering` has the figures of steering through them without a break.
    """

    name: str
    condition: str
    fold: int
    clean_scores: list[list[float]]
    stimulus: Stimulus | None = None
    scores: list[list[float]] = []
    metrics: dict[str, Any] | None = None
    follows: tuple[int, ...] | None = None
    steering: dict[str, Any] = {}


class DecodedListener(BaseModel):
    """`decoding` holds the listener's rows of `decoding.csv`, and `calibration` each fold's nested scores."""

    decoding: list[dict[str, Any]]
    trials: list[DecodedTrial]
    calibration: dict[int, list[list[float]]]
    warnings: list[str] = []
    response: dict[str, Any] = {}


def decode_listener(draft: Draft, dataset: Dataset, names: Iterable[str]) -> dict[str, Any]:
    """The one named listener's `DecodedListener`, as plain data."""
    aid, (subject,) = draft.scene().aid, names
    if draft.scene().listener.loop == "closed":
        raise HearsimError("Recorded EEG cannot respond to the aid. Set `listener.loop: open`.")
    with noting_warnings() as warnings:
        segments = recorded_segments(dataset, subject, aid.features, draft.scene().listener.montage)
        trials = [each.trial for each in segments]
        prior = prior_for(dataset, subject, segments, aid.features, aid.prior)
        validation = cross_validate(aid.decoder.build(), trials, windows=aid.windows, prior=prior)
        diagnose(segments, validation.pooled(), subject)
    folds = nested_scores(aid.decoder.build(), trials, aid.windows, prior)
    calibration = {number: scores.tolist() for number, (_, scores) in enumerate(folds)}
    whole = summed_up(validation, aid.features, trials)
    listener = DecodedListener(
        decoding=decoding_rows(whole, eeg=dataset.eeg, source="data set"),
        response=response_of(whole),
        trials=[],
        calibration=calibration,
        warnings=warnings,
    )
    has_audio = all(0 < len(segment.audio or ()) <= len(draft.scene().talkers) for segment in segments)
    warn_of_fields_beside_trials(draft.scene(), has_audio=has_audio)
    for segment, scores in zip(segments, validation.scores, strict=True):
        fold = next((number for number, (stimuli, _) in enumerate(folds) if segment.trial.stimulus in stimuli), 0)
        clean = scores[aid.windows]
        trial = DecodedTrial(
            name=segment.name,
            condition=segment.condition,
            fold=fold,
            clean_scores=clean.tolist(),
            follows=segment.follows,
        )
        if has_audio:
            trial.stimulus, trial.scores = _scored_in_scene(draft, segment, validation.unseen[segment.trial.stimulus])
        listener.trials.append(trial)
    if not has_audio:
        note(NO_AUDIO)
        control_gains(aid, listener, dataset.eeg)
    time_switches(aid, listener)
    return {subject: listener.model_dump()}


def placed(draft: Draft, stimulus: Stimulus) -> Draft:
    """The scene with a trial's attended and ignored audio in the places of its first two talkers."""
    talkers: list[dict[str, Any]] = [
        talker.model_dump() | {"audio": audio, "start_s": stimulus.start_s, "loop": False, "partners": []}
        for talker, audio in zip(draft.scene().talkers, stimulus.audio, strict=False)
    ]
    return draft.changed(
        {
            "talkers": talkers,
            "duration_s": stimulus.duration_s,
            "listener": draft.scene().listener.model_dump(include={"audiogram", "earpiece", "feedback_margin_db"}),
        }
    )


def play(
    draft: Draft, audio: PartAudio | None, presentations: dict[str, tuple[Array, Array]], eeg: str = "recorded"
) -> dict[str, Any]:
    """The whole chain for everyone who heard one stimulus, from their scores and their calibration scores."""
    listeners = {
        name: partial(steer_by, scores=scores, calibration_scores=calibration_scores, eeg=eeg)
        for name, (scores, calibration_scores) in presentations.items()
    }
    return score_condition(draft, listeners, audio)


def _scored_in_scene(draft: Draft, segment: TrialSegment, decoder: Decoder) -> tuple[Stimulus, list[list[float]]]:
    assert segment.audio is not None
    start_s = segment.audio_start_s + segment.start_s
    # In whole seconds, so that listeners whose recordings differ by a few samples share one scene.
    duration_s = min(
        math.floor(segment.trial.eeg.duration_s + NEARLY_WHOLE_S),
        *(audio_duration_s(path) - start_s for path in segment.audio),
    )
    stimulus = Stimulus(audio=tuple(map(str, segment.audio)), start_s=start_s, duration_s=duration_s)
    scene = placed(draft, stimulus).scene()
    with held_back():  # the same is said when the stimulus is played, and then names the trial
        key = ["streams", scene_identity(scene)]
        arrays = cached_arrays(key, lambda: {"data": PreparedScene(scene).envelopes.data})
    envelopes = Signal(arrays["data"], scene.aid.features.rate_hz)
    return stimulus, decode(scene.aid, decoder, segment.trial.eeg, envelopes, duration_s).tolist()


def control_gains(aid: Aid, listener: DecodedListener, eeg: str = "recorded") -> None:
    """Add each trial's metrics, with talkers of equal and steady power."""
    steerer = cache(lambda fold, n_talkers: aid.steerer(np.array(listener.calibration[fold]), n_talkers))
    oracle = ["clean envelopes", *feedback_oracle(aid.tracker.prototype)]
    for trial in listener.trials:
        attended = np.zeros(n_decisions := len(trial.clean_scores[0]), int)
        metrics = steering_metrics(
            aid,
            steerer(trial.fold, len(trial.clean_scores)).run(np.array(trial.clean_scores), attended=attended),
            attended,
        )
        for name in NEED_AUDIO:
            metrics.leave_out(name, "There is no audio.")
        about = {
            "duration_s": n_decisions * aid.windows.step_s,
            "window_s": aid.window_s,
            "n_decisions": n_decisions,
            "n_talkers": len(trial.clean_scores),
        }
        trial.metrics = metrics.document(eeg=eeg, oracle=oracle, **about)


def time_switches(aid: Aid, listener: DecodedListener) -> None:
    """Each trial is steered by its own fold's stages, which start with the first of the adjoining trials."""
    scores, attended, rows = np.empty((0, 0)), np.empty(0, int), list[int]()
    for trial in listener.trials:
        own = np.array(trial.clean_scores)
        if trial.follows is None or len(own) != len(rows):
            scores, attended, rows = np.empty((len(own), 0)), np.empty(0, int), list(range(len(own)))
        rows, start = [rows[row] for row in trial.follows or range(len(own))], len(attended)
        scores, attended = (
            np.hstack([scores, own[np.argsort(rows)]]),
            np.r_[attended, [rows[0]] * own.shape[1]].astype(int),
        )
        if start and own.size and attended[start - 1] != rows[0]:
            decisions = aid.steerer(np.array(listener.calibration[trial.fold]), len(own)).run(scores, attended=attended)
            switch, shares = (
                steering_metrics(aid, decisions, np.where(np.arange(len(attended)) >= first, attended, -1)).rounded()
                for first in (start - 1, start)
            )
            trial.steering = {name: switch[name] for name in ("switch_delay_s", "switch_duration_s", *SWITCH_COUNTS)}
            trial.steering |= {name: shares[name] for name in SHARES_OF_WINDOWS if trial.stimulus is None}
