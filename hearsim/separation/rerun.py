"""A separator that only streams, on a whole recording."""

from dataclasses import dataclass

import numpy as np

from hearsim.separation.base import StreamingSeparator
from hearsim.signals import Signal


@dataclass(frozen=True)
class Rerun:
    """It keeps no filters, but runs a fresh stream on each input. Stems then add up only if the stream is linear."""

    separator: StreamingSeparator
    n_talkers: int

    def apply(self, mics: Signal) -> list[Signal]:
        stream, delay = self.separator.stream(mics.n_channels, self.n_talkers), self.separator.delay
        return [
            Signal(ears[:, delay:], mics.rate_hz) for ears in stream.process(np.pad(mics.data, [(0, 0), (0, delay)]))
        ]
