"""A recorded listener's trials, prepared for a decoder and labelled so that validation cannot leak."""

from collections import Counter
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np

from hearsim._core.messages import note, step, warn
from hearsim.attention import Features, Trial, Windows
from hearsim.attention.calibration import MIN_TRAINING_S
from hearsim.attention.channels import are_unnamed, match_channels
from hearsim.attention.repeats import COMPARED, MIN_DURATION_S
from hearsim.attention.stimuli import Segment, held_out_segments
from hearsim.datasets import Dataset, RecordedTrial
from hearsim.datasets.diagnosis import suggest_timing, warn_of_monitors
from hearsim.datasets.montages import WHOLE_CAP, Selection
from hearsim.dsp.envelopes import energy_envelopes
from hearsim.dsp.filters import resample
from hearsim.dsp.statistics import correlations
from hearsim.errors import HearsimError
from hearsim.io.audio import read_audio, require_finite
from hearsim.io.eeg import SLIGHT_S, channel_key, fit_lengths, listed
from hearsim.io.files import without_channel
from hearsim.signals import Array, Signal

ONE_TALKER = 0.6  # the least correlation of its channels' envelopes
MISMATCH_SHIFT = 0.382
"""Of a segment's length. The golden section is least likely to be a period of the stimulus."""


@dataclass(frozen=True)
class TrialSegment:
    """A trial, or a stretch of one.

    Attributes
    ----------
    audio
        The talkers' files, where all are audio. The trial starts `audio_start_s` into them.
    start_s, follows
        Where in its trial the segment starts, and as for `RecordedTrial`.
    mismatched
        There was no ignored talker, and the second envelope is the attended one, shifted in time.
    speech
        Of the whole trial, as `find_repeats` takes it.
    """

    name: str
    condition: str
    trial: Trial
    audio: tuple[Path, ...] | None
    start_s: float
    mismatched: bool
    speech: Signal
    audio_start_s: float = 0.0
    follows: tuple[int, ...] | None = None


def recorded_segments(
    dataset: Dataset, subject: str, features: Features, montage: int | str | Sequence[str] = WHOLE_CAP
) -> list[TrialSegment]:
    """One listener's trials, all with the same channels and two or more envelopes, the attended one first."""
    subject = dataset.subject_named(subject)
    who = f"Listener {subject}"
    step(f"Loading listener {subject}")
    prepared = prepare_all(dataset, subject, features, None, montage)
    if not prepared:
        raise HearsimError(f"{who} has no trials.")
    channels = [each.trial.eeg.channels or () for each in prepared]
    if len(set(channels)) > 1:
        # The reference and the scale depend on the channels, and raw EEG is too large to keep: so load it again.
        del prepared
        prepared = prepare_all(dataset, subject, features, _common(channels, who), montage)
    cuts = held_out_segments([each.speech for each in prepared], who)
    n_parts = Counter(cut.trial for cut in cuts)
    segments = [_segment(prepared[each.trial], each, is_part=n_parts[each.trial] > 1) for each in cuts]
    _require_enough(segments, len(prepared), who)
    warn_of_monitors([each.trial for each in prepared], who)
    if n_alone := sum(each.mismatched for each in prepared):
        note(
            f"{who}: {n_alone} of {len(prepared)} trials have no ignored talker. "
            "A mismatched stretch of the attended envelope stands in for one."
        )
    return segments


def prepare_all(
    dataset: Dataset,
    subject: str,
    features: Features,
    channels: list[str] | None,
    montage: int | str | Sequence[str] = WHOLE_CAP,
) -> list[TrialSegment]:
    prepared, dataset = [], copy(dataset)
    dataset.enough_hz = max(dataset.enough_hz, 4 * features.rate_hz)
    selection = Selection(montage, features.reference_electrodes)
    dataset.wanted = (*selection.names, *(channels or ()))
    for recorded in dataset.trials(subject):
        name = f"Listener {subject}, {recorded.name}"
        recorded = replace(recorded, eeg=selection.of(recorded.eeg, name))
        if channels is not None:
            recorded = replace(recorded, eeg=_picked(recorded.eeg, channels, name))
        prepared.append(_prepare(recorded, features, name))
    return prepared


def _picked(eeg: Signal, channels: list[str], name: str) -> Signal:
    keys = {*map(channel_key, channels)}
    shared = eeg.pick([row for row, channel in enumerate(eeg.channels or ()) if channel_key(channel) in keys])
    return match_channels(shared, channels, name)


def _common(channels: list[tuple[str, ...]], who: str) -> list[str]:
    """The channels that all trials have, in the first one's order."""
    shared = set.intersection(*({*map(channel_key, names)} for names in channels))
    if not shared:
        hint = " Some have names and some do not." if any(map(are_unnamed, channels)) else ""
        raise HearsimError(f"{who}: no EEG channel is usable in all trials.{hint}")
    if lost := {channel_key(name): name for names in channels for name in names if channel_key(name) not in shared}:
        note(f"{who}: left out {listed(list(lost.values()))} from all trials, being flat or absent in some.")
    return [name for name in channels[0] if channel_key(name) in shared]


def _prepare(recorded: RecordedTrial, features: Features, name: str) -> TrialSegment:
    starts_s = [recorded.speech_start_s + lead_s for lead_s in recorded.leads_s or [0.0] * len(recorded.talkers)]
    played = [
        (talker, (start_s, start_s + (recorded.duration_s or np.inf)))
        for talker, start_s in zip(recorded.talkers, starts_s, strict=True)
    ]
    envelopes = [_envelope(talker, features).between(*span_s) for talker, span_s in played]
    duration_s = _duration_s(recorded, [envelope.duration_s for envelope in envelopes], name)
    envelopes = [envelope.between(0, duration_s) for envelope in envelopes]
    for role, envelope in zip(("attended", *["ignored"] * len(envelopes)), envelopes, strict=False):
        require_finite(envelope, f"{name}: the {role} envelope")
        if envelope.data.min() == envelope.data.max():
            raise HearsimError(f"{name}: the {role} talker is silent. For a single talker, name no ignored one.")
    eeg = features.of_eeg(recorded.eeg.between(0, duration_s))
    heard = _stacked([features.of_envelopes(envelope) for envelope in envelopes])
    common_s = min(eeg.duration_s, heard.duration_s)
    trial = Trial(eeg, heard, 0).between(0, common_s)
    files = tuple(talker for talker in recorded.talkers if isinstance(talker, Path))
    speech = _stacked([_searchable(talker, features).between(*span_s) for talker, span_s in played]).between(
        0, common_s
    )
    audio = files if len(files) == len(envelopes) > 1 and not recorded.leads_s else None
    return TrialSegment(
        recorded.name, recorded.condition, trial, audio, 0.0, len(envelopes) == 1, speech, starts_s[0], recorded.follows
    )


def _duration_s(recorded: RecordedTrial, talkers_s: list[float], name: str) -> float:
    """How long the trial lasts. One talker may go on for longer than the other."""
    eeg, speech_s = recorded.eeg, min(talkers_s)
    if recorded.runs_on == "eeg":
        if eeg.duration_s > talkers_s[0] + SLIGHT_S:
            note("EEG that goes on after the end of a trial's speech is not used.")
        eeg = eeg.between(0, talkers_s[0])
    elif recorded.runs_on == "speech":
        speech_s = min(speech_s, eeg.duration_s)
    if (duration_s := fit_lengths(eeg, speech_s, name)) < MIN_DURATION_S:
        raise HearsimError(f"{name} lasts {duration_s:.2f} s, but a trial needs {MIN_DURATION_S:g} s. Check the rate.")
    return duration_s


def _searchable(talker: Path | Signal, features: Features) -> Signal:
    """An envelope at the rate at which speech is compared, however low the decoder's rate is."""
    envelope = _envelope(talker, Features(envelope=features.envelope, rate_hz=max(features.rate_hz, COMPARED.rate_hz)))
    centred = envelope.data - envelope.data.mean(where=np.isfinite(envelope.data))  # an offset would ring at the ends
    return resample(envelope.with_data(np.nan_to_num(centred, posinf=0, neginf=0)), COMPARED.rate_hz)


def _envelope(talker: Path | Signal, features: Features) -> Signal:
    if isinstance(talker, Signal):
        return talker
    status = without_channel(talker)[0].stat()
    return _audio_envelope(talker, (status.st_mtime_ns, status.st_size), features)


@lru_cache(maxsize=4096)
def _audio_envelope(path: Path, version: tuple[int, int], features: Features) -> Signal:
    """Listeners hear the same files. `version` only keeps a file that has changed from being found in the cache."""
    audio = read_audio(path)
    if audio.n_channels > 1:
        energies = energy_envelopes(audio, 20).data
        if correlations(*[np.sqrt(energies[energies.any(axis=1)])] * 2).min(initial=1) < ONE_TALKER:
            warn(
                f"The channels of {path.name} seem to hold different talkers, but were mixed down. Name "
                f"one, as in {path.name}:(1)"
            )
        else:
            note(f"{path.name} has {audio.n_channels} channels, which were mixed down.")
    return features.extract(Signal(audio.data.mean(axis=0, keepdims=True), audio.rate_hz))


def _stacked(signals: list[Signal]) -> Signal:
    n_samples = min(signal.n_samples for signal in signals)
    return Signal(np.concatenate([signal.data[:, :n_samples] for signal in signals]), signals[0].rate_hz)


def _segment(whole: TrialSegment, cut: Segment, *, is_part: bool) -> TrialSegment:
    trial = replace(whole.trial, stimulus=cut.stimulus)
    if cut.start_s or is_part:
        trial = trial.between(cut.start_s, cut.stop_s)
    if whole.mismatched:
        # Taken from the segment itself, so that it brings in no speech from the training side.
        attended = trial.envelopes.data[0]
        both = np.stack([attended, np.roll(attended, round(MISMATCH_SHIFT * len(attended)))])
        trial = replace(trial, envelopes=Signal(both, trial.envelopes.rate_hz))
    name = f"{whole.name}, {cut.start_s:.0f} to {cut.stop_s:.0f} s" if is_part else whole.name
    return replace(
        whole,
        name=name,
        trial=trial,
        start_s=cut.start_s,
        follows=tuple(range(trial.envelopes.n_channels))
        if cut.start_s or (whole.mismatched and whole.follows)
        else whole.follows,
    )


def _require_enough(segments: list[TrialSegment], n_trials: int, who: str) -> None:
    usable_s: dict[int, float] = {}
    for part in (part for segment in segments for part in segment.trial.without_gaps()):
        usable_s[part.stimulus] = usable_s.get(part.stimulus, 0) + part.eeg.duration_s
    total_s = sum(usable_s.values())
    if total_s - max(usable_s.values(), default=0) < MIN_TRAINING_S:
        raise HearsimError(
            f"{who} has {total_s:.0f} s of usable EEG in {n_trials} trial{'s' * (n_trials != 1)}, with too little "
            f"different speech to validate on. Two or more stretches of {MIN_TRAINING_S:g} s that share no speech are "
            "needed, and a useful decoder takes several minutes."
        )


def diagnose(segments: list[TrialSegment], held_out: Mapping[Windows, Array], subject: str) -> None:
    """Stretches are put together again, since drift counts from the start of a trial."""
    trials = []
    for _, group in groupby(segments, lambda each: id(each.speech)):
        parts = [each.trial for each in group]
        eeg, envelopes = (np.hstack([getattr(part, name).data for part in parts]) for name in ("eeg", "envelopes"))
        trials.append(Trial(parts[0].eeg.with_data(eeg), parts[0].envelopes.with_data(envelopes)))
    suggest_timing(trials, held_out[Windows(1.0, 1.0)], f"Listener {subject}")
