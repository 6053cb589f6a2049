"""Multichannel Wiener filters that are learnt within a second, given where the talkers are.

The nominal geometry only says roughly which talker holds each bin. A first filter is learnt from those soft masks. Its
outputs show far better where a talker is alone, and from those bins comes the talker's true covariance at this head.
That covariance is turned along with the talker, so it stays of use while they move.
"""

import math

import numpy as np
import scipy

from hearsim.separation.following.geometry import FRAME_S, FRAMES, Geometry, row_of
from hearsim.separation.following.packed import accumulate, products, rotate, squared_norm, trace, wiener_weights
from hearsim.separation.steps import Steps
from hearsim.signals import FRONT_PAIR, Array

MISMATCH = 0.05  # what a talker has of diffuse sound, as the sphere sees them
NOISE_PRIOR = 0.01
NEIGHBOURS, BROADBAND_BINS = 16, slice(192)
LEAST_PRIOR = 0.01

# Each covariance is forgotten over a time, and over an angle that its talker moves.
MASKED_MEMORY = (0.7, 30.0)
CLEAN_MEMORY = (1.5, 50.0)
SMOOTHING_S = 0.1
MASKED_LOADING, CLEAN_LOADING = 1e-4, 2e-5
ALONE = 3e-4  # a bin counts in proportion to its talker's lead over the others, up to the inverse of this


class FollowingFilters:
    """
    Parameters
    ----------
    recent_s, steadiness
        A talker's power is its mean over `recent_s`, plus `steadiness` times that over a longer time. A filter that
        is applied later than it was learnt needs the second, or it would cut off every onset.
    """

    def __init__(self, geometry: Geometry, n_talkers: int, *, mu: float, recent_s: float, steadiness: float) -> None:
        self._geometry, self._mu, self._steadiness = geometry, mu, steadiness
        self._renewed = 1 - np.exp(-FRAME_S / np.array([recent_s, CLEAN_MEMORY[0]], np.float32)[:, None, None])
        shape = (n_talkers + 1, geometry.n_mics, geometry.n_mics, 2, FRAMES.n_bins)  # the last is the noise
        self._masked, self._clean = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self._powers = np.zeros((2, n_talkers, FRAMES.n_bins), np.float32)
        self._smooth_deg: Array | None = None
        self._rows = [0] * n_talkers

    def step(self, spectrum: Array, azimuths_deg: Array, lostness: float = 0.0) -> Steps[Array]:
        """Learn from a frame, and give weights of the shape (2 n_talkers, n_mics, 2, n_bins).

        An azimuth is NaN for a talker who has not been found. With a `lostness` of 1, all streams share the front pair.
        """
        moved_deg, power = self._move(np.nan_to_num(azimuths_deg)), squared_norm(spectrum)
        masks = self._masks(spectrum, np.isfinite(azimuths_deg))
        yield
        renewed = np.float32(1 - math.exp(-FRAME_S / MASKED_MEMORY[0]))
        accumulate(self._masked, _kept(np.append(moved_deg, 0), MASKED_MEMORY), renewed * masks, spectrum)
        scales = np.ones_like(masks)
        outputs = products(wiener_weights(self._masked, scales, MASKED_LOADING), spectrum)
        yield
        shares = np.stack([squared_norm(ears) for ears in outputs.reshape(len(moved_deg), 2, 2, -1)]) / power + 1e-6
        shares /= shares.sum(axis=0)
        usual = sum(map(trace, self._masked[:-1])) + 0.1 * power
        weights = shares / (1 - shares + ALONE) / (np.sqrt(power) * np.sqrt(usual))  # loud bins are the surer ones
        accumulate(self._clean[:-1], _kept(moved_deg, CLEAN_MEMORY), weights, spectrum)
        self._powers += self._renewed * (shares * power - self._powers)
        self._clean[-1], scales[-1] = self._masked[-1], self._mu
        scales[:-1] = (self._powers[0] + self._steadiness * self._powers[1]) / [*map(trace, self._clean[:-1])]
        yield
        result = wiener_weights(self._clean, scales, CLEAN_LOADING)
        if lostness:
            result *= np.float32(1 - lostness)
            for ear in FRONT_PAIR:
                result[ear::2, ear, 0] += lostness / len(shares)
        return result

    def _move(self, azimuths_deg: Array) -> Array:
        """Turn the covariances, and tell how far each talker has gone, apart from jitter."""
        for talker, row in enumerate(map(row_of, azimuths_deg)):
            if row != self._rows[talker]:
                rotate(self._clean[talker], self._geometry.phasors[row], self._geometry.phasors[self._rows[talker]])
                self._rows[talker] = row
        before_deg = azimuths_deg if self._smooth_deg is None else self._smooth_deg
        steps_deg = ((azimuths_deg - before_deg + 180) % 360 - 180) * FRAME_S / SMOOTHING_S
        self._smooth_deg = before_deg + steps_deg
        return np.abs(steps_deg)

    def _masks(self, spectrum: Array, is_found: Array) -> Array:
        """The probability that each talker, or last diffuse noise, holds a bin; shape (n_talkers + 1, n_bins).

        A bin's direction has a complex angular central Gaussian distribution (Ito, Araki and Nakatani, 2016).
        """
        geometry = self._geometry
        along = products(geometry.steering_vectors[self._rows], geometry.direction_of(spectrum))
        spread = 1 / (1 + geometry.gains[self._rows] / np.float32(MISMATCH))
        across = np.maximum(1 - (1 - spread) * (along[:, 0] ** 2 + along[:, 1] ** 2), spread)
        likelihoods = np.full((len(along) + 1, FRAMES.n_bins), NOISE_PRIOR, np.float32)
        likelihoods[:-1] = is_found[:, None] * spread / across**geometry.n_mics
        masks = likelihoods / likelihoods.sum(axis=0)
        nearby = scipy.ndimage.uniform_filter1d(masks, 2 * NEIGHBOURS + 1)
        likelihoods *= (nearby + masks[:, BROADBAND_BINS].mean(axis=1, keepdims=True)) / 2 + LEAST_PRIOR
        return likelihoods / likelihoods.sum(axis=0)


def _kept(moved_deg: Array, memory: tuple[float, float]) -> Array:
    return np.exp(-FRAME_S / memory[0] - moved_deg / memory[1])
