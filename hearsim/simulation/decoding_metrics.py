"""Decoding against clean envelopes, window length by window length."""

from typing import Any

import numpy as np

from hearsim._core.messages import note
from hearsim.attention import Calibration
from hearsim.attention.calibration import STANDARD_WINDOWS
from hearsim.attention.response import response_lags_s
from hearsim.config.spec import Scene
from hearsim.metrics import Undefined
from hearsim.metrics.collection import Metrics
from hearsim.metrics.decoding import chance_level, decoding_accuracy
from hearsim.metrics.switch_duration import mesd_s
from hearsim.signals import Array
from hearsim.simulation.uncalibrated import of_the_session

DECODING_COLUMNS = ("subject", "window_s", "accuracy", "chance", "n_windows", "r_attended", "r_unattended")
DECODING_FIELDS = (
    *("aid.preset", "aid.decoder", "aid.features", "aid.prior"),
    *("listener.loop", "listener.montage", "listener.calibration"),
    *("listener.cohort", "listener.artefacts", "listener.blinks"),
)


def affects_decoding(key: str) -> bool:
    """Whether sweeping this field changes `decoding.csv`."""
    return any(field.startswith(f"{key}.") or key.startswith(field) for field in DECODING_FIELDS)


def decoding_rows(calibration: Calibration, *, eeg: str, source: str = "calibration") -> list[dict[str, Any]]:
    """One listener's rows of `decoding.csv`. `source` is `calibration` for a session of its own, or `data set`."""
    rows, held_out = [], calibration.held_out
    if not calibration.correlations:
        note("The decoder reconstructs no envelope with `predict`, so `r_attended` and `r_unattended` are its scores.")
    for windows in STANDARD_WINDOWS:
        scores = held_out[windows][:, np.isfinite(held_out[windows]).all(axis=0)]
        n_talkers, n_windows = scores.shape
        metrics = Metrics()
        metrics.measure("accuracy", decoding_accuracy, scores, np.zeros(n_windows, int))
        metrics.measure("chance", chance_level, n_windows, n_talkers)
        metrics.measure(("r_attended", "r_unattended"), _means, calibration.correlations.get(windows, scores))
        metrics.measure(("score_attended", "score_unattended"), _means, scores)
        about = {"n_windows": n_windows, "eeg": eeg, "source": source}
        rows.append({"window_s": int(windows.length_s), **metrics.rounded(), **about})
    whole = Metrics()
    windows_s, accuracies = (np.array([row[name] for row in rows], float) for name in ("window_s", "accuracy"))
    if n_talkers == 2:
        whole.measure("mesd_s", mesd_s, windows_s, accuracies)
    return [row | {"mesd_s": whole.rounded().get("mesd_s")} for row in rows]


def session_rows(scene: Scene, calibration: Calibration) -> list[dict[str, Any]]:
    """As `decoding_rows`, for a simulated listener's calibration."""
    departures = {"uncalibrated": "; ".join(of_the_session(scene))}
    return [row | departures for row in decoding_rows(calibration, eeg="simulated")]


def _means(scores: Array) -> tuple[float, float]:
    if not (scores := scores[:, np.isfinite(scores).all(axis=0)]).size:
        raise Undefined("No trial is as long as this window.")
    return scores[0].mean(), scores[1:].mean()


def response_of(calibration: Calibration) -> dict[str, Any]:
    """The fields of a report's `Response`, as plain data."""
    assert calibration.response is not None
    lags_s, weights = response_lags_s(calibration.features.rate_hz), calibration.response.round(6)
    return {"channels": list(calibration.channels), "lags_s": lags_s.tolist(), "weights": weights.tolist()}
