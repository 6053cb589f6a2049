"""Pairing an estimate with the clean speech that it should be: at the nearer ear, and aligned in time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from hearsim.dsp.filters import excerpt
from hearsim.metrics.base import Span, Undefined, attended_stretches
from hearsim.signals import Array, Signal, energy

MAX_DELAY_S = 0.02


class Pair(NamedTuple):
    """One stretch at one ear, aligned in time. Both have the shape (n_samples,), and share the signals' memory."""

    reference: Array
    estimate: Array


def aligned_pairs(
    estimate: Signal, references: Sequence[Signal], spans: Sequence[Span], *, moving: bool = False
) -> list[list[Pair]]:
    """For each talker who speaks while attended, those stretches at the ear where that talker is louder."""
    max_delay = round(MAX_DELAY_S * estimate.rate_hz)
    talkers = []
    for talker, groups in attended_stretches(spans, [estimate, *references], moving=moving):
        clean, heard = references[talker].data, estimate.data
        loudness = np.array([np.sum([energy(clean[:, stretch]) for stretch in group], axis=0) for group in groups])
        if loudness.any():
            parts = [(ear, each) for ear, group in zip(loudness.argmax(axis=1), groups, strict=True) for each in group]
            delay = _delay(clean, heard, parts, max_delay)
            bounds = [(ear, max(each.start, -delay), min(each.stop, heard.shape[1] - delay)) for ear, each in parts]
            talkers.append([Pair(clean[ear, a:b], heard[ear, a + delay : b + delay]) for ear, a, b in bounds if a < b])
    if not talkers:
        raise Undefined("The attended talker is silent.")
    return talkers


def _delay(clean: Array, heard: Array, parts: list[tuple[int, slice]], max_delay: int) -> int:
    """The number of samples by which `heard` follows `clean`, whatever its polarity."""
    correlation = np.zeros(2 * max_delay + 1)
    n_fft = scipy.fft.next_fast_len(8 * len(correlation), real=True)  # short blocks stay in the processor's cache
    block = n_fft - 2 * max_delay
    for ear, stretch in parts:
        length = -(-(stretch.stop - stretch.start) // block) * block
        blocks = excerpt(clean[ear, stretch], 0, length).reshape(-1, block)
        widened = excerpt(heard[ear], stretch.start - max_delay, stretch.start + length + max_delay)
        spectra = scipy.fft.rfft(sliding_window_view(widened, n_fft)[::block])
        cross_spectrum = np.einsum("bf,bf->f", scipy.fft.rfft(blocks, n_fft).conj(), spectra)
        correlation += scipy.fft.irfft(cross_spectrum, n_fft)[: len(correlation)]
    return int(np.abs(correlation).argmax()) - max_delay if correlation.any() else 0
