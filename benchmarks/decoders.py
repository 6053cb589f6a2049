"""The decoders on recorded and simulated EEG: `python -m benchmarks.decoders --data DIR -o DIR`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import hearsim
from benchmarks.harm import reconstruction_scores
from benchmarks.parts import Job, command
from benchmarks.tables import column, levels, markdown_table
from hearsim import AdaptiveDecoder, Signal, Trial, UnsupervisedDecoder
from hearsim._core.messages import held_back
from hearsim.attention import Windows
from hearsim.attention.calibration import score_in_use
from hearsim.io.matlab import read_mat
from hearsim.listener import Listener
from hearsim.metrics import Span
from hearsim.study import Draft, Row, record, session_acoustics, stimuli, unheard_passages

PLAIN = {"aid.features": {"band_hz": [1, 9], "burst_limit_db": None}, "aid.decoder": {"onsets": 0, "high_pass_hz": 0}}
RECORDED: dict[str, tuple[int, dict[str, Any]]] = {
    "`backward`, 1 to 9 Hz, no onsets": (10, PLAIN),
    "default": (10, {}),
    "`cca`": (10, {"aid.decoder": "cca"}),
    "two trials, 1 to 9 Hz, no onsets": (2, PLAIN),
    "two trials, default": (2, {}),
    "two trials and `prior: others`": (2, {"aid.prior": "others"}),
    "unseen listener, `prior: only`": (10, {"aid.prior": "only"}),
}
N_NOISE_LISTENERS, N_SIMULATED = 500, 16
WINDOWS_S = (1, 5, 10, 30, 60)


def dtu_trials(data: Path) -> dict[str, list[Row]]:
    listeners: dict[str, list[Row]] = {}
    for path in sorted((data / "eeg").glob("dtu-*/*.npz")):
        with np.load(path) as file:
            name, eeg = path.stem.removeprefix("DTU_").split("_")[0], file["eeg"].astype(np.float32)
            for each in eeg if eeg.ndim == 3 else [eeg.T]:
                trial = {
                    "subject": name,
                    "eeg": Signal(each, 64),
                    "attended": Signal(file["envelope"].reshape(1, -1), 64),
                }
                listeners.setdefault(name, []).append(trial)
    return listeners


def two_talker_trials(data: Path) -> list[Trial]:
    folder = data / "eeg" / "two-talker"
    order = read_mat(folder / "competing_speaker_order.mat")["blk1_M_Order"]
    woman, man = (read_mat(folder / f"{sex}_env.mat")["stim1"] for sex in "FM")
    trials = []
    for index in range(5):
        eeg = np.array(read_mat(folder / "Subject1_sample" / f"1_{index + 1}.mat")["eeg"]).T
        envelopes = [np.ravel(each)[: eeg.shape[1]] for each in (woman[index], man[int(order[index]) - 1])]
        trials.append(Trial(Signal(eeg, 128), Signal(np.array(envelopes), 128)))
    return trials


def recorded(data: Path, name: str, n_trials: int, overrides: dict[str, Any]) -> list[Row]:
    with held_back():
        if name == "two-talker":
            rows = hearsim.train(two_talker_trials(data), overrides=overrides).decoding
        else:
            trials = [row for who, its in dtu_trials(data).items() for row in (its[:n_trials] if who == name else its)]
            rows = hearsim.train(trials, subjects=name, overrides=overrides).decoding
    by_window = {row["window_s"]: row for row in rows}
    return [{"accuracy": by_window[5]["accuracy"], "r": by_window[10]["r_attended"]}]


def noise_listener(seed: int) -> list[Row]:
    rng = np.random.default_rng(seed)
    trials = [Trial(Signal(rng.normal(size=(8, 1920)), 32), Signal(rng.normal(size=(2, 1920)), 32)) for _ in range(4)]
    with held_back():
        (row,) = hearsim.evaluate(dataset=trials, workers=1).results
    return [{name: row[name] for name in ("tracking_accuracy", "gain_lead_db", "time_suppressed")}]


def unlabelled(subject: int) -> list[Row]:
    """Twenty minutes to learn from, in which attention switches every minute, and twenty of other speech to test on.

    Then the cap shifts: each electrode reads what another did. The last third of 30 further minutes is scored.
    """
    scene, rng = Draft.of(None).scene(), np.random.default_rng(subject)
    features = scene.aid.features
    played = stimuli(unheard_passages(scene), session_acoustics(scene), features, ["clean"])

    def minutes(pairs: range, rows: Any = slice(None)) -> Iterator[tuple[Trial, int]]:
        for number, pair in enumerate([*pairs, *pairs]):
            attended = (number + number // len(pairs) * (len(pairs) + 1)) % 2
            eeg = features.of_eeg(record(Listener(subject), played.drives[pair], [Span(0, 60, attended)], rng))
            said = Signal(played.envelopes["clean"][pair][:, : eeg.n_samples], eeg.rate_hz)
            yield Trial(eeg.with_data(eeg.data[rows]), said, pair).standardised(), attended

    def accuracy(decoder: Any, heard: list[tuple[Trial, int]], n_last: int) -> float:
        eeg, said = (np.hstack([getattr(trial, name).data for trial, _ in heard]) for name in ("eeg", "envelopes"))
        signals = Signal(eeg, features.rate_hz), Signal(said, features.rate_hz)
        scores = score_in_use(decoder, *signals, Windows(5, 5).slices(signals[0]))
        return float(np.mean((scores.argmax(axis=0) == np.repeat([talker for _, talker in heard], 12))[-12 * n_last :]))

    training, test = list(minutes(range(10))), [*minutes(range(10, 15)), *minutes(range(10, 15))]
    rows = np.roll(np.arange(training[0][0].eeg.n_channels), 9)
    shifted = [*minutes(range(10), rows), *minutes(range(10, 15), rows)]
    supervised, unsupervised, adaptive = scene.aid.decoder.build(), UnsupervisedDecoder(), AdaptiveDecoder()
    supervised.fit([replace(trial, envelopes=trial.envelopes.pick([talker])) for trial, talker in training])
    for decoder in (unsupervised, adaptive):
        decoder.fit([trial for trial, _ in training])
    decoders = {"supervised": supervised, "unsupervised": unsupervised, "adaptive": adaptive}
    return [
        {name: accuracy(each, test, 20) for name, each in decoders.items()}
        | {f"{name}, cap shifted": accuracy(each, shifted, 10) for name, each in decoders.items()}
    ]


def _recorded_table(rows: list[Row]) -> str:
    lines = []
    for decoder in levels(rows, "decoder"):
        dtu = 100 * column(rows, "accuracy", decoder=decoder, data="DTU")
        two = [column(rows, name, decoder=decoder, data="two-talker") for name in ("accuracy", "r")]
        of_two = [100 * two[0][0], f"{two[1][0]:.3f}"] if len(two[0]) else [None, None]
        lines.append([decoder, dtu.mean(), np.median(dtu), dtu.min(), *of_two])
    return markdown_table(["decoder", "DTU mean, %", "median", "worst", "two talkers, %", "r"], lines)


def _noise_table(rows: list[Row]) -> str:
    values = {name: column(rows, name) for name in ("tracking_accuracy", "gain_lead_db", "time_suppressed")}
    lines = [[name, f"{each.mean():.3f}", f"{each.std() / np.sqrt(len(each)):.3f}"] for name, each in values.items()]
    return markdown_table([f"{len(rows)} listeners of noise", "mean", "standard error"], lines)


def _accuracy_table(rows: list[Row]) -> str:
    names = [name for name in rows[0] if name != "listener"]
    lines = [[name, *(100 * f(column(rows, name)) for f in (np.mean, np.std, np.min))] for name in names]
    return markdown_table(["accuracy", "mean, %", "SD", "worst"], lines)


def reconstructions(data: Path) -> list[Row]:
    by_window = {
        f"{each} s": [np.mean(its[0] > its[1]) for its in reconstruction_scores(data, each)] for each in WINDOWS_S
    }
    return [dict(zip(by_window, each, strict=True)) for each in zip(*by_window.values(), strict=True)]


def jobs(data: Path, part: str) -> Iterator[Job]:
    if part == "recorded":
        for (decoder, (n_trials, overrides)), name in product(RECORDED.items(), [*dtu_trials(data), "two-talker"]):
            if name != "two-talker" or (n_trials == 10 and "aid.prior" not in overrides):
                label = {"decoder": decoder, "data": name if name == "two-talker" else "DTU", "listener": name}
                yield label, partial(recorded, data, name, n_trials, overrides)
    elif part == "noise":
        yield from (({"listener": seed}, partial(noise_listener, seed)) for seed in range(N_NOISE_LISTENERS))
    elif part == "unlabelled":
        yield from (({"listener": each}, partial(unlabelled, each)) for each in range(1, N_SIMULATED + 1))
    else:
        yield {}, partial(reconstructions, data)


TABLES = {
    "recorded": _recorded_table,
    "noise": _noise_table,
    "unlabelled": _accuracy_table,
    "reconstructions": _accuracy_table,
}


if __name__ == "__main__":
    command(__doc__, jobs, TABLES)()
