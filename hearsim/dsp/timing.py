"""The true time of each sample, from time stamps that jitter, stall, skip and leap.

An amplifier samples evenly, and a stamp is the true time plus a delay. So the stamps' offset from an even count of the
samples has a floor, which rises where samples were lost and nowhere else. An offset that goes away again was a delay.
A floor that falls, or that rises by more than any pause, is a leap of the clock.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from hearsim.signals import Array

TOLERANCE_S = 0.02  # an error that decoding does not notice: a fraction of the response's shortest wave
LASTING_S = 10.0  # longer than a link takes to catch up after a stall
LONGEST_PAUSE_S = 60.0  # or the length of the recording, if that is more
JITTER_S = 0.05  # a longer delay is a stall, unless it is within ten times the usual one
LONGEST_PACKET_S = 0.5
FLOOR = 0.1  # the quantile of the offsets that counts as no delay; the least would follow stamps that come early
CHANCE = 1e-6  # below this probability, packets are not all late by chance
COUNTED = 1e-3  # of a period: stamps that are this even were computed and not measured
MOST_WRONG = 5.0  # the factor by which a stated rate may be
SAME_RATE, LEAST_MEASURED_S = 2e-5, 30.0


@dataclass(frozen=True)
class Timing:
    """Sample n was taken at `start_s + slots[n] / rate_hz`.

    Attributes
    ----------
    leaps
        The first sample after each leap of the clock, and the leap in seconds.
    doubtful
        The first sample after each gap whose place the stamps leave open, or the last sample if a gap may precede it.
    jitter_s
        The usual delay of a packet.
    """

    start_s: float
    rate_hz: float
    slots: Array
    leaps: list[tuple[int, float]]
    doubtful: list[int]
    jitter_s: float


class _Fit(NamedTuple):
    """`levels_s` is the floor under each packet, and `cost` the negative log likelihood."""

    cost: float
    period_s: float
    levels_s: Array


def timing_of(stamps_s: Array, nominal_hz: float) -> Timing:
    """The rate is measured by the stamps' clock, where they last long enough. Some of them must be finite."""
    counts, period_s, known = np.arange(len(stamps_s)), 1 / nominal_hz, np.isfinite(stamps_s)
    offsets_s, leaps = _without_leaps(np.interp(counts, counts[known], (stamps_s - counts * period_s)[known]), period_s)
    stamps_s = offsets_s + counts * period_s
    if exact_s := _exact_period_s(stamps_s, period_s):
        ends, periods_s = counts, [exact_s]
    else:
        ends, periods_s = packet_ends(stamps_s, period_s), _likely_periods(stamps_s, period_s)
    fit = min((_fit(stamps_s, ends, each) for each in periods_s), key=lambda each: each.cost)
    levels_s, period_s = fit.levels_s, period_s if abs(fit.period_s / period_s - 1) < SAME_RATE else fit.period_s
    lost = np.maximum.accumulate(np.round((levels_s - levels_s[0]) / period_s)).astype(np.int64)
    slots = counts + np.repeat(lost, np.diff(ends, prepend=-1))
    late_s = stamps_s - levels_s[0] - slots * fit.period_s
    start_s = float(levels_s[0] + (fit.period_s - period_s) * slots[-1] / 2)
    return Timing(
        start_s,
        float(1 / period_s),
        slots,
        leaps,
        _doubtful(late_s, slots, ends, period_s),
        float(np.median(late_s[ends])),
    )


def _without_leaps(offsets_s: Array, period_s: float) -> tuple[Array, list[tuple[int, float]]]:
    """On the clock as it first ran. Stamps that are early for a moment are put right too."""
    size = 2 * min(round(LASTING_S / period_s / 2), len(offsets_s)) + 1
    first_s = offsets_s[: round(1 / period_s) + 1].min()
    opened = scipy.ndimage.grey_opening(np.pad(offsets_s, size, constant_values=(first_s, offsets_s[-1])), size)
    floor_s = scipy.ndimage.grey_closing(opened, size)[size:-size]
    early_s = floor_s - opened[size:-size]
    offsets_s, steps_s = offsets_s + early_s * (early_s > TOLERANCE_S), np.diff(floor_s)
    falls = (steps_s < -TOLERANCE_S) & (np.diff(offsets_s) < -TOLERANCE_S - period_s)
    falls[:size] &= steps_s[:size] < -LASTING_S  # the first packets may just be late
    is_leap = falls | (steps_s > max(LONGEST_PAUSE_S, len(offsets_s) * period_s))
    rises = np.flatnonzero(steps_s > 1)
    for fall_s in steps_s[falls & (steps_s < -1)]:  # there and back again
        is_leap[rises[np.abs(steps_s[rises] + fall_s) < 2 * TOLERANCE_S]] = True
    leapt_s = np.r_[0, np.cumsum(steps_s * is_leap)]
    leapt_s -= leapt_s[min(round(1 / period_s), len(leapt_s) - 1)]  # the very first stamps are often zero
    return offsets_s - leapt_s, [(int(at) + 1, float(steps_s[at])) for at in np.flatnonzero(is_leap)]


def _exact_period_s(stamps_s: Array, period_s: float) -> float | None:
    """That of stamps which all lie on one grid, as those do that an amplifier makes from its counter."""
    step_s = float(np.median(steps_s := np.diff(stamps_s)))
    if not period_s / MOST_WRONG < step_s < period_s * MOST_WRONG:
        return None
    is_on_grid = np.abs(steps_s / step_s - np.round(steps_s / step_s)) < COUNTED
    return step_s if is_on_grid.mean() > 1 - COUNTED and steps_s.min() > step_s / 2 else None


def packet_ends(stamps_s: Array, period_s: float) -> Array:
    """Of samples that are stamped together, on arrival or by counting back, only the last tells of the time."""
    steps = np.diff(stamps_s) / period_s
    is_counted = np.abs(steps - 1) < COUNTED
    is_end = np.r_[~is_counted & ((steps > 0.25) | (steps < -COUNTED)), True]
    runs = np.cumsum(np.r_[0, ~is_counted])
    is_exact = np.bincount(runs)[runs] * period_s > LONGEST_PACKET_S  # then each stamp is a witness
    is_end[:: max(round(TOLERANCE_S / period_s), 1)] |= is_exact[:: max(round(TOLERANCE_S / period_s), 1)]
    return np.flatnonzero(is_end)


def _likely_periods(stamps_s: Array, period_s: float) -> list[float]:
    """The stated one, and the usual one from sample to sample and from second to second."""
    if len(stamps_s) * period_s < LEAST_MEASURED_S:
        return [period_s]
    at = _least_late(stamps_s - np.arange(len(stamps_s)) * period_s, period_s)
    measured = np.median(np.diff(stamps_s)), np.median(np.diff(stamps_s[at]) / np.diff(at))
    return [period_s, *(float(each) for each in measured if 1 / MOST_WRONG < each / period_s < MOST_WRONG)]


def _least_late(offsets_s: Array, period_s: float) -> Array:
    """One sample of each second."""
    size = max(round(1 / period_s), 1)
    seconds = offsets_s[: len(offsets_s) // size * size].reshape(-1, size)
    return seconds.argmin(axis=1) + size * np.arange(len(seconds))


def _fit(stamps_s: Array, ends: Array, period_s: float) -> _Fit:
    """Gaps and period in turn, since an error in either looks like the other."""
    counts = np.arange(len(stamps_s))
    for _ in range(3 * (len(stamps_s) * period_s >= LEAST_MEASURED_S)):
        offsets_s = stamps_s - counts * period_s
        at = _least_late(offsets_s, period_s)
        parts = np.split(at, np.searchsorted(at, ends[lasting_rises(offsets_s[ends], period_s) - 1], "right"))
        first, last = np.hstack([[each[: len(each) // 2], each[len(each) - len(each) // 2 :]] for each in parts])
        if len(first):
            slopes_s = (offsets_s[last] - offsets_s[first]) / (last - first)
            slope_s = np.quantile(slopes_s, 0.5, weights=last - first, method="inverted_cdf")
            period_s += float(slope_s) * (abs(slope_s) < period_s / 2)
    offsets_s = stamps_s - counts * period_s
    parts = np.split(offsets_s[ends], lasting_rises(offsets_s[ends], period_s))
    levels_s = np.concatenate([np.full(len(each), np.quantile(each, FLOOR, method="lower")) for each in parts])
    spread_s = np.minimum(np.abs(offsets_s[ends] - levels_s), TOLERANCE_S).mean() + period_s / 100
    return _Fit(len(ends) * np.log(spread_s) - len(parts) * np.log(CHANCE), period_s, levels_s)


def floor_of(offsets_s: Array) -> Array:
    """No sample was taken later than those after it allow."""
    return np.minimum.accumulate(offsets_s[::-1])[::-1]


def lasting_rises(offsets_s: Array, period_s: float) -> Array:
    """The packets from which the offset stays higher, for longer than this stream's delays explain."""
    floor_s = floor_of(offsets_s)
    delays_s = np.sort(offsets_s - floor_s)
    least_s = max(0.75 * period_s, min(4 * float(np.median(delays_s)), 0.6 * TOLERANCE_S))
    stalled_s = max(JITTER_S, 10 * float(np.median(delays_s)))
    gaps, level_s = [], floor_s[0]
    for first in np.flatnonzero(np.diff(floor_s) > 0) + 1:
        if (rise_s := floor_s[first] - level_s) > least_s:
            n_packets = np.searchsorted(floor_s, floor_s[first] + least_s) - first
            # The packet that sets the new level is no evidence for it, but shows that such a delay may occur.
            n_as_late = len(delays_s) - np.searchsorted(delays_s, rise_s) + 1
            # Far above the jitter only a stall delays, and its packets do not keep one level.
            n_level = np.sum(offsets_s[first : first + n_packets] < floor_s[first] + least_s)
            if (n_as_late / len(delays_s)) ** (n_packets - 1) < CHANCE or (rise_s > stalled_s and n_level > 1):
                gaps.append(first)
                level_s = floor_s[first]
    return np.array(gaps, int)


def _doubtful(late_s: Array, slots: Array, ends: Array, period_s: float) -> list[int]:
    """Samples that come late beside a gap may as well have been taken on its other side."""
    after = np.flatnonzero((np.diff(slots) - 1) * period_s > TOLERANCE_S) + 1
    gaps_s = (slots[after] - slots[after - 1] - 1) * period_s
    usual_s = np.quantile(late_s[np.r_[0, ends[:-1] + 1]], 1 - FLOOR)
    jitter_s = np.quantile(late_s[ends], 1 - FLOOR)
    is_open = (late_s[after] > usual_s + TOLERANCE_S) | (gaps_s < jitter_s)
    doubtful = set(after[is_open].tolist())
    for last in [*(after - 1).tolist(), len(slots) - 1]:
        # A lone late packet may follow a loss of its own. At the end of a stall, those before it are later still.
        latest_s = late_s[max(last - round(LONGEST_PACKET_S / period_s), 0) : last + 1].max()
        if late_s[last] > max(2 * TOLERANCE_S, 2 * jitter_s, latest_s - usual_s - TOLERANCE_S):
            doubtful.add(min(last + 1, len(slots) - 1))
    return sorted(doubtful)
