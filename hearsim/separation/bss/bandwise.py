"""Each talker's rank-1 GEVD Wiener filter, a band at a time (Van Eyndhoven 2017, eqs. 12 to 14).

The voice activity is soft, and differs from bin to bin. Speech has many more gaps in time and frequency than it has
pauses, so a few seconds are enough to learn from.
"""

from typing import NamedTuple

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.separation.beamforming.gevd import principal_pair, rank_one_weights
from hearsim.separation.bss.band import Band, covariance, output_powers
from hearsim.separation.bss.iva import N_SQUARINGS, POWER_FLOOR, cross_powers, quiet_covariance, without_others
from hearsim.separation.filtering.scheduling import Steps
from hearsim.signals import TINY, Array

# Tuned on two still talkers.
NEIGHBOURS = 4  # bins to each side, over which a talker's power is averaged
BROADBAND_SHARE = 0.1  # ties each bin to its talker


class BandFilters(NamedTuple):
    """`weights` are by talker and reference microphone. `powers` (n_talkers, n_frames) have a mean of 1."""

    cov: Array
    weights: Array
    powers: Array


def band_filters(band: Band, powers: Array, *, mu: float) -> Steps[BandFilters]:
    """Filters for the talkers whose power in this band is roughly `powers` (n_talkers, n_frames), with a mean of 1."""
    cov = band.covariance()
    return (yield from refined(band, cov, (yield from _first_demixers(band, cov, powers)), powers, mu=mu))


def refined(band: Band, cov: Array, demixers: Array, powers: Array, *, mu: float) -> Steps[BandFilters]:
    """As `band_filters`, from the band's covariance and first demixers, which are changed."""
    weights = np.empty((len(powers), *cov.shape), complex)
    own_powers = np.empty_like(powers)
    for _ in range(2):
        for talker, broadband in enumerate(powers):
            mean_power = cross_powers(cov, demixers[talker])[1]
            local = output_powers(band, demixers[talker] / np.sqrt(mean_power))
            own_powers[talker] = np.maximum(1 - 1 / mean_power, 1e-6).astype(np.float32) @ local

            speech_cov = without_others(cov, demixers, talker)
            noise_cov = covariance(band, silence(local, broadband + np.float32(POWER_FLOOR / 10)))
            pair = principal_pair(speech_cov, noise_cov, N_SQUARINGS)
            demixers[talker], weights[talker] = pair[1], rank_one_weights(*pair, mu=mu)
            yield
    return BandFilters(cov, weights, own_powers / (own_powers.mean(axis=1, keepdims=True) + TINY))


def _first_demixers(band: Band, cov: Array, powers: Array) -> Steps[Array]:
    """In a bin that holds only one voice, every demixer is drawn to it. It goes to the talker whose pauses fit best."""
    noise_covs, alone = [], np.empty((len(powers), *cov.shape[1:]), complex)
    for talker, power in enumerate(powers):
        noise_covs.append(quiet_covariance(band, power))
        alone[talker] = principal_pair(cov, noise_covs[talker], N_SQUARINGS)[1]
        yield
    fits = np.stack([cross_powers(cov, demixer)[1] for demixer in alone])
    demixers = np.empty_like(alone)
    for talker, noise_cov in enumerate(noise_covs):
        better = alone * (fits > fits[talker])[:, None]
        demixers[talker] = principal_pair(without_others(cov, better, talker), noise_cov, N_SQUARINGS)[1]
    yield
    return demixers


@kernel
def silence(local: Array, broadband: Array) -> Array:
    """The inverse of a talker's power around each bin and frame; in float32, of the shape (n_bins, n_frames)."""
    n_bins, n_frames = local.shape
    inverses = np.empty((n_bins, n_frames), np.float32)
    for f in range(n_bins):
        first, last = max(f - NEIGHBOURS, 0), min(f + NEIGHBOURS + 1, n_bins)
        share, power = np.float32((1 - BROADBAND_SHARE) / (last - first)), inverses[f]
        for t in range(n_frames):
            power[t] = BROADBAND_SHARE * broadband[t]
        for neighbour in range(first, last):
            for t in range(n_frames):
                power[t] += share * local[neighbour, t]
        for t in range(n_frames):
            power[t] = np.float32(1) / power[t]
    return inverses
