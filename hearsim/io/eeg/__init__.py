"""EEG as laboratories hold it."""

from hearsim.io.eeg.channels import channel_key, listed
from hearsim.io.eeg.opening import SLIGHT_S, EegSource, eeg_files, eeg_name, fit_lengths, open_eeg, take_eeg

__all__ = [
    "SLIGHT_S",
    "EegSource",
    "channel_key",
    "eeg_files",
    "eeg_name",
    "fit_lengths",
    "listed",
    "open_eeg",
    "take_eeg",
]
