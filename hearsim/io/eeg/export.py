"""Simulated EEG as a file that MNE-Python opens."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hearsim._core.extras import require
from hearsim.dsp.electrodes import HEAD_RADIUS_M, positions, rows_of
from hearsim.signals import Signal


def write_fif(path: Path, eeg: Signal, attended: Sequence[tuple[float, float, str]]) -> None:
    """From microvolts, with the electrodes' places, and an annotation for each start, stop and talker of `attended`."""
    mne, names = require("mne", "eeg"), list(eeg.channels or ())
    info = mne.create_info(names, eeg.rate_hz, "eeg")
    info["description"] = "Simulated by hearsim, against the mean over a spherical head. It starts with the audio."
    places_m = HEAD_RADIUS_M * positions()[rows_of(names)][:, [1, 0, 2]]  # MNE's axes point right, ahead and up
    landmarks = dict(
        zip(("lpa", "nasion", "rpa"), HEAD_RADIUS_M * np.eye(3)[[0, 1, 0]] * [[-1], [1], [1]], strict=True)
    )
    info.set_montage(
        mne.channels.make_dig_montage(dict(zip(names, places_m, strict=True)), **landmarks, coord_frame="head")
    )
    raw = mne.io.RawArray(1e-6 * eeg.data, info, verbose=False)
    starts_s, stops_s, talkers = zip(*attended, strict=True)
    lengths_s = np.minimum(stops_s, eeg.duration_s) - starts_s
    raw.set_annotations(
        mne.Annotations(starts_s, lengths_s, [f"attends/{name}" for name in talkers]), emit_warning=False
    )
    raw.save(path, verbose=False)
