"""A filter's directional pattern, found by playing noise to it from all round."""

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.design import butterworth
from hearsim.dsp.filters import add_convolved, through_sections
from hearsim.dsp.sphere import unit_vectors
from hearsim.report.views import PATTERN_BAND_HZ
from hearsim.scene.heads import Head
from hearsim.separation.base import Separation
from hearsim.signals import FRONT_PAIR, TINY, Array, Signal, decibels, energy

BURST_S = 0.5
LATEST_S = 90
"""Filters that adapt are probed as they were near the scene's end, or by this time."""


def pattern_db(filters: Separation, head: Head, azimuths_deg: Array, duration_s: float) -> Array:
    """Each stream's gain against the front pair; shape (n_streams, n_azimuths)."""
    n_samples = round(min(duration_s, LATEST_S) * RATE_HZ)
    length = min(round(BURST_S * RATE_HZ), n_samples // (2 * len(azimuths_deg)))
    band, white = butterworth(2, *PATTERN_BAND_HZ, RATE_HZ), np.random.default_rng(0).standard_normal((1, length))
    burst = through_sections(white, band, np.zeros((1, len(band), 2)))[0].astype(np.float32)
    responses = head.toward(unit_vectors(azimuths_deg))
    probe = np.zeros((responses.shape[1], n_samples), np.float32)
    starts = n_samples - length * np.arange(len(azimuths_deg), 0, -1)
    for start, of_direction in zip(starts, responses, strict=True):
        add_convolved(probe[:, start : start + length], burst, of_direction)

    def middles(ears: Array) -> Array:
        return np.array([energy(ears[:, start + length // 4 : start + 3 * length // 4]).sum() for start in starts])

    streams = filters.apply(Signal(probe, RATE_HZ))
    return decibels(np.stack([middles(stream.data) for stream in streams]) / (middles(probe[FRONT_PAIR]) + TINY))
