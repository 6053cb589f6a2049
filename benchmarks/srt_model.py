"""The SRT model against what people do: `python -m benchmarks.srt_model --data DIR -o DIR`."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import hearsim
from benchmarks.hawley import SRTS_DB, predicted_srts_db
from benchmarks.parts import Job, command
from benchmarks.readers import SCORING
from benchmarks.srt_benefit import Wearer, benefits_db, median_and_worst, scene
from benchmarks.tables import column, levels, markdown_table, number
from hearsim.signals import FRONT_PAIR, Array
from hearsim.study import Row

DURATION_S = 15
FITTINGS: dict[str, dict[str, Any]] = {"camfit": {}, "camfit, held below howling": {"feedback_margin_db": 0}}
EARPIECES = ("closed-mould", "open-dome")


class WienerFilter:
    """Each ear alone, with a decision-directed SNR (Ephraim and Malah, 1984) against each bin's median power."""

    n_streams, _gains = 1, np.ones(1)

    def separate(self, mics: hearsim.Signal, n_talkers: int) -> "WienerFilter":
        powers = np.abs(hearsim.stft(mics.data[FRONT_PAIR])) ** 2
        ratios, last, gains = powers / np.median(powers, axis=-1, keepdims=True) * np.log(2), 0.0, list[Array]()
        for ratio in np.moveaxis(ratios, -1, 0):
            snr = 0.98 * last + 0.02 * np.maximum(ratio - 1, 0)
            gains.append(snr / (1 + snr))
            last = gains[-1] ** 2 * ratio
        self._gains = np.maximum(np.stack(gains, axis=-1), 0.15)
        return self

    def apply(self, mics: hearsim.Signal) -> list[hearsim.Signal]:
        ears = hearsim.istft(hearsim.stft(mics.data[FRONT_PAIR]) * self._gains, n_samples=mics.n_samples)
        return [hearsim.Signal(ears.astype(np.float32), mics.rate_hz)]


def hawley(head: Path | str) -> list[Row]:
    rows = zip(SRTS_DB.items(), predicted_srts_db(head), strict=True)
    return [
        {"noises_deg": str(deg), "srt_db": srt_db, "error_db": model_db - srt_db} for (deg, srt_db), model_db in rows
    ]


def directional_over_omni(content: dict[str, Any]) -> list[Row]:
    cases = list(product(FITTINGS, EARPIECES))
    wearers: list[Wearer] = [{"audiogram": "N2", "earpiece": each} | FITTINGS[name] for name, each in cases]
    gains_db = np.subtract(benefits_db(content, "directional", wearers), benefits_db(content, "omni", wearers))
    return [
        {"fitting": name, "earpiece": each, "gain_db": db} for (name, each), db in zip(cases, gains_db, strict=True)
    ]


def wiener(content: dict[str, Any]) -> list[Row]:
    return [{"gain_db": benefits_db(content, {"separator": WienerFilter()}, [{}])[0]}]


def jobs(data: Path, part: str) -> Iterator[Job]:
    heads: dict[str, Path | str] = {"Kayser": data.resolve() / "kayser" / "anechoic", "built-in": "builtin"}
    if part == "hawley":
        for name, head in ({"KEMAR": data.resolve() / "sofa" / "MIT_KEMAR_normal_pinna.sofa"} | heads).items():
            yield {"head": name}, partial(hawley, head)
    for seed in range(len(SCORING)):
        for name in heads if part == "directional" else ():
            content = scene(data, seed, None, 0) | {"head": heads[name], "duration_s": DURATION_S}
            yield {"head": name, "scene": seed}, partial(directional_over_omni, content)
        for snr_db in (-6, 0, 6) if part == "wiener" else ():
            yield {"snr_db": snr_db}, partial(wiener, scene(data, seed, None, snr_db) | {"duration_s": DURATION_S})


def _hawley_table(rows: list[Row]) -> str:
    errors = {head: column(rows, "error_db", head=head) for head in levels(rows, "head")}
    lines = [[head, np.sqrt(np.mean(each**2)), np.abs(each).max()] for head, each in errors.items()]
    return markdown_table(["head", "RMS error, dB", "worst"], lines, number_format=".2f")


def _directional_table(rows: list[Row]) -> str:
    lines = []
    for head, fitting in product(levels(rows, "head"), FITTINGS):
        closed, open_ = (column(rows, "gain_db", head=head, fitting=fitting, earpiece=each) for each in EARPIECES)
        lines.append([head, fitting, *map(median_and_worst, (closed, open_, closed - open_))])
    return markdown_table(["head", "fitting", *EARPIECES, "difference"], lines)


def _wiener_table(rows: list[Row]) -> str:
    gains_db = {snr_db: column(rows, "gain_db", snr_db=snr_db) for snr_db in levels(rows, "snr_db")}
    lines = [[number(snr_db, ".0f"), np.median(each), each.max()] for snr_db, each in gains_db.items()]
    return markdown_table(["SNR, dB", "Wiener filter's benefit, dB: median", "greatest"], lines)


if __name__ == "__main__":
    command(__doc__, jobs, {"hawley": _hawley_table, "directional": _directional_table, "wiener": _wiener_table})()
