"""Peaks and holes, hiss, and mix-ups of streams: `python -m benchmarks.output_levels --data DIR -o DIR`."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np

import hearsim
from benchmarks import options
from benchmarks.harm import N_SYNTHETIC, synthetic_scores
from benchmarks.readers import SCORING
from benchmarks.tables import column, levels, markdown_table, write_study
from hearsim import HmmTracker, Signal
from hearsim._core.limits import RATE_HZ
from hearsim.dsp.filters import resample
from hearsim.scene.voices import read_speech
from hearsim.signals import Array, amplitude, decibels, power
from hearsim.study import Aid, Row, with_switches

FULL_SCALE_DB_SPL, MAX_DB_SPL, MIC_NOISE_DB_SPL, SOFT_DB_SPL, BACKGROUND_DB_SPL = 100, 110, 25, 50, 60
FRAME_S = 0.02
UNLIMITED = {"aid.max_db_spl": 140}


def at_level(sound: Array, level_db_spl: float) -> Array:
    return sound / np.sqrt(power(sound).mean()) * amplitude(level_db_spl - FULL_SCALE_DB_SPL)


def level_db_spl(sound: Array) -> Array:
    return decibels(power(sound)) + FULL_SCALE_DB_SPL


def aided(mics: Array, rate_hz: int, audiogram: str, overrides: dict[str, Any]) -> Array:
    """The left ear, aligned with the microphones."""
    aid = hearsim.RealtimeAid(
        n_mics=len(mics), rate_hz=rate_hz, audiogram=audiogram, full_scale_db_spl=FULL_SCALE_DB_SPL, overrides=overrides
    )
    return np.hstack([aid.process(mics), aid.finish()])[0, aid.delay :]


def loud_sounds(speech: Array, rate_hz: int) -> Iterator[tuple[str, Array]]:
    """Each lasts a second, and has an RMS of 1 while it is at its loudest."""
    times_s, noise = np.arange(rate_hz) / rate_hz, np.random.default_rng(0).standard_normal(rate_hz)
    yield "noise", noise
    yield from (("tone", np.sqrt(2) * np.sin(2 * np.pi * hz * times_s)) for hz in (250, 1000, 4000))
    loudest = np.argmax(np.abs(speech[:-RATE_HZ]))
    yield "speech", at_level(resample(Signal(speech[None, loudest:][:, :RATE_HZ], RATE_HZ), rate_hz).data[0], 100)
    yield "click", 10.0 * (times_s < 1e-4)
    yield "bang", noise * np.exp(-times_s / 0.01)


def onsets(speech: Array) -> Iterator[Row]:
    """After the first 20 ms, a hole is how far 20 ms that need no limiting lie below what they are without the limiter.

    The shortfall is how far they lie below the last 0.4 s, where the sound, or what is left after it, is steady.
    """
    for rate_hz, level in product((16000, 44100), (90, 105)):
        for name, sound in loud_sounds(speech, rate_hz):
            before_db_spl = BACKGROUND_DB_SPL if name in ("click", "bang") else MIC_NOISE_DB_SPL
            mics = at_level(np.random.default_rng(1).standard_normal((2, 2 * rate_hz)), before_db_spl)
            mics[:, rate_hz:] += amplitude(level - FULL_SCALE_DB_SPL) * sound
            ear, free = (aided(mics, rate_hz, "N3", {"aid.preset": "omni"} | each) for each in ({}, UNLIMITED))
            found, due = (level_db_spl(each[rate_hz:].reshape(-1, round(FRAME_S * rate_hz))) for each in (ear, free))
            yield {
                "sound": name,
                "rate_hz": rate_hz,
                "level_db_spl": level,
                "peak_db_spl": float(level_db_spl(np.abs(ear).max(keepdims=True))),
                "hole_db": np.max((due - found)[1:][due[1:] <= MAX_DB_SPL], initial=0),
                "shortfall_db": np.nan if name == "speech" else np.max(np.median(found[-20:]) - found[1:]),
            }


def soft_sounds(speeches: list[Array]) -> Iterator[Row]:
    noise = at_level(np.random.default_rng(0).standard_normal((6, 6 * RATE_HZ)), MIC_NOISE_DB_SPL)
    for audiogram, fitting in product(("N2", "N3", "N5", "S2"), ("camfit", "nal-r")):
        both = [{"aid.fitting": {"name": fitting} | more} for more in ({}, {"expand_below_db_spl": None})]
        hiss, unexpanded = (level_db_spl(aided(noise, RATE_HZ, audiogram, each)[RATE_HZ:]) for each in both)
        for reader, speech in enumerate(speeches):
            mics = np.tile(at_level(speech, SOFT_DB_SPL), (2, 1))
            after, before = (level_db_spl(aided(mics, RATE_HZ, audiogram, {"aid.preset": "omni"} | e)) for e in both)
            about = {"fitting": f"{audiogram}, `{fitting}`", "reader": reader}
            yield about | {"hiss_db_spl": hiss, "unexpanded_db_spl": unexpanded, "speech_loss_db": before - after}


class ForgetfulTracker(HmmTracker):
    def forget_talkers(self) -> None:
        self.reset(2)


def mixups() -> Iterator[Row]:
    """The scores of the calibration were 60% right, but those of the run are noise."""
    cases = (None, HmmTracker), (30, HmmTracker), (30, ForgetfulTracker)
    for (every_s, tracker), listener in product(cases, range(N_SYNTHETIC)):
        scores, attended = with_switches(Signal(synthetic_scores(0.5)[listener], 1), 60)
        calibration = synthetic_scores(0.6)[listener - 1]
        steerer = Aid.model_validate({"preset": "realtime", "tracker": tracker()}).steerer(calibration, 2)
        times_s = np.arange(every_s, scores.duration_s, every_s).tolist() if every_s else []
        gains_db = steerer.run(scores.data, mixups_s=times_s).gains_db
        leads_db = np.where(attended, -1, 1) * (gains_db[0] - gains_db[1])
        case = (f"every {every_s} s" if every_s else "none") + ", all forgotten" * (tracker is ForgetfulTracker)
        yield {"mixups": case, "suppressed": 100 * np.mean(leads_db < -10)}


def worst_table(rows: list[Row], key: str, columns: dict[str, str]) -> str:
    """Each cell has the median, and the worst in brackets."""

    def cell(values: Array) -> str | None:
        return None if np.isnan(values).all() else f"{np.median(values):.1f} ({values.max():.1f})"

    lines = [[each, *(cell(column(rows, name, **{key: each})) for name in columns)] for each in levels(rows, key)]
    return markdown_table([key, *columns.values()], lines) + "\n"


@click.command(help=__doc__)
@click.option("--data", type=options.PATH, required=True, metavar="DIR", help="The reference set.")
@options.out
def main(data: Path, out: Path) -> None:
    speeches = [read_speech(data / "speech" / f"ls{reader}.flac", start_s=0, duration_s=15) for reader in SCORING]
    tables = {"onsets": list(onsets(speeches[0])), "soft": list(soft_sounds(speeches)), "mixups": list(mixups())}
    parts = [
        worst_table(
            tables["onsets"],
            "sound",
            {"peak_db_spl": "peak, dB SPL", "hole_db": "hole, dB", "shortfall_db": "shortfall, dB"},
        ),
        worst_table(
            tables["soft"],
            "fitting",
            {"hiss_db_spl": "hiss, dB SPL", "unexpanded_db_spl": "unexpanded", "speech_loss_db": "speech lost, dB"},
        ),
        worst_table(tables["mixups"], "mixups", {"suppressed": "suppressed, % of the time"}),
    ]
    write_study(out, tables, "\n".join(["Medians, with the worst in brackets.\n", *parts]))


if __name__ == "__main__":
    main()
