"""What `steer` calibrates on: scores with the attended talker first. Any tracker and controller can learn from them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hearsim.attention import Windows
from hearsim.errors import HearsimError
from hearsim.io.archives import read_archive, write_archive
from hearsim.signals import Array

KIND = "steering calibration"
FORMAT_VERSION = 1
NEIGHBOURHOOD_S = 20.0
"""Without labels, attention is taken to last about this long on either side of a window."""


@dataclass(frozen=True)
class ScoreCalibration:
    """`scores` has the shape (n_talkers, n_windows), in time order."""

    windows: Windows
    scores: Array


def attended_first(scores: Array, attended: Array) -> Array:
    """The windows that have a label and all their scores, rotated so that the attended talker is in row 0."""
    usable = np.flatnonzero((attended >= 0) & np.isfinite(scores).all(axis=0))
    return scores[(np.arange(len(scores))[:, None] + attended[usable]) % len(scores), usable]


def n_overlapping(windows: Windows) -> int:
    """How many windows on either side share EEG with one."""
    return math.ceil(round(windows.length_s / windows.step_s, 6)) - 1


def guessed_labels(scores: Array, windows: Windows) -> Array:
    """The talker who scores highest around each window, or -1.

    The window itself is left out: it would make even noise look like attention.
    """
    n_windows, near = scores.shape[1], n_overlapping(windows)
    sums = np.cumsum(np.pad(np.where(np.isfinite(scores).all(axis=0), scores, 0.0), [(0, 0), (1, 0)]), axis=1)

    def between(start: int, stop: int) -> Array:
        first, last = ((np.arange(n_windows) + offset).clip(0, n_windows) for offset in (start, stop))
        return sums[:, last] - sums[:, first]

    far = near + math.ceil(NEIGHBOURHOOD_S / windows.step_s)
    around = between(-far, -near) + between(near + 1, far + 1)
    return np.where(np.ptp(around, axis=0) > 0, around.argmax(axis=0), -1)


def save_calibration(calibration: ScoreCalibration, path: Path) -> None:
    header = {"window_s": calibration.windows.length_s, "step_s": calibration.windows.step_s}
    write_archive(path, KIND, FORMAT_VERSION, header, {"examples": calibration.scores})


def load_calibration(path: Path) -> ScoreCalibration:
    header, arrays = read_archive(path, KIND, FORMAT_VERSION)
    try:
        windows, scores = (
            Windows(float(header["window_s"]), float(header["step_s"])),
            arrays["examples"].astype(float),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise HearsimError(f"{path} is damaged ({error}).") from None
    if scores.ndim != 2 or len(scores) < 2 or not scores.size:
        raise HearsimError(f"{path} is damaged: its scores have the shape {scores.shape}.")
    return ScoreCalibration(windows, scores)
