"""From the rows of each scene to the quantities that the paper plots and tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.angular_separation.design import NOISES
from benchmarks.angular_separation.measure import CLEAN, KINDS
from benchmarks.inference import repeated_measures_anova
from benchmarks.tables import column, levels, select
from hearsim import chance_level
from hearsim.signals import Array
from hearsim.study import IDEAL, Row, Subject


def separations_deg(rows: Sequence[Row]) -> list[int]:
    return sorted(levels(rows, "separation_deg"))


def listeners(rows: Sequence[Row]) -> list[Subject]:
    """Those with EEG."""
    return [subject for subject in levels(rows, "subject") if subject != IDEAL]


def by_separation(rows: Sequence[Row], name: str, /, **wanted: Any) -> list[Array]:
    """A column's values at each separation, from the narrowest to the widest."""
    chosen = select(rows, **wanted)
    return [column(chosen, name, separation_deg=deg) for deg in separations_deg(rows)]


def median_snr_db(results: Sequence[Row], subjects: Sequence[Subject], noise: str, kind: str) -> Array:
    """The values of figure 8: medians over the set-ups of one separation; shape (n_subjects, n_separations)."""
    rows = select(results, noise=noise, envelopes=kind)
    return np.array([[*map(np.median, by_separation(rows, "snr_out_db", subject=each))] for each in subjects])


def threshold_curve(thresholds: Sequence[Row], name: str, kind: str) -> Array:
    """The quartiles over set-ups at each threshold; shape (3, n_thresholds)."""
    shares = levels(thresholds, "vad_threshold")
    values = [column(thresholds, name, envelopes=kind, vad_threshold=share) for share in shares]
    return np.percentile(values, [25, 50, 75], axis=1)


def accuracy_rows(decisions: Sequence[Row]) -> list[Row]:
    """Each listener's decoding accuracy, pooled over the set-ups."""
    rows = []
    for noise in NOISES:
        for kind in (CLEAN, *KINDS):
            chosen = select(decisions, noise=noise, envelopes=kind)
            for subject in listeners(decisions):
                correct = column(chosen, "correct", subject=subject)
                about = {"noise": noise, "envelopes": kind, "subject": subject, "eeg": "simulated"}
                scored = {"accuracy": correct.mean(), "chance": chance_level(len(correct)), "n_windows": len(correct)}
                rows.append(about | scored)
    return rows


def anova_rows(results: Sequence[Row]) -> list[Row]:
    """The test of section V-D, on the values of figure 8. It needs two listeners, and is left out with fewer."""
    subjects, rows = listeners(results), []
    for noise in NOISES if len(subjects) > 1 else ():
        values = np.stack([median_snr_db(results, subjects, noise, kind) for kind in KINDS], axis=1)
        effects = repeated_measures_anova(values, ["envelopes", "separation"])
        rows += [{"noise": noise, "eeg": "simulated", **effect._asdict()} for effect in effects]
    return rows
