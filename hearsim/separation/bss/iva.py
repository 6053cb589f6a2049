"""Independent vector analysis of fewer sources than microphones, in a stationary Gaussian background.

Each source is Gaussian, with a power that changes from frame to frame in all bins together (Scheibler and Ono, 2019).
With demixers W, powers r and the microphones' covariance R, the negative log-likelihood is

    Σ_k mean_t log r_k(t) − mean_f log det(Wᴴ R W)

Bins lie innermost, so that loops vectorise: a covariance has the shape (n_mics, n_mics, n_bins), demixers
(n_sources, n_mics, n_bins), and powers (n_sources, n_frames).
"""

from typing import Protocol

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.separation.beamforming.gevd import principal_pair
from hearsim.separation.filtering.scheduling import Steps
from hearsim.signals import FRONT_PAIR, TINY, Array

POWER_FLOOR = 1e-3  # of a source's mean; without it, nulling a handful of frames would make any fit infinitely likely
RIDGE = 1e-9  # an output that repeats an earlier one leaves only rounding error to regress on
N_SQUARINGS = 4  # a talker's eigenvalue is far above the next, and where it is not, no vector is much use


class Spectrogram(Protocol):
    """Spectra to learn from. `offline` and `realtime` store theirs differently, and trade precision for time."""

    def covariance(self, frame_weights: Array | None = None) -> Array:
        """The weighted mean of y yᴴ."""
        ...

    def output_power(self, demixer: Array) -> Array:
        """|wᴴ y|² in each frame, over all bins."""
        ...


class SourceModel:
    def __init__(self, frames: Spectrogram) -> None:
        self.frames, self.cov = frames, frames.covariance()

    def fit(self, powers: Array, *, n_iterations: int) -> Steps[Array]:
        """Demixers for the sources whose powers are roughly these.

        Each bin starts afresh from the powers, so one that had two sources swapped in an earlier fit is put right.
        """
        demixers = np.empty((len(powers), *self.cov.shape[1:]), complex)
        for source, power in enumerate(powers):
            demixers[source] = principal_pair(self.cov, quiet_covariance(self.frames, power), N_SQUARINGS)[1]
            yield
        for _ in range(n_iterations):
            for source, demixer in enumerate(demixers):
                # det(Wᴴ R W) is a constant times wᴴ R' w, where R' is R without the others. So the best w is a GEVD.
                quiet_cov = quiet_covariance(self.frames, self._power(demixer))
                demixers[source] = principal_pair(without_others(self.cov, demixers, source), quiet_cov, N_SQUARINGS)[1]
                yield
        return demixers

    def powers(self, demixers: Array) -> Steps[Array]:
        """Each source's power over time, in which a bin counts as much as the source is loud in it.

        The likelihood would count all bins alike. Then bins with only a soft babble voice draw the rest after them.
        """
        powers = []
        for demixer in demixers:
            powers.append(self._power(demixer))
            yield
        return np.array(powers, float)

    def even_powers(self, demixers: Array) -> Array:
        """The same with all bins counting alike, so that a few loud ones that hold the wrong source are outvoted."""
        whitened = (demixer / np.sqrt(cross_powers(self.cov, demixer)[1]) for demixer in demixers)
        return np.array([self.frames.output_power(each) for each in whitened], float)

    def cost(self, demixers: Array) -> Steps[float]:
        """The negative log-likelihood above, which does not depend on a source's scale."""
        spread = 0.0
        for demixer in demixers:
            spread += np.log(floored(self.frames.output_power(demixer))).mean()
            yield
        gram = np.einsum("kmf,lmf->fkl", demixers.conj(), [cross_powers(self.cov, each)[0] for each in demixers])
        return float(spread - np.linalg.slogdet(gram + TINY * np.eye(len(demixers)))[1].mean())

    def loudness(self, demixer: Array) -> Array:
        """Per bin, the amplitude at the ears of what rises and falls with a source."""
        cross, power = cross_powers(self.cov, demixer)
        fluctuating = np.maximum(1 - 1 / power, 0)  # a demixer gives unit power in its source's quiet frames
        return np.sqrt(np.sum(np.abs(cross[FRONT_PAIR]) ** 2, axis=0) / power * fluctuating)

    def loudest_first(self, demixers: Array) -> Array:
        return demixers[np.argsort([-self.loudness(demixer).sum() for demixer in demixers])]

    def coherence(self, one: Array, other: Array) -> float:
        """How alike two demixers' outputs are, from 0 to 1, in the bins where both are loud."""
        cross, power = cross_powers(self.cov, other)
        by_bin = np.abs(np.sum(one.conj() * cross, axis=0)) ** 2 / (power * cross_powers(self.cov, one)[1])
        weights = np.sqrt(self.loudness(one) * self.loudness(other))
        return float(by_bin @ weights / (weights.sum() + TINY))

    def _power(self, demixer: Array) -> Array:
        scales = np.sqrt(self.loudness(demixer) / cross_powers(self.cov, demixer)[1])
        return self.frames.output_power(demixer * scales)


def quiet_covariance(frames: Spectrogram, power: Array) -> Array:
    """The covariance in a source's pauses: each frame counts by the inverse of the source's power in it."""
    return frames.covariance(1 / (power / (power.mean() + TINY) + POWER_FLOOR / 2))


def floored(powers: Array) -> Array:
    return powers + POWER_FLOOR * powers.mean(axis=-1, keepdims=True) + TINY


@kernel
def cross_powers(cov: Array, demixer: Array) -> tuple[Array, Array]:
    """Per bin, the covariance R w of the microphones with an output, and that output's power wᴴ R w."""
    n_mics, n_bins = demixer.shape
    cross, power = np.zeros((n_mics, n_bins), np.complex128), np.zeros(n_bins)
    for i in range(n_mics):
        for j in range(n_mics):
            for f in range(n_bins):
                cross[i, f] += cov[i, j, f] * demixer[j, f]
        for f in range(n_bins):
            power[f] += demixer[i, f].real * cross[i, f].real + demixer[i, f].imag * cross[i, f].imag
    return cross, np.maximum(power, TINY**2)


@kernel
def without_others(cov: Array, demixers: Array, source: int) -> Array:
    """The covariance of what is left of the microphones once the other sources' outputs are regressed out."""
    n_sources, n_mics, n_bins = demixers.shape
    rest = cov.copy()
    for other in range(n_sources):
        if other != source:
            cross, power = cross_powers(rest, demixers[other])
            scale = 1 / (power + RIDGE * cross_powers(cov, demixers[other])[1])
            for i in range(n_mics):
                for j in range(n_mics):
                    for f in range(n_bins):
                        rest[i, j, f] -= scale[f] * cross[i, f] * cross[j, f].conjugate()
    return rest
