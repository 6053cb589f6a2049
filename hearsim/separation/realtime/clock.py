"""The fixed grid of samples on which everything happens, so that the caller's block size changes nothing."""

from collections.abc import Iterator

DELAY = 64  # samples of look-ahead: 4 ms
TICK = 128
"""Every so many samples the learner is given what was heard, and may hand over new filters."""

STEP = 32
"""Every so many samples the learner does one small piece of work."""


def split_at_ticks(n_samples: int, *, phase: int) -> Iterator[slice]:
    """Cut a block that starts `phase` samples into a tick, so that no piece crosses into the next tick."""
    start = 0
    while start < n_samples:
        stop = min(start + TICK - (phase + start) % TICK, n_samples)
        yield slice(start, stop)
        start = stop
