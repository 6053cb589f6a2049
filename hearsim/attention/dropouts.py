"""Going on with the other channels of the EEG while a few are missing."""

from collections.abc import Sequence

import numpy as np

from hearsim._core.messages import warn
from hearsim.io.eeg import listed
from hearsim.io.samples import GREATEST_SAMPLE
from hearsim.signals import Array

MOST_MISSING = 0.25  # of the channels; a choice, not tuned


class ChannelBridge:
    """A missing channel moves as the mean of the others does, so that against their average it is silent.

    It leaves and comes back without a step, at which the filters would ring. With too many missing, all are NaN.
    """

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels, self._is_named = channels, np.zeros(len(channels), bool)
        self._last_in: Array | None = None
        self._last_out = np.zeros((len(channels), 1))
        self._has_bridged = False

    def process(self, block: Array) -> Array:
        if block.size and not self._has_bridged and np.abs(block, dtype=float).max() <= GREATEST_SAMPLE:
            whole = block.astype(float)
            self._last_in = self._last_out = whole[:, -1:]
            return whole
        missing = ~(np.abs(block, dtype=float) <= GREATEST_SAMPLE)
        kept = missing.mean(axis=0) <= MOST_MISSING
        self._name(np.asarray(missing[:, ~missing.all(axis=0)].any(axis=1)))
        known, bridged = np.where(missing, np.nan, block)[:, kept].astype(float), np.full(block.shape, np.nan)
        if not known.size:
            return bridged
        if self._last_in is None:
            self._last_in, self._last_out = known[:, :1], np.nan_to_num(known[:, :1])
        steps, self._last_in = np.diff(known, prepend=self._last_in), known[:, -1:]
        self._has_bridged |= bool(np.isnan(known).any())
        if self._has_bridged:
            steps = np.where(np.isnan(steps), np.nanmean(steps, axis=0), steps)
            known = np.cumsum(np.hstack([self._last_out, steps]), axis=1)[:, 1:]
        bridged[:, kept], self._last_out = known, known[:, -1:]
        return bridged

    def _name(self, missing: Array) -> None:
        if new := [self._channels[row] for row in np.flatnonzero(missing & ~self._is_named).tolist()]:
            warn(
                f"The EEG is NaN or out of range in {listed(new)}. Decoding goes on, less well, while no more than "
                f"{MOST_MISSING:.0%} of the channels are missing. Check the electrodes."
            )
        self._is_named |= missing
