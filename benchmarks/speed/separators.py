"""The separators on a whole recording beside AuxIVA, and the real-time aid beside its deadline."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import hearsim
from benchmarks.peers import auxiva
from benchmarks.separation import SETTLING_S
from benchmarks.speed.findings import Finding
from benchmarks.speed.timing import against, in_turn
from benchmarks.speed.workload import Workload
from hearsim import Decision, Signal, Span, si_sdr_db
from hearsim._core.limits import RATE_HZ
from hearsim.listener import Listener
from hearsim.scene.field import SoundField
from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from hearsim.separation import SEPARATORS
from hearsim.signals import FRONT_PAIR
from hearsim.study import neural_drive, record

BLOCK_S = 0.002
TURNS = [{"at_s": 20 * turn + late_s, "deg": 50 * ((turn + late_s) % 2)} for turn in range(6) for late_s in (0, 1)]
EEG_EVERY = 16  # blocks
MOST_SHARES = {"realtime": 20, "conversation": 25}  # of a core, in percent


def whole_recordings(workload: Workload) -> Iterator[Finding]:
    field = workload.field(workload.size(120, quick=6))
    contenders = {name: partial(_separated, name, field.mics) for name in ("offline", "realtime")}
    peers = {"AuxIVA": field.mics, "AuxIVA on the front pair alone": field.mics.pick(FRONT_PAIR)}
    timed = in_turn(contenders | {name: partial(auxiva, mics) for name, mics in peers.items()}, workload.repeats)
    for name, target, start_s in (("offline", 8, 0.0), ("realtime", 1, workload.size(SETTLING_S, quick=0.0))):
        for peer, mics in peers.items():
            ours_db, theirs_db = (_quality_db(timed[each].output, field, start_s) for each in (name, peer))
            yield Finding(
                f"`{name}` separation: times as fast as {peer}",
                timed[peer].median_s / timed[name].median_s,
                at_least=target if mics is field.mics else None,
                detail=against(timed[name], timed[peer]),
                check=f"SI-SDR {ours_db:.1f} dB against {theirs_db:.1f} dB",
            )
    lead_db = _quality_db(timed["offline"].output, field, 0) - _quality_db(timed["AuxIVA"].output, field, 0)
    yield Finding("`offline` separation: lead over AuxIVA in SI-SDR, in this one scene", lead_db, " dB", at_least=0)


def blocks(workload: Workload) -> Iterator[Finding]:
    """A block's time includes taking in the EEG that came with it, and any decision that it completes."""
    still = workload.scene(workload.size(120, quick=4), babble=True)
    moving = still | {"babble": None, "room": {"rt60_s": 0.3}, "motion": {"sway_deg": 3, "yaw": TURNS}}
    for name, scene in (("still", still), ("turning", moving)):
        field = synthesise(Acoustics.model_validate(scene), np.random.default_rng(0))
        for preset in ("realtime", "conversation"):
            yield from _blocks(preset, name, field, workload)


def _blocks(preset: str, name: str, field: SoundField, workload: Workload) -> Iterator[Finding]:
    subject = 1
    training = hearsim.train(subjects=subject, overrides={"aid.preset": preset})
    spans = [Span(0, field.mics.duration_s, 0)]
    eeg = record(Listener(subject), neural_drive(field.stems_at(FRONT_PAIR)), spans, np.random.default_rng(0))
    length, runs = round(BLOCK_S * RATE_HZ), []
    for _ in range(workload.repeats):
        decisions: list[Decision] = []
        aid = hearsim.RealtimeAid(
            training,
            audiogram="N3",
            full_scale_db_spl=100,
            overrides={"aid.preset": preset},
            on_decision=decisions.append,
        )
        times_s = np.empty((field.mics.n_samples // length, 2))
        for index in range(len(times_s)):
            block = field.mics.data[:, index * length : (index + 1) * length].copy()
            arrived = None if index % EEG_EVERY else eeg.between(index * BLOCK_S, (index + EEG_EVERY) * BLOCK_S)
            start_s = time.process_time(), time.perf_counter()
            if arrived is not None:
                aid.feed_eeg(arrived)
            aid.process(block)
            times_s[index] = time.process_time() - start_s[0], time.perf_counter() - start_s[1]
        runs.append([100 * np.mean(times_s < BLOCK_S, axis=0), *1000 * np.quantile(times_s, [0.5, 0.999, 1], axis=0)])
    n_scored = sum(bool(np.isfinite(each.scores).all()) for each in decisions)
    for clock, (share, usual_ms, rare_ms, worst_ms) in zip(("CPU", "wall"), np.median(runs, axis=0).T, strict=True):
        yield Finding(
            f"`{preset}`, {name}: blocks of 2 ms that take less, in {clock} time",
            share,
            "%",
            at_least=99.9,
            detail=f"median {usual_ms:.2f} ms, 99.9th percentile {rare_ms:.2f} ms, longest {worst_ms:.1f} ms",
            check=f"{n_scored} decisions from EEG",
            agrees=n_scored > 0,
        )
    yield Finding(
        f"`{preset}`, {name}: share of one core", 100 * times_s[:, 0].mean() / BLOCK_S, "%", at_most=MOST_SHARES[preset]
    )


def _separated(name: str, mics: Signal) -> list[Signal]:
    return SEPARATORS[name]().separate(mics, 2).apply(mics)


def _quality_db(streams: list[Signal], field: SoundField, start_s: float) -> float:
    """The talkers' mean SI-SDR, with the better assignment of streams."""
    references, stop_s = field.stems_at(FRONT_PAIR)[:-1], field.mics.duration_s
    ratios_db = [
        [si_sdr_db(each, references, [Span(start_s, stop_s, talker)]) for each in streams] for talker in (0, 1)
    ]
    return float(max(np.trace(ratios_db), np.trace(ratios_db[::-1])) / 2)
