"""Who is attended when, and what a figure does when it has no value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hearsim.errors import HearsimError
from hearsim.signals import Signal

STRETCH_S = 60.0
"""Audio is scored in stretches no longer than this, so that memory does not grow with a scene's length."""

MOVING_STRETCH_S = 5.0


class Undefined(HearsimError):
    """A figure has no value for this input. The message says why."""


@dataclass(frozen=True)
class Span:
    """A time during which the listener truly attends to the talker with this index.

    Examples
    --------
    A listener who turns to the second talker after 10 s:

    >>> spans = [hearsim.Span(0, 10, talker=0), hearsim.Span(10, 20, talker=1)]
    """

    start_s: float
    stop_s: float
    talker: int


def require_finite(signals: Sequence[Signal]) -> None:
    if not all(np.isfinite(row).all() for signal in signals for row in signal.data):
        raise Undefined("A signal has samples that are NaN or infinite.")


def attended_stretches(
    spans: Sequence[Span], signals: Sequence[Signal], *, moving: bool = False
) -> list[tuple[int, list[list[slice]]]]:
    """For each talker who is attended, the samples of `signals` during which that is so.

    They come in groups that share a better ear: one group, or if things are `moving`, one for each short stretch.
    """
    layouts = {(signal.n_channels, signal.n_samples, signal.rate_hz) for signal in signals}
    if len(layouts) != 1:
        raise HearsimError(f"Signals to be compared must agree in channels, samples and rate: {sorted(layouts)}.")
    require_finite(signals)
    _, n_samples, rate_hz = layouts.pop()
    stretches: dict[int, list[slice]] = {}
    for span in spans:
        start, stop = (round(min(max(time_s * rate_hz, 0), n_samples)) for time_s in (span.start_s, span.stop_s))
        if start < stop:
            n_parts = math.ceil((stop - start) / ((MOVING_STRETCH_S if moving else STRETCH_S) * rate_hz))
            edges = [start + (stop - start) * part // n_parts for part in range(n_parts + 1)]
            stretches.setdefault(span.talker, []).extend(slice(*pair) for pair in pairwise(edges))
    if not stretches:
        raise Undefined("No talker is attended during the audio.")
    return [(talker, [[one] for one in own] if moving else [own]) for talker, own in stretches.items()]
