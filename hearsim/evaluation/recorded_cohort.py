"""Evaluating recorded listeners. Each is loaded alone, and each stimulus is then played once for all who heard it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hearsim.config.cache import digest, file_stamp
from hearsim.datasets import Dataset
from hearsim.evaluation.recorded_listener import DecodedListener, Stimulus, decode_listener, placed, play
from hearsim.evaluation.study import Part, Row, Study, flattened
from hearsim.evaluation.sweeps import cells
from hearsim.metrics.collection import DECIMALS
from hearsim.metrics.decoding import chance_level
from hearsim.simulation.decoding_metrics import affects_decoding
from hearsim.simulation.steering_metrics import SHARES_OF_WINDOWS, SWITCH_COUNTS

NEVER = "The switch was never followed that far."


def evaluate_recordings(
    study: Study, dataset: Dataset, subjects: Sequence[str], *, feature: str | None
) -> dict[str, Iterator[Row]]:
    """Run what is not yet in the store, and return the rows of each table."""
    cohort = _RecordedCohort(study, dataset, subjects, feature)
    study.complete("Listeners decoded", cohort.decoding_parts(), study.sweep.size * len(subjects))
    if n_stimuli := sum(1 for _ in cohort.playing_parts()):
        study.complete("Stimuli played", cohort.playing_parts(), n_stimuli)
    of_decoders = list(cohort.decoders())
    return {
        "results": cohort.results(),
        "decoding": (label | row for label, listener in of_decoders for row in listener.decoding),
        "responses": (label | listener.response for label, listener in of_decoders),
        "by_trial": cohort.by_trial(),
    }


class _RecordedCohort:
    """The store holds a part for each condition and listener, and then one for each condition and stimulus."""

    def __init__(self, study: Study, dataset: Dataset, subjects: Sequence[str], feature: str | None) -> None:
        self._study, self._dataset = study, dataset

        def stamp(name: str) -> list[object]:
            return [name, feature, dataset.content_digest(name), [*map(file_stamp, dataset.files(name))]]

        has_prior = any(scene.aid.prior != "none" for _, scene, _ in study.scenes(study.sweep, "", report=False))
        of_prior = [*map(stamp, dataset.subjects)] if has_prior else []
        self._stamps = {name: digest([*stamp(name), *of_prior]) for name in subjects}

    def decoding_parts(self) -> Iterator[Part]:
        for condition, _, key in self._study.scenes(self._study.sweep, "recorded"):
            for name, stamp in self._stamps.items():
                job = partial(decode_listener, self._study.sweep.changed(condition), self._dataset)
                yield Part(condition | {"subject": name}, digest([key, stamp]), {name: None}, job)

    def playing_parts(self) -> Iterator[Part]:
        for condition, key, listeners in self._decoded():
            parts: dict[Stimulus, Part] = {}
            for name, listener in listeners.items():
                for index, trial in enumerate(listener.trials):
                    if (stimulus := trial.stimulus) is None:
                        continue
                    if stimulus not in parts:
                        audio = self._study.audio_of(its_key := digest([key, stimulus]))
                        job = partial(
                            play, placed(self._study.sweep.changed(condition), stimulus), audio, eeg=self._dataset.eeg
                        )
                        parts[stimulus] = Part(condition | {"trial": trial.name}, its_key, {}, job, audio)
                    presentation = np.array(trial.scores), np.array(listener.calibration[trial.fold])
                    parts[stimulus].listeners[self._presentation_name(name, index)] = presentation
            yield from parts.values()

    def decoders(self) -> Iterator[tuple[Row, DecodedListener]]:
        """Each listener once for each setting that changes their decoder."""
        seen = set()
        for condition, _, listeners in self._decoded():
            swept = cells({key: value for key, value in condition.items() if affects_decoding(key)})
            for name, listener in listeners.items():
                if (identity := (name, *swept.values())) not in seen:
                    seen.add(identity)
                    yield {"subject": name} | swept, listener

    def by_trial(self) -> Iterator[Row]:
        for label, trials in self._groups():
            yield from (label | {"trial": name} | flattened(metrics) | files for name, metrics, files in trials)

    def results(self) -> Iterator[Row]:
        for label, trials in self._groups():
            yield label | {"n_trials": len(trials)} | flattened(_pooled([metrics for _, metrics, _ in trials]))

    def _groups(self) -> Iterator[tuple[Row, list[tuple[str, Row, Row]]]]:
        """Each trial's name, metrics and audio files, by listener and by the sweep's and the data set's conditions."""
        for condition, key, listeners in self._decoded():
            for number, (name, listener) in enumerate(listeners.items(), 1):
                groups = defaultdict(list)
                for index, trial in enumerate(listener.trials):
                    its_key, presentation = digest([key, trial.stimulus]), self._presentation_name(name, index)
                    if metrics := trial.metrics or self._study.store.read(its_key).get(presentation):
                        reasons = metrics["undefined"] | dict.fromkeys(trial.steering, NEVER)
                        warnings = [*listener.warnings, *metrics.get("warnings", [])]
                        metrics = metrics | trial.steering | {"warnings": warnings}
                        undefined = {name: why for name, why in reasons.items() if metrics[name] is None}
                        files = self._study.files_of(its_key, presentation, condition, f"{number}.{index + 1}-{name}")
                        groups[trial.condition].append((trial.name, metrics | {"undefined": undefined}, files))
                for recorded_in, trials in groups.items():
                    yield {"subject": name, "condition": recorded_in} | cells(condition), trials

    def _presentation_name(self, subject: str, trial: int) -> str:
        return f"{self._stamps[subject]} {trial}"

    def _decoded(self) -> Iterator[tuple[Row, str, dict[str, DecodedListener]]]:
        for condition, _, key in self._study.scenes(self._study.sweep, "recorded", report=False):
            stored = [self._study.store.read(digest([key, stamp])) for stamp in self._stamps.values()]
            yield condition, key, {name: DecodedListener(**data) for each in stored for name, data in each.items()}


def _pooled(trials: list[Row]) -> Row:
    """Shares are pooled over all windows. The other figures are medians over trials, as in Van Eyndhoven 2017."""
    pooled: Row = trials[0] | {"warnings": [text for trial in trials for text in trial["warnings"]]}
    for name, value in trials[0].items():
        known = [trial for trial in trials if trial[name] is not None]
        if known and (value is None or isinstance(value, float)):
            values, weights = [trial[name] for trial in known], [trial["n_decisions"] for trial in known]
            middle = np.average(values, weights=weights) if name in SHARES_OF_WINDOWS else np.median(values)
            pooled[name] = round(float(middle), DECIMALS)
    pooled |= {name: sum(trial[name] for trial in trials) for name in ("duration_s", "n_decisions", *SWITCH_COUNTS)}
    for name in ("switch_delay_s", "switch_duration_s") if pooled["n_switches"] else ():
        times_s = [trial[name] or math.inf for trial in trials if trial["n_switches"]]  # never followed is slowest
        pooled[name] = float(middle) if math.isfinite(middle := np.median(times_s)) else None
        pooled["undefined"] = pooled["undefined"] | {name: NEVER}
    if n_apart := min(pooled["n_decisions"], math.ceil(pooled["duration_s"] / pooled["window_s"])):
        pooled["decoding_chance"] = round(chance_level(n_apart, pooled.get("n_talkers", 2)), DECIMALS)
    return pooled | {"undefined": {name: why for name, why in pooled["undefined"].items() if pooled[name] is None}}
