"""Fit the simulated listeners to recorded ones, or check how near they are. Run it from the root of a clone::

    python tools/calibrate_cohort.py fit builtin READERS     # prints the dipoles' rows of `FITTED`
    python tools/calibrate_cohort.py check OTHER_READERS --seed 1

Each argument is one kind of material: `builtin`, or a folder with two or more recordings of one talker each.
`check` exits with 1 if a figure is out of tolerance.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy.stats

from hearsim._core.limits import RATE_HZ
from hearsim.attention import BackwardDecoder, Features, Trial, Windows, calibrate
from hearsim.dsp.electrodes import CAP, CEEGRID
from hearsim.dsp.filters import add_convolved
from hearsim.errors import HearsimError
from hearsim.listener import EEG_RATE_HZ, SUBJECTS, FrontEnd, Listener
from hearsim.scene.heads import open_head
from hearsim.scene.voices import at_nominal_level, read_speech, speech_files
from hearsim.signals import FRONT_PAIR, Array, Signal, decibels, power

N_PAIRS = 15
TRIAL_S = 60
AZIMUTHS_DEG = (-60.0, 60.0)

# Summaries of 16 recorded listeners (Das and others' KU Leuven data, with a linear decoder on 64 channels).
WINDOWS_S = (1.0, 5.0, 10.0, 30.0, 60.0)
RECORDED_PERCENT = np.array([58.0, 66.6, 72.6, 83.3, 89.5])
RECORDED_SD_PERCENT = np.array([2.2, 5.0, 6.4, 8.5, 6.7])
RECORDED_R = (0.116, 0.035)  # attended, unattended

# Published for cEEGrid in windows of 60 s are 69% (Mirkovic and others, 2016) and 71% (Holtze and others, 2022).
GRID_PERCENT = (64, 76)
RING, RING_SHARE = ("FT7", "T7", "TP7", "P9", "FT8", "T8", "TP8", "P10"), (0.5, 0.9)  # DTU's listeners keep 0.72
KURTOSIS, WANDER_DB = (0.2, 1.1), (1.0, 1.5)  # the ranges of the same listeners

N_RETESTS = 2  # further sessions that are only scored, so that chance moves no mean by a third of its tolerance
PERCENT_TOLERANCE = 3.0
SD_TOLERANCE = 1 / 3
R_RANGES = np.array([[0.10, 0.13], [0.02, 0.05]])

# No simulated listener copies a recorded one. Each takes a rank, from 0 for the lowest, in two log-normal
# distributions: of the unattended r, and of the attended r's lead over it. Listener 1 has the second-largest lead.
LEAD_RANKS = (14, 5, 9, 2, 12, 7, 0, 10, 4, 15, 8, 1, 11, 6, 13, 3)
UNATTENDED_RANKS = (6, 12, 3, 8, 14, 1, 5, 10, 0, 11, 15, 9, 2, 7, 13, 4)
UNATTENDED_LOG_SD = 0.35
LEAD_LOG_SD = 0.33

# For the size of the fit's steps: near the targets, r grows as about this power of the strength.
R_EXPONENT = 1.3


@dataclass(frozen=True)
class Pair:
    """Two talkers who speak at once."""

    drive: Array
    envelopes: Signal


def session(material: str) -> list[Pair]:
    """The recordings take turns to give their next stretch, and start again when they run out."""
    recordings = [read_speech(path) for path in speech_files([material], "calibration")]
    if len(recordings) < 2:
        raise HearsimError(f"{material} is one recording; two talkers need two or more.")
    n_samples = TRIAL_S * RATE_HZ
    head = open_head("builtin")

    def stretch(number: int) -> Array:
        turn, which = divmod(number, len(recordings))
        return at_nominal_level(recordings[which].take(turn * n_samples + np.arange(n_samples), mode="wrap"))

    pairs = []
    for number in range(N_PAIRS):
        speech = np.stack([stretch(2 * number), stretch(2 * number + 1)])
        ears = np.zeros((2, len(FRONT_PAIR), n_samples), np.float32)
        for heard, samples, azimuth_deg in zip(ears, speech, AZIMUTHS_DEG, strict=True):
            add_convolved(heard, samples, head.responses(azimuth_deg)[FRONT_PAIR])
        pairs.append(Pair(FrontEnd(2).process(ears), Features().of_audio(Signal(speech, RATE_HZ))))
    return pairs


def decode(listener: Listener, pairs: list[Pair], rng: np.random.Generator, n_retests: int = 0) -> tuple[Array, Array]:
    """Cross-validated accuracy in percent for each of `WINDOWS_S`, and the attended and unattended r over trials."""
    features = Features()

    def hearings() -> Iterator[Trial]:
        for (stimulus, pair), order in product(enumerate(pairs), ([0, 1], [1, 0])):
            attention = np.zeros_like(pair.drive)
            attention[order[0]] = 1
            eeg = Signal(listener.start(rng).respond(pair.drive, attention), EEG_RATE_HZ)
            yield Trial(features.of_eeg(eeg), pair.envelopes.pick(order), stimulus)

    retests = (trial for _ in range(n_retests) for trial in hearings())
    held_out = calibrate(BackwardDecoder(), features, list(hearings()), retests=retests).held_out
    scores = [held_out[Windows(length_s, length_s)] for length_s in WINDOWS_S]
    return np.array([100 * np.mean(r[0] > r[1]) for r in scores]), scores[-1].mean(axis=1)


def unsteadiness(subject: int) -> tuple[float, float]:
    """Of 10 min at rest, as the decoder gets them: the median channel's excess kurtosis, and its level's SD in 5 s."""
    silence, features = np.zeros((1, 600 * EEG_RATE_HZ)), Features()
    recorded = Listener(subject).start(np.random.default_rng(subject)).respond(silence, silence)
    eeg = features.of_eeg(Signal(recorded, EEG_RATE_HZ)).data
    levels_db = decibels(power(eeg.reshape(len(eeg), -1, round(5 * features.rate_hz))))
    return float(np.median(scipy.stats.kurtosis(eeg, axis=1))), float(np.median(levels_db.std(axis=1)))


def targets(subject: int) -> tuple[float, float]:
    """The attended and unattended r that a listener is fitted to."""

    def ranked(ranks: tuple[int, ...], mean: float, log_sd: float) -> float:
        values = np.exp(log_sd * scipy.stats.norm.ppf((np.array(ranks) + 0.5) / len(ranks)))
        return float(mean * values[subject - 1] / values.mean())

    unattended = ranked(UNATTENDED_RANKS, RECORDED_R[1], UNATTENDED_LOG_SD)
    return unattended + ranked(LEAD_RANKS, RECORDED_R[0] - RECORDED_R[1], LEAD_LOG_SD), unattended


def fit(subject: int, sessions: list[list[Pair]], *, n_rounds: int, seed: int) -> tuple[float, float]:
    """Strength and ignored gain, from the present ones: each round hears new EEG and takes a smaller step.

    With steps of 1 / round, the result is the mean of all rounds' estimates (Robbins and Monro's method).
    """
    listener, rng = Listener(subject), np.random.default_rng([seed, subject])
    want_attended, want_unattended = targets(subject)
    for done in range(n_rounds):
        _, (attended, unattended) = decode(listener, sessions[done % len(sessions)], rng)
        step, traits = 1 / (done + 1), listener.traits
        factor = (want_attended / max(attended, want_attended / 2)) ** (step / R_EXPONENT)
        change = step * (want_unattended / want_attended - unattended / max(attended, want_attended / 2))
        listener.traits = replace(
            traits,
            strength_uv=float(traits.strength_uv * factor),
            ignored_gain=float(np.clip(traits.ignored_gain + change, 0, 1)),
        )
    return listener.traits.strength_uv, listener.traits.ignored_gain


def check(pairs: list[Pair], *, seed: int) -> bool:
    """Print the cohort's figures beside the recorded ones, and say whether all are within tolerance."""

    def cohort(channels: Sequence[str]) -> list[Array]:
        rngs = {subject: np.random.default_rng([seed, subject]) for subject in SUBJECTS}
        results = [decode(Listener(subject, channels=channels), pairs, rng, N_RETESTS) for subject, rng in rngs.items()]
        return [np.array(column) for column in zip(*results, strict=True)]

    (percent, r), (on_grid, _), (_, on_ring) = map(cohort, (CAP, CEEGRID, RING))
    kept, (kurtoses, wanders_db) = on_ring[:, 0] / r[:, 0], np.transpose([*map(unsteadiness, SUBJECTS)])
    mean, sd, mean_r = percent.mean(axis=0), percent.std(axis=0, ddof=1), r.mean(axis=0)
    rows = {
        "window, s": WINDOWS_S,
        "accuracy, %": mean,
        "  recorded": RECORDED_PERCENT,
        "SD over listeners": sd,
        "  recorded SD": RECORDED_SD_PERCENT,
        "listener 1, %": percent[0],
        "cEEGrid, %": on_grid.mean(axis=0),
        "  SD": on_grid.std(axis=0, ddof=1),
    }
    for name, values in rows.items():
        print(f"{name:18}" + "".join(f"{value:7.1f}" for value in values))
    print(f"r attended {mean_r[0]:.3f}, unattended {mean_r[1]:.3f}; recorded {RECORDED_R[0]} and {RECORDED_R[1]}")
    print(f"The ring keeps {on_ring[:, 0].mean() / mean_r[0]:.0%} of r, from {kept.min():.0%} to {kept.max():.0%}")
    print(f"Excess kurtosis {kurtoses.min():.2f} to {kurtoses.max():.2f}", end="; ")
    print(f"power in 5 s varies by {wanders_db.min():.2f} to {wanders_db.max():.2f} dB")
    ranged = {GRID_PERCENT: on_grid[:, -1].mean(), RING_SHARE: kept.mean(), KURTOSIS: kurtoses, WANDER_DB: wanders_db}
    return all(np.all((low <= each) & (each <= high)) for (low, high), each in ranged.items()) and bool(
        np.all(np.abs(mean - RECORDED_PERCENT) <= PERCENT_TOLERANCE)
        and np.all(np.abs(sd / RECORDED_SD_PERCENT - 1) <= SD_TOLERANCE)
        and np.all((R_RANGES[:, 0] <= mean_r) & (mean_r <= R_RANGES[:, 1]))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["fit", "check"])
    parser.add_argument("materials", nargs="+", metavar="MATERIAL")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=6, help="of the fit; best a multiple of the number of materials")
    options = parser.parse_args()
    try:
        sessions = [session(material) for material in options.materials]
    except HearsimError as error:
        parser.error(str(error))
    if options.action == "fit":
        for subject in SUBJECTS:
            strength_uv, ignored_gain = fit(subject, sessions, n_rounds=options.rounds, seed=options.seed)
            print(f"({strength_uv:.3f}, {ignored_gain:.3f}),", end=" " if subject % 4 else "\n", flush=True)
        return
    passed = []
    for number, (material, pairs) in enumerate(zip(options.materials, sessions, strict=True)):
        print(material)
        passed.append(check(pairs, seed=options.seed + number))
        print("within tolerance\n" if passed[-1] else "OUT OF TOLERANCE\n", flush=True)
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
