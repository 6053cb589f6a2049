"""From simulated or recorded listeners to two tables: `decisions` on each trial, and the `settings` chosen."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import TypeVar, cast

import numpy as np

from benchmarks.acoustic_conditions.conditions import CONDITIONS
from benchmarks.acoustic_conditions.decoding import ALL, FEATURES, Hearing, Search, decode
from benchmarks.acoustic_conditions.stimuli import Played, passage_pairs, play, scenes, signals_in
from benchmarks.material import Plan
from hearsim import HearsimError, Span
from hearsim.dsp.filters import excerpt
from hearsim.study import IDEAL, Dataset, Draft, Progress, Row, Workers, record, recorded_segments, simulated_listener

CLEAN = "clean"
SHORTEST_SHARE = 0.5
"""Of a trial's length. A shorter stretch of a recording would be a much harder decision, and is left out."""

Tables = dict[str, list[Row]]
Value = TypeVar("Value")


def simulated_tables(plan: Plan, n_pairs: int, search: Search) -> Tables:
    if not (subjects := [subject for subject in plan.subjects if subject != IDEAL]):
        raise HearsimError("This study decodes EEG, which the ideal listener lacks. Name others with --subjects.")
    scenes(plan.material, 0)  # so that bad settings are refused before any speech is read
    pairs = passage_pairs(plan.material, n_pairs)
    with Workers(plan.workers) as workers:
        plays = [partial(play, plan.material, index, speech) for index, speech in enumerate(pairs)]
        played = _run(workers, "Pairs of passages played", plays)
        return _joined(_run(workers, "Listeners decoded", [partial(_simulated, s, played, search) for s in subjects]))


def recorded_tables(plan: Plan, dataset: Dataset, subjects: Sequence[str], search: Search) -> Tables:
    jobs = [partial(_recorded, dataset, subject, plan.material.duration_s, search) for subject in subjects]
    with Workers(plan.workers) as workers:
        return _joined(_run(workers, "Listeners decoded", jobs))


def simulated_trials(subject: int, played: Sequence[Played]) -> Iterator[Hearing]:
    """As in the paper, a listener keeps to one side: here the odd ones attend left, and the even ones right."""
    listener = simulated_listener(Draft.of(None).scene().listener, subject)
    rng, attended = np.random.default_rng(subject), 1 - subject % 2
    for number, condition in enumerate(CONDITIONS):
        for _, (stimulus, pair) in product(range(condition.n_sessions), enumerate(played)):
            eeg = FEATURES.of_eeg(record(listener, pair.drives[number], [Span(0, np.inf, attended)], rng))
            envelopes = excerpt(pair.envelopes[number][:, [attended, 1 - attended]], 0, eeg.n_samples)
            yield Hearing(condition.group, stimulus, eeg.data, envelopes)


def _simulated(subject: int, played: Sequence[Played], search: Search) -> Tables:
    signals = {condition.group: signals_in(condition.group) for condition in CONDITIONS}
    return _tables({"subject": subject, "eeg": "simulated"}, list(simulated_trials(subject, played)), signals, search)


def _recorded(dataset: Dataset, subject: str, trial_s: float, search: Search) -> Tables:
    """Long recordings are cut into equal trials of about `trial_s`."""
    trials = []
    for segment in recorded_segments(dataset, subject, FEATURES):
        if segment.condition in ("", ALL):
            raise HearsimError(
                f"Listener {subject}, {segment.name}: each trial needs a `condition`, other than '{ALL}'."
            )
        for part in segment.trial.without_gaps():
            if n_cuts := int(part.eeg.duration_s / trial_s + 1 - SHORTEST_SHARE):
                cuts = (np.array_split(signal.data, n_cuts, axis=1) for signal in (part.eeg, part.envelopes))
                trials += [
                    Hearing(segment.condition, part.stimulus, eeg, envelopes[None])
                    for eeg, envelopes in zip(*cuts, strict=True)
                ]
    if not trials:
        raise HearsimError(f"Listener {subject} has no trial of {SHORTEST_SHARE * trial_s:g} s. Lower --duration-s.")
    signals = {trial.condition: [CLEAN] for trial in trials}
    try:
        return _tables({"subject": subject, "eeg": "recorded"}, trials, signals, search)
    except HearsimError as error:
        raise HearsimError(f"Listener {subject}: {error}") from None


def _tables(about: Row, trials: Sequence[Hearing], signals: Mapping[str, Sequence[str]], search: Search) -> Tables:
    tables: Tables = {"decisions": [], "settings": []}
    for training, setting, correlations in decode(trials, search):
        latency_ms, length_ms = (1000 * n_samples / FEATURES.rate_hz for n_samples in setting[:2])
        chosen = {"latency_ms": latency_ms, "length_ms": length_ms, "strength": setting.strength}
        tables["settings"].append(about | {"training": training} | chosen)
        for index, table in correlations.items():
            condition = trials[index].condition
            where = about | {"trial": index + 1, "training": training, "evaluation": condition}
            # Only clean and anechoic speech mean the same in every condition; only figure 7 needs the latter there.
            kinds = signals[condition][: None if training == condition else 2 if training == ALL else 1]
            for (row, trained_on), (column, reference) in product(enumerate(kinds), repeat=2):
                r_attended, r_unattended = table[row, column].tolist()
                scores = {"r_attended": r_attended, "r_unattended": r_unattended}
                tables["decisions"].append(where | {"training_signal": trained_on, "reference": reference} | scores)
    return tables


def _run(workers: Workers, title: str, jobs: Sequence[Callable[[], Value]]) -> list[Value]:
    """The jobs' values, in their order."""
    progress, values = Progress(title, len(jobs)), {}
    for index, outcome in workers.run(enumerate(jobs)):
        if outcome.error:
            raise HearsimError(outcome.error)
        values[index] = cast(Value, outcome.value)
        progress.advance()
    return [values[index] for index in range(len(jobs))]


def _joined(listeners: Sequence[Tables]) -> Tables:
    return {name: [row for tables in listeners for row in tables[name]] for name in listeners[0]}
