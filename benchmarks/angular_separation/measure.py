"""The measurements in one scene: with both kinds of envelope, for each listener, and at each VAD threshold."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hearsim import Separation, Signal, VanEyndhovenSeparator, decoding_accuracy, si_sdr_db, snr_db
from hearsim.metrics.demixing import delta_r_hl
from hearsim.separation.bss.vad import above_peak_share
from hearsim.signals import FRONT_PAIR, Array
from hearsim.study import (
    IDEAL,
    Draft,
    PreparedScene,
    Row,
    Scene,
    calibrated,
    decode,
    listen,
    record,
    simulated_listener,
    steer_by,
)

MNICA, MICROPHONES, CLEAN = "mnica", "microphones", "clean"
KINDS = (MICROPHONES, MNICA)
THRESHOLDS = "thresholds"
"""Asks `measure` for the sweep, in place of a listener."""

Tables = dict[str, list[Row]]


def paper_scene(acoustics: Mapping[str, Any], kind: str = MNICA) -> Scene:
    """The paper's aid, with this kind of envelope. The first talker is attended throughout."""
    aid = {"preset": "van-eyndhoven", "separator": {"mnica": kind == MNICA}}
    return Draft.of({**acoustics, "aid": aid}).scene()


def measure(acoustics: Mapping[str, Any], thresholds: Sequence[float], names: Iterable[str]) -> dict[str, Tables]:
    """For each listener, or `THRESHOLDS`, the rows that this scene adds to each table."""
    bench = _Bench(acoustics)
    return {name: bench.sweep(thresholds) if name == THRESHOLDS else bench.listener(name) for name in names}


class _Chain:
    """A scene with one kind of envelope. Listeners who decide alike get the same filter, which is scored once."""

    def __init__(self, acoustics: Mapping[str, Any], kind: str) -> None:
        self._kind = kind
        self.prepared = PreparedScene(paper_scene(acoustics, kind))
        self.spans = self.prepared.spans
        self._stems = list(self.prepared.field.stems.values())
        self._scored: list[tuple[Separation, Row]] = []

    @cached_property
    def before(self) -> Row:
        prepared = self.prepared
        envelopes = prepared.stream_energies if self._kind == MNICA else prepared.mic_energies
        return {
            "delta_r_hl": delta_r_hl(envelopes, prepared.talker_energies),
            "snr_in_db": self._snr_db(self._stems),
            "si_sdr_in_db": self._si_sdr_db(prepared.field.mics.pick(FRONT_PAIR)),
        }

    def after(self, filters: Separation) -> Row:
        for known, row in self._scored:
            if known is filters:
                return row
        stems = [filters.apply(stem)[0] for stem in self._stems]
        row = {
            "snr_out_db": self._snr_db(stems),
            "snr_out_left_db": self._snr_db([stem.pick(FRONT_PAIR[:1]) for stem in stems]),
            "si_sdr_db": self._si_sdr_db(stems[0].with_data(np.sum([stem.data for stem in stems], axis=0))),
        }
        self._scored.append((filters, row))
        return row

    def at_threshold(self, threshold: float) -> Row:
        """For the ideal listener, whose spliced track is the attended talker's own."""
        prepared = self.prepared
        vad = above_peak_share(prepared.stream_energies.pick(prepared.stream_of_talker[:1]), threshold)
        return self.after(VanEyndhovenSeparator().filters(prepared.field.mics, vad))

    def _snr_db(self, stems: list[Signal]) -> float:
        return snr_db(stems, self.spans)

    def _si_sdr_db(self, ears: Signal) -> float:
        return si_sdr_db(ears, [stem.pick(FRONT_PAIR) for stem in self._stems[:-1]], self.spans)


class _Bench:
    """Both chains side by side, so that they and the clean envelopes are compared on the very same EEG."""

    def __init__(self, acoustics: Mapping[str, Any]) -> None:
        self._chains = {kind: _Chain(acoustics, kind) for kind in KINDS}
        self._prepared = self._chains[MNICA].prepared

    def sweep(self, thresholds: Sequence[float]) -> Tables:
        rows = [
            {"envelopes": kind, "vad_threshold": threshold, **chain.at_threshold(threshold)}
            for kind, chain in self._chains.items()
            for threshold in thresholds
        ]
        return {"thresholds": rows}

    def listener(self, name: str) -> Tables:
        return self._ideal() if name == IDEAL else self._simulated(int(name))

    def _ideal(self) -> Tables:
        about = {"subject": IDEAL, "eeg": IDEAL}
        return {
            "results": [
                about
                | {"envelopes": kind, **chain.before, **chain.after(listen(chain.prepared, IDEAL).steered.filters)}
                for kind, chain in self._chains.items()
            ]
        }

    def _simulated(self, subject: int) -> Tables:
        prepared, scene = self._prepared, self._prepared.scene
        calibration, windows = calibrated(scene, subject).calibration, scene.aid.windows
        times_s = windows.decision_times_s(prepared.duration_s)
        rng = scene.eeg_rng(subject)
        raw = record(simulated_listener(scene.listener, subject), prepared.drive, self._chains[MNICA].spans, rng)
        eeg = calibration.features.of_eeg(raw)

        def score(envelopes: Signal) -> Array:
            return decode(scene.aid, calibration.decoder, eeg, envelopes, prepared.duration_s)

        about = {"subject": subject, "eeg": "simulated"}
        results = []
        by_talker = {CLEAN: score(self._clean_envelopes)}
        for kind, chain in self._chains.items():
            scores = score(chain.prepared.envelopes)
            outcome = steer_by(chain.prepared, scores, calibration.held_out[windows], eeg="simulated")
            by_talker[kind] = outcome.decisions.scores
            results.append(about | {"envelopes": kind, **chain.before, **chain.after(outcome.steered.filters)})
        decisions = [
            about | {"envelopes": kind, "time_s": float(time_s), **_decision(pair)}
            for kind, scores in by_talker.items()
            for time_s, pair in zip(times_s, scores.T, strict=True)
        ]
        return {"results": results, "decisions": decisions}

    @cached_property
    def _clean_envelopes(self) -> Signal:
        return self._prepared.scene.aid.features.of_audio(self._prepared.field.speech)


def _decision(scores: Array) -> Row:
    """Where one microphone is the best for both talkers, the scores tie, and that counts as half right."""
    correct = decoding_accuracy(scores[:, None], np.zeros(1, int))
    return {"r_attended": float(scores[0]), "r_unattended": float(scores[1]), "correct": correct}
