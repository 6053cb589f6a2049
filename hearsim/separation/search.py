"""Find the talkers: several M-NICA starts, each refined on a few bins, of which the most likely is kept."""

import numpy as np

from hearsim.separation.iva import SourceModel, floored
from hearsim.separation.mnica import mnica
from hearsim.separation.sample import Sample
from hearsim.separation.steps import finish
from hearsim.signals import TINY, Array

START_BANDS_HZ = ((100, 8000), (1000, 2000), (2000, 4000), (4000, 8000))
"""Talkers on one side of the head differ little in broadband level, but the head shades higher bands differently."""

MNICA_ITERATIONS = 50
N_BINS = 48
BAND_HZ = (150, 6000)
MEL_CORNER_HZ = 700
N_ITERATIONS = 4
LEAST_EIGENVALUE = 1e-3  # of the greatest, in most bins from 500 to 2700 Hz
SAME_SOURCE = 0.5  # a coherence; two talkers seldom pass 0.15


def find_talkers(sample: Sample, n_talkers: int, *, rate_hz: float) -> Array:
    """Each talker's power in each frame of the sample, loudest first; shape (n_found, n_frames).

    Fewer than `n_talkers` are found where the rest would only repeat them.
    """
    bins_per_hz = 2 * (sample.n_bins - 1) / rate_hz
    mel_spaced_hz = np.geomspace(BAND_HZ[0] + MEL_CORNER_HZ, BAND_HZ[1] + MEL_CORNER_HZ, N_BINS) - MEL_CORNER_HZ
    model = SourceModel(sample.at_bins(np.unique(np.round(mel_spaced_hz * bins_per_hz).astype(int))))

    # The likelihood ignores level, so a soft but isolated noise source can take a talker's place. A spare absorbs it.
    n_sources = min(n_talkers + 1, sample.n_mics)
    fits = []
    for low_hz, high_hz in START_BANDS_HZ:
        energies = sample.band_energies(slice(round(low_hz * bins_per_hz), round(high_hz * bins_per_hz)))
        fits.append(_settle(model, mnica(energies, n_sources, n_iterations=MNICA_ITERATIONS)))
    best = min(fits, key=lambda demixers: finish(model.cost(demixers)))
    powers = _distinct(model, best)[:n_talkers]
    return _distinct(model, _settle(model, powers))


def source_powers(model: SourceModel, demixers: Array) -> Array:
    return floored(finish(model.powers(demixers)))


def _distinct(model: SourceModel, demixers: Array) -> Array:
    """The sources' powers, loudest first, without those that are part of a louder one.

    With more sources than talkers, a fit splits a talker by frequency. Fitted alone, each part grows into the whole.
    """
    powers = source_powers(model, model.loudest_first(demixers))
    # With no microphones to spare, a true but soft talker would drift to a loud one too, only more slowly.
    n_iterations = min(len(model.cov) - len(powers) + 1, N_ITERATIONS)
    alone = [finish(model.fit(row[None], n_iterations=n_iterations))[0] for row in powers]
    kept: list[int] = []
    for source, demixer in enumerate(alone):
        if all(model.coherence(demixer, alone[louder]) < SAME_SOURCE for louder in kept):
            kept.append(source)
    return powers[kept]


def _settle(model: SourceModel, powers: Array) -> Array:
    """Fit twice: the second time, bins start from better powers, and those that went to the wrong source return."""
    demixers = finish(model.fit(powers, n_iterations=N_ITERATIONS))
    return finish(model.fit(source_powers(model, demixers), n_iterations=N_ITERATIONS))


def spatial_rank(sample: Sample) -> int:
    """No more sources than this reach the microphones. In a room or in noise, it is the number of microphones."""
    values = np.linalg.eigvalsh(sample.covariance().transpose(2, 0, 1)[sample.n_bins // 16 : sample.n_bins // 3])
    return int(np.sum(np.median(values / (values[:, -1:] + TINY), axis=0) > LEAST_EIGENVALUE))
