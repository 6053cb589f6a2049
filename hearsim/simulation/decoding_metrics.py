"""Decoding against clean envelopes, window length by window length."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hearsim.attention import Windows
from hearsim.attention.calibration import STANDARD_WINDOWS
from hearsim.metrics import Undefined
from hearsim.metrics.collection import Metrics
from hearsim.metrics.decoding import chance_level, decoding_accuracy
from hearsim.metrics.switch_duration import mesd_s
from hearsim.signals import Array

DECODING_COLUMNS = ("subject", "window_s", "accuracy", "chance", "n_windows", "r_attended", "r_unattended")
DECODING_FIELDS = (
    *("aid.preset", "aid.decoder", "aid.features", "aid.prior"),
    *("listener.loop", "listener.montage", "listener.blinks", "listener.calibration"),
)


def affects_decoding(key: str) -> bool:
    """Whether sweeping this field changes `decoding.csv`."""
    return any(field.startswith(f"{key}.") or key.startswith(field) for field in DECODING_FIELDS)


def decoding_rows(held_out: Mapping[Windows, Array], *, eeg: str) -> list[dict[str, Any]]:
    """One listener's rows of `decoding.csv`."""
    rows = []
    for windows in STANDARD_WINDOWS:
        scores = held_out[windows][:, np.isfinite(held_out[windows]).all(axis=0)]
        n_talkers, n_windows = scores.shape
        metrics = Metrics()
        metrics.measure("accuracy", decoding_accuracy, scores, np.zeros(n_windows, int))
        metrics.measure("chance", chance_level, n_windows, n_talkers)
        metrics.measure(("r_attended", "r_unattended"), _mean_scores, scores)
        rows.append({"window_s": int(windows.length_s), **metrics.rounded(), "n_windows": n_windows, "eeg": eeg})
    whole = Metrics()
    windows_s, accuracies = (np.array([row[name] for row in rows], float) for name in ("window_s", "accuracy"))
    if n_talkers == 2:
        whole.measure("mesd_s", mesd_s, windows_s, accuracies)
    return [row | {"mesd_s": whole.rounded().get("mesd_s")} for row in rows]


def _mean_scores(scores: Array) -> tuple[float, float]:
    if not scores.size:
        raise Undefined("No trial is as long as this window.")
    return scores[0].mean(), scores[1:].mean()
