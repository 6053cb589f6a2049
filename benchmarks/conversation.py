"""Three conversations of two, run blind: what does EEG add to the head? `python -m benchmarks.conversation -o DIR`."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks import options
from benchmarks.jobs import labelled_rows
from benchmarks.tables import column, levels, markdown_table, number, select, write_study
from hearsim.metrics.steering import SUPPRESSED_DB, leads
from hearsim.scene.turns import speaking
from hearsim.signals import FRONT_PAIR, Array, Signal, decibels, energy
from hearsim.study import Draft, PreparedScene, Row, SimulationResult, calibrated, listen, simulated_subjects, steer_by

SCENE = Path(__file__).parents[1] / "scenes" / "heintz.yaml"
HEADS: dict[str, dict[str, Any]] = {"natural": {"toward_attended": 0.6, "natural": True}, "still": {}}
MONTAGES: dict[str, int | str] = {"cap": 64, "cEEGrid": "ceegrid"}
SETTLING_S, FRAMES_PER_S = 120, 10


def prepared_scene(head: str, seed: int, data: Path | None) -> PreparedScene:
    """A natural head has the habits of the listener whose number is the seed, whoever's EEG goes with it."""
    overrides = {"aid.preset": "conversation", "motion": HEADS[head], "seed": seed, "listener.subject": seed}
    overrides |= {"head": str(data.resolve() / "kayser" / "anechoic")} if data else {}
    return PreparedScene(Draft.of(SCENE, overrides).scene())


def score_scene(head: str, seed: int, data: Path | None, subjects: Sequence[int]) -> list[Row]:
    prepared = prepared_scene(head, seed, data)
    is_right = right_groups(voice_streams(prepared))[SETTLING_S:]
    rows, head_alone = [], _figures(listen(_with_evidence(prepared, "head"), subjects[0]))
    for subject in subjects:
        found = {"head": head_alone}
        for name, montage in MONTAGES.items():
            worn = _with_montage(prepared, montage)
            both, held_out = listen(worn, subject), calibrated(worn.scene, subject).calibration_scores()
            alone = steer_by(_with_evidence(worn, "eeg"), both.steered.decisions.scores, held_out, eeg="simulated")
            found |= {name: _figures(alone), f"head and {name}": _figures(both)}
        rows += [{"subject": subject, "evidence": name} | figures for name, figures in found.items()]
    return [row | {"right_groups": float(is_right.mean())} for row in rows]


def voice_streams(prepared: PreparedScene) -> Array:
    """The stream that got most of each voice in each second; shape (n_conversations, n_voices, n_seconds).

    Only what a voice says while its partners are silent counts. A second with little of that keeps the last stream,
    which is -1 at first.
    """
    n_seconds, found = int(prepared.duration_s), []
    times_s = (np.arange(n_seconds * FRAMES_PER_S) + 0.5) / FRAMES_PER_S
    for talker in prepared.scene.talkers:
        active = speaking(prepared.field.turns[talker.name], len(talker.voices), times_s)
        alone = (active & (active.sum(axis=0) == 1)).reshape(len(active), n_seconds, -1)
        energies = np.array([_energies(share, n_seconds) for share in prepared.stem_streams[talker.name]])
        streams = np.einsum("vtf,stf->vts", alone, energies).argmax(axis=2)
        last = np.maximum.accumulate(np.where(alone.mean(axis=2) >= 0.5, np.arange(n_seconds), -1), axis=1)
        found.append(np.where(last >= 0, np.take_along_axis(streams, last, axis=1), -1))
    return np.array(found)


def right_groups(streams: Array) -> Array:
    """For each second, whether all partners share a stream and no strangers do. `streams` is from `voice_streams`."""
    conversations, voices = np.arange(len(streams)).repeat(streams.shape[1]), streams.reshape(-1, streams.shape[2])
    are_partners = (conversations[:, None] == conversations)[..., None]
    return ((voices[:, None] == voices) == are_partners).all(axis=(0, 1)) & (voices >= 0).all(axis=0)


def _energies(sound: Signal, n_seconds: int) -> Array:
    frames = sound.data[:, : n_seconds * round(sound.rate_hz)].reshape(2, n_seconds, FRAMES_PER_S, -1)
    return energy(frames).sum(axis=0)


def _with_evidence(prepared: PreparedScene, evidence: str) -> PreparedScene:
    """It shares the separation, which does not depend on the evidence."""
    other, aid = copy(prepared), prepared.scene.aid.model_copy(update={"evidence": [evidence]})
    other.scene = prepared.scene.model_copy(update={"aid": aid})
    return other


def _with_montage(prepared: PreparedScene, montage: int | str) -> PreparedScene:
    _ = prepared.drive  # so that the copies share it
    other, listener = copy(prepared), prepared.scene.listener.model_copy(update={"montage": montage})
    other.scene = prepared.scene.model_copy(update={"listener": listener})
    return other


def _figures(result: SimulationResult) -> Row:
    """`heard_lead_db` is from each conversation's energy in the mix of the streams, against that at the front pair."""
    prepared, heard_db = result.prepared, []
    lead_db, names = leads(result.decisions.gains_db, prepared.attended), prepared.scene.names
    stems = [(result.steered.gains.mix(prepared.stem_streams[n]), prepared.field.stem(n, FRONT_PAIR)) for n in names]
    for span in prepared.spans:
        when = span.start_s, span.stop_s
        after, before = np.transpose([[energy(each.between(*when).data).sum() for each in two] for two in stems])
        heard_db.append(leads(decibels(after / before)[:, None], np.array([span.talker]))[0])
    is_ahead = prepared.attended == names.index("front")
    return {
        "gain_lead_db": float(lead_db.mean()),
        "lead_ahead_db": float(lead_db[is_ahead].mean()),
        "lead_aside_db": float(lead_db[~is_ahead].mean()),
        "heard_lead_db": float(np.mean(heard_db)),
        "time_suppressed": float(np.mean(lead_db < -SUPPRESSED_DB)),
    }


def summary(rows: list[Row]) -> str:
    def cell(its: list[Row], name: str) -> str:
        means = np.array([column(its, name, subject=subject).mean() for subject in levels(its, "subject")])
        if name == "time_suppressed":
            return f"{np.median(means):.0%} ({means.max():.0%})"
        return f"{number(np.median(means))} ({number(means.min())})"

    titles = {"gain_lead_db": "lead, dB", "lead_ahead_db": "ahead", "lead_aside_db": "to a side"}
    titles |= {"heard_lead_db": "heard lead, dB", "time_suppressed": "suppressed"}
    lines = [
        [head, evidence, *(cell(select(rows, head=head, evidence=evidence), name) for name in titles)]
        for head, evidence in product(levels(rows, "head"), levels(rows, "evidence"))
    ]
    shares = {(row["head"], row["seed"]): row["right_groups"] for row in rows}
    groups = [[head, ", ".join(f"{shares[key]:.0%}" for key in shares if key[0] == head)] for head in HEADS]
    return (
        "The EEG and the head's movements are simulated. The median listener, and in brackets the worst.\n\n"
        f"{markdown_table(['head', 'evidence', *titles.values()], lines)}\n\n"
        f"{markdown_table(['head', f'right groups after {SETTLING_S} s, in each scene'], groups)}\n"
    )


@click.command(help=__doc__)
@click.option("--data", type=options.PATH, metavar="DIR", help="The reference set, for its head.  [default: built-in]")
@click.option("--subjects", default="all", show_default=True, metavar="LIST", help="Simulated listeners.")
@click.option("--seeds", type=click.IntRange(1, 16), default=2, show_default=True, help="Scenes with each head.")
@click.option("--workers", type=click.IntRange(min=1), help="Processes.  [default: one per core]")
@options.out
def main(data: Path | None, subjects: str, seeds: int, workers: int | None, out: Path) -> None:
    listeners = [each for each in simulated_subjects(subjects) if isinstance(each, int)]
    if not listeners:
        raise click.BadParameter("The ideal listener has no EEG. Choose from 1 to 16.", param_hint="--subjects")
    jobs = [
        ({"head": head, "seed": seed}, partial(score_scene, head, seed, data, listeners))
        for head, seed in product(HEADS, range(1, seeds + 1))
    ]
    rows = labelled_rows(jobs, workers)
    write_study(out, {"conversation": rows}, summary(rows))


if __name__ == "__main__":
    main()
